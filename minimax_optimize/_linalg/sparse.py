"""The Newton system on a sparse factoriser.

Each level is handled in one of three ways, by the size of its group:

- A group of one row is eliminated, which only changes that row's weight.
- A few large groups form a border. With W the matrix of the other unknowns, c the
  border's column and y = W⁻¹c, the pivot Σ w t² + e − cᵀy cancels as w grows. Its
  equal, Σ w (t − Jy)² + yᵀGy + e, does not.
- The other levels join the variables, as further columns of J, so that the
  factoriser's ordering decides when to eliminate them.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack

from .._typing import Matrix, Vector
from .limits import Limits
from .normal import NormalEquations
from .partition import Partition
from .products import as_sparse, dot, transposed
from .system import NewtonMatrix, NewtonStep, NewtonSystem

_BORDER_WIDTH = 8
_BORDER_SHARE = 0.05  # of the rows, for a group to count as large


class SparseSystem(NewtonSystem):
    def __init__(self, partition: Partition, solver: str, limits: Limits) -> None:
        super().__init__(partition)
        self._normal = NormalEquations(solver, limits)
        self._coupled_levels: bool | None = None
        self._images: list[Vector] = []  # y, for each column of the border

    def _classify(self, coupled_levels: bool) -> None:
        groups = self._groups
        self._coupled_levels, self._images = coupled_levels, []
        if coupled_levels:
            single = np.zeros(groups.count, dtype=bool)
            border = np.full(groups.count, groups.count <= _BORDER_WIDTH)
        else:
            single = groups.sizes == 1
            shared = groups.sizes[~single].sum()
            border = ~single & (groups.sizes >= _BORDER_SHARE * shared)
            if border.sum() > _BORDER_WIDTH:
                border[:] = False
        joined = ~single & ~border
        self._single = single if single.any() else None
        self._border, self._joined = np.flatnonzero(border), np.flatnonzero(joined)
        self._members = [(groups.labels == g).astype(float) for g in self._border]
        if self._joined.size:
            self._joined_rows = np.flatnonzero(joined[groups.labels])
            columns = (np.cumsum(joined) - 1)[groups.labels[self._joined_rows]]
            self._level_columns = csr_array(
                (np.ones(columns.size), (self._joined_rows, columns)),
                shape=(groups.labels.size, self._joined.size),
            )

    def assemble(self, matrix: NewtonMatrix) -> None:
        self._couple(matrix)
        coupled_levels = matrix.level_hessian is not None
        if coupled_levels != self._coupled_levels:
            self._classify(coupled_levels)
        groups, e = self._groups, matrix.level_diagonal
        self._e = np.zeros(groups.count) if e is None else e
        self._weights = matrix.weights
        if self._single is not None:
            self._single_inverse = self._single / self._pivots
            kept = self._e * self._single_inverse + ~self._single
            self._weights = self._weights * groups.spread(kept)
        self._jacobian = self._extended = as_sparse(matrix.jacobian)
        hessian = as_sparse(matrix.hessian)
        if self._joined.size:
            hessian = self._join_levels(hessian)
        self._transposed = transposed(self._extended)
        self._normal.assemble(self._extended, self._weights, hessian)

    def _join_levels(self, hessian: Matrix | None) -> Matrix | None:
        matrix, n = self._matrix, self._jacobian.shape[1]
        tilt = 1.0 if matrix.tilt is None else matrix.tilt[self._joined_rows]
        self._level_columns.data[:] = -tilt
        self._extended = hstack((self._jacobian, self._level_columns), format="csr")
        if hessian is None and matrix.level_hessian is None:
            return None
        k = self._joined.size
        blocks = (
            csr_array((n, n) if hessian is None else hessian),
            csr_array((k, k) if matrix.level_hessian is None else matrix.level_hessian),
        )
        return csr_array(block_diag(blocks, format="csr"))

    def factor(self, shift: Vector) -> bool:
        if self._matrix.diagonal is not None:
            shift = shift + self._matrix.diagonal
        if self._joined.size:
            shift = np.concatenate((shift, self._e[self._joined]))
        if not self._normal.factor(shift):
            return False
        self.guard = self._normal.guard[: self._jacobian.shape[1]]
        return self._factor_border() if self._border.size else True

    def _factor_border(self) -> bool:
        tilt, weights = self._matrix.tilt, self._weights
        tilts = self._members if tilt is None else [tilt * m for m in self._members]
        columns = (self._normal.set_aside(weights * t) for t in tilts)
        self._images = [self._normal.solve(self._transposed @ r, b) for r, b in columns]
        pairs = zip(tilts, self._images, strict=True)
        misfits = [t - self._extended @ y for t, y in pairs]
        pivot = np.diag(self._e[self._border])
        if self._matrix.level_hessian is not None:
            pivot = pivot + self._matrix.level_hessian
        for a, (image, misfit) in enumerate(zip(self._images, misfits, strict=True)):
            bent, load = self._normal.curvature_product(image), weights * misfit
            pivot[a] += [dot(bent, other) for other in self._images]
            pivot[a] += [dot(load, other) for other in misfits]
        try:
            root = np.linalg.inv(np.linalg.cholesky(pivot))
        except np.linalg.LinAlgError:
            return False
        self._border_inverse = root.T @ root
        return bool(np.isfinite(root).all())

    def solve(self, rows: Vector, levels: Vector, extra: Vector | None) -> NewtonStep:
        groups, n = self._groups, self._jacobian.shape[1]
        if self._single is not None:
            rows = rows + self._coupling * groups.spread(levels * self._single_inverse)
        rows, long_loads = self._normal.set_aside(rows)
        rhs = self._transposed @ rows
        rhs[n:] = levels[self._joined]
        if extra is not None:
            rhs[:n] += extra
        if long_loads is None:
            solution = self._normal.solve(rhs, None)
        else:
            long_force = self._normal.long_force(long_loads)
            rhs[n:] -= long_force[n:]
            solution = self._normal.solve(rhs, long_loads)
            rhs += long_force
        border_rhs = levels[self._border] + [dot(y, rhs) for y in self._images]
        border_step = self._border_inverse @ border_rhs if border_rhs.size else []
        for image, size in zip(self._images, border_step, strict=True):
            solution += size * image
        change = self._jacobian @ solution[:n]
        if self._single is None:
            dz = np.empty(groups.count)
        else:
            dz = (levels + groups.sum(self._coupling * change)) * self._single_inverse
        dz[self._border], dz[self._joined] = border_step, solution[n:]
        return NewtonStep(solution[:n], dz, change)
