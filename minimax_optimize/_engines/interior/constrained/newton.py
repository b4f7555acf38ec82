"""The Newton step with constraints, restrained as in `..newton`."""

import math
from dataclasses import dataclass

import numpy as np

from ...._functions.function import Point
from ...._linalg.products import dot
from ...._problem.problem import Problem
from ...._steps.constrained_equations import (
    ConstrainedEquations,
    ConstrainedState,
    Residuals,
)
from ...._steps.regularisation import LONGEST_FIRST_STEP, Regularisation, first_radius
from ...._typing import Matrix, Vector
from ..hidden_constraints import HiddenConstraints
from ..model import Model
from ..newton import (
    FACTORISATIONS,
    softened,
    steadying,
)
from .direction import Directions, Step
from .scales import Scales
from .schedule import Schedule

_UNDAMPED = 0.7  # of the last step that was cut
_STRAIGHT = 0.95  # of the slope: a step that gains this much has met no curvature
_FEW_STEPS = 3
_STEPS_PER_VARIABLE = 0.3
_FREE_SHIFT = 1e-14  # of the balance: it holds a variable that nothing else does
_CANCELLED = 0.03  # what counts of the residuals' costs, where their signs cancel
_DUAL_SHARE = 0.3  # of the forces, by which the multipliers are likely to change


@dataclass(slots=True)
class Plan:
    step: Step
    mu: float
    #: The derivative of B along the step, and the model's curvature along it.
    slope: float
    energy: float
    #: The affine step, and the gain that the Lagrangian's gradient promises along it.
    affine_dx: Vector
    decrement: float
    #: What F will change by as the constraints are met.
    costs: float


