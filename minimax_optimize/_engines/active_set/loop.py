"""The loop of the active-set engine.

Without constraints, a step need only lead below the highest of the last few iterates
(Grippo, Lampariello and Lucidi, 1986). Along a curved valley that saves corrections.
"""

import math
from collections import deque
from enum import Enum, auto

import numpy as np

from ..._functions.function import Point
from ..._linalg.products import dot
from ..._problem.iterate import Iterate, Outcome, Reason, Run
from ..._problem.problem import Problem
from ..._problem.tolerance import Tolerance
from ..._steps.limits import Horizon, stall_test
from ..._steps.line_search import ARMIJO, backtrack, cut
from .model import Model, Modeller
from .planner import AIM, Plan, Planner
from .search import Search, Trial, raised_penalties
from .subproblem import Multipliers

_REJECTIONS = 40  # for one step
_DEEPEST_CUT = 0.35  # of the radius, by one rejection inside the domain
_FINEST = 1e-9  # of x: a shorter step that fails has met noise
_SHORT_STEPS = 5  # in a row, towards the constraints
_MEMORY, _UPHILL = 2, 3.0  # iterates, and the most predicted falls that F may rise
_FAIR = 0.6  # the ratio that a step below those iterates counts as, at best
_FAST, _FALLING = 1e-3, 0.3  # what a step leaves of the error
_NOISE_GOAL = 1e-3  # of the noise, while the error is falling
_COARSE, _COARSE_STEPS = 1e-4, 25  # an error, beside F
_STRICT = 0.01  # of the error to aim at, after a claim has been refused
_DAMPED = 0.01  # the damping's share of a step's energy


class Start(Enum):
    COLD = auto()
    #: With multipliers. The point may be the answer, which the verdict can show.
    WARM = auto()
    #: After a verdict: at a lower point that it found, or at the same one.
    LOWER = auto()
    REFUSED = auto()


