"""Solve the quadratic program, with a damping that fits the step to the region."""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg.products import dot
from ..._problem.problem import Problem
from ..._problem.scales import XScale
from ..._typing import Indices
from .model import Model
from .region import Stride, TrustRegion
from .subproblem import Program, Step, Subproblem

#: The linear model promises twice what a Newton step gains, so this many tolerances.
AIM = 2.0
_DEPTH, _EXACT_DEPTH = 100.0, 1e5  # of a program, in typical changes of F
_DEEPEST = 1e8
_LEVELS = 0.01  # of a step's energy: what the curvature in the levels may add
_EXACT_DAMPING = 1e-9  # beside the usual one
_PROGRAMS = 12  # for one step
_NORMAL = 0.1  # of a step's energy: if the violations take more, damping cannot help
_HELD = 0.1  # the damping's energy, beside the error
_TRIFLING = 1e-5  # the same, beside the tolerance


class Plan(NamedTuple):
    program: Program
    step: Step
    stride: Stride
    #: How far F lies above the minimum, by the linear model.
    error: float
    #: Whether the step is mostly one towards the constraints.
    is_normal: bool


class Planner:
    def __init__(
        self,
        problem: Problem,
        subproblem: Subproblem,
        region: TrustRegion,
        x_scale: XScale,
    ) -> None:
        self._m, self._x_scale, self._depth = problem.pieces.m, x_scale, _DEPTH
        self.subproblem, self.region = subproblem, region

    def trust_next_model(self, is_curved: bool) -> None:
        """Hold the next step back by little. At a vertex the depth does not matter."""
        self.region.damping *= _EXACT_DAMPING
        self._depth = _EXACT_DEPTH if is_curved else _DEPTH

    def plan(self, model: Model, hint: Indices, may_release: bool) -> Plan | None:
        """Return None if there is no step.

        If it `may_release`, the damping is lowered until it hides no gain.
        """
        region, aim = self.region, AIM * model.tolerance
        depth, self._depth = self._depth * model.change, _DEPTH
        for _ in range(_PROGRAMS):
            if (plan := self._solve(model, depth, hint)) is None:
                if self.subproblem.loosen():
                    continue
                break
            hint = plan.step.multipliers.active
            if not plan.is_normal and region.restrain(plan.stride):
                may_release = False
                continue
            brake = region.share(plan.stride) * plan.stride.energy
            is_held = brake > max(_HELD * plan.error, _TRIFLING * model.tolerance)
            if not (may_release and is_held and plan.error <= aim):
                break
            region.release()
        return plan

    def _solve(self, model: Model, depth: float, hint: Indices) -> Plan | None:
        point, root = model.point, model.metric.inverse_root(self.region.damping)
        program = Program(point.x, model.jacobian, root, model.level_weights, depth)
        step = self.subproblem.solve(program, point.values, model.levels, hint)
        if step is None:
            return None
        fall, price = dot(model.level_weights, model.levels - step.levels), 0.0
        if model.violations.size:
            price = dot(np.abs(step.multipliers.weights[self._m :]), model.violations)
        move, energy = step.dx / self._x_scale.values, step.energy
        if model.levels.size > 1 and energy > 0:
            # Levels that trade off move far more than F, and must not hold x back.
            changes = model.level_weights * (model.levels - step.levels)
            wanted = dot(changes, changes) / (_LEVELS * energy * model.change)
            self._depth = min(max(wanted, _DEPTH), _DEEPEST)
        stride = Stride(math.sqrt(dot(move, move)), energy, max(fall, energy))
        error = abs(fall + price) + price
        return Plan(program, step, stride, error, price > _NORMAL * energy)
