"""Step 3 without a Hessian: the partitioned, scaled BFGS updates of section 4.

Each function keeps a positive definite G on its own variables, and updates it to

    (G − G s sᵀ G / sᵀG s) / γ + y yᵀ / sᵀy    if sᵀy > 0.

The scaling is controlled by γ = max(1, sᵀG s / sᵀy). BFGS soon repairs a curvature that
is too low, but is slow to lower one.

Under an absolute value, f and −f are both pieces, and the update can follow only the
one that is convex. While f has curved one way only, that piece is updated and the other
takes −G. Leaving the concave piece at zero would overstate the curvature of the sum, in
which the two kinds cancel, and convergence would be slow and linear. Once f has curved
both ways, the update follows the piece with the larger multiplier.
"""

import numpy as np

from ..._functions.derivatives.curvature import Gradients
from ..._functions.derivatives.quasi_newton import (
    DenseElementUpdates,
    QuasiNewton,
    SparseElementUpdates,
    SummedUpdates,
    fits_dense_elements,
)
from ..._functions.function import Point
from ..._linalg.products import entries, is_dense, row_dots
from ..._typing import EPS, Indices, Matrix, Vector

_LEAST_COSINE = 1e-8


def _norms(rows: Vector) -> Vector:
    return np.sqrt(row_dots(rows, rows))


def _squares(rows: Vector, divisors: Vector) -> Vector:
    """Return r rᵀ / divisor for each row r."""
    rows = rows / np.sqrt(divisors)[:, None]
    return rows[:, :, None] * rows[:, None, :]


def bfgs_update(
    matrices: Vector, s: Vector, y: Vector, lengths: Vector, error: Vector | float
) -> None:
    """Update the b × k × k `matrices` in place. `s` and `lengths` broadcast to b × k.

    A y whose scaled length is below `error` is ignored. A matrix with no curvature
    along s, such as the zero that each starts as, first becomes a scaled identity.
    """
    s, lengths = np.broadcast_to(s, y.shape), np.broadcast_to(lengths, y.shape)
    size, change, curvature = _norms(s / lengths), _norms(y * lengths), row_dots(s, y)
    usable = (curvature > _LEAST_COSINE * size * change) & (change > error) & (size > 0)
    old, s, y, lengths, size, change, curvature = (
        array[usable] for array in (matrices, s, y, lengths, size, change, curvature)
    )
    image = np.einsum("ijk,ik->ij", old, s)
    fresh = ~(row_dots(s, image) > _LEAST_COSINE * size * _norms(image * lengths))
    if fresh.any():
        diagonal = (change / size)[fresh, None] / lengths[fresh] ** 2
        old[fresh] = diagonal[:, :, None] * np.eye(s.shape[1])
        image[fresh] = diagonal * s[fresh]
    modelled = row_dots(s, image)
    gamma = np.where(fresh, 1.0, np.maximum(modelled / curvature, 1.0))
    old -= _squares(image, modelled)
    matrices[usable] = old / gamma[:, None, None] + _squares(y, curvature)


class _Signs:
    """For each function, which of f and −f its matrix follows."""

    def __init__(self, m: int) -> None:
        self._signs = np.ones(m)
        self._convex, self._concave = np.ones((2, m), bool)
        self._has_mirrors = False

    def update(
        self, rows: Indices | slice, bends: Vector, weights: Vector
    ) -> tuple[Vector, Vector]:
        """Take in sᵀy for these rows, and return their old and their new signs."""
        self._has_mirrors = self._has_mirrors or weights.min() < 0 < weights.max()
        self._convex[rows] &= bends >= 0
        self._concave[rows] &= bends <= 0
        convex, old = self._convex[rows], self._signs[rows].copy()
        one_way = (convex != self._concave[rows]) & self._has_mirrors
        self._signs[rows] = np.where(
            np.where(one_way, convex, weights[rows] >= 0), 1, -1
        )
        return old, self._signs[rows]


class _PartitionedBFGS(QuasiNewton):
    """Replaces the update rule of the element classes, and keeps their storage."""

    _batches: list
    _signs: _Signs | None = None
    _is_empty = False

    def _learn(
        self,
        point: Point,
        step: Vector,
        change: Vector,
        weights: Vector,
        lengths: Vector,
        error: tuple[Vector, Vector] | None,
    ) -> None:
        signs = self._signs = self._signs or _Signs(weights.size)
        for batch in self._batches:
            scale = lengths[batch.columns]
            if error is None:
                slopes = np.abs(entries(point.jacobian)[batch.places]) * scale
                floor = 16 * EPS * slopes.sum(axis=-1)
            else:
                floor = error[0][batch.rows] * (error[1][batch.columns] * scale).sum(-1)
            s, y = step[batch.columns], change[batch.places]
            bends = np.where(_norms(y * scale) > floor, (s * y).sum(axis=-1), 0.0)
            old, sign = signs.update(batch.rows, bends, weights)
            # What was learnt of f says nothing of a positive definite matrix for −f.
            batch.matrices *= (sign * (sign == old))[:, None, None]
            bfgs_update(batch.matrices, s, sign[:, None] * y, scale, floor)
            batch.matrices *= sign[:, None, None]


class DenseBFGS(_PartitionedBFGS, DenseElementUpdates):
    """One n × n matrix for each function."""


class SparseBFGS(_PartitionedBFGS, SparseElementUpdates):
    """One small matrix for each row of a sparse Jacobian."""


class SummedBFGS(SummedUpdates):
    """One n × n matrix for the weighted sum."""

    def _learn(
        self,
        point: Point,
        step: Vector,
        change: Vector,
        weights: Vector,
        lengths: Vector,
        error: tuple[Vector, Vector] | None,
    ) -> None:
        floor = 0.0
        if error is not None:
            floor = float(abs(weights) @ error[0] * np.linalg.norm(error[1] * lengths))
        if self._matrix is None:
            self._matrix = np.zeros((1, step.size, step.size))
        bfgs_update(self._matrix, step, (weights @ change)[None], lengths, floor)


def make_bfgs(gradients: Gradients, jacobian: Matrix) -> QuasiNewton:
    m, n = jacobian.shape
    if not is_dense(jacobian):
        return SparseBFGS(gradients, jacobian)
    if fits_dense_elements(m, n):
        return DenseBFGS(gradients, (m, n))
    return SummedBFGS(gradients)
