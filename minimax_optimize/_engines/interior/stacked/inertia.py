"""The lowest eigenvalue of each block of a Newton matrix.

A factorisation tells only whether all blocks are definite, and not which one is not.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...._linalg import NewtonMatrix, Partition
from ...._linalg.products import scale_rows
from ...._typing import Mask, Matrix, Vector
from .blocks import Blocks


def reduced_matrix(
    matrix: NewtonMatrix, groups: Partition, hessian: Matrix | None, rows: Mask
) -> Matrix:
    """Eliminate the levels from the terms of some `rows`, which are whole groups."""
    kept = np.flatnonzero(rows)
    jacobian, weights = csr_array(matrix.jacobian[kept]), matrix.weights[kept]
    tilt = np.ones(kept.size) if matrix.tilt is None else matrix.tilt[kept]
    labels = groups.labels[kept]
    pivots = np.bincount(labels, weights * tilt * tilt, groups.count).astype(float)
    if matrix.level_diagonal is not None:
        pivots = pivots + matrix.level_diagonal
    ties = weights * tilt / np.sqrt(pivots[labels]), (labels, np.arange(kept.size))
    coupling = csr_array(ties, shape=(groups.count, kept.size)) @ jacobian
    gram = jacobian.T @ scale_rows(jacobian, weights)
    gram = gram - coupling.T @ coupling
    return gram if hessian is None else gram + csr_array(hessian)


def lowest_eigenvalues(
    blocks: Blocks, chosen: Mask, matrix: Matrix, diagonal: Vector, scale: Vector
) -> Vector:
    """Return them for `matrix` + `diagonal` in units of `scale`; 0 where not chosen."""
    labels, sizes = blocks.variables.labels, blocks.variables.sizes()
    places, terms, every = blocks.places, coo_array(matrix), np.arange(labels.size)
    i, j = np.concatenate((terms.row, every)), np.concatenate((terms.col, every))
    data = np.concatenate((terms.data, diagonal)) * scale[i] * scale[j]
    lowest = np.zeros(blocks.count)
    for size in np.unique(sizes[chosen & (sizes > 0)]):
        batch = chosen & (sizes == size)
        own = batch[labels[i]] & np.isfinite(data)
        slots = (np.cumsum(batch) - 1)[labels[i[own]]]
        flat = (slots * size + places[i[own]]) * size + places[j[own]]
        stack = np.bincount(flat, data[own], np.count_nonzero(batch) * size * size)
        lowest[batch] = np.linalg.eigvalsh(stack.reshape(-1, size, size))[:, 0]
    return lowest
