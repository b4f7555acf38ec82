"""The loop for problems with constraints."""

from dataclasses import replace

import numpy as np

from ...._linalg.products import dot
from ...._problem.iterate import Iterate, Outcome, Reason, Run
from ...._problem.problem import Problem
from ...._problem.tolerance import Tolerance
from ...._steps.constrained_equations import (
    ConstrainedEquations,
    ConstrainedState,
    Residuals,
)
from ...._typing import Vector
from ..lineariser import Lineariser, Weights
from ..model import Model
from ..steep import SteepValues
from .filter import Filter
from .least_squares import least_multipliers
from .newton import Newton, Plan
from .progress import Progress, infeasible_radius
from .scales import Scales
from .schedule import Schedule
from .search import Search, violation
from .start import Start, first_state, later_state
from .states import centred

_SUSPICIOUS = 1.0  # the radius without a feasible point, at which to check
_LEAP = 1e3  # of the multipliers, beside the last that were credible
_FALSE_ALARM = 1e4  # its growth after each check


class ConstrainedPrimalDual:
    """Owns what outlasts a restart: the scales, and the factored pattern."""

    scales: Scales

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._equations = ConstrainedEquations(problem, problem.kkt_system())
        self._steep = SteepValues(problem)
        self._suspicious = _SUSPICIOUS

    def run(self, multipliers: Vector | None = None) -> Run:
        """Start from the problem's start."""
        parts = self._problem, self._equations, self._steep
        return (yield from self._loop(first_state(*parts, multipliers)))

    def resume(self, start: Iterate, gap: float) -> Run:
        """Go on from another point. A positive `gap` is F's expected fall."""
        parts = self._problem, self._equations, self.scales
        error = self._tolerance.at(start.fun, 0.0)
        return (yield from self._loop(later_state(*parts, start, gap, error)))

    def _loop(self, start: Start) -> Run:
        if start is None:
            return Outcome(Reason.NO_DERIVATIVE)
        self.scales = start[1]
        parts = self._problem, self._tolerance, self._equations, self._steep
        loop = _Loop(*parts, *start)
        del start
        outcome = yield from loop.run(self._suspicious)
        if outcome.reason is Reason.INFEASIBLE:
            self._suspicious *= _FALSE_ALARM
        return outcome._replace(row_factors=self.scales.factors)