class Newton:
    def __init__(
        self,
        problem: Problem,
        equations: ConstrainedEquations,
        scales: Scales,
        x: Vector,
    ) -> None:
        self._problem, self._equations, self._scales = problem, equations, scales
        function = problem.stacked
        self._is_exact = function.affine or (
            scales.is_quadratic and function.has_exact_hessian
        )
        radius = (
            LONGEST_FIRST_STEP if scales.is_quadratic else first_radius(scales.x, x)
        )
        self._regularisation = Regularisation(math.inf if self._is_exact else radius)
        self._hidden = HiddenConstraints(function)
        self._softness, self._balance, self._first_x = 1.0, scales.balance, x
        self._cut_size, self._overrated, self._indefinite = math.inf, 0, 0
        #: Whether a shift, and not the model, decided the last step.
        self.was_restrained = False

    def plan(
        self,
        state: ConstrainedState,
        model: Model,
        residuals: Residuals,
        schedule: Schedule,
        is_feasible: bool,
    ) -> Plan | None:
        """Return None if the system has no solution."""
        last_size = math.inf
        for _ in range(FACTORISATIONS):
            if not self._factor(state, model):
                return None
            plan = self._plan(state, model, residuals, schedule, is_feasible)
            dx = plan.step.direction.dx
            # No damping shortens the part of a step that the constraints ask for.
            size, limit = self._scales.x.norm(dx), last_size / 2
            if size > limit or not self._regularisation.restrain(
                dx, -plan.energy, plan.step.primal
            ):
                break
            last_size = size
        return plan if math.isfinite(plan.slope) else None

    def _plan(
        self,
        state: ConstrainedState,
        model: Model,
        residuals: Residuals,
        schedule: Schedule,
        is_feasible: bool,
    ) -> Plan:
        equations, is_bold = self._equations, self._scales.is_quadratic
        directions = Directions(equations, state, residuals, model.gap)
        affine = directions.affine
        decrement = abs(dot(residuals.gradient, affine.direction.dx))
        terms = model.weights[self._problem.pieces.m :] * residuals.rows
        costs = abs(terms.sum()) + _CANCELLED * np.abs(terms).sum()
        share = directions.share_left(affine)
        mu = schedule.choose(model, share, decrement + costs, is_feasible)
        step, target = directions.corrected(mu, is_bold), mu / state.slacks
        slope = equations.slope(step.direction, target)
        is_uphill = slope >= 0 and is_feasible and not self._problem.stacked.affine
        if is_uphill or (step.primal < affine.primal / 2 and not is_bold):
            step = directions.plain(mu)
            slope = equations.slope(step.direction, target)
        energy = max(self._energy(step), -slope, 1e-3 * model.gap / state.slacks.size)
        return Plan(step, mu, slope, energy, affine.direction.dx, decrement, costs)

    def _energy(self, step: Step) -> float:
        if self._problem.stacked.affine:
            return 0.0
        dx, ds = step.direction.dx, step.direction.ds
        energy = dot(dx * dx, self._regularisation.diagonal + self._extra)
        energy += dot(ds * ds, self._equations.stiffness)
        return energy if self._hessian is None else energy + dot(dx, self._hessian @ dx)

    def _assemble(self, state: ConstrainedState, hessian: Matrix | None) -> None:
        self._hessian = hessian
        self._equations.assemble(state, hessian, self._scales.x.values, self._balance)

    def _factor(self, state: ConstrainedState, model: Model) -> bool:
        regularisation, x_scale = self._regularisation, self._scales.x.values
        extra = self._hidden.damping + steadying(self._problem, state, model, x_scale)
        unit = model.gap / state.slacks.size
        if self._is_exact:  # the model holds at any distance
            extra = extra + _FREE_SHIFT * self._balance / x_scale**2
            unit *= 1e-20
        self._extra, system, hessian = extra, self._equations.system, model.hessian
        self._assemble(state, hessian)
        if not regularisation.factor(system, x_scale, hessian, unit, extra):
            return False
        if (
            regularisation.corrects_inertia
            and self._softness < 1
            and hessian is not None
        ):
            self._assemble(state, hessian * self._softness)
            return regularisation.soften(system, self._softness, extra)
        return True

    def first_length(self, step: Step) -> float:
        return self._regularisation.first_step(step.direction.dx, step.primal)

    def learn(
        self, x: Vector, plan: Plan, length: float, outside: Vector | None
    ) -> None:
        """Take in the accepted `length`, and the last trial x without finite values."""
        regularisation, step = self._regularisation, plan.step
        dx, was_cut = step.direction.dx, length < self.first_length(step)
        if not self._hidden.learn(x, outside, plan.energy * step.primal):
            regularisation.learn(dx, -plan.energy, step.primal, length)
        # Damping that has not shortened the step would only inflate the multipliers.
        size, last = self._scales.x.norm(dx), self._cut_size
        self._cut_size = size if was_cut else math.inf
        if was_cut and size > _UNDAMPED * last:
            regularisation.release()
        # Softening spoils the multipliers, which an exact Hessian needs to be exact.
        if (
            regularisation.corrects_inertia
            and not self._problem.stacked.has_exact_hessian
        ):
            self._softness = softened(self._softness, length, step.primal)
        self.was_restrained = regularisation.corrects_inertia or (
            regularisation.is_damped and length < step.primal
        )

    def review_estimate(self, point: Point, weights: Vector) -> None:
        """Measure an estimated Hessian that has often been indefinite.

        Secant updates can make that of a convex problem so. The shift then hides the
        curvature of the rows, and the steps wander off them. A measurement may take n
        Jacobians, so it waits for a number of such steps that grows with n.
        """
        self._indefinite += self._regularisation.corrects_inertia
        if self._indefinite >= max(_FEW_STEPS, _STEPS_PER_VARIABLE * point.x.size):
            x_scale = self._scales.x.values
            self._problem.stacked.renew_hessian(
                point, weights, x_scale, at_any_cost=True
            )
            self._indefinite = 0

    def check_estimate(self, plan: Plan, rise: float, noise: float) -> None:
        """Take in the `rise` of the Lagrangian along a full step.

        An estimate of the Hessian may be so vast that no step is long enough to correct
        it. The steps then gain twice what it promised, and it is dropped.
        """
        function, hessian, dx = (
            self._problem.stacked,
            self._hessian,
            plan.step.direction.dx,
        )
        is_overrated = (
            not (function.has_exact_hessian or hessian is None)
            and rise < _STRAIGHT * plan.slope < -10 * noise
            and dot(dx, hessian @ dx) > -_STRAIGHT * plan.slope
        )
        self._overrated = self._overrated + 1 if is_overrated else 0
        if self._overrated == _FEW_STEPS:
            function.discard_estimate()

    def rebalance(self, x: Vector, loads: Vector) -> None:
        """Follow the size of the forces, beside the way that x has come.

        Where no point is strictly feasible, some multipliers grow without limit. So
        the forces of the values alone count as much as those of all rows.
        """
        sizes = self._equations.system.sizes
        forces, m = loads * sizes.rows, self._problem.pieces.m
        force = (dot(forces[:m], forces[:m]) * dot(forces, forces)) ** 0.25
        moves = (x - self._first_x) / sizes.x
        if force > 0 and (distance := math.sqrt(dot(moves, moves))) > 0:
            self._balance = math.sqrt(self._balance * _DUAL_SHARE * force / distance)
