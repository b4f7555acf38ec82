"""Which rows each round gets: a grid, and every peak that was worth a row so far.

No peak gives way to a later one. That alone is sure to converge, and where peaks hold x
from two sides, it is also far quicker. They go only once they have trapped x.
"""

from typing import Any

import numpy as np

from .._call.derivatives import NotFiniteAtStart
from .._functions.budget import Budget
from .._typing import Mask, Vector
from .candidate import Candidate
from .family import Continuum, Family
from .following import Tracker
from .pairs import Pairs
from .profile import Profile
from .rounds import Round
from .sample import Sample
from .scan import Scan

_POINTS_PER_VARIABLE, _LEAST_POINTS = 3, 64  # in the grid
_WIDE = 500  # variables, from which the grid starts small
_GRID_ROWS, _FEWEST = 4000, 4  # of all functions together, and of each


class WorkingSet:
    """The rows of one family."""

    def __init__(self, family: Family, n: int, functions: int, budget: Budget) -> None:
        """`functions` is the count of all, in every family."""
        self.family, self._n = family, n
        # The calls of constraints are not counted.
        self._budget = budget.clock() if family.labels is None else budget
        self._full = max(_POINTS_PER_VARIABLE * n, _LEAST_POINTS)
        self._each = max(max(_GRID_ROWS, 4 * self._full) // functions, _FEWEST)
        self._outline: np.ndarray | None = None
        self._set_grid(_LEAST_POINTS if n >= _WIDE else self._full)
        self.forget_peaks()

    def forget_peaks(self) -> None:
        self._peaks = self._grid.only(slice(0))

    def _set_grid(self, count: int) -> None:
        """Very many functions take turns at the points."""
        self._count, points = count, self.family.domain.cover(count)
        if self._outline is not None:
            points = np.vstack((points, self._outline))
        k, functions = len(points), np.arange(self.family.size)
        each = min(self._each, k)
        places = (np.arange(each) * k // each + functions[:, None]) % k
        self._grid = Pairs(functions.repeat(each), points[places.ravel()])

    def add(self, pairs: Pairs) -> None:
        self._peaks = self._peaks.joined(pairs)

    def add_peaks(self, scan: Scan) -> None:
        self.add(scan.peaks.only(scan.highest(self.family, self._n)))

    def widen(self, scan: Scan) -> None:
        """Refine the grid where a scan has shown more than it can hold."""
        if self._outline is None and scan.outline is not None:
            self._outline = scan.outline
            self._set_grid(self._count)
        ripples = int(np.bincount(scan.peaks.rows, minlength=1).max())
        if self._count < self._full and 4 * ripples > self._count:
            self._set_grid(min(4 * max(self._count, ripples), self._full))

    def remove_undefined(self, x: Vector) -> None:
        profile = Profile(self.family.functions, x, self._budget.spend)

        def defined(pairs: Pairs) -> Pairs:
            values = profile.own_values(pairs.rows, pairs.points[:, None])
            return pairs.only(np.isfinite(values[:, 0]))

        self._grid = defined(self._grid)
        self._peaks = defined(self._peaks) if self._peaks.rows.size else self._peaks

    def sample(self, x: Vector, scan: Scan, wanted: Mask | None) -> Sample:
        """Return the rows for a round that starts at the x of this `scan`.

        It follows those of the `wanted` peaks that can move.
        """
        family, chosen = self.family, scan.highest(self.family, self._n)
        peaks = scan.peaks.only(chosen)
        moves: Mask = np.zeros(chosen.size, bool)
        if wanted is not None:
            lower, upper = family.domain.limits(peaks.points)
            is_inside = ((lower < peaks.points) & (peaks.points < upper)).any(1)
            moves = wanted[chosen] & is_inside
        if moves.any():
            tracker = Tracker(family, x, scan, chosen[moves], self._budget)
            moves[moves] = tracker.followed
        self.add(peaks.only(~moves))
        fixed = self._grid.joined(self._peaks)
        if not moves.any():
            return Sample(family, fixed)
        return Sample(family, fixed, peaks.only(moves), tracker, self._budget)


class Selection:
    def __init__(
        self, continuum: Continuum, method: str, options: Any, budget: Budget
    ) -> None:
        self._continuum, self._method = continuum, method
        self._options, self._budget = options, budget
        families, n = continuum.families, continuum.start.size
        total = sum(family.size for family in families)
        self._sets = [WorkingSet(family, n, total, budget) for family in families]

    def add_peaks(self, scans: list[Scan]) -> None:
        for own, scan in zip(self._sets, scans, strict=True):
            own.add_peaks(scan)

    def forget_peaks(self) -> None:
        for own in self._sets:
            own.forget_peaks()

    def first_round(self, scans: list[Scan]) -> tuple[Round, Any]:
        """Return it with its ``initial_multipliers``."""
        weights = getattr(self._options, "initial_multipliers", None)
        warm = self._continuum.weighted_rows(weights)
        for own, (pairs, _) in zip(self._sets, warm, strict=False):
            own.add(pairs)
        first = self._build(self._continuum.start, scans, scans, None)
        if warm:
            parts = zip(first.samples, warm, strict=False)
            weights = np.concatenate([sample.inherited(*own) for sample, own in parts])
        return first, weights

    def next_round(self, base: Candidate, latest: Candidate, follow: bool) -> Round:
        """Return one that starts at `base`, and goes on with what was learnt there."""
        if latest is not base:
            self.add_peaks(latest.scans)
        wanted = base.holding if follow else None
        new = self._build(base.x, base.scans, latest.scans, wanted)
        new.learn_from(base.round, base.iterate, base.rows)
        return new

    def _build(
        self, x: Vector, scans: list[Scan], seen: list[Scan], wanted: list[Mask] | None
    ) -> Round:
        def build() -> Round:
            samples = [
                own.sample(x, scans[j], wanted[j] if wanted else None)
                for j, own in enumerate(self._sets)
            ]
            parts = self._method, self._options, self._budget
            return Round(self._continuum, samples, x, *parts)

        for own, scan in zip(self._sets, seen, strict=True):
            own.widen(scan)
        try:
            return build()
        except NotFiniteAtStart:  # as a null in decibels is, in a constraint
            for own in self._sets:
                own.remove_undefined(x)
            return build()
