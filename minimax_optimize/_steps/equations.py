"""The primal-dual Newton equations at one state, solved for any target of the duals.

With stiffness v = u/s, the duals after a step are target − v ds. The step makes them
balance the gradients, to first order, and sum to h′ in each group.
"""

from dataclasses import dataclass

import numpy as np

from .._functions.box import Box
from .._functions.function import Point
from .._linalg.products import dot, transposed_product
from .._problem.problem import Problem
from .._typing import Matrix, Vector

IMMOVABLE = 1e150  # the curvature that holds a fixed variable


@dataclass(slots=True)
class State:
    """Slacks and duals list the pieces first, and then the finite bounds."""

    point: Point
    levels: Vector  # z
    slacks: Vector  # s
    duals: Vector  # u


@dataclass(slots=True)
class Direction:
    dx: Vector
    dz: Vector
    ds: Vector
    du: Vector


class BoundRows:
    """The finite bounds as rows ±x_j ≤ limit, leaving out fixed variables."""

    def __init__(self, box: Box) -> None:
        lower = np.flatnonzero((box.lower > -np.inf) & ~box.fixed)
        upper = np.flatnonzero((box.upper < np.inf) & ~box.fixed)
        self._n = box.lower.size
        self.variables = np.concatenate((lower, upper))
        self._signs = np.repeat([-1.0, 1.0], [lower.size, upper.size])
        self._limits = np.concatenate((-box.lower[lower], box.upper[upper]))
        self.fixed = np.flatnonzero(box.fixed)

    def slacks(self, x: Vector) -> Vector:
        return self._limits - self.apply(x)

    def apply(self, dx: Vector) -> Vector:
        return self._signs * dx.take(self.variables)

    def transpose(self, per_row: Vector) -> Vector:
        return self.diagonal(self._signs * per_row)

    def diagonal(self, per_row: Vector) -> Vector:
        return np.bincount(self.variables, per_row, self._n).astype(float, copy=False)


class Equations:
    """Assemble, factor `system`, and then solve any number of times."""

    def __init__(self, problem: Problem) -> None:
        self._pieces, self._outer = problem.pieces, problem.outer
        self.system = problem.solver.system(problem.pieces.rows)
        self.bounds = None if problem.box is None else BoundRows(problem.box)
        self._no_rows = np.zeros(problem.pieces.m)
        self._no_levels = np.zeros(problem.pieces.groups.count)

    def assemble(self, state: State, hessian: Matrix | None) -> None:
        count, outer = self._pieces.count, self._outer
        self._duals, self._jacobian = state.duals, state.point.jacobian
        self.stiffness = state.duals / state.slacks
        self.level_gradient = outer.gradient(state.levels)
        matrix = self._pieces.newton_matrix(
            self._jacobian, self.stiffness[:count], outer.hessian(state.levels)
        )
        matrix.hessian = hessian
        if self.bounds is not None:
            matrix.diagonal = self.bounds.diagonal(self.stiffness[count:])
            matrix.diagonal[self.bounds.fixed] = IMMOVABLE
        self.system.assemble(matrix)

    def solve(self, target: Vector | None) -> Direction:
        """Return the Newton step to the duals target − v ds. None is a zero target."""
        dx, dz, ds = self._solve(target, -self.level_gradient)
        du = self.stiffness * ds
        du += self._duals
        np.subtract(0.0 if target is None else target, du, out=du)
        return Direction(dx, dz, ds, du)

    def correction(self, errors: Vector) -> tuple[Vector, Vector]:
        """Return the dx that undoes an unforeseen rise of the pieces, and its ds."""
        target = np.zeros(self.stiffness.size)
        target[: errors.size] = self.stiffness[: errors.size] * errors
        return self._solve(target, self._no_levels)[::2]

    def _solve(
        self, target: Vector | None, levels: Vector
    ) -> tuple[Vector, Vector, Vector]:
        pieces, bounds, count = self._pieces, self.bounds, self._pieces.count
        rows, rhs = self._no_rows, None
        if target is not None:
            rows = -pieces.fold(target[:count])
            levels = levels + pieces.groups.sum(target[:count])
            if bounds is not None:
                rhs = -bounds.transpose(target[count:])
        dx, dz, change = self.system.solve(rows, levels, rhs)
        ds = pieces.slacks(dz, change)
        if bounds is not None:
            dx[bounds.fixed] = 0.0
            ds = np.concatenate((ds, -bounds.apply(dx)))
        return dx, dz, ds

    def slope(self, direction: Direction, target: Vector) -> float:
        """Return the rate of change of h(z) − target·s along the direction."""
        return dot(self.level_gradient, direction.dz) - dot(target, direction.ds)

    def gradient(self, duals: Vector) -> Vector:
        """Return the gradient of the Lagrangian in x."""
        count = self._pieces.count
        gradient = transposed_product(self._jacobian, self._pieces.fold(duals[:count]))
        if self.bounds is not None:
            gradient += self.bounds.transpose(duals[count:])
            gradient[self.bounds.fixed] = 0.0
        return gradient


def longest_step(values: Vector, changes: Vector) -> float:
    """Return the step at which the first of the positive `values` reaches zero."""
    fastest = float((changes / values).min())
    return -1 / fastest if fastest < 0 else np.inf


def balanced(problem: Problem, duals: Vector, levels: Vector) -> Vector:
    """Scale the duals of each group's pieces so that they sum to h′."""
    groups, count = problem.pieces.groups, problem.pieces.count
    factors = problem.outer.gradient(levels) / groups.sum(duals[:count])
    scaled = duals.copy()
    scaled[:count] *= groups.spread(factors)
    return scaled
