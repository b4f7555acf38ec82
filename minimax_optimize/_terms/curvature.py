"""The Hessian Σ load Jᵀ (the derivative of the projection) J, dense or sparse."""

import numpy as np
from scipy.sparse import bsr_array, csr_array

from .._linalg.low_rank import LowRank, Update
from .._linalg.pattern import GrowingPattern, long_rows
from .._linalg.products import is_dense, scale_rows, with_entries
from .._typing import Matrix, Vector
from .sets import ConvexSet, Projector
from .spectra import SpectralSet, Spectrum

SMALL_BLOCK = 72  # rows of one matrix


def _ones(matrix: Matrix) -> Matrix:
    return with_entries(matrix, np.ones(matrix.nnz))


def _gram(rows: Matrix, loads: Vector) -> Matrix:
    if not is_dense(rows):
        return (rows.T @ scale_rows(rows, loads)).tocsr()
    if loads.min(initial=0.0) < 0:
        return rows.T @ (loads[:, None] * rows)
    rows = np.sqrt(loads)[:, None] * rows
    return rows.T @ rows


class Mixer:
    """Sums the rows of each value. It keeps the layouts of sparse results the same."""

    def __init__(self, shape: ConvexSet) -> None:
        self._set, labels = shape, shape.labels
        self._order = np.argsort(labels, kind="stable")
        self._starts = np.searchsorted(labels[self._order], np.arange(shape.count + 1))
        self._mixed: GrowingPattern | None = None
        self._bent: GrowingPattern | None = None
        #: Whether the linear solver takes a `LowRank` Hessian.
        self.takes_low_rank = False
        #: Whether results must be dense, though the Jacobian is not.
        self.is_dense = False

    def _summer(self, weights: Vector) -> Matrix:
        parts = weights[self._order], self._order, self._starts
        return csr_array(parts, (self._set.count, weights.size))

    def mix(self, weights: Vector, jacobian: Matrix) -> Matrix:
        if self.is_dense or is_dense(jacobian):
            if self._set.count == 1:
                return (weights @ jacobian)[None]
            return self._summer(weights) @ jacobian
        if self._mixed is None:
            whole = self._summer(np.ones(weights.size)) @ _ones(jacobian)
            self._mixed = GrowingPattern(whole.sorted_indices())
        return self._mixed.align((self._summer(weights) @ jacobian).sorted_indices())

    def bend(
        self, derivative: Projector | Spectrum, jacobian: Matrix, loads: Vector
    ) -> Matrix | LowRank:
        if isinstance(derivative, Spectrum):
            return self._spectral(derivative, jacobian, loads)
        factors, rows, directions, shares = derivative
        loads, labels = loads * factors, self._set.labels
        along = self.mix(directions, jacobian)
        if is_dense(jacobian):
            used = np.flatnonzero(rows & (loads != 0)[labels])
            along *= np.reshape(1 - np.sqrt(1 - shares), (-1, 1))
            across = jacobian[used] - directions[used, None] * along[labels[used]]
            return _gram(across, loads[labels[used]])
        is_long = long_rows(along) & self.takes_low_rank
        short = along[~is_long] if is_long.any() else along
        whole, loads = _gram(jacobian, loads[labels] * rows), loads * shares
        whole -= _gram(short, loads[~is_long])
        whole = self._aligned(whole, jacobian, short)
        if not is_long.any():
            return whole
        # Their outer products would fill the matrix.
        long = np.sqrt(np.abs(loads[is_long]))[:, None] * along[is_long].toarray()
        term = Update(long, np.diag(np.where(loads[is_long] < 0, 1.0, -1.0)))
        return LowRank(np.zeros(jacobian.shape[1]), (term,), sparse=whole)

    def _aligned(self, hessian: Matrix, *factors: Matrix) -> Matrix:
        if self._bent is None:
            grams = (_gram(_ones(rows), np.ones(rows.shape[0])) for rows in factors)
            self._bent = GrowingPattern(sum(grams, 0 * hessian).sorted_indices())
        return self._bent.align(hessian.sorted_indices())

    def _spectral(self, spectrum: Spectrum, jacobian: Matrix, loads: Vector) -> Matrix:
        shape = self._set
        assert isinstance(shape, SpectralSet)
        size = shape.labels.size // shape.count
        if not is_dense(jacobian) and size <= SMALL_BLOCK:
            # The derivative itself, one small block for each matrix.
            eye = np.zeros((shape.labels.size, size))
            eye[self._order] = np.tile(np.eye(size), (shape.count, 1))
            roots = shape.roots(spectrum, shape.slopes(eye, np.arange(shape.count)))
            blocks = loads[:, None, None] * (roots.swapaxes(1, 2) @ roots)
            places = np.arange(shape.count + 1)
            middle, rows = (
                bsr_array((blocks, places[:-1], places)),
                jacobian[self._order],
            )
            whole = (rows.T @ (middle.tocsr() @ rows)).tocsr()
            return self._aligned(whole, self.mix(np.ones(shape.labels.size), jacobian))
        used = np.flatnonzero(loads)
        spectrum = Spectrum(*(a[used] for a in spectrum))
        n = jacobian.shape[1]
        hessian = np.zeros((n, n))
        if used.size:
            roots = shape.roots(spectrum, shape.slopes(jacobian, used))
            hessian = _gram(roots.reshape(-1, n), loads[used].repeat(roots.shape[1]))
        if self.is_dense or is_dense(jacobian):
            return hessian
        return self._aligned(
            csr_array(hessian), self.mix(np.ones(shape.labels.size), jacobian)
        )
