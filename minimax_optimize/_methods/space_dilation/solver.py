"""The iteration, its restarts and its stopping test."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._functions.function import Point
from ..._linalg.memory import require_room
from ..._problem.active_gradient import ActiveGradients
from ..._problem.iterate import Iterate, Outcome, Reason, Run
from ..._problem.problem import Problem
from ..._problem.tolerance import Tolerance, hidden_change
from ..._steps.stall import StallTest
from ..._typing import EPS, TINY, Vector
from ..first_hessian import estimate_hessian
from ..options import CommonOptions, require_between
from ..scales import Scales
from .bundle import Bundle, Sample
from .metric import Metric
from .search import Line

_FIRST_STEP = 0.1  # of x_scale; the search can extend it, and a long one leaps poles
_CLEAR_OF_NOISE = 2.5  # no more than the verdict allows, or a run stalls above it


@dataclass(frozen=True)
class Options(CommonOptions):
    """The defaults are those of the paper's example, and the limits are its (3)."""

    beta: float = 0.3
    m1: float = 0.25
    m2: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("beta", self.beta, 0, 1)
        require_between("m1", self.m1, 0, 0.5)
        require_between("m2, which must be less than m1,", self.m2, 0, self.m1)


class _Solver:
    _iterate: Iterate
    _bundle: Bundle

    def __init__(
        self, problem: Problem, options: Options, tolerance: Tolerance
    ) -> None:
        self._problem, self._options, n = problem, options, problem.start.x.size
        require_room(0, n)
        self._scales = Scales(problem, tolerance)
        self._gradients = ActiveGradients(problem)
        # It takes about n dilations of the default strength to reshape B.
        strength = min(1.0, np.log(options.beta) / np.log(0.3))
        self._patience = int((10 * n + 40) / strength)

    def _top(self, point: Point) -> int:
        return int(np.argmax(self._problem.pieces.expand(point.values)))

    def _iterate_at(self, point: Point) -> Iterate:
        weights = self._gradients.weights(self._top(point))
        return Iterate(point, self._problem.objective(point.values), weights)

    def _sample(self, point: Point, piece: int) -> Sample:
        gradient = self._gradients.gradient(point, piece)
        weights = self._gradients.weights(piece)
        noise = hidden_change(self._problem.function, point, weights)
        # The rounding of x, which the noise leaves out where there is no Jacobian.
        noise = max(noise, 4 * EPS * float(np.abs(gradient) @ np.abs(point.x)), TINY)
        value = float(self._problem.pieces.expand(point.values)[piece])
        error = self._problem.function.gradient_error(point, weights)
        error = np.zeros(gradient.size) if error is None else error
        return Sample(point.x, piece, value, gradient, noise, error)

    def _opposing_tie(
        self, last: int, direction: Vector, slope: float
    ) -> Sample | None:
        """Return an active piece that falls too slowly along `direction`: Remark 1."""
        point = self._iterate.point
        pieces = self._problem.pieces.expand(point.values)
        for piece in np.flatnonzero(pieces == self._iterate.fun)[: point.x.size + 1]:
            if piece != last:
                rate = self._gradients.gradient(point, piece) @ direction
                if rate >= -self._options.m1 * slope:
                    return self._sample(point, piece)
        return None

    def _tolerance(self) -> float:
        return self._scales.tolerance(self._iterate.fun, self._iterate.point.values)

    def _least_gain(self) -> float:
        """Return the fall of F that counts as progress."""
        noise = _CLEAR_OF_NOISE * self._bundle.samples[-1].noise
        return self._tolerance() + noise + self._scales.negligible(self._iterate.fun)

    def _is_solved(self) -> bool:
        """Apply the stopping rule, and keep the multipliers that it finds."""
        point, fun = self._iterate.point, self._iterate.fun
        tolerance, reach = self._tolerance(), self._scales.reach(point.x)
        found = self._bundle.certify(point.x, fun, tolerance / 2, reach)
        if found is None:
            return False
        self._iterate = Iterate(point, fun, self._problem.pieces.fold(found.weights))
        error = found.distance + float(found.residual @ reach)
        return (min(error, fun) if self._problem.is_norm else error) <= (
            tolerance + found.noise
        )

    def _descend(self) -> Generator[Iterate, None, Reason]:
        """Iterate from a fresh B, until the run ends or B is of no more use."""
        options, point = self._options, self._iterate.point
        metric = Metric(self._scales.x.values, options.beta)
        sample = self._sample(point, self._top(point))
        step, stall = _FIRST_STEP, StallTest(self._patience)
        for k in count(1):
            if not np.isfinite(sample.gradient).all():
                return Reason.NO_DERIVATIVE
            self._bundle.samples.append(sample)
            stall.record(self._iterate.fun, np.inf, self._least_gain())
            direction, slope = metric.dilate(sample.gradient)
            if metric.is_singular or stall.has_stalled:
                break
            if k % (point.x.size + 1) == 0 and self._is_solved():
                return Reason.CONVERGED
            tie = self._opposing_tie(sample.piece, direction, slope)
            if tie is not None:
                sample = tie
            else:
                shares = options.m1, options.m2
                line = Line(
                    self._problem, point, direction, slope, sample.noise, shares
                )
                trial = line.search(max(step, _CLEAR_OF_NOISE * sample.noise / slope))
                if trial.step == 0:
                    break
                if trial.fun < self._iterate.fun:
                    point, self._iterate = trial.point, self._iterate_at(trial.point)
                sample = self._sample(trial.point, self._top(trial.point))
                step = max(trial.step, step / 10)
            yield self._iterate
            if self._scales.horizon.is_passed(point.x, self._iterate.fun):
                return Reason.UNBOUNDED
        return Reason.CONVERGED if self._is_solved() else Reason.STALLED

    def run(self, start: Point) -> Run:
        """Restart B for as long as that lowers F."""
        self._bundle = Bundle(start.x.size, self._problem.pieces.count)
        self._iterate = self._iterate_at(start)
        yield self._iterate
        while True:
            before = self._iterate.fun
            reason = yield from self._descend()
            if reason is not Reason.STALLED:
                break
            if not before - self._iterate.fun > self._least_gain():
                break
        if reason in (Reason.CONVERGED, Reason.STALLED):
            estimate_hessian(
                self._problem.function, start, self._iterate, self._scales.x.values
            )
        return Outcome(reason, self._iterate, resume=self._resume)

    def _resume(self, given: Iterate, _fall: float) -> Run:
        """Go on from the lowest point, which near the noise may be any probe."""
        lowest = self._problem.incumbent
        if lowest.point is not None and lowest.fun < given.fun:
            return self.run(lowest.point)
        return self.run(given.point)


def run(problem: Problem, options: Options, tolerance: Tolerance) -> Run:
    return _Solver(problem, options, tolerance).run(problem.start)
