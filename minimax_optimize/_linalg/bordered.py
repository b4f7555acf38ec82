"""Solves with K + VᵀC⁻¹V for a factored K and a few rows V, by Woodbury's formula."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from .._typing import Vector
from .factorizers import GuardedFactorizer
from .low_rank import Update


def _negatives(matrix: Vector) -> int:
    return int(np.count_nonzero(np.linalg.eigvalsh(matrix) < 0))


class Bordered:
    def __init__(
        self, factors: GuardedFactorizer, terms: Sequence[Update], size: int
    ) -> None:
        """The rows of the `terms` cover the first of K's `size` unknowns."""
        self._factors, self._rows = factors, np.concatenate([t.rows for t in terms])
        count, n = self._rows.shape
        columns = np.zeros((size, count), order="F")
        columns[:n] = self._rows.T
        self._images = factors.solve(columns)
        core = block_diag(*(term.core for term in terms))
        capacitance = core + self._rows @ self._images[:n]
        #: Whether the sum has the inertia of K (Haynsworth, 1968).
        self.keeps_inertia = bool(np.isfinite(capacitance).all())
        if self.keeps_inertia:
            scales = 1 / np.sqrt(
                np.abs(core.diagonal()) + np.abs(capacitance.diagonal())
            )
            values, axes = np.linalg.eigh(capacitance * np.outer(scales, scales))
            self._values, self._axes = values, scales[:, None] * axes
            wanted = _negatives(core * np.outer(scales, scales))
            self.keeps_inertia = bool(values.all() and np.sum(values < 0) == wanted)

    def solve(self, rhs: Vector) -> Vector:
        solution = self._factors.solve(rhs)
        loads = self._rows @ solution[: self._rows.shape[1]]
        return solution - self._images @ (
            self._axes @ (loads @ self._axes / self._values)
        )
