"""Sparse factorisers that need only SciPy: a band after reordering, or SuperLU."""

from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import spilu, splu

from .._typing import Indices, Vector
from .inertia import has_inertia
from .limits import Limits, Rates
from .pattern import Pattern, long_rows
from .symbolic import (
    Fill,
    column_counts,
    envelope,
    inverse,
    lower_entries,
    narrow_order,
    symmetric_places,
)

# LAPACK's blocked band code beats SuperLU until the band is mostly zeros.
_BAND_ENTRIES_PER_NONZERO = 50
_SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_BAND_RATES = Rates(bytes_per_entry=16, operations_per_second=5e10)
# SuperLU holds L and U, and hands out copies of both to show the pivots.
_SUPERLU_RATES = Rates(
    bytes_per_entry=48,
    operations_per_second=5e9,
    advice=" CHOLMOD (scikit-sparse) needs a third of the memory, and is much faster.",
)
_SMALL = 1e9  # operations


def _minimum_degree(pattern: Pattern) -> Indices:
    # Full rows make the ordering quadratic in time, and belong last anyway.
    places = symmetric_places(pattern)
    long = long_rows(places)
    short = np.flatnonzero(~long)
    probe = csc_array(places[short][:, short])
    probe.data[:] = 1.0
    probe.setdiag(np.diff(probe.indptr) + 1.0)
    # SciPy orders only while it factors, so this factorisation drops every entry.
    dropped = spilu(probe, 1e9, 1, permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC)
    return np.concatenate((short[inverse(dropped.perm_c)], np.flatnonzero(long)))


def _fill_by_minimum_degree(pattern: Pattern) -> Fill:
    return Fill.of(column_counts(pattern, _minimum_degree(pattern)))


class _Reordered:
    expected_seconds = 0.0  # neither has supernodes to gain by another form
    _order: Indices | None

    def _solve_in_order(self, rhs: Vector) -> Vector:
        raise NotImplementedError

    def solve(self, rhs: Vector) -> Vector:
        if self._order is None:
            return self._solve_in_order(rhs)
        solution = np.empty_like(rhs)
        solution[self._order] = self._solve_in_order(rhs[self._order])
        return solution


class Banded(_Reordered):
    def __init__(self, pattern: Pattern, order: Indices | None) -> None:
        self._order = order
        rows, columns = lower_entries(pattern, order)
        offsets = rows - columns
        self._shape = (pattern.shape[0], int(offsets.max()) + 1)
        self.size = self._shape[0] * self._shape[1]
        self.fill = Fill(self.size, self.size * self._shape[1])
        self._places = columns.astype(np.intp) * self._shape[1] + offsets

    def factor(self, entries: Vector) -> bool:
        band = np.zeros(self._shape)
        band.ravel()[self._places] = entries
        if self._shape[1] == 2:
            *self._factor, info = lapack.dpttrf(band[:, 0], band[:-1, 1])
        else:
            *self._factor, info = lapack.dpbtrf(band.T, lower=True, overwrite_ab=True)
        # LAPACK's test for a positive pivot lets nan pass.
        return info == 0 and not np.isnan(self._factor[0].sum())

    def _solve_in_order(self, rhs: Vector) -> Vector:
        if self._shape[1] == 2:
            return lapack.dpttrs(*self._factor, rhs)[0]
        return lapack.dpbtrs(*self._factor, rhs, lower=True)[0]


class SuperLU(_Reordered):
    """LU without pivoting, which is LDLᵀ: the diagonal of U shows the inertia."""

    def __init__(
        self, pattern: Pattern, order: Indices | None = None, negatives: int = 0
    ) -> None:
        self._negatives = negatives
        self._order = order = _minimum_degree(pattern) if order is None else order
        self._matrix = csc_array(symmetric_places(pattern)[order][:, order])
        self._matrix.sort_indices()
        self._places = self._matrix.data.astype(np.intp) - 1

    def factor(self, entries: Vector) -> bool:
        self._matrix.data = entries.take(self._places)
        self._factor: Any = None  # frees the last one first
        try:
            self._factor = splu(self._matrix, permc_spec="NATURAL", **_SYMMETRIC)
        except RuntimeError as error:  # a pivot is exactly zero, or malloc failed
            if "alloc" in str(error).lower():
                raise MemoryError(str(error)) from error
            return False
        pivoted = not np.array_equal(self._factor.perm_r, self._factor.perm_c)
        return not pivoted and has_inertia(self._factor.U.diagonal(), self._negatives)

    def _solve_in_order(self, rhs: Vector) -> Vector:
        return self._factor.solve(rhs)


def scipy_factorizer(
    pattern: Pattern, limits: Limits | None = None, negatives: int = 0
) -> Banded | SuperLU:
    n, limits = pattern.shape[0], limits or Limits()
    band, order = Banded(pattern, None), None
    if band.size > 2 * pattern.nnz:
        order = narrow_order(pattern)
        band = min(band, Banded(pattern, order), key=lambda option: option.size)
    if band.size <= _BAND_ENTRIES_PER_NONZERO * pattern.nnz and not negatives:
        limits.require(band.fill, _BAND_RATES, n)
        return band
    bound = envelope(pattern, order)
    limits.screen(pattern, bound, _fill_by_minimum_degree, _SUPERLU_RATES)
    order = _minimum_degree(pattern)
    if bound.operations > _SMALL:
        limits.require(Fill.of(column_counts(pattern, order)), _SUPERLU_RATES, n)
    return SuperLU(pattern, order, negatives)
