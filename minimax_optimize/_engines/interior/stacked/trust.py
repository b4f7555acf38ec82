"""How far each block's model is believed: `Regularisation` and `Newton`, per block."""

import numpy as np

from ...._linalg.products import scale_rows
from ...._problem.problem import Problem
from ...._steps.equations import Equations, State
from ...._steps.regularisation import (
    DAMPING_SHARE,
    DECAY,
    FARTHEST,
    GROWTH,
    OVERSHOOT,
    SHORT,
)
from ...._typing import EPS, Mask, Matrix, Vector
from ..newton import SOFTENING, SOFTEST
from .blocks import Blocks
from .inertia import lowest_eigenvalues, reduced_matrix
from .plan import Plan

# Among many blocks, a longer first step throws a few out of their start's valley.
_FIRST_RADIUS = 0.1  # of the reach
_AT_REST = 1e100  # the shift of a block that has finished
_MARGIN = 3.0  # of the shift, over the least that makes a block definite
_GUARDS = EPS * 100.0 ** np.arange(1, 10)  # of the diagonal, against rounding


class Trust:
    def __init__(
        self, problem: Problem, equations: Equations, blocks: Blocks, reach: Vector
    ) -> None:
        """`reach` is how far each block may have to move, in units of x_scale."""
        self._problem, self._equations, self._blocks = problem, equations, blocks
        self._radius = _FIRST_RADIUS * np.minimum(reach, FARTHEST)
        self._softness = np.ones(blocks.count)
        self._damping = np.zeros(blocks.count)
        self._decay = np.full(blocks.count, DECAY)
        #: The blocks whose last matrix was indefinite.
        self.indefinite = np.zeros(blocks.count, bool)

    def factor(
        self,
        state: State,
        hessian: Matrix | None,
        x_scale: Vector,
        unit: Vector,
        extra: Vector,
        active: Mask,
    ) -> bool:
        """Assemble and factor. `unit` is a small change in each merit."""
        self._x_scale, metric = x_scale, 1 / (x_scale * x_scale)
        system, spread = self._equations.system, self._blocks.variables.spread
        least = np.maximum(self._damping, unit / (FARTHEST * self._radius) ** 2)
        self._shift = np.where(active, least, _AT_REST)
        self.indefinite = np.zeros(active.size, bool)
        self._equations.assemble(state, hessian)
        if system.factor(spread(self._shift) * metric + extra):
            return True
        pieces, bounds = self._problem.pieces, self._equations.bounds
        stiffness, held = self._equations.stiffness, extra
        terms = pieces.newton_matrix(state.point.jacobian, stiffness[: pieces.count])
        rows = self._blocks.rows.spread(active)
        matrix = reduced_matrix(terms, pieces.rows, hessian, rows)
        if bounds is not None:
            held = extra + bounds.diagonal(stiffness[pieces.count :])
        lowest = lowest_eigenvalues(self._blocks, active, matrix, held, x_scale)
        self.indefinite = -_MARGIN * lowest > self._shift
        softness = np.where(self.indefinite, self._softness, 1.0)
        if hessian is not None and softness.min() < 1:
            softened = scale_rows(hessian, spread(softness))
            self._equations.assemble(state, softened)
        self._shift = np.maximum(self._shift, -_MARGIN * softness * lowest)
        diagonal, size = spread(self._shift) * metric + extra, np.abs(matrix.diagonal())
        return any(system.factor(diagonal + guard * size) for guard in _GUARDS)

    def size(self, dx: Vector) -> Vector:
        return self._blocks.variables.max(np.abs(dx / self._x_scale))

    def _curvature(self, plan: Plan) -> Vector:
        """Return the model's curvature along each block's direction, as a shift."""
        squares = self._blocks.variables.sum((plan.direction.dx / self._x_scale) ** 2)
        return np.abs(plan.slope) / np.where(squares > 0, squares, np.inf)

    def first_lengths(self, plan: Plan) -> Vector:
        return np.fmin(plan.longest, self._radius / self.size(plan.direction.dx))

    def restrain(self, plan: Plan) -> bool:
        """Raise the damping where the direction is far too long, and say so."""
        excess = self.size(plan.direction.dx) / self._radius
        far = excess * plan.longest > OVERSHOOT
        raised = 2 * self._shift + self._curvature(plan) * (excess - 1)
        self._damping = np.where(far, raised, self._damping)
        return bool(far.any())

    def learn(self, plan: Plan, tried: Vector, taken: Vector) -> None:
        """Take in the lengths that the search began with, and those it ended with."""
        full, short = (taken == tried) & (tried > 0), taken < SHORT * tried
        went_well = (taken == plan.longest) & (taken > 0.1)
        softness = self._softness * np.where(went_well, SOFTENING, 1 / SOFTENING)
        np.clip(softness, SOFTEST, 1.0, out=self._softness, where=self.indefinite)
        reached = GROWTH * taken * self.size(plan.direction.dx)
        self._radius = np.where(full, np.fmax(self._radius, reached), self._radius)
        wanted = self._curvature(plan) * (plan.longest / taken - 1)
        self._damping = np.select(
            [full, short],
            [self._damping * self._decay, self._shift + DAMPING_SHARE * wanted],
            self._damping,
        )
        faster = np.maximum(self._decay * DECAY, 1e-6)
        self._decay = np.select([full, short], [faster, DECAY], self._decay)
