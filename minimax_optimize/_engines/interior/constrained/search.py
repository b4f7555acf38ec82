"""The filter line search, with second-order corrections.

A trial must lower the violation θ or the barrier function B, and pass the filter. Near
feasibility, a step that leads downhill must meet Armijo's condition on B.

One rule is added to Wächter and Biegler's. F often falls merely because a trial leaves
the constraints. So the violation that it adds, priced by the multipliers, may not
exceed the gain that the step promised by more than the gap.
"""

from dataclasses import dataclass

import numpy as np

from ...._linalg.products import dot
from ...._problem.problem import Problem
from ...._steps.constrained_equations import (
    ConstrainedEquations,
    ConstrainedState,
    Residuals,
)
from ...._steps.equations import longest_step
from ...._steps.line_search import ARMIJO
from ...._typing import Vector
from ..levels import Levels, Trial
from ..model import Model
from ..steep import SteepValues
from .filter import MARGIN, Entry, Filter
from .newton import Plan
from .scales import Scales

_TRIALS = 40
_SHORTEST = 1e-5  # share of a step that is meant to lower θ
_CORRECTIONS = 4
_CONVERGING = 0.9  # what a correction may leave of the errors
_ROUGH = 1e-2  # the accuracy of a correction
_ROOMY = 0.5  # of a planned slack: a row that keeps more takes its true one
_LARGEST_RISE = 1e5  # of B, beside its size
_DUAL_LEAD = 3.0  # the duals' step, at most, in shortened steps of x


@dataclass(slots=True)
class Found:
    length: float
    trial: Trial
    #: Of the constraints, at the trial.
    residuals: Vector


def violation(rows: Vector, noise: Vector, factors: Vector) -> float:
    """Return θ for the residuals `rows`, without what their `noise` may explain."""
    return dot(factors, np.maximum(np.abs(rows) - 4 * noise, 0.0))


