"""Step 4: the Newton equations (16) at one state.

The shared Newton system picks the formula from the structure. It eliminates z as in
(19)-(20), except that the sparse path borders W by a few large groups as in (17)-(18).
A diagonal shift takes the place of the Gill-Murray modification.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg.products import dot
from ..._problem.problem import Problem
from ..._steps.regularisation import Regularisation
from ..._typing import Matrix, Vector
from .merit import State


class Direction(NamedTuple):
    dx: Vector
    dz: Vector
    change: Vector  # of each piece, to first order


class NewtonEquations:
    def __init__(self, problem: Problem, regularisation: Regularisation) -> None:
        self._problem, self.regularisation = problem, regularisation
        self._system = problem.solver.system(problem.pieces.rows)

    def assemble(
        self,
        state: State,
        u: Vector,
        v: Vector,
        hessian: Matrix | None,
        lengths: Vector,
        damping: Vector | float = 0.0,
    ) -> None:
        """Take the matrix of (16), with `damping` added to its diagonal."""
        problem, levels = self._problem, state.levels
        self.state, self.u, self._v = state, u, v
        self._lengths, self._hessian, self._damping = lengths, hessian, damping
        self.metric = 1 / (lengths * lengths)
        self._slopes = problem.outer.gradient(levels)
        bend = problem.outer.hessian(levels)
        matrix = problem.pieces.newton_matrix(state.point.jacobian, v, bend)
        matrix.hessian = hessian
        self._system.assemble(matrix)

    def factor(self, shift: float = 0.0) -> bool:
        """Factor with a further `shift` times the metric; False if that fails."""
        self._further, extra = shift, self._damping + shift * self.metric
        return self.regularisation.factor(
            self._system, self._lengths, self._hessian, self.state.mu, extra
        )

    @property
    def shift(self) -> float:
        """The whole multiple of the metric in the last factors."""
        return self._further + float(self.regularisation.diagonal[0] / self.metric[0])

    def solve(self, mu: float) -> Direction:
        """Return the step towards the minimum of B_mu, by the matrix at hand."""
        pieces = self._problem.pieces
        target = self.u * (mu / self.state.mu)
        levels = pieces.groups.sum(target) - self._slopes
        dx, dz, change = self._system.solve(-pieces.fold(target), levels, None)
        return Direction(dx, dz, pieces.expand(change))

    def decrement(self, direction: Direction) -> float:
        """Return gᵀ(∇²B)⁻¹g, given the direction for the state's own μ."""
        residual = self._slopes - self._problem.pieces.groups.sum(self.u)  # c
        return abs(dot(self.u, direction.change) + dot(residual, direction.dz))

    def pull(self, direction: Direction) -> Vector:
        """Return the change in u along a direction, to first order."""
        spread = self._problem.pieces.groups.spread
        return self._v * (direction.change - spread(direction.dz))

    def correction(self, mismatch: Vector) -> tuple[Vector, Vector]:
        """Return the dx and dz that best undo an unforeseen rise of the pieces."""
        pieces, load = self._problem.pieces, self._v * mismatch
        return self._system.solve(-pieces.fold(load), pieces.groups.sum(load), None)[:2]

    def inverse_form(self, vector: Vector) -> float:
        """Return vectorᵀ (∇²B + shift)⁻¹ vector."""
        pieces = self._problem.pieces
        zeros = np.zeros(pieces.m), np.zeros(pieces.groups.count)
        return dot(vector, self._system.solve(*zeros, vector).dx)
