"""The lower triangle of G + Jᵀ diag(w) J, refilled on a pattern that is found once."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, triu

from .._typing import Indices, Matrix, Vector
from .pattern import Pattern, index_type
from .products import row_of_entries, scale_rows, with_entries

# Listing every pair of entries of a row is fastest, but costs memory for wide rows.
_PAIRS_PER_ENTRY = 12
_NARROW = 3  # rows that are all this short need no list: their pairs are strided


def _entry_pairs(pattern: Pattern) -> tuple[Indices, Indices]:
    """Return the storage places (a, b), a ≤ b, of all pairs within a row."""
    places = np.arange(pattern.nnz, dtype=pattern.indices.dtype)
    partners = np.repeat(pattern.indptr[1:], np.diff(pattern.indptr)) - places
    first = np.repeat(places, partners)
    kind = index_type(first.size)
    starts = np.cumsum(partners, dtype=kind) - partners
    second = np.arange(first.size, dtype=kind) - np.repeat(starts - places, partners)
    return first, second


def gram_pattern(jacobian: Matrix, hessian: Matrix | None) -> Pattern:
    """Return the upper triangle of G + JᵀJ + I."""
    ones = Pattern(jacobian).fill(np.ones(jacobian.nnz))
    whole = ones.T @ ones + eye_array(jacobian.shape[1])
    if hessian is not None:
        whole = whole + with_entries(hessian, np.ones(hessian.nnz))
    return Pattern(csr_array(triu(whole, format="csr")))


class Gram:
    """`pattern` is the upper triangle by rows, which is the lower one by columns."""

    def __init__(self, jacobian: Matrix, hessian: Matrix | None) -> None:
        self.rows = Pattern(jacobian)
        self.pattern = gram_pattern(jacobian, None)
        self._hessian_layout: Pattern | None = None
        if hessian is not None and not self._place_hessian(hessian):
            self.pattern = self.pattern.union(csr_array(triu(hessian, format="csr")))
            self._place_hessian(hessian)
        self.diagonal = self.pattern.indptr[:-1].astype(np.intp)
        lengths = np.diff(self.rows.indptr).astype(float)
        self._summation: Matrix | None = None
        if np.square(lengths).sum() <= 2 * _PAIRS_PER_ENTRY * self.rows.nnz + 1e6:
            self._list_pairs()

    def _list_pairs(self) -> None:
        first, second = _entry_pairs(self.rows)
        columns = self.rows.indices
        targets = self.pattern.locate(columns[first], columns[second])
        assert targets is not None
        lengths = np.diff(self.rows.indptr).astype(np.int64)
        self._width = int(lengths.max(initial=0))
        is_narrow = self._width <= _NARROW and (lengths == self._width).all()
        self._pairs = None if is_narrow else (first, second)
        starts = np.concatenate(([0], np.cumsum(lengths * (lengths + 1) // 2)))
        kind = index_type(max(targets.size, self.pattern.nnz))
        # Column i holds row i's outer product, so a product with w adds them all up.
        self._summation = csc_array(
            (np.empty(targets.size), targets.astype(kind), starts.astype(kind)),
            shape=(self.pattern.nnz, self.rows.shape[0]),
        )
        self._summation.data = np.empty(0)
        self._kept: tuple[Vector, Vector] | None = None

    def _pair_products(self, data: Vector) -> Vector:
        if self._pairs is not None:
            if self._kept is None or self._kept[0] is not data:  # it may be constant
                self._kept = data, data.take(self._pairs[0]) * data.take(self._pairs[1])
            return self._kept[1]
        width = self._width
        pairs = list(combinations_with_replacement(range(width), 2))
        products = np.empty((self.rows.shape[0], len(pairs)))
        for k, (a, b) in enumerate(pairs):
            np.multiply(data[a::width], data[b::width], products[:, k])
        return products.ravel()

    def _place_hessian(self, hessian: Matrix) -> bool:
        if self._hessian_layout is not None and self._hessian_layout.matches(hessian):
            return True
        rows = row_of_entries(hessian)
        upper = np.flatnonzero(rows <= hessian.indices)
        targets = self.pattern.locate(rows[upper], hessian.indices[upper])
        if targets is None:
            return False
        self._hessian_layout = Pattern(hessian)
        self._hessian_upper = upper
        fills_pattern = targets.size == self.pattern.nnz
        self._hessian_targets = slice(None) if fills_pattern else targets
        return True

    def accepts(self, jacobian: Matrix, hessian: Matrix | None) -> bool:
        return self.rows.matches(jacobian) and (
            hessian is None or self._place_hessian(hessian)
        )

    def entries(
        self, jacobian: Matrix, weights: Vector, hessian: Matrix | None
    ) -> Vector:
        """Return the values on `pattern`, for matrices that `accepts` has passed."""
        if self._summation is None:
            product = triu(jacobian.T @ scale_rows(jacobian, weights), format="csr")
            values = self.pattern.embed(product)
            assert values is not None
        else:
            products = self._pair_products(jacobian.data)
            values = with_entries(self._summation, products) @ weights
        if hessian is not None:
            values[self._hessian_targets] += hessian.data.take(self._hessian_upper)
        return values
