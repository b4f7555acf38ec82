"""Quasi-Newton estimates of Σ w_i ∇²f_i.

Each f_i keeps its own matrix, on its own few variables when the Jacobian is sparse. The
sum then stays right when the weights move. Where that would take too much memory, one
matrix follows the weighted sum.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from ..._linalg.pattern import Pattern, long_rows
from ..._linalg.products import entries, is_dense
from ..._typing import EPS, Indices, Matrix, Vector
from ..function import Point
from .colouring import colour_columns
from .curvature import Curvature, GradientDifferences, Gradients
from .probes import DenseProbe
from .secant import secant_start, secant_update

_DENSE_ELEMENT_ENTRIES = 1_000_000
_SPARSE_ELEMENT_ENTRIES = 100_000_000
_MANY_ELEMENTS = 1000
_FEW_COLOURS = 8


class Estimate(Curvature):
    """Curvature that is learnt from the iterates."""

    is_exact = False

    @abstractmethod
    def weighted(self, weights: Vector) -> Matrix | None: ...

    @abstractmethod
    def measure(self, point: Point, weights: Vector, lengths: Vector) -> None:
        """Replace the estimate by differences of gradients at this point."""

    def fits(self, jacobian: Matrix) -> bool:
        return True

    @property
    def is_worth_renewing(self) -> bool:
        """Whether `measure` costs less than steps taken with a doubtful estimate."""
        return False


class QuasiNewton(Estimate):
    def __init__(self, gradients: Gradients) -> None:
        self._gradients = gradients
        self._previous: tuple[Vector, Matrix] | None = None
        self._previous_error: tuple[Vector, Vector] | None = None
        self._updates = 0

    def hessian(self, point: Point, weights: Vector, lengths: Vector) -> Matrix | None:
        if self._previous is not None and self._previous[1] is point.jacobian:
            return self.weighted(weights)
        error = self._gradients.jacobian_error(point)
        if self._previous is not None and self._previous[0] is not point.x:
            x, jacobian = self._previous
            change = entries(point.jacobian) - entries(jacobian)
            worst = error
            if error is not None and self._previous_error is not None:
                rows, columns = self._previous_error
                worst = np.maximum(rows, error[0]), columns + error[1]
            self._learn(point, point.x - x, change, weights, lengths, worst)
            self._updates += 1
        self._previous, self._previous_error = (point.x, point.jacobian), error
        return self.weighted(weights)

    @abstractmethod
    def _learn(
        self,
        point: Point,
        step: Vector,
        change: Vector,
        weights: Vector,
        lengths: Vector,
        error: tuple[Vector, Vector] | None,
    ) -> None:
        """Take in that the Jacobian's entries changed by `change` over `step`."""


class SummedUpdates(QuasiNewton):
    """One dense matrix for the weighted sum."""

    def __init__(self, gradients: Gradients) -> None:
        super().__init__(gradients)
        self._matrix: Vector | None = None

    def inherit(self, other: Self, rows: Indices) -> None:
        self._matrix = other._matrix

    def _learn(
        self,
        point: Point,
        step: Vector,
        change: Vector,
        weights: Vector,
        lengths: Vector,
        error: tuple[Vector, Vector] | None,
    ) -> None:
        y = (weights @ change)[None]
        floor = 0.0 if error is None else (abs(weights) @ error[0]) * error[1]
        if self._matrix is None:
            if (np.abs(y) <= floor).all():
                return
            self._matrix = np.zeros((1, step.size, step.size))
            secant_start(self._matrix, step, y, lengths)
        secant_update(self._matrix, step, y, lengths, floor)

    def weighted(self, weights: Vector) -> Matrix | None:
        return None if self._matrix is None else self._matrix[0].copy()

    def measure(self, point: Point, weights: Vector, lengths: Vector) -> None:
        measured = GradientDifferences(self._gradients).hessian(point, weights, lengths)
        self._matrix = np.ascontiguousarray(measured)[None]


@dataclass
class _Batch:
    """Functions of equally many variables."""

    rows: Indices | slice
    places: Indices | slice  # b × k, in the Jacobian's entries
    columns: Indices | slice  # b × k
    matrices: Vector  # b × k × k


