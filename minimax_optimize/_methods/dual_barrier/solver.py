"""The ascent on the dual simplex. Each iteration is one call of the oracle."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ..._functions.box import inward
from ..._functions.composition import Modulus
from ..._functions.function import Point
from ..._linalg.products import dot, irregular
from ..._problem.iterate import Iterate, Outcome, Reason, Run
from ..._problem.problem import Problem
from ..._problem.tolerance import Tolerance
from ..._typing import TINY, Vector
from ..first_hessian import estimate_hessian
from ..options import CommonOptions, require_between
from ..scales import Scales
from .bracket import Bracket
from .certificate import global_bound
from .oracle import Answer, BuiltInOracle, UserOracle
from .recovery import Column, Recovery

_RECOVERY_INTERVAL = 10  # steps, or a share of the steps so far if that is more
_RECOVERY_SHARE = 0.03
_SHORTER_PROBES = (0.3, 0.1, 0.03)  # of the way from the best y to the multipliers
_INSIDE = 1e-14
_LEAST_PATIENCE = 300  # steps
_REFUTED_PATIENCE = 50  # steps, once the problem has shown that it is not convex
_ORACLE_SHARE = 1e-2  # of the gap, that the built-in oracle's error may take
_TRIES = (1.0, 0.3, 0.05)  # shares of the allowed gap at which a proof is sought
_BLIND_WIDENINGS = 2
_ASIDE = 0.01  # of the size of x


@dataclass(frozen=True)
class Options(CommonOptions):
    oracle: Callable[..., Any] | None = None
    mu: float | None = None
    step: float | Callable[[int], float] = 0.5
    cutting_planes: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.oracle is not None and not callable(self.oracle):
            raise TypeError(f"oracle must be callable, but got {self.oracle!r}.")
        require_between("mu", self.mu, 0)
        if not callable(self.step):
            require_between("step, if not callable,", self.step, 0, 1)

    def step_at(self, k: int) -> float:
        if not callable(self.step):
            return self.step / (k + 1) ** 0.5
        step = self.step(k)
        require_between(f"step({k})", np.nan if step is None else step, 0, 1)
        return float(step)


def ascend(y: Vector, pieces: Vector, mu: float, step: float) -> tuple[Vector, float]:
    """Return y + t Y d and t / |P Y g|, for the pieces at the oracle's point."""
    # P removes any constant in the values. Doing so first avoids cancellation.
    scaled = y * (pieces - dot(y, pieces)) + mu
    size = float(np.abs(scaled).max()) + TINY
    scaled /= size
    scaled -= y * (dot(y, scaled) / dot(y, y))
    length = np.sqrt(dot(scaled, scaled))
    if not length > 1e-12:  # y is the maximiser, and d would be rounding error
        return y, 0.0
    y = y * (1 + step / length * scaled)
    return y / y.sum(), step / length / size


class _Progress:
    """When the gap last closed by a useful amount."""

    def __init__(self) -> None:
        self._step, self._gap = 0, np.inf

    def has_stalled(self, step: int, bracket: Bracket) -> bool:
        # A convex problem may be slow. One that is not convex seldom closes at all.
        factor, patience = 0.95, 2 * self._step + _LEAST_PATIENCE
        if bracket.is_refuted:
            factor, patience = 0.5, _REFUTED_PATIENCE
        if (gap := bracket.upper - bracket.dual) < factor * self._gap:
            self._step, self._gap = step, gap
        return step - self._step > patience


