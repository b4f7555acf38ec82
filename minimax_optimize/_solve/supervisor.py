"""The supervisor: it runs an engine, asks the verdict, and decides what comes next.

Engines only take steps, and end with a claim. The verdict only judges a record of that
claim. All that changes the state of the run between two claims happens here: better
derivatives, a new measurement of the noise, restoration, and the choice of an engine.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._functions.sources import find_sources
from .._methods.method import Method
from .._problem.iterate import Iterate, Outcome, Reason, Run
from .._problem.measures import start_iterate, violation
from .._problem.problem import Problem
from .._problem.scales import spread, start_weights
from .._problem.tolerance import Tolerance
from .._problem.units import measure_units
from .._typing import Vector
from .._verdict import Record, Verdict, Witness, judge
from .moves import Move, Setbacks, calls_for_a_rival, next_move
from .restoration import needs_restoration, restore

_CLAIMS = (Reason.CONVERGED, Reason.STALLED, Reason.INFEASIBLE, Reason.UNBOUNDED)
_MOST_CLAIMS = 100
_RESTORATIONS = 8
_REFINEMENTS = 2  # of the noise and of the differences, for one claim
_WITNESSES = 4
_NEARER = 0.9999  # a violation, beside one that is claimed to be the least
_ON_THE_WAY = (0.5, 0.1, 1e-2, 1e-3, 1e-4)


def first_tolerance(method: Method, problem: Problem, options: Any) -> Tolerance:
    tol = method.tol if options.tol is None else options.tol
    variation = spread(problem, problem.start.values)
    return Tolerance(tol, problem.start_measures[0], variation)


class Relaxation(NamedTuple):
    """The problem has only some of the rows of a larger one."""

    #: That of the larger one.
    tolerance: Tolerance
    #: Whether a claim fails on the other rows, and so is not worth a verdict.
    is_outgrown: Callable[[Outcome], bool]


class Supervisor:
    def __init__(
        self,
        method: Method,
        problem: Problem,
        options: Any,
        relaxation: Relaxation | None = None,
    ) -> None:
        self._method, self._problem, self._options = method, problem, options
        self._relaxation = relaxation
        self._choose_engines()
        self._reset()
        self._lowest = self._last.fun if self._last.feasible else math.inf
        #: The iterate of any engine that has violated the constraints least.
        self._nearest = self._last

    def _choose_engines(self) -> None:
        """The choice is made again once the start's Jacobian is known."""
        self._engines = deque(self._method.engines(self._problem, self._options))
        #: The name of the one that has taken the last step.
        self._engine = self._engines[0].name

    def names(self, method: str) -> dict[str, str | None]:
        """Return what has run, as the result has it."""
        solver = self._problem.solver.name if self._method.solves_systems else None
        return {"method": method, "engine": self._engine, "linear_solver": solver}

    def _reset(self) -> None:
        self._last = start_iterate(self._problem)
        if self._relaxation is None:
            self._tolerance = first_tolerance(
                self._method, self._problem, self._options
            )
        else:
            self._tolerance = self._relaxation.tolerance
        self._setbacks, self._first_witness = Setbacks(), Witness.of(self._last)
        self._witnesses: deque[Witness] = deque(maxlen=_WITNESSES)

    def run(self) -> Run:
        """Yield the iterates of all engines, and return the last verdict."""
        self._differentiate_start()
        if not self._problem.function.affine:
            self._choose_engines()
        run = self._begin(self._last)
        for count in range(_MOST_CLAIMS):
            claim = yield from self._watch(run)
            move, verdict = self._decide(claim, is_first=not count)
            if move is Move.STOP:
                return verdict.outcome
            run = self._act(move, claim, verdict.lower)
        return Outcome(Reason.STALLED, self._last)

    def _watch(self, run: Run) -> Run:
        """Pass the iterates on. A claim that names none is about the last."""
        try:
            while True:
                self._last = next(run)
                self._engine = self._engines[0].name
                self._tolerance.see(self._last.fun)
                if self._last.feasible:
                    self._lowest = min(self._lowest, self._last.fun)
                if self._violation(self._last) < self._violation(self._nearest):
                    self._nearest = self._last
                if not self._problem.stacked.affine:
                    self._witnesses.append(Witness.of(self._last))
                yield self._last
        except StopIteration as stop:
            self._last = stop.value.iterate or self._last
            return stop.value._replace(iterate=self._last)
        finally:
            run.close()

    def _decide(self, claim: Outcome, is_first: bool) -> tuple[Move, Verdict]:
        if claim.reason is Reason.NO_DERIVATIVE and self._has_rival:
            return Move.HAND_OVER, Verdict(claim)  # which may keep clear of that point
        if claim.reason not in _CLAIMS or self._method.judges_itself(self._options):
            return Move.STOP, Verdict(claim)
        if needs_restoration(claim):
            if self._has_rival:
                return Move.HAND_OVER, Verdict(claim)
            if self._setbacks.restorations < _RESTORATIONS:
                self._setbacks.restorations += 1
                return Move.RESTORE, Verdict(claim)
            claim = claim._replace(reason=Reason.STALLED)
        if self._is_outgrown(claim):
            return Move.STOP, Verdict(claim._replace(reason=Reason.OUTGROWN))
        # Noise that was measured elsewhere must not grant a success here.
        is_stuck = claim.reason is Reason.STALLED and claim.resume is not None
        if self._refine(only_noise=not is_stuck) and claim.resume:
            return Move.RESUME, Verdict(claim)
        verdict = self._verdict(claim, is_first)
        if verdict.outcome.reason.status in (0, 5) and self._has_hidden_slopes():
            return Move.RESTART, Verdict(claim)
        self._setbacks.count(claim, verdict)
        if self._has_rival and calls_for_a_rival(claim, verdict, self._setbacks):
            return Move.HAND_OVER, verdict
        has_successor = len(self._engines) > 1 and not self._has_rival
        return next_move(claim, verdict, self._setbacks, has_successor), verdict

    @property
    def _has_rival(self) -> bool:
        """Whether an engine of another kind is still to come."""
        return self._engines[-1].name != self._engines[0].name

    def _act(self, move: Move, claim: Outcome, lower: Iterate | None) -> Run:
        start = lower or self._last
        if move is Move.RESTORE:
            return self._restore(claim)
        if move is Move.RESUME:
            assert claim.resume is not None
            return claim.resume(start, abs(self._last.fun - start.fun))
        if move is Move.HAND_OVER:
            if self._has_rival:  # it would be stuck here too, but not on its own way
                start = self._start_afresh()
            self._engines.popleft()
        self._problem.stacked.discard_estimate()
        return self._begin(start)

    def _start_afresh(self) -> Iterate:
        """Forget all that the run has learnt on its way, and return its start."""
        self._reset()
        for function, point, weights in self._last.parts(self._problem):
            for source in find_sources(function, point, weights):
                source.function.forget(source.point)
            point.forget_derived()
        self._differentiate_start()
        return self._last

    def _differentiate_start(self) -> None:
        problem = self._problem
        if not problem.function.affine:
            problem.function.jacobian(problem.start, start_weights(problem))

    def _begin(self, start: Iterate) -> Run:
        moved = self._problem.started_at(start.point, start.constraint_point)
        if (units := measure_units(moved)) is not moved.units:
            self._problem = replace(self._problem, units=units)
            moved = replace(moved, units=units)
        return self._engines[0].run(moved, self._options, self._tolerance)

    def _restore(self, claim: Outcome) -> Run:
        problem, tol = self._problem, self._tolerance.tol
        found = yield from restore(problem, claim, tol)
        if isinstance(found, Outcome) and self._has_come_nearer(found):
            found = yield from restore(
                problem, found._replace(iterate=self._nearest), tol
            )
        if isinstance(found, Outcome):
            return found._replace(row_factors=None)
        assert claim.resume is not None
        return (yield from claim.resume(found, 0.0))

    def _violation(self, iterate: Iterate) -> float:
        return violation(self._problem, iterate)

    def _has_come_nearer(self, outcome: Outcome) -> bool:
        """Whether an earlier iterate speaks against this claim of infeasibility."""
        if outcome.reason is not Reason.INFEASIBLE:
            return False
        constraints, iterate = self._problem.constraints, outcome.iterate
        assert constraints and iterate and iterate.constraint_point
        claimed = self._violation(iterate)
        claimed -= constraints.allowances(iterate.constraint_point).max()
        return self._violation(self._nearest) < _NEARER * claimed

    def _refine(self, only_noise: bool = False) -> bool:
        """Learn more of the noise and the derivatives; False if nothing has changed."""
        parts = self._last.parts(self._problem)
        if only_noise:
            changed = [f.is_noisy and f.measure_noise(p, w) for f, p, w in parts]
        else:
            changed = [f.refine(p, w) for f, p, w in parts]
        return any(changed)

    def _has_hidden_slopes(self) -> bool:
        """A zero difference is no evidence until its step has been lengthened."""
        parts = self._last.parts(self._problem)
        changed = [f.probe_zeros(point, weights) for f, point, weights in parts]
        return any(changed)

    def _judge(self, claim: Outcome) -> Verdict:
        problem = self._problem
        for function, point, weights in self._last.parts(problem):
            point.renew_borrowed()
            function.jacobian(point, weights)
        witnesses = tuple(self._witnesses) or (self._first_witness,)
        record = Record(problem, self._last, self._tolerance, witnesses)
        verdict = judge(record, claim.reason)
        if verdict.is_misled:
            problem.stacked.discard_estimate()
        return verdict

    def _verdict(self, claim: Outcome, is_first: bool) -> Verdict:
        """Judge again if better derivatives or a noise level may lift a doubt."""
        for remaining in reversed(range(1 + _REFINEMENTS)):
            verdict = self._judge(claim)
            reason, lower = verdict.outcome.reason, verdict.lower
            is_plain = lower is not None and reason is Reason.STALLED
            if reason.status not in (2, 5) or (
                is_plain and is_first and not verdict.at_best
            ):
                break
            if not (remaining and self._refine()):
                verdict = Verdict(verdict.at_best) if verdict.at_best else verdict
                break
            if lower is not None and not self._problem.function.is_noisy:
                break
        if verdict.outcome.reason.status == 0:
            return Verdict(verdict.outcome, self._lower_incumbent(verdict.outcome))
        if self._has_come_nearer(verdict.outcome):
            return Verdict(verdict.outcome._replace(reason=Reason.STALLED))
        return verdict

    def _lower_incumbent(self, success: Outcome) -> Iterate | None:
        """A path may lead uphill, to a minimum above a point that was seen before."""
        problem, iterate = self._problem, success.iterate
        assert iterate is not None
        incumbent, margin = problem.incumbent, success.error
        point, rows = incumbent.point, incumbent.constraint_point
        if rows is not None and iterate.constraint_multipliers is not None:
            assert problem.constraints is not None
            violations = problem.constraints.violations(rows.values)
            margin += float(np.abs(iterate.constraint_multipliers) @ violations)
        if point is None or not incumbent.fun < iterate.fun - 10 * margin:
            return None
        if not problem.is_feasible(rows):
            return None
        # A distant probe may have met another valley, which the user has not asked for.
        was_only_probed = self._lowest >= iterate.fun - 10 * margin
        if was_only_probed and self._crosses_a_hill(iterate, point.x, margin):
            return None
        lower = replace(iterate, point=point, fun=incumbent.fun, constraint_point=rows)
        return None if self._is_outgrown(Outcome(Reason.CONVERGED, lower)) else lower

    def _is_outgrown(self, claim: Outcome) -> bool:
        return self._relaxation is not None and self._relaxation.is_outgrown(claim)

    def _crosses_a_hill(self, iterate: Iterate, x: Vector, margin: float) -> bool:
        """Whether F rises on the way to the lower x, as no convex F can."""
        problem, start = self._problem, iterate.point.x
        points = (
            problem.function.evaluate(start + t * (x - start)) for t in _ON_THE_WAY
        )
        return any(problem.objective(p.values) > iterate.fun + margin for p in points)