class _Loop:
    """Owns the state: x, the levels, the slacks and the multipliers."""

    def __init__(
        self,
        problem: Problem,
        tolerance: Tolerance,
        equations: ConstrainedEquations,
        steep: SteepValues,
        state: ConstrainedState,
        scales: Scales,
    ) -> None:
        self._problem, self._equations, self._steep = problem, equations, steep
        self._state, self._scales, point = state, scales, state.point
        self._lineariser = Lineariser(problem, scales.x, tolerance)
        self._newton = Newton(problem, equations, scales, point.x)
        self._progress = Progress(problem, tolerance, scales, point.x)
        gap, size = dot(state.slacks, state.duals), state.slacks.size
        self._schedule = Schedule(gap, size, scales.is_quadratic)
        self._filter: Filter | None = None
        self._steps = 0
        self._credible = max(scales.excess(equations.equalities, state.free), 1.0)

    def run(self, suspicious: float) -> Run:
        problem, progress, columns = (
            self._problem,
            self._progress,
            self._scales.x.values,
        )
        is_affine = problem.has_affine_constraints or self._scales.is_quadratic
        while True:
            if (model := self._linearise()) is None:
                return Outcome(Reason.NO_DERIVATIVE)
            yield (iterate := self._iterate(model))
            if progress.horizon.is_passed(iterate.point.x, iterate.fun):
                return Outcome(Reason.UNBOUNDED, iterate)
            is_open = is_affine and not iterate.feasible
            if is_open and infeasible_radius(problem, iterate, columns) > suspicious:
                return Outcome(Reason.INFEASIBLE, iterate)
            residuals = self._equations.residuals(self._state, model.weights)
            plan = self._newton.plan(
                self._state, model, residuals, self._schedule, iterate.feasible
            )
            if plan is None:
                return progress.stalled(iterate)
            if outcome := progress.claim(iterate, model, plan, residuals.rows):
                return outcome
            length = self._advance(model, residuals, plan)
            if not length or progress.is_jammed(iterate, plan, length):
                return progress.stalled(iterate)
            if self._schedule.widens(model, plan.step.shorter, plan.decrement):
                self._state = centred(problem, self._state, self._schedule.mu)
            del plan, residuals  # at a million variables, each is a burden

    def _weights(self) -> Weights:
        pieces, state = self._problem.pieces, self._state
        signed = self._equations.weights(state)
        loads = np.abs(signed)
        loads[: pieces.m] = pieces.total(state.duals[: pieces.count])
        return Weights(signed, loads, dot(state.slacks, state.duals))

    def _linearise(self) -> Model | None:
        """Return the model at the state, or None if its Jacobian is not finite."""
        point, weights = self._state.point, self._weights()
        if not self._lineariser.differentiate(point, weights, self._schedule.aim):
            return None
        if self._reviews_multipliers():
            weights = self._weights()
        own = self._problem.split(point)[0]
        ignored = self._steep.find(own, self._scales.x.values)
        state = self._steep.apply(self._state, own, self._schedule.mu)
        if state is not self._state:
            self._state = replace(self._state, slacks=state.slacks, duals=state.duals)
            weights = self._weights()
        if self._steps:
            self._newton.rebalance(point.x, weights.loads)
            self._newton.review_estimate(point, weights.signed)
        return self._lineariser.linearise(
            point, weights, self._steps, self._newton.was_restrained, ignored
        )

    def _reviews_multipliers(self) -> bool:
        """Replace multipliers that have leapt by lesser ones, if those do as well.

        Redundant curved rows contradict each other to first order. Their multipliers
        then grow vast and cancel in the gradient, but not in the Hessian.
        """
        equations, scales, state = self._equations, self._scales, self._state
        excess = scales.excess(equations.equalities, state.free)
        if scales.is_quadratic or excess <= _LEAP * self._credible:
            return False
        free = least_multipliers(self._problem, equations, state, scales.x.values)
        least = excess if free is None else scales.excess(equations.equalities, free)
        self._credible = max(least, 1.0)
        if free is None or not least < excess / 10:
            self._credible = excess
            return False
        state.free = free
        return True

    def _iterate(self, model: Model) -> Iterate:
        problem, state, equations = self._problem, self._state, self._equations
        (own, rows), m = problem.split(state.point), problem.pieces.m
        iterate = Iterate(own, model.fun, model.weights[:m], mu=self._schedule.mu)
        if equations.bounds is not None:
            duals = state.duals[equations.of_bounds]
            iterate.bound_multipliers = equations.bounds.transpose(duals)
        if rows is not None:
            iterate.constraint_point = rows
            iterate.constraint_multipliers = model.weights[m:]
            iterate.feasible = problem.is_feasible(rows)
        return iterate

    def _advance(self, model: Model, residuals: Residuals, plan: Plan) -> float:
        """Move along the step, and return its length; 0 if none is acceptable."""
        self._steps += 1
        if self._problem.stacked.affine:
            self._schedule.learn(model, plan.mu, 1.0, 0.0)
            return self._take(plan)
        state, scales = self._state, self._scales
        # A quadratic program needs no memory: every step lowers its violation.
        if self._filter is None or scales.is_quadratic:
            noise = self._problem.stacked.noise(state.point)[self._problem.pieces.m :]
            first = violation(residuals.rows, noise, scales.factors)
            self._filter = Filter(scales.value, first)
        parts = self._problem, self._equations, scales, self._steep
        search = Search(*parts, state, model, residuals, plan)
        found = search.run(self._filter, self._newton.first_length(plan.step))
        if found is None:
            return 0.0
        self._newton.learn(state.point.x, plan, found.length, search.outside)
        if found.length == 1:
            self._newton.check_estimate(
                plan, search.lagrangian_rise(found), model.noise
            )
        cut = found.length / plan.step.primal
        self._schedule.learn(model, plan.mu, cut, search.bend(found))
        self._steep.learn(state, found.trial.errors)
        state.point.noise = None
        self._state = search.accept(found)
        return found.length

    def _take(self, plan: Plan) -> float:
        """Take the whole step, whose model is exact on a linear problem."""
        problem, state, step = self._problem, self._state, plan.step
        direction, box = step.direction, problem.box
        x = state.point.x + step.primal * direction.dx
        point = problem.stacked.evaluate(x if box is None else box.clip(x))
        if not np.isfinite(point.values).all():
            return 0.0
        self._state = ConstrainedState(
            point,
            state.levels + step.primal * direction.dz,
            state.slacks + step.primal * direction.ds,
            state.duals + step.dual * direction.du,
            state.free + step.dual * direction.dy,
        )
        return step.primal
