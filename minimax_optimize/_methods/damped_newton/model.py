"""The Newton model of Φ(f(x)) at a point.

With J the Jacobian and G = Σ w_i ∇²f_i, the Newton step solves

    (G + δM + Jᵀ ∇²Φ J) dx = −Jᵀw,

where δM is the shared regularisation. The weights u after a full step are multipliers
whose Lagrangian has the gradient −(G + δM) dx. So F − F* is about

    Σ u_i (F − f_i)  +  the Newton decrement,

whichever surrogate is in use, and whether or not it has been minimised.
"""

from dataclasses import dataclass

import numpy as np

from ..._functions.function import Point
from ..._linalg import NewtonMatrix
from ..._linalg.products import dot, entries, transposed_product
from ..._problem.iterate import Reason
from ..._problem.problem import Problem
from ..._problem.scales import spread
from ..._problem.tolerance import hidden_change
from ..._typing import EPS, Matrix, Vector
from ..scales import Scales
from .surrogate import Smoothed, Surrogate

_REFACTORISATIONS = 6
_LEAST_SHIFT = 1e-4  # of the width, as the unit of the regularisation


class DeadEnd(Exception):
    """No Newton step can lead on from this point."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


@dataclass(slots=True)
class Direction:
    dx: Vector
    #: The first-order change in the pieces, and in their weights.
    change: Vector
    reweighting: Vector


@dataclass(slots=True)
class Model:
    point: Point
    surrogate: Surrogate
    fun: float
    offsets: Vector  # the pieces minus F
    smoothed: Smoothed
    gradient: Vector  # Jᵀw
    hessian: Matrix | None  # G
    direction: Direction
    decrement: float  # −wᵀJ dx
    damping: Vector  # δM dx
    #: The change in F that the errors of the values can hide.
    noise: float
    #: The error that F may keep.
    tolerance: float
    #: Whether the error of differences could account for the whole step.
    is_blind: bool
    spread: float

    @property
    def error(self) -> float:
        """An estimate of F − F*."""
        return self.decrement - dot(self.next_weights, self.offsets)

    @property
    def gap(self) -> float:
        return -dot(self.smoothed.weights, self.offsets)

    @property
    def rounding(self) -> float:
        """The error of Φ's own arithmetic."""
        return 4 * EPS * (abs(self.smoothed.value) + self.smoothed.width)

    @property
    def resolution(self) -> float:
        """The least change in Φ that can be seen."""
        return self.noise + self.rounding

    @property
    def next_weights(self) -> Vector:
        """The weights after a full step. Their error does not grow as Φ narrows."""
        weights = self.smoothed.weights + self.direction.reweighting
        weights = np.where(weights < EPS, 0.0, weights)
        return weights / weights.sum()


class Newton:
    """Builds models, and holds the factors of the last one."""

    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.function, self.pieces = problem.function, problem.pieces
        self._problem, self.scales = problem, scales
        self._system = problem.solver.system(problem.pieces.rows)
        self.regularisation = scales.regularisation()

    def model(
        self, point: Point, surrogate: Surrogate, weights: Vector | None = None
    ) -> Model:
        """Build the model at a new point. G takes `weights` for w, if given."""
        values = self.pieces.expand(point.values)
        fun = float(values.max())
        smoothed = surrogate.smooth(values - fun, fun)
        folded = self.pieces.fold(smoothed.weights if weights is None else weights)
        jacobian = self.function.jacobian(point, folded)
        if not np.isfinite(entries(jacobian).sum()):
            raise DeadEnd(Reason.NO_DERIVATIVE)
        hessian = self.function.hessian(point, folded, self.scales.x.values)
        change = max(spread(self._problem, point.values), smoothed.width)
        self.scales.refit(point, hessian, change)
        return self._complete(point, surrogate, smoothed, hessian)

    def remodel(self, model: Model, surrogate: Surrogate) -> Model:
        """Build another model at the same point, with the same G."""
        smoothed = surrogate.smooth(model.offsets, model.fun)
        return self._complete(model.point, surrogate, smoothed, model.hessian)

    def _complete(
        self,
        point: Point,
        surrogate: Surrogate,
        smoothed: Smoothed,
        hessian: Matrix | None,
    ) -> Model:
        pieces = self.pieces
        direction, decrement = self._factor(point, smoothed, hessian)
        values = pieces.expand(point.values)
        fun = float(values.max())
        loads = pieces.total(smoothed.weights)
        noise = hidden_change(self.function, point, loads)
        tolerance = self.scales.tolerance(fun, point.values) + noise
        error = self.function.gradient_error(point, loads)
        doubt = 0.0 if error is None else dot(error, np.abs(direction.dx))
        return Model(
            point,
            surrogate,
            fun,
            values - fun,
            smoothed,
            transposed_product(point.jacobian, pieces.fold(smoothed.weights)),
            hessian,
            direction,
            decrement,
            damping=self.regularisation.diagonal * direction.dx,
            noise=noise,
            tolerance=tolerance,
            is_blind=tolerance < decrement < doubt,
            spread=spread(self._problem, point.values),
        )

    def _matrix(self, jacobian: Matrix, smoothed: Smoothed) -> NewtonMatrix:
        pieces, stiffness = self.pieces, smoothed.stiffness
        matrix = pieces.newton_matrix(jacobian, stiffness)
        if smoothed.tilt is not None:
            matrix.tilt = pieces.fold(stiffness * smoothed.tilt) / matrix.weights
            misfit = smoothed.tilt - pieces.expand(matrix.tilt)
            rest = dot(stiffness, misfit * misfit) + smoothed.level_stiffness
            matrix.level_diagonal = np.array([rest])
        return matrix

    def _factor(
        self, point: Point, smoothed: Smoothed, hessian: Matrix | None
    ) -> tuple[Direction, float]:
        """Choose δ, and return the Newton step with its decrement."""
        matrix = self._matrix(point.jacobian, smoothed)
        matrix.hessian = hessian
        self._system.assemble(matrix)
        regularisation, x_scale = self.regularisation, self.scales.x.values
        extra = self.scales.slope_damping(point, self.pieces.total(smoothed.weights))
        unit = smoothed.width
        if hessian is not None:  # at a fixed width, that may dwarf a vanishing F
            unit = min(
                unit, float(np.abs(hessian.diagonal() * x_scale**2).max()) or unit
            )
        for _ in range(_REFACTORISATIONS):
            if not regularisation.factor(
                self._system, x_scale, hessian, _LEAST_SHIFT * unit, extra
            ):
                raise DeadEnd(Reason.STALLED)
            direction = self.solve(smoothed, smoothed.weights, 0.0)
            decrement = abs(dot(smoothed.weights, direction.change))
            if not regularisation.restrain(direction.dx, -decrement, 1.0):
                break
        if not np.isfinite(decrement):
            raise DeadEnd(Reason.STALLED)
        return direction, decrement

    def solve(
        self, smoothed: Smoothed, weights: Vector | float, push: Vector | float
    ) -> Direction:
        """Solve for the gradient Jᵀ`weights`, with `push` added to the pieces."""
        tilt = 1.0 if smoothed.tilt is None else smoothed.tilt
        load = smoothed.stiffness * push
        rows, level = -self.pieces.fold(weights + load), np.sum(load * tilt)
        dx, dz, change = self._system.solve(rows, np.array([level]), None)
        change = self.pieces.expand(change)
        return Direction(dx, change, load + smoothed.stiffness * (change - tilt * dz))
