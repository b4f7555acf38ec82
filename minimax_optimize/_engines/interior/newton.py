"""The Newton step, with as much of the Hessian as experience bears out.

An indefinite Hessian needs a shift of its own size, and the two together make the steps
far shorter than the values allow. So both are *softened* by one factor, for as long as
full steps succeed.
"""

import math

import numpy as np

from ..._problem.problem import Problem
from ..._problem.scales import XScale
from ..._steps.equations import Equations, State
from ..._steps.regularisation import Regularisation, first_radius
from ..._typing import Vector
from .direction import AffineStep, Step, affine_step, corrector
from .hidden_constraints import HiddenConstraints
from .model import Model
from .schedule import Schedule

FACTORISATIONS = 6  # for one step
SOFTENING = 0.3  # after each full step
SOFTEST = 1e-3
_MANY_GROUPS = 500  # among which a few are always off centre
_CORRECTORS = 2
_STEADINESS = 30.0


def softened(softness: float, length: float, longest: float) -> float:
    """Return the share of an indefinite Hessian to keep, after a step of `length`."""
    softness *= SOFTENING if length == longest > 0.1 else 1 / SOFTENING
    return min(max(softness, SOFTEST), 1.0)


def steadying(
    problem: Problem, state: State, model: Model, x_scale: Vector
) -> Vector | float:
    """Return a diagonal that keeps a gradient's error from sending x far away."""
    if model.gradient_error is None:
        return 0.0
    reach = np.maximum(np.abs(state.point.x - problem.start.x), x_scale)
    return _STEADINESS * model.gradient_error / reach


class Newton:
    def __init__(
        self,
        problem: Problem,
        equations: Equations,
        x_scale: XScale,
        x: Vector,
    ) -> None:
        self._problem, self._equations, self._x_scale = problem, equations, x_scale
        function = problem.function
        radius = first_radius(x_scale, x)
        self._regularisation = Regularisation(math.inf if function.affine else radius)
        self._hidden = HiddenConstraints(function)
        self._softness = 1.0
        self._is_long_sum = problem.pieces.groups.count >= _MANY_GROUPS
        #: Whether a shift, and not the model, decided the last step.
        self.was_restrained = False

    def plan(
        self, state: State, model: Model, schedule: Schedule
    ) -> tuple[AffineStep, Step] | None:
        """Return the predictor and the step; None if the system has no solution."""
        regularisation = self._regularisation
        for _ in range(FACTORISATIONS):
            if not self._factor(state, model):
                return None
            affine = affine_step(self._equations, state, model.gap)
            mu = schedule.choose(state, model, affine)
            # A longer step is of use only where the model has been borne out.
            is_sound = not (schedule.has_backtracked or regularisation.corrects_inertia)
            correctors = _CORRECTORS if self._is_long_sum and is_sound else 0
            step = corrector(self._equations, state, mu, affine, correctors)
            dx = step.direction.dx
            if not regularisation.restrain(dx, step.slope, step.longest):
                break
        return (affine, step) if math.isfinite(step.slope) else None

    def _factor(self, state: State, model: Model) -> bool:
        equations, regularisation = self._equations, self._regularisation
        problem = self._problem
        steady = steadying(problem, state, model, self._x_scale.values)
        extra = self._hidden.damping + steady
        hessian = model.hessian
        equations.assemble(state, hessian)
        unit = model.gap / state.slacks.size
        if not regularisation.factor(
            equations.system, self._x_scale.values, hessian, unit, extra
        ):
            return False
        if regularisation.corrects_inertia and self._softness < 1:
            if hessian is None:
                return True
            equations.assemble(state, hessian * self._softness)
            return regularisation.soften(equations.system, self._softness, extra)
        return True

    def first_length(self, step: Step) -> float:
        return self._regularisation.first_step(step.direction.dx, step.longest)

    def learn(
        self,
        state: State,
        step: Step,
        length: float,
        outside: Vector | None,
    ) -> None:
        """Take in the accepted `length`, and the last trial x without finite values."""
        regularisation = self._regularisation
        if not self._hidden.learn(state.point.x, outside, -step.slope * step.longest):
            regularisation.learn(step.direction.dx, step.slope, step.longest, length)
        if regularisation.corrects_inertia:
            self._softness = softened(self._softness, length, step.longest)
        elif self._is_long_sum:
            # Next time a few terms may be to blame, and the rest need their Hessian.
            self._softness = 1.0
        self.was_restrained = regularisation.corrects_inertia or (
            regularisation.is_damped and length < step.longest
        )
