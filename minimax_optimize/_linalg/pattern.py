"""A sparsity pattern that stays fixed while the matrices that fill it vary."""

from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from .._typing import Indices, Mask, Matrix, Vector
from .products import compressed, row_of_entries


def index_type(largest: int) -> type[np.signedinteger]:
    return np.int32 if largest < 2**31 - 1 else np.int64


def long_rows(matrix: Matrix) -> Mask:
    """Mark the rows whose outer products would swamp a sparse matrix."""
    return long_lengths(np.diff(matrix.indptr), matrix.shape[1])


def long_lengths(lengths: Indices, n: int) -> Mask:
    long = lengths > max(40, 3 * np.sqrt(n))
    # A low-rank term pays only while its rank is far below n.
    return long if 4 * long.sum() < n else np.zeros_like(long)


class Pattern:
    """The positions of a CSR matrix's stored entries. Its index arrays are shared."""

    def __init__(self, matrix: Matrix) -> None:
        self.shape: tuple[int, int] = matrix.shape
        kind = index_type(max(matrix.nnz, *matrix.shape))
        self.indptr: Indices = matrix.indptr.astype(kind, copy=False)
        self.indices: Indices = matrix.indices.astype(kind, copy=False)
        self.nnz = self.indices.size

    def fill(self, data: Vector) -> Matrix:
        return compressed(csr_array, self.shape, data, self.indices, self.indptr)

    def matches(self, matrix: Matrix) -> bool:
        pairs = (self.indptr, matrix.indptr), (self.indices, matrix.indices)
        return all(a is b or np.array_equal(a, b) for a, b in pairs)

    def locate(self, rows: Indices, columns: Indices) -> Indices | None:
        """Return where these entries are stored, or None if one of them is not."""
        keys = rows.astype(np.int64) * self.shape[1] + columns
        stored = row_of_entries(self).astype(np.int64) * self.shape[1] + self.indices
        places = np.searchsorted(stored, keys)
        if keys.size and places.max() >= self.nnz:
            return None
        return places if np.array_equal(stored[places], keys) else None

    def embed(self, matrix: Matrix) -> Vector | None:
        """Return `matrix`'s entries in this layout, or None if they do not fit."""
        if self.matches(matrix):
            return matrix.data
        places = self.locate(row_of_entries(matrix), matrix.indices)
        if places is None:
            return None
        data = np.zeros(self.nnz, dtype=matrix.dtype)
        data[places] = matrix.data
        return data

    def union(self, matrix: Matrix) -> "Pattern":
        other = Pattern(matrix)
        return Pattern(self.fill(np.ones(self.nnz)) + other.fill(np.ones(other.nnz)))


class GrowingPattern:
    """Gives a series of matrices one layout, which widens only when it must."""

    def __init__(self, first: Matrix | None = None) -> None:
        self._pattern = None if first is None else Pattern(first)

    def align(self, matrix: Matrix) -> Matrix:
        if self._pattern is None:
            self._pattern = Pattern(matrix)
        data = self._pattern.embed(matrix)
        if data is None:
            self._pattern = self._pattern.union(matrix)
            return self.align(matrix)
        return self._pattern.fill(data)


class SparseSum:
    """Adds a series of CSR matrices in one layout, which keeps their stored zeros."""

    def __init__(self) -> None:
        self._layouts: list[Pattern] = []

    def _lay_out(self, terms: list[Matrix]) -> None:
        self._layouts = [Pattern(term) for term in terms]
        self._pattern = reduce(Pattern.union, terms[1:], self._layouts[0])
        self._places = [
            self._pattern.locate(row_of_entries(term), term.indices) for term in terms
        ]

    def __call__(self, terms: list[Matrix]) -> Matrix:
        if len(terms) != len(self._layouts) or not all(
            map(Pattern.matches, self._layouts, terms)
        ):
            self._lay_out(terms)
        data = np.zeros(self._pattern.nnz)
        for places, term in zip(self._places, terms, strict=True):
            data[places] += term.data
        return self._pattern.fill(data)