class _ElementUpdates(QuasiNewton):
    _batches: list[_Batch]
    #: Whether no curvature has shown yet. That spares linear values every update.
    _is_empty = True

    def seed(self, diagonals: Vector) -> None:
        """Start from ∂²f_i/∂x_j², given in the Jacobian's layout."""
        if not diagonals.any():
            return
        self._is_empty = False
        for batch in self._batches:
            np.einsum("ikk->ik", batch.matrices)[...] = diagonals[batch.places]

    def _learn(
        self,
        point: Point,
        step: Vector,
        change: Vector,
        weights: Vector,
        lengths: Vector,
        error: tuple[Vector, Vector] | None,
    ) -> None:
        for batch in self._batches:
            s, y, scale = (
                step[batch.columns],
                change[batch.places],
                lengths[batch.columns],
            )
            if error is None:
                floor = 16 * EPS * np.abs(entries(point.jacobian)[batch.places])
            else:
                floor = error[0][batch.rows, None] * error[1][batch.columns]
            if self._is_empty and not (np.abs(y) > floor).any():
                continue
            self._is_empty = False
            if not self._updates:
                secant_start(batch.matrices, s, y * (np.abs(y) > floor), scale)
            secant_update(batch.matrices, s, y, scale, floor)


class DenseElementUpdates(_ElementUpdates):
    def __init__(self, gradients: Gradients, shape: tuple[int, int]) -> None:
        super().__init__(gradients)
        m, n = shape
        self._matrices = np.zeros((m, n, n))
        self._batches = [_Batch(slice(None), slice(None), slice(None), self._matrices)]

    def inherit(self, other: Self, rows: Indices) -> None:
        if not other._is_empty:
            np.take(other._matrices, rows, axis=0, out=self._matrices)
            self._updates, self._is_empty = other._updates, False

    def weighted(self, weights: Vector) -> Matrix:
        m, n, _ = self._matrices.shape
        if self._is_empty:
            return np.zeros((n, n))
        return (weights @ self._matrices.reshape(m, n * n)).reshape(n, n)

    def measure(self, point: Point, weights: Vector, lengths: Vector) -> None:
        m, n, _ = self._matrices.shape
        x, moved = point.x, self._gradients.hessian_steps(point, lengths)

        def evaluate(points: Iterator[Vector]) -> Iterator[Vector]:
            return (self._gradients.jacobian_near(y).ravel() for y in points)

        base = entries(point.jacobian).ravel()
        change = DenseProbe((m * n, n)).respond(evaluate, x, base, moved, moved != x)
        measured = (change / (moved - x)).reshape(m, n, n)
        measured[~np.isfinite(measured)] = 0.0
        self._matrices[...] = 0.5 * (measured + measured.transpose(0, 2, 1))
        self._updates, self._is_empty = self._updates + 1, False


