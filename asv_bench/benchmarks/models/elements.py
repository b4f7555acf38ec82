"""Assemble a sparse function and its derivatives from small element functions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.sparse import csr_array


class Elements(NamedTuple):
    """Many copies of one function of k variables, each added to its own rows.

    The callables take ``*x[columns]``, and the copies run along every last axis.
    """

    rows: np.ndarray  # (copies,), or (outputs, copies)
    columns: np.ndarray  # (k, copies)
    value: Callable  # returns the shape of `rows`
    gradient: Callable  # returns (k, *rows.shape)
    hessian: Callable | None  # takes ``v[rows]`` first, and returns (k, k, copies)


def linear(rows, columns, coefficient):
    """Return the elements that add ``coefficient * x[columns]`` to `rows`."""
    slopes = np.full((1, len(rows)), coefficient, dtype=float)
    columns = np.array([columns])
    return Elements(rows, columns, lambda z: coefficient * z, lambda z: slopes, None)


def _joined(arrays):
    return np.concatenate([np.ravel(array) for array in arrays] or [np.empty(0, int)])


class _Pattern:
    """Sums entries into a matrix whose pattern is sorted once and never changes."""

    def __init__(self, blocks, shape):
        keys = _joined(rows * shape[1] + columns for rows, columns in blocks)
        keys, self._places = np.unique(keys, return_inverse=True)
        self._matrix = csr_array((np.ones(keys.size), divmod(keys, shape[1])), shape)

    def matrix(self, blocks):
        data = np.bincount(self._places, _joined(blocks)).astype(float, copy=False)
        layout = self._matrix.indices.copy(), self._matrix.indptr.copy()
        return csr_array((data, *layout), self._matrix.shape)


class Assembly:
    """The sum of `elements`: a function of n variables, with exact derivatives."""

    def __init__(self, elements, n):
        self._all = elements
        self._curved = [e for e in elements if e.hessian is not None]
        self._rows = _joined(e.rows for e in elements)
        self._jacobian = _Pattern(
            [(np.atleast_2d(e.rows), e.columns[:, None]) for e in elements],
            (self._rows.max() + 1, n),
        )
        self._hessian = _Pattern(
            [(e.columns[:, None], e.columns) for e in self._curved], (n, n)
        )

    def fun(self, x):
        values = _joined(e.value(*x[e.columns]) for e in self._all)
        return np.bincount(self._rows, values)

    def jac(self, x):
        return self._jacobian.matrix(e.gradient(*x[e.columns]) for e in self._all)

    def hess(self, x, v):
        return self._hessian.matrix(
            e.hessian(v[e.rows], *x[e.columns]) for e in self._curved
        )

    def as_values(self):
        """Return the keywords that make these the values of a `Problem`."""
        return {"fun": self.fun, "jac": self.jac, "hess": self.hess}

    def as_constraint(self, lower, upper):
        return NonlinearConstraint(self.fun, lower, upper, self.jac, self.hess)
