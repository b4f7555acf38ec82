"""The KKT matrix as it stands, on a sparse LDLᵀ without pivoting.

    [ G + d    0      Jᵀ ]
    [   0    e + H   −Tᵀ ]
    [   J     −T     −θ  ]

With positive floors on both diagonals this is quasi-definite wherever G is convex, so
every symmetric ordering has such a factor (Vanderbei, 1995). The ordering then decides,
row by row, whether to eliminate a row before its variables. The signs of D give the
inertia.

A group of one row needs no level: it only changes that row's θ. Where nothing holds the
level either, θ is infinite and the row drops out, as a plain objective's gradient does.
"""

import numpy as np
from scipy.sparse import csr_array

from .._typing import Indices, Mask, Matrix, Vector
from .bordered import Bordered
from .factorizers import Analyses, GuardedFactorizer
from .kkt_matrix import KktMatrix, KktVector
from .low_rank import LowRank, Update
from .partition import Partition
from .pattern import GrowingPattern, Pattern, index_type
from .products import as_sparse, row_of_entries

# Elimination is stable if δ² is above the rounding unit (Gill, Saunders and Shinnerl,
# 1996). Most matrices bear far less, and then need less refinement.
_DELTAS = (1e-10, 1e-9, 1e-8, 1e-7, 1e-5)
_STABLE = 1e-8
_FIRMEST_WITH_CURVATURE = 1e-7  # lest δ hide that G is indefinite
_LOOSEST = 1e200  # a compliance


class _Layout:
    """Where each term lies in the upper triangle of the unknowns: x, levels, rows."""

    def __init__(
        self,
        jacobian: Matrix,
        hessian: Matrix | None,
        kept: Mask,
        level_of_row: Indices,
        is_coupled: bool,
    ) -> None:
        """`level_of_row` is −1 for a row without a level."""
        n, levels = jacobian.shape[1], int(level_of_row.max(initial=-1)) + 1
        self.kept, self.size = kept, n + levels + int(kept.sum())
        unknown_of_row = n + levels - 1 + np.cumsum(kept)
        self._rows = Pattern(jacobian[kept] if not kept.all() else jacobian)
        self._curvature = None if hessian is None else Pattern(hessian)
        self._tilted = np.flatnonzero(level_of_row >= 0)
        self._couplings = np.triu_indices(levels if is_coupled else 0, 1)
        everything = np.arange(self.size)
        blocks = [
            (everything, everything),
            (self._rows.indices, n + levels + row_of_entries(self._rows)),
            (n + level_of_row[self._tilted], unknown_of_row[self._tilted]),
            (n + self._couplings[0], n + self._couplings[1]),
        ]
        if hessian is not None:
            rows = row_of_entries(hessian)
            self._upper = np.flatnonzero(rows < hessian.indices)
            blocks.append((rows[self._upper], hessian.indices[self._upper]))
        kind = index_type(self.size)
        rows, columns = (
            np.concatenate(b, dtype=kind) for b in zip(*blocks, strict=True)
        )
        numbers = np.arange(rows.size, dtype=index_type(rows.size))
        triangle = csr_array((numbers, (rows, columns)), shape=(self.size, self.size))
        triangle.sort_indices()
        self.pattern = Pattern(triangle)
        places = np.empty(rows.size, np.intp)
        places[triangle.data] = numbers
        ends = np.cumsum([block[0].size for block in blocks])
        self.diagonal, *self._places = np.split(places, ends[:-1])
        self.entries = np.zeros(rows.size)
        self._last_jacobian: Matrix | None = None

    def fill(self, matrix: KktMatrix, jacobian: Matrix, hessian: Matrix | None) -> bool:
        """Write the entries off the diagonal; False if they do not fit the pattern."""
        of_rows, of_tilts, of_couplings, *of_hessian = self._places
        if jacobian is not self._last_jacobian:
            if (data := self._kept_entries(jacobian)) is None:
                return False
            self.entries[of_rows], self._last_jacobian = data, jacobian
        if hessian is not None:
            layout = self._curvature
            if layout is None or (data := layout.embed(hessian)) is None:
                return False
            self.entries[of_hessian[0]] = data.take(self._upper)
        elif of_hessian:
            self.entries[of_hessian[0]] = 0.0
        self.entries[of_tilts] = -matrix.tilt[self._tilted]
        if of_couplings.size:
            assert matrix.level_hessian is not None
            self.entries[of_couplings] = matrix.level_hessian[self._couplings]
        return True

    def _kept_entries(self, jacobian: Matrix) -> Vector | None:
        lengths = np.diff(jacobian.indptr)
        own = np.repeat(self.kept, lengths)
        is_same = np.array_equal(
            lengths[self.kept], np.diff(self._rows.indptr)
        ) and np.array_equal(jacobian.indices[own], self._rows.indices)
        return jacobian.data[own] if is_same else None


