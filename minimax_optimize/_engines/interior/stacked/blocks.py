"""The independent blocks of a problem, and sums and maxima over each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...._linalg.products import entries, is_dense, row_of_entries, with_entries
from ...._problem.pieces import Pieces
from ...._problem.problem import Problem
from ...._steps.equations import BoundRows
from ...._typing import Indices, Mask, Matrix, Vector

_LARGEST = 64  # variables in a block, whose matrix is treated as dense


@dataclass(frozen=True)
class Members:
    """The block of each entry of a vector. A block may have no entry."""

    labels: Indices
    count: int

    def sum(self, values: Vector) -> Vector:
        return np.bincount(self.labels, values, self.count).astype(float, copy=False)

    def max(self, values: Vector, least: float = 0.0) -> Vector:
        largest = np.full(self.count, least)
        np.maximum.at(largest, self.labels, values)
        return largest

    def any(self, mask: Mask) -> Mask:
        return np.bincount(self.labels[mask], minlength=self.count) > 0

    def sizes(self) -> Indices:
        return np.bincount(self.labels, minlength=self.count)

    def spread(self, per_block: np.ndarray) -> np.ndarray:
        return per_block.take(self.labels)


@dataclass(frozen=True)
class Blocks:
    variables: Members
    groups: Members
    rows: Members
    pieces: Members
    #: The pieces, and after them the finite bounds.
    slacks: Members

    @property
    def count(self) -> int:
        return self.variables.count

    @cached_property
    def places(self) -> Indices:
        """The number of each variable within its block."""
        labels, sizes = self.variables.labels, self.variables.sizes()
        order, starts = np.argsort(labels, kind="stable"), np.cumsum(sizes) - sizes
        places = np.empty_like(order)
        places[order] = np.arange(order.size) - starts[labels[order]]
        return places

    def contain(self, jacobian: Matrix) -> bool:
        """Whether each row depends on the variables of its own block alone."""
        rows, columns = _positions(jacobian)
        return np.array_equal(self.rows.labels[rows], self.variables.labels[columns])

    def within(self, hessian: Matrix) -> Matrix:
        """Drop what a secant estimate has put between the blocks."""
        labels = self.variables.labels
        if is_dense(hessian):
            return hessian * (labels[:, None] == labels)
        rows, columns = _positions(hessian)
        inside = labels[rows] == labels[columns]
        return with_entries(hessian, entries(hessian) * inside)


def _positions(matrix: Matrix) -> tuple[Indices, ...]:
    if is_dense(matrix):
        return np.nonzero(matrix)
    return row_of_entries(matrix), matrix.indices


def may_be_stacked(problem: Problem) -> bool:
    """Affine values are left out: they need no shift and no search, and fare well."""
    return (
        problem.outer.linear
        and problem.pieces.groups.count > 1
        and not problem.function.affine
        and problem.solver.name != "low-rank"
    )


def find_blocks(
    pieces: Pieces, bounds: BoundRows | None, jacobian: Matrix
) -> Blocks | None:
    """Return the blocks that the Jacobian shows, if they are several and small."""
    n, nodes = jacobian.shape[1], jacobian.shape[1] + pieces.groups.count
    if is_dense(jacobian) and jacobian.all(axis=0).any():
        return None
    rows, columns = _positions(jacobian)
    links = np.ones(rows.size, bool), (n + pieces.rows.labels[rows], columns)
    count, labels = connected_components(
        coo_array(links, shape=(nodes, nodes)), directed=False
    )
    labels = labels.astype(np.intp)
    variables, groups = Members(labels[:n], count), Members(labels[n:], count)
    sizes = variables.sizes()
    if np.count_nonzero(sizes * groups.sizes()) < 2 or sizes.max() > _LARGEST:
        return None
    of_slacks = of_pieces = groups.labels[pieces.groups.labels]
    if bounds is not None:
        of_slacks = np.concatenate((of_pieces, labels[bounds.variables]))
    return Blocks(
        variables,
        groups,
        Members(of_pieces[: pieces.m], count),
        Members(of_pieces, count),
        Members(of_slacks, count),
    )