class Search:
    """Searches along one planned step."""

    def __init__(
        self,
        problem: Problem,
        equations: ConstrainedEquations,
        scales: Scales,
        steep: SteepValues,
        state: ConstrainedState,
        model: Model,
        residuals: Residuals,
        plan: Plan,
    ) -> None:
        self._problem, self._equations, self._scales = problem, equations, scales
        self._steep, self._state, self._model = steep, state, model
        self._rows, self._plan = residuals.rows, plan
        self._levels = Levels(problem, equations, state, plan.mu, model)
        self._noise = problem.stacked.noise(state.point)[problem.pieces.m :]
        self._prices = np.abs(model.weights[problem.pieces.m :])
        self._here = Entry(
            self._violation(residuals.rows),
            problem.outer.value(state.levels),
            float(np.log(state.slacks).sum()),
        )
        #: The last trial x whose values were not finite.
        self.outside: Vector | None = None

    def _violation(self, rows: Vector) -> float:
        return violation(rows, self._noise, self._scales.factors)

    def run(self, filter_: Filter, first: float) -> Found | None:
        """Try the length `first`, and then shorter ones. None if no step will do."""
        length, slope, theta = first, self._plan.slope, self._here.violation
        for count in range(_TRIALS):
            is_descent = filter_.wants_descent(theta, slope, length)
            found, is_taken = self._attempt(filter_, length, is_descent, not count)
            if is_taken:
                has_fallen = found.trial.rise <= ARMIJO * length * slope < 0
                if theta > 0 and not (is_descent or has_fallen):
                    filter_.add(self._here)
                return found
            length *= 0.1 if found.trial.is_outside else 0.5 if count < 2 else 0.25
            is_futile = theta > 0 and not is_descent and length < _SHORTEST * first
            if is_futile or max(-slope, theta) * length <= self._model.noise:
                break
        return None

    def _attempt(
        self, filter_: Filter, length: float, is_descent: bool, is_first: bool
    ) -> tuple[Found, bool]:
        """Try one length. The first may rise by the noise, and may be corrected."""
        direction, theta = self._plan.step.direction, self._here.violation
        noise = self._model.noise * is_first
        armijo = ARMIJO * length * self._plan.slope + noise
        needed = armijo if is_descent else noise - MARGIN * theta
        hoped = armijo if is_descent or not theta else np.inf
        dx, planned = length * direction.dx, self._state.slacks + length * direction.ds
        size, last = self._scales.x.norm(dx), np.inf
        for corrections_left in range(_CORRECTIONS * is_first, -1, -1):
            found = self._try(length, dx, planned, hoped)
            if self._is_acceptable(filter_, found, needed, is_descent):
                return found, True
            if found.trial.is_outside or not corrections_left:
                break
            errors = self._errors(found, planned)
            if (
                not self._model.noise
                < (cost := self._cost(errors))
                < _CONVERGING * last
            ):
                break
            bend = self._equations.solve(np.zeros(planned.size), errors, _ROUGH)
            if not self._scales.x.norm(bend.dx) <= size:
                break
            bend.ds[: self._problem.pieces.count] = 0.0
            share = min(1.0, 0.9 * longest_step(planned, bend.ds))
            dx, planned, last = dx + share * bend.dx, planned + share * bend.ds, cost
        return found, False

    def _try(self, length: float, dx: Vector, planned: Vector, hoped: float) -> Found:
        """Evaluate x + dx, where the slacks were to be `planned`."""
        problem, equations = self._problem, self._equations
        x, lift = self._state.point.x + dx, length * self._plan.step.direction.dz
        point = problem.stacked.evaluate(
            x if problem.box is None else problem.box.clip(x)
        )
        rows = point.values[problem.pieces.m :]
        if not problem.has_affine_constraints:
            # The curvature of a row that has room to spare is no violation.
            planned, inequalities = planned.copy(), equations.inequalities
            own, true = planned[equations.of_rows], -rows[inequalities]
            differs = np.abs(true - own) > 4 * self._noise[inequalities]
            np.copyto(own, true, where=differs & (true > _ROOMY * own))
        trial = Trial(point, lift, planned, np.inf, is_outside=True)
        if np.isfinite(rows).all():
            trial = self._levels.settle(point, lift, planned, hoped)
        if trial.is_outside:
            self.outside = point.x
        return Found(length, trial, equations.row_residuals(point.values, trial.slacks))

    def _is_acceptable(
        self, filter_: Filter, found: Found, needed: float, is_descent: bool
    ) -> bool:
        here, model, mu, rise = self._here, self._model, self._plan.mu, found.trial.rise
        size = max(filter_.scale, abs(here.level), here.violation)
        if not rise <= _LARGEST_RISE * size:
            return False
        theta = self._violation(found.residuals)
        is_nearer = theta < (1 - MARGIN) * here.violation and not is_descent
        if not (rise <= needed or is_nearer):
            return False
        if theta > here.violation:
            added = dot(self._prices, np.abs(found.residuals) - np.abs(self._rows))
            promised = max(-found.length * self._plan.slope, 0.0)
            if added > promised + model.gap + model.noise:
                return False
        barrier = here.barrier(mu) + rise - model.noise
        own = self._problem.split(found.trial.point)[0]
        return filter_.admits(theta, barrier, mu) and self._steep.admits(own)

    def _errors(self, found: Found, planned: Vector) -> Residuals:
        """Return by how much the pieces and the rows have missed their prediction."""
        trial = found.trial
        rows = self._equations.row_residuals(trial.point.values, planned)
        rows -= (1 - found.length) * self._rows
        own = 0.0 if trial.errors is None else trial.errors
        return Residuals(own, rows, np.zeros(trial.point.x.size), 0.0)

    def _cost(self, errors: Residuals, prices: Vector | None = None) -> float:
        duals = self._state.duals[: self._problem.pieces.count]
        prices = self._scales.factors if prices is None else prices
        return dot(prices, np.abs(errors.rows)) + float(
            np.sum(duals * np.abs(errors.pieces))
        )

    def bend(self, found: Found) -> float:
        """Return by how much a step has missed its prediction, in the units of F."""
        planned = self._state.slacks + found.length * self._plan.step.direction.ds
        return self._cost(self._errors(found, planned), self._prices)

    def lagrangian_rise(self, found: Found) -> float:
        """Return the rise of B along a full step, with the rows' errors priced in."""
        multipliers = self._model.weights[self._problem.pieces.m :]
        return found.trial.rise + dot(multipliers, found.residuals)

    def accept(self, found: Found) -> ConstrainedState:
        """Return the state at a trial, where the duals have taken their own step."""
        state, step, length = self._state, self._plan.step, found.length
        dual = (
            step.dual if length == step.primal else min(step.dual, _DUAL_LEAD * length)
        )
        moved = self._levels.accept(found.trial, state.duals + dual * step.direction.du)
        # The multipliers of curved rows are part of the Hessian, and share a cut of x.
        is_affine = self._problem.has_affine_constraints or self._scales.is_quadratic
        along = dual if is_affine or length == step.primal else length
        free = state.free + along * step.direction.dy
        return ConstrainedState(
            moved.point, moved.levels, moved.slacks, moved.duals, free
        )