class AugmentedForm:
    _solver: GuardedFactorizer | Bordered

    def __init__(self, groups: Partition, analyses: Analyses) -> None:
        self._groups, self._analyses = groups, analyses
        self._layout: _Layout | None = None
        self._is_coupled: bool | None = None
        self._hessians = GrowingPattern()
        self._was_indefinite = False
        least = 0.0 if analyses.stops_at_zero_pivot else _STABLE
        self._deltas = [delta for delta in _DELTAS if delta >= least]

    @property
    def seconds(self) -> float:
        """What one factorisation is expected to take, once a matrix is assembled."""
        return self._factorizer.expected_seconds

    def _classify(self, is_coupled: bool) -> None:
        groups = self._groups
        self._is_coupled, self._layout = is_coupled, None
        single = (groups.sizes == 1) & (not is_coupled)
        self._levels = np.flatnonzero(~single)
        self._level_of_row = np.where(single, -1, np.cumsum(~single) - 1)[groups.labels]
        self._lone_rows = np.flatnonzero(self._level_of_row < 0)
        self._lone_levels = groups.labels[self._lone_rows]

    def assemble(self, matrix: KktMatrix, floors: KktVector) -> None:
        if (is_coupled := matrix.level_hessian is not None) != self._is_coupled:
            self._classify(is_coupled)
        self._matrix, self._floors, rows = matrix, floors, self._lone_rows
        self._is_new = True
        jacobian, hessian = as_sparse(matrix.jacobian), as_sparse(matrix.hessian)
        self._bends = 0.0 if hessian is None else hessian.diagonal()
        self._terms: tuple[Update, ...] = ()
        if isinstance(hessian, LowRank):
            self._terms, hessian = hessian.terms, hessian.sparse
        if hessian is not None:
            hessian = self._hessians.align(hessian)
        held = matrix.level_diagonal[self._lone_levels]
        kept = np.ones(jacobian.shape[0], bool)
        kept[rows] = held > 0
        layout = self._layout
        if (
            layout is None
            or (kept & ~layout.kept).any()
            or not layout.fill(matrix, jacobian, hessian)
        ):
            self._analyse(jacobian, hessian, kept).fill(matrix, jacobian, hessian)
        self._compliance = matrix.compliance.copy()
        self._compliance[rows] += matrix.tilt[rows] ** 2 / np.maximum(
            held, 1 / _LOOSEST
        )

    def _analyse(self, jacobian: Matrix, hessian: Matrix | None, kept: Mask) -> _Layout:
        layout = _Layout(
            jacobian, hessian, kept, self._level_of_row, bool(self._is_coupled)
        )
        self._factorizer = self._analyses(layout.pattern, int(kept.sum()))
        self._layout, self._kept = layout, np.flatnonzero(kept)
        return layout

    def factor(self, diagonal: Vector) -> bool:
        """A wrong inertia may come from rounding, which a larger δ then cures."""
        deltas, is_first, self._is_new = self._deltas, self._is_new, False
        if self._matrix.hessian is not None:
            is_likely = is_first and not self._was_indefinite
            firmest = _FIRMEST_WITH_CURVATURE if is_likely else deltas[0]
            deltas = [delta for delta in deltas if delta <= firmest]
        is_factored = any(self._factor(diagonal, delta) for delta in deltas)
        if is_first:
            self._was_indefinite = not is_factored
        return is_factored

    def _factor(self, diagonal: Vector, delta: float) -> bool:
        matrix, layout, floors = self._matrix, self._layout, self._floors
        assert layout is not None
        held = matrix.level_diagonal + delta * floors.levels
        if matrix.level_hessian is not None:
            held = held + matrix.level_hessian.diagonal()
        loose = (self._compliance + delta * floors.rows)[self._kept]
        layout.entries[layout.diagonal] = np.concatenate(
            (self._bends + diagonal + delta * floors.x, held[self._levels], -loose)
        )
        if not self._factorizer.factor(layout.entries):
            return False
        self._solver = self._factorizer
        if self._terms:
            self._solver = Bordered(self._factorizer, self._terms, layout.size)
            return self._solver.keeps_inertia
        return True

    def solve(self, rhs: KktVector) -> KktVector:
        matrix, n, rows = self._matrix, rhs.x.size, self._lone_rows
        forces, gaps, gradient = np.zeros(rhs.rows.size), rhs.rows, rhs.x
        if rows.size:
            # A level that nothing holds fixes its row's force. Others shift the row.
            t, e = matrix.tilt[rows], matrix.level_diagonal[self._lone_levels]
            loads = rhs.levels[self._lone_levels] / np.where(e > 0, e, t)
            gaps = gaps.copy()
            gaps[rows] += t * loads * (e > 0)
            forces[rows] = -loads * (e == 0)
            if forces.any():
                gradient = gradient - matrix.transposed @ forces
        solution = self._solver.solve(
            np.concatenate((gradient, rhs.levels[self._levels], gaps[self._kept]))
        )
        dx, end = solution[:n], n + self._levels.size
        forces[self._kept] += solution[end:]
        dz = np.empty(rhs.levels.size)
        dz[self._levels] = solution[n:end]
        if rows.size:
            # Of the level's equation and the row's, take the one that cancels less.
            f, compliance = forces[rows], matrix.compliance[rows]
            is_held = e * compliance > t * t
            slide = (matrix.jacobian @ dx - rhs.rows)[rows] - compliance * f
            pull = rhs.levels[self._lone_levels] + t * f
            dz[self._lone_levels] = np.where(is_held, pull, slide) / np.where(
                is_held, e, t
            )
        return KktVector(dx, dz, forces)