class SparseElementUpdates(_ElementUpdates):
    """A long row is taken to be separable, unless all rows are to be `full`."""

    def __init__(
        self, gradients: Gradients, jacobian: Matrix, full: bool = False
    ) -> None:
        super().__init__(gradients)
        self._layout = layout = Pattern(jacobian)
        widths = np.diff(layout.indptr)
        long = long_rows(jacobian) & (not full)
        if np.square(widths[~long], dtype=float).sum() > _SPARSE_ELEMENT_ENTRIES:
            long |= widths > _SPARSE_ELEMENT_ENTRIES / layout.nnz
        self.long = long
        self._batches = []
        for width in np.unique(widths[~long & (widths > 0)]):
            rows = np.flatnonzero((widths == width) & ~long)
            self._add_batch(rows, layout.indptr[rows, None] + np.arange(width))
        if long.any():
            rows = np.repeat(np.flatnonzero(long), widths[long])
            self._add_batch(rows, np.flatnonzero(np.repeat(long, widths))[:, None])
        self._locate_entries(jacobian.shape[1])

    def _add_batch(self, rows: Indices, places: Indices) -> None:
        matrices = np.zeros((*places.shape, places.shape[1]))
        self._batches.append(
            _Batch(rows, places, self._layout.indices[places], matrices)
        )

    def _locate_entries(self, n: int) -> None:
        empty = np.zeros(0, dtype=np.int32)
        rows, columns = [empty], [empty]
        for batch in self._batches:
            variables, shape = np.asarray(batch.columns), batch.matrices.shape
            rows.append(np.broadcast_to(variables[:, :, None], shape).ravel())
            columns.append(np.broadcast_to(variables[:, None, :], shape).ravel())
        i, j = np.concatenate(rows), np.concatenate(columns)
        self._sum = Pattern(coo_array((np.ones(i.size), (i, j)), shape=(n, n)).tocsr())
        self._targets = self._sum.locate(i, j)

    def fits(self, jacobian: Matrix) -> bool:
        return self._layout.matches(jacobian)

    @cached_property
    def _colours(self) -> Indices:
        """Within a short row, one colour moves at most one variable."""
        ones = self._layout.fill(np.ones(self._layout.nnz))
        return colour_columns(ones[~self.long])

    @cached_property
    def is_worth_renewing(self) -> bool:
        # Of thousands of estimates a few are always far off, and restrain every step.
        return self.is_cheap_to_measure(_MANY_ELEMENTS, _FEW_COLOURS)

    def is_cheap_to_measure(self, rows: int, colours: int) -> bool:
        """Whether there are so many rows, none long, and fewer colours than these."""
        is_many = self.long.size >= rows and not self.long.any()
        return bool(is_many and self._colours.max() < colours)

    def long_misfit(
        self, step: Vector, change: Vector, errors: Vector, weights: Vector
    ) -> float:
        """Return the share of a `change` in the long rows that their diagonals miss."""
        batch = self._batches[-1]
        s, y = step[batch.columns], change[batch.places]
        misfit = np.abs(y - batch.matrices[:, 0] * s) - errors[batch.places]
        loads = np.abs(weights[batch.rows, None] * s)
        return float((loads * np.maximum(misfit, 0)).sum() / (loads * np.abs(y)).sum())

    def weighted(self, weights: Vector) -> Matrix | None:
        if not self._batches:
            return None
        assert self._targets is not None
        terms = [
            (b.matrices * weights[b.rows, None, None]).ravel() for b in self._batches
        ]
        data = np.bincount(self._targets, np.concatenate(terms), self._sum.nnz)
        return self._sum.fill(data.astype(float, copy=False))

    def measure(self, point: Point, weights: Vector, lengths: Vector) -> None:
        assert point.jacobian is not None
        colours = self._colours
        x, moved = point.x, self._gradients.hessian_steps(point, lengths)
        for colour in range(colours.max() + 1):
            shifted = np.where(colours == colour, moved, x)
            jacobian = self._layout.embed(self._gradients.jacobian_near(shifted))
            if jacobian is None:
                return
            change = jacobian - entries(point.jacobian)
            for batch in self._batches:
                steps = (shifted - x)[batch.columns]
                element, variable = np.nonzero(steps)
                column = change[batch.places][element] / steps[element, variable, None]
                batch.matrices[element, variable] = np.where(
                    np.isfinite(column), column, 0
                )
        for batch in self._batches:
            batch.matrices[...] = 0.5 * (batch.matrices + batch.matrices.swapaxes(1, 2))
        self._updates, self._is_empty = self._updates + 1, False


def fits_dense_elements(m: int, n: int) -> bool:
    """Whether each of m dense rows gets a matrix of its own."""
    return m * n * n <= _DENSE_ELEMENT_ENTRIES


def make_quasi_newton(
    gradients: Gradients, jacobian: Matrix, diagonals: Vector | None
) -> QuasiNewton:
    """`diagonals` are ∂²f_i/∂x_j² in the Jacobian's layout, if they are known."""
    m, n = jacobian.shape
    updates: _ElementUpdates
    if not is_dense(jacobian):
        updates = SparseElementUpdates(gradients, jacobian)
    elif fits_dense_elements(m, n):
        updates = DenseElementUpdates(gradients, (m, n))
    else:
        return SummedUpdates(gradients)
    if diagonals is not None:
        updates.seed(diagonals)
    return updates