class Loop:
    """Owns the state: the stacked point, its multipliers and the penalties."""

    def __init__(
        self,
        problem: Problem,
        tolerance: Tolerance,
        modeller: Modeller,
        planner: Planner,
        start: Iterate,
        fall: float,
    ) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._modeller, self._planner, self._region = modeller, planner, planner.region
        self._point: Point = problem.stack(start.point, start.constraint_point)
        weights = start.multipliers
        active = (problem.pieces.expand(weights) > 0).nonzero()[0]
        if problem.is_constrained and start.constraint_multipliers is not None:
            weights = np.concatenate((weights, start.constraint_multipliers))
        self._multipliers = Multipliers(weights, start.bound_multipliers, active)
        self._penalties = np.zeros(problem.equality.size)
        if (known := problem.lesson.constraint_multipliers) is not None:
            self._penalties = raised_penalties(self._penalties, known)
        self._past: deque[float] = deque(maxlen=_MEMORY * (not problem.is_constrained))
        self._fall, self._last_error, self._is_damped = fall, math.inf, False
        self._stall = stall_test(problem.stacked)
        self.steps = self._short_steps = self._coarse_steps = 0

    def run(self, start: Start, most_steps: int) -> Run:
        modeller = self._modeller
        scales = modeller.x_scale.values, self._tolerance.first_fun, modeller.value
        horizon = Horizon(self._point.x, *scales)
        while True:
            state = self._point, self._multipliers, self._fall, self._is_damped
            if (model := modeller.at(*state)) is None:
                return Outcome(Reason.NO_DERIVATIVE)
            if not self.steps:
                self._prepare_first_step(model, start)
            plan = self._plan(model, self.steps > 0 or start is not Start.WARM)
            yield (iterate := self._iterate(model.fun))
            if horizon.is_passed(self._point.x, model.fun):
                return self._claim(Reason.UNBOUNDED, iterate, model)
            if plan is None or self._short_steps >= _SHORT_STEPS:
                break
            if iterate.feasible and self._is_solved(model, plan, start):
                return self._claim(Reason.CONVERGED, iterate, model)
            if self._is_stuck(model, plan, iterate) or self.steps == most_steps:
                break
            if not self._advance(model, plan):
                break
            self.steps += 1
            if (vertex := self._optimal_vertex(plan)) is not None:
                yield vertex
                return self._claim(Reason.CONVERGED, vertex, model)
        return self._claim(Reason.STALLED, iterate, model)

    def _prepare_first_step(self, model: Model, start: Start) -> None:
        function = self._problem.stacked
        if not function.has_exact_hessian:
            return
        if function.affine or model.metric.is_convex():
            self._planner.trust_next_model(is_curved=not function.affine)
        elif start is Start.COLD:  # its weights are arbitrary, and its bends mislead
            model.metric.drop_hessian()

    def _plan(self, model: Model, may_release: bool) -> Plan | None:
        plan = self._planner.plan(model, self._multipliers.active, may_release)
        if plan is not None:
            self._multipliers = plan.step.multipliers
            self._is_damped = self._region.share(plan.stride) > _DAMPED
        return plan

    def _iterate(self, fun: float) -> Iterate:
        (point, rows), m = self._problem.split(self._point), self._problem.pieces.m
        weights, pulls, _ = self._multipliers
        iterate = Iterate(point, fun, weights[:m], pulls, mu=0.0)
        if rows is not None:
            iterate.constraint_point, iterate.constraint_multipliers = rows, weights[m:]
            iterate.feasible = self._problem.is_feasible(rows)
        return iterate

    def _claim(self, reason: Reason, iterate: Iterate, model: Model) -> Outcome:
        if not self._problem.is_constrained:
            return Outcome(reason, iterate)
        return Outcome(reason, iterate, row_factors=self._modeller.row_factors(model))

    def _is_solved(self, model: Model, plan: Plan, start: Start) -> bool:
        """Settle for the noise, a mere bound, once the error ceases to fall fast."""
        error, last, self._last_error = plan.error, self._last_error, plan.error
        if self._problem.is_norm and model.fun <= model.tolerance:
            return True
        if self._problem.lesson.needs_a_step and not self.steps and error > 0:
            return False
        aim = AIM * (model.tolerance - model.noise)
        if error > _FAST * last:
            aim += self._tolerance.negligible(model.fun)
        aim *= _STRICT if start is Start.REFUSED else 1.0
        is_falling = self.steps > 0 and error < _FALLING * last
        if not error <= aim + model.noise * (_NOISE_GOAL if is_falling else 1.0):
            return False
        # Coarse rounding of x scatters F, so the best of some steps is well below one.
        # An F that rounding cannot tell from zero has no digits to gain.
        size = abs(model.fun)
        is_coarse = error > _COARSE * size + aim and size > model.noise
        is_coarse &= model.gradient_error is None
        self._coarse_steps += 1
        is_done = self._coarse_steps > _COARSE_STEPS or self._problem.stacked.is_noisy
        return is_done or not is_coarse

    def _optimal_vertex(self, plan: Plan) -> Iterate | None:
        """Return the iterate if the last step has solved a linear program."""
        problem = self._problem
        if not (plan.step.is_final and self._multipliers is plan.step.multipliers):
            return None
        iterate = self._iterate(
            problem.objective(self._point.values[: problem.pieces.m])
        )
        # A step from far away loses digits.
        error = abs(iterate.fun - problem.outer.value(plan.step.levels))
        is_exact = error <= self._tolerance.at(iterate.fun, self._fall)
        return iterate if is_exact and iterate.feasible else None

    def _is_stuck(self, model: Model, plan: Plan, iterate: Iterate) -> bool:
        """Whether steps lead nowhere, or the errors of differences explain them."""
        merit = model.fun + dot(self._penalties, model.violations)
        least = model.tolerance + self._tolerance.negligible(model.fun)
        self._stall.record(merit, plan.error, least)
        error = model.gradient_error
        if error is None or self._problem.stacked.is_noisy or not iterate.feasible:
            return self._stall.has_stalled
        is_blurred = plan.error <= 4 * dot(error, np.abs(plan.step.dx))
        return is_blurred or self._stall.has_stalled

    def _advance(self, model: Model, plan: Plan) -> bool:
        """Move to a lower merit, by this step or a shorter one. False if none will."""
        for _ in range(_REJECTIONS):
            search = self._search(model, plan)
            slack = max(self._past, default=model.fun) - model.fun
            slack = max(min(slack, _UPHILL * search.predicted), 0.0)
            trial = search.at(share := self._region.first_share(plan.stride))
            if share == 1 and trial.rise > slack - search.predicted / 2:
                parts = self._planner.subproblem, plan.program
                trial = search.corrected(trial, *parts, self._modeller.x_scale.values)
            slope = share * search.slope
            if trial.rise <= slack + model.noise - ARMIJO * slope:
                ratio = _ratio(trial, share * search.predicted, slack, model.noise)
                self._region.accept(plan.stride, share, ratio, trial.is_bent)
                self._past.append(model.fun)
                return self._move(trial, is_short=share < 1)
            is_tiny = (np.abs(plan.step.dx) <= _FINEST * np.abs(model.point.x)).all()
            if is_tiny or not slope > model.noise:
                break
            shorter = cut(slope, trial.rise)
            if plan.is_normal:
                return self._backtrack(model, plan, search, share * shorter)
            shorter = max(shorter, _DEEPEST_CUT * (trial.rise < math.inf))
            self._region.reject(plan.stride, share * shorter)
            if (again := self._plan(model, may_release=False)) is None:
                break
            plan = again
        return False

    def _search(self, model: Model, plan: Plan) -> Search:
        problem, stride = self._problem, plan.stride
        if problem.is_constrained:
            weights = plan.step.multipliers.weights[problem.pieces.m :]
            self._penalties = raised_penalties(self._penalties, weights)
        bend = max(1 - self._region.share(stride), 0.0) * stride.energy
        return Search(problem, model, plan.step, self._penalties, bend)

    def _backtrack(
        self, model: Model, plan: Plan, search: Search, share: float
    ) -> bool:
        slope, noise = -search.slope, model.noise
        if (found := backtrack(lambda t, _: search.at(t), share, slope, noise)) is None:
            return False
        self._region.shorten(plan.stride, found[0])
        return self._move(found[1], is_short=True)

    def _move(self, trial: Trial, is_short: bool) -> bool:
        has_moved = bool((trial.point.x != self._point.x).any())
        self._point, self._fall = trial.point, abs(trial.rise)
        self._short_steps = self._short_steps + 1 if is_short else 0
        return has_moved


def _ratio(trial: Trial, predicted: float, slack: float, noise: float) -> float:
    """Return the fall of the merit over the predicted one; 1 if noise hides it."""
    if not predicted > 5 * noise:
        return 1.0
    overall = (slack - trial.rise) / (slack + predicted)
    return max(-trial.rise / predicted, min(overall, _FAIR))
