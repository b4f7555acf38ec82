"""Predict the work of a Newton step on each path, in operations of a dense product."""

import numpy as np

from .._typing import Indices
from .pattern import long_lengths
from .products import dot

#: Less than this takes a few milliseconds on any path.
NEGLIGIBLE = 1e8
_SPARSE_OPERATION = 40.0  # it waits for memory, where LAPACK's work in the cache
_SPARSE_ENTRY = 10.0  # such operations for each entry, in products and solves
_EIGENVALUES = 10.0  # operations for each cube of the order


def dense_work(rows: int, n: int) -> float:
    return n * n * (rows + n / 3)


def low_rank_work(rank: int, n: int) -> float:
    return rank * rank * (n + _EIGENVALUES * rank)


def sparse_work(lengths: Indices, n: int, solves: int = 0) -> float:
    """Take the number of entries in each row, and the further solves of a step.

    Fill is left out: a factor that fills in is handed to the same dense kernels.
    """
    long = long_lengths(lengths, n)
    short, count = lengths[~long].astype(float), float(np.count_nonzero(long))
    size = n + float(lengths.sum())
    products = dot(short, short) / 2 + count * count * n
    return _SPARSE_OPERATION * (products + (_SPARSE_ENTRY + solves) * size)