class _Solver:
    def __init__(
        self, problem: Problem, options: Options, tolerance: Tolerance
    ) -> None:
        self._problem, self._options = problem, options
        start, pieces = problem.start, problem.pieces
        self._scales = scales = Scales(problem, tolerance)
        self._bracket = Bracket(problem, tolerance, scales, options.oracle is not None)
        self._oracle: UserOracle | BuiltInOracle
        if options.oracle is None:
            self._oracle = BuiltInOracle(problem, scales.x.values)
            self._bracket.offer_point(start)
        else:
            self._oracle = UserOracle(problem, options.oracle)
        # The mirror image of a complex modulus is concave, and never the maximum.
        is_complex = isinstance(problem.function, Modulus)
        self._count = pieces.m if is_complex else pieces.count
        self._scale, self._has_sharpened = scales.value, False
        self._blind_widenings = 0
        self._best_y = np.full(self._count, 1 / self._count)

    def _column(self, point: Point) -> Column:
        return Column(point.x, self._problem.pieces.expand(point.values)[: self._count])

    def _uncertainty(self) -> float:
        """Return the gap within the region, kept finite and positive."""
        bracket = self._bracket
        gap = bracket.upper - bracket.dual
        return (
            max(gap, bracket.allowance(bracket.dual)) if gap < np.inf else self._scale
        )

    def _ask(self, y: Vector, start: Point) -> Generator[Iterate, None, Answer]:
        pieces = self._problem.pieces
        weights = pieces.fold(np.append(y, np.zeros(pieces.count - y.size)))
        accuracy = _ORACLE_SHARE * min(self._uncertainty(), self._scale)
        answer = self._oracle.ask(weights, start, accuracy)
        error = dot(weights, answer.point.values) - answer.bound
        if error > accuracy and not self._has_sharpened:
            # Forward differences may be too coarse for the tangent plane.
            self._has_sharpened = True
            self._problem.function.refine(answer.point, weights)
        if self._bracket.offer_answer(answer, weights):
            self._best_y = y
        yield self._iterate()
        return answer

    def _iterate(self) -> Iterate:
        if self._oracle.searches_everywhere:
            self._bracket.lower = self._bracket.dual
        return self._bracket.iterate()

    def _offer_mixture(self, x: Vector) -> None:
        box, function = self._problem.box, self._problem.function
        self._bracket.offer_point(function.evaluate(x if box is None else box.clip(x)))

    def _recover(self, recovery: Recovery, y: Vector) -> Generator[Iterate, None, None]:
        """Mix the oracle's points into a better x, and try the multipliers."""
        bracket = self._bracket
        if not self._options.cutting_planes:
            self._offer_mixture(recovery.mean)
            return
        recovery.keep(self._column(bracket.point))
        x, duals = recovery.mix(y, bracket.upper, self._uncertainty())
        self._offer_mixture(x)
        # A user's oracle may rely on positive weights, as the ascent gives it.
        duals = (1 - _INSIDE) * duals + _INSIDE * y
        answer = yield from self._ask(duals, bracket.point)
        recovery.keep(self._column(answer.point))
        # The multipliers are exact for a polyhedral h, but overshoot a curved one.
        base = self._best_y
        for share in _SHORTER_PROBES:
            if self._best_y is not base or base is duals:
                break
            answer = yield from self._ask(base + share * (duals - base), bracket.point)
            recovery.keep(self._column(answer.point))

    def _look_again(self, oracle: BuiltInOracle, accuracy: float) -> Answer:
        """Minimise the best sum from x, and from beside x in case that is a saddle."""
        bracket, problem, weights = self._bracket, self._problem, self._bracket.weights
        answer, x = oracle.ask(weights, bracket.point, accuracy), bracket.point.x
        bracket.offer_point(answer.point)
        aside = (
            _ASIDE * np.maximum(np.abs(x), self._scales.x.values) * irregular(x.size)
        )
        start = problem.function.evaluate(inward(oracle.region, x, aside))
        if not np.isfinite(start.values).all():
            return answer
        other = oracle.ask(weights, start, _ORACLE_SHARE * accuracy)
        bracket.offer_point(other.point)
        return other if dot(weights, other.point.values) < answer.bound else answer

    def _prove(self) -> Generator[Iterate, None, None]:
        """Turn the built-in oracle's dual value into a bound on the whole problem."""
        bracket, oracle = self._bracket, self._oracle
        if isinstance(oracle, UserOracle):
            return
        gap = max(
            bracket.allowed_gap(bracket.dual),
            bracket.allowed_gap(bracket.upper),
            _ORACLE_SHARE * self._uncertainty(),
        )
        answer = self._look_again(oracle, _ORACLE_SHARE * gap)
        if not oracle.searches_everywhere and not bracket.is_refuted:
            bound = global_bound(
                self._problem,
                answer.point,
                self._best_y,
                bracket.point,
                gap,
                oracle.radius,
            )
            bracket.offer_bound(bound)
        yield self._iterate()

    def _climb(self) -> Generator[Iterate, None, Reason | None]:
        """Run the ascent from the centre. None means that the region is too small."""
        bracket, options = self._bracket, self._options
        y, point = np.full(self._count, 1 / self._count), bracket.point
        recovery = Recovery(point.x.size, self._count)
        next_recovery, progress = _RECOVERY_INTERVAL, _Progress()
        tries = 0
        for k in count():
            point = (yield from self._ask(y, point)).point
            column, step = self._column(point), options.step_at(k)
            mu = options.mu or bracket.allowance(bracket.dual) / (2 * y.size)  # Lemma 1
            y, weight = ascend(y, column.pieces, mu, step)
            recovery.add(column, weight)
            if k == next_recovery:
                yield from self._recover(recovery, y)
                next_recovery += max(_RECOVERY_INTERVAL, int(_RECOVERY_SHARE * k))
            if self._scales.horizon.is_passed(bracket.point.x, bracket.upper):
                return Reason.UNBOUNDED
            stalled = progress.has_stalled(k, bracket)
            if is_due := stalled or bracket.is_closed(bracket.dual, _TRIES[tries]):
                yield from self._prove()
            if bracket.is_closed(bracket.lower):
                return Reason.CONVERGED
            if stalled or (is_due and bracket.is_closed(bracket.dual, _TRIES[tries])):
                tries += 1
                if self._widen(is_unproven=tries == len(_TRIES)):
                    return None
                if stalled or tries == len(_TRIES):
                    break
        return Reason.OPEN_GAP

    def _widen(self, is_unproven: bool) -> bool:
        """Widen the region where x presses on it, or all round if no proof is found."""
        oracle = self._oracle
        if isinstance(oracle, UserOracle) or oracle.searches_everywhere:
            return False
        if (pressed := oracle.presses_on(self._bracket.point.x)).any():
            oracle.widen(pressed)
        elif is_unproven and self._blind_widenings < _BLIND_WIDENINGS:
            self._blind_widenings += 1
            oracle.widen(True)
        else:
            return False
        self._bracket.dual = -np.inf
        return True

    def run(self) -> Run:
        problem, bracket = self._problem, self._bracket
        centre = np.full(problem.pieces.count, 1 / problem.pieces.count)
        bracket.weights = problem.pieces.fold(centre)
        first = bracket.iterate()
        first.fun = problem.objective(problem.start.values)
        yield first
        return (yield from self._solve(problem.start))

    def _solve(self, start: Point) -> Run:
        bracket, reason = self._bracket, None
        if bracket.is_closed(bracket.lower):
            reason = Reason.CONVERGED
        while reason is None:
            reason = yield from self._climb()
        final, error = bracket.final_iterate(), max(bracket.upper - bracket.lower, 0.0)
        if reason is Reason.CONVERGED and isinstance(self._oracle, BuiltInOracle):
            estimate_hessian(
                self._problem.function, start, final, self._scales.x.values
            )
        return Outcome(reason, final, error=error, resume=self._resume)

    def _resume(self, start: Iterate, _: float) -> Run:
        """Go on from a lower point, with the bound unless that point refutes it."""
        last = self._bracket.point
        self._bracket.offer_point(start.point)
        yield self._iterate()
        return (yield from self._solve(last))


def run(problem: Problem, options: Options, tolerance: Tolerance) -> Run:
    return _Solver(problem, options, tolerance).run()
