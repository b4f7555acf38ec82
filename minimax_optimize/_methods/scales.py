"""The scales by which the papers' methods size their steps, and propose to stop."""

import math

import numpy as np

from .._functions.function import Point
from .._problem.problem import Problem
from .._problem.scales import (
    XScale,
    spread,
    steep_inactive_rows,
    total_weight,
    typical_slopes,
    value_scale,
)
from .._problem.tolerance import Tolerance
from .._steps.limits import Horizon
from .._steps.regularisation import Regularisation, first_radius
from .._typing import Matrix, Vector


class Scales:
    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self._problem, self._tolerance, start = problem, tolerance, problem.start
        jacobian = problem.function.jacobian(start)
        steep = steep_inactive_rows(problem, start, problem.sizes(start.x))
        #: How much F may be expected to change.
        self.value = value_scale(problem, start, typical_slopes(problem, start, steep))
        #: The change in F when every value changes by 1.
        self.weight = total_weight(problem)
        self.x, self._rows = XScale(problem, start.x), (~steep).astype(float)
        self.x.fit(jacobian, None, self.value / self.weight, self._rows)
        self.horizon = Horizon(start.x, self.x.values, tolerance.first_fun, self.value)

    def refit(self, point: Point, hessian: Matrix | None, change: float) -> None:
        """Fit x_scale to an iterate, for a typical `change` in F."""
        if not self._problem.function.affine:
            self.x.fit(point.jacobian, hessian, change / self.weight, self._rows)

    def reach(self, x: Vector) -> Vector:
        """Return how far each variable might still have to move."""
        return np.maximum(np.abs(x - self._problem.start.x), self.x.values)

    def regularisation(self) -> Regularisation:
        radius = first_radius(self.x, self._problem.start.x)
        return Regularisation(math.inf if self._problem.function.affine else radius)

    def slope_damping(self, point: Point, weights: Vector) -> Vector | float:
        """Return a diagonal that keeps the errors of differences out of a step."""
        error = self._problem.function.gradient_error(point, weights)
        return 0.0 if error is None else error / self.reach(point.x)

    def tolerance(self, fun: float, values: Vector) -> float:
        """Return the error that F may keep, without what noise hides."""
        return self._tolerance.at(fun, spread(self._problem, values))

    def negligible(self, fun: float) -> float:
        """Return a fall of F that is no progress, although it exceeds the tolerance."""
        return self._tolerance.negligible(fun)
