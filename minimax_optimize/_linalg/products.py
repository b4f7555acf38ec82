"""Products and reductions that read the same for dense and CSR matrices."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array

from .._typing import Indices, Matrix, Vector

_BLOCK_ENTRIES = 1 << 16  # a block of rows this large stays in cache
_PERIOD = 10_007  # a prime, after which `irregular` repeats itself
_THREADED_DOT = 10_000  # OpenBLAS starts threads for longer vectors


def dot(a: Vector, b: Vector) -> float:
    """Return a·b without waking BLAS threads, which would fight with CHOLMOD's."""
    if a.size < _THREADED_DOT:
        return float(a.dot(b))
    return float(np.einsum("i,i->", a, b))


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def to_dense(matrix: Matrix) -> Vector:
    return matrix if is_dense(matrix) else matrix.toarray()


def as_sparse(matrix: Matrix) -> Matrix:
    return csr_array(matrix) if is_dense(matrix) else matrix


def entries(matrix: Matrix) -> Vector:
    """Return the stored entries, as a view."""
    return matrix if is_dense(matrix) else matrix.data


@lru_cache(maxsize=16)
def _blank(kind: type, shape: tuple[int, int]) -> Matrix:
    blank = kind(shape)
    blank.indptr = blank.indptr[:1].copy()
    return blank


def compressed(kind: type, shape: tuple[int, int], *arrays: np.ndarray) -> Matrix:
    """Return ``kind((data, indices, indptr), shape)`` for arrays known to be valid.

    The constructor's checks cost more than a product with ten thousand entries.
    """
    matrix = copy(_blank(kind, shape))
    matrix.data, matrix.indices, matrix.indptr = arrays
    return matrix


def transposed(matrix: Matrix) -> Matrix:
    if is_dense(matrix) or matrix.format != "csr":
        return matrix.T
    arrays = matrix.data, matrix.indices, matrix.indptr
    return compressed(csc_array, matrix.shape[::-1], *arrays)


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """Return a matrix with the layout of `matrix` that holds `data`."""
    if is_dense(matrix):
        return data
    twin = copy(matrix)
    twin.data = data
    return twin


def row_of_entries(matrix: Matrix) -> Indices:
    """Return the row of each stored entry of a CSR matrix."""
    rows = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    return np.repeat(rows, np.diff(matrix.indptr))


def scale_rows(matrix: Matrix, factors: Vector) -> Matrix:
    if is_dense(matrix):
        return matrix * factors[:, None]
    spread = np.repeat(factors, np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * spread)


def row_blocks(shape: tuple[int, int]) -> Iterator[slice]:
    """Split the rows of a dense matrix, so that temporaries stay small."""
    m, n = shape
    size = max(_BLOCK_ENTRIES // n, 2 * n)
    for start in range(0, m, size):
        yield slice(start, start + size)


def column_blocks(shape: tuple[int, int]) -> Iterator[slice]:
    """Split the columns of a dense matrix, so that temporaries stay small."""
    m, n = shape
    size = max(_BLOCK_ENTRIES // m, 2 * m)
    for start in range(0, n, size):
        yield slice(start, start + size)


def _is_wide(matrix: Vector) -> bool:
    return matrix.shape[1] > 2 * matrix.shape[0]


def abs_product(matrix: Matrix, x: Vector) -> Vector:
    """Return ``abs(matrix) @ x``."""
    if not is_dense(matrix):
        return with_entries(matrix, np.abs(matrix.data)) @ x
    if matrix.size <= _BLOCK_ENTRIES:
        return np.abs(matrix) @ x
    if _is_wide(matrix):
        parts = [np.abs(matrix[:, b]) @ x[b] for b in column_blocks(matrix.shape)]
        return np.sum(parts, axis=0)
    return np.concatenate([np.abs(matrix[b]) @ x for b in row_blocks(matrix.shape)])


def column_sums(
    matrix: Matrix, weights: Vector, entrywise: Callable[[Vector], Vector]
) -> Vector:
    """Return ``weights @ entrywise(matrix)``, for a function that keeps zero."""
    if not is_dense(matrix):
        return transposed(with_entries(matrix, entrywise(matrix.data))) @ weights
    if matrix.size <= _BLOCK_ENTRIES:
        return weights @ entrywise(matrix)
    if _is_wide(matrix):
        blocks = column_blocks(matrix.shape)
        return np.concatenate([weights @ entrywise(matrix[:, b]) for b in blocks])
    total = np.zeros(matrix.shape[1])
    for block in row_blocks(matrix.shape):
        total += weights[block] @ entrywise(matrix[block])
    return total


def transposed_product(matrix: Matrix, weights: Vector) -> Vector:
    """Return ``matrix.T @ weights``."""
    return weights @ matrix if is_dense(matrix) else transposed(matrix) @ weights


def add(a: Matrix | None, b: Matrix | None) -> Matrix:
    """Add two matrices, of which None is zero. The sum is dense if either is."""
    if a is None or b is None:
        return b if a is None else a
    if is_dense(a) or is_dense(b):
        return to_dense(a) + to_dense(b)
    return a + b


@lru_cache(maxsize=32)
def _wave(n: int, draw: int) -> Vector:
    wave = np.cos((2.4 + draw) * np.arange(1, n + 1) ** 1.1)
    return np.asarray(wave / 2 + np.copysign(0.5, wave))


def irregular(n: int, draw: int = 0) -> Vector:
    """Return n numbers of size ½ to 1 and either sign, in no pattern a problem has."""
    return _wave(n, draw).copy() if n <= _PERIOD else np.resize(_wave(_PERIOD, draw), n)


def row_dots(a: Vector, b: Vector) -> Vector:
    """Return the dot product of each row of `a` with that of `b`."""
    return np.einsum("ik,ik->i", a, b)
