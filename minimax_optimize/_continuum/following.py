"""Follow peaks as x moves, so that the height of each is a smooth function of x.

A peak is not followed along a ridge, where its place means little, nor at a kink, nor
once its climbs keep failing. Its height is always the value at some t, and so never
above the true maximum.
"""

from typing import NamedTuple

import numpy as np

from .._functions.budget import Budget
from .._typing import Indices, Mask, Vector
from .climb import Climber, Peaks
from .family import Family
from .pairs import maxima, ranks
from .profile import Profile
from .scan import Allowance, Scan, scan

_FALL = 0.1  # of the variation: a peak that falls further may have been lost
_HIGHER = 1e-3  # likewise: how far a scan must find another one above the followed ones
_NEAR = 0.01  # of the distance from the last accepted x
_FAILURES = 3  # in a row
_REMEMBERED = 16


class _State(NamedTuple):
    x: Vector
    peaks: Peaks


class _Strict(Allowance):
    """The limits of a round hold for the scans within it."""

    def spend(self, calls: int) -> None:
        self._budget.spend(calls)


class Tracker:
    def __init__(
        self, family: Family, x: Vector, found: Scan, chosen: Indices, budget: Budget
    ) -> None:
        """`chosen` are places among the peaks that a scan has `found` at x."""
        self._family, self._budget = family, budget
        peaks = self._fitted(x, found, chosen)
        has_failed = self._climber(x).climb(peaks)
        #: Which of the chosen peaks are followed.
        self.followed: Mask = peaks.frames.any((1, 2)) & ~has_failed
        self._anchor = self._latest = _State(x, peaks.only(self.followed))
        self._known = {x.tobytes(): self._anchor}
        self._failures = np.zeros(np.count_nonzero(self.followed), np.intp)

    def points(self, x: Vector) -> np.ndarray:
        """Return the followed peaks at x."""
        key, anchor, latest = x.tobytes(), self._anchor, self._latest
        if key not in self._known:
            # A rejected trial may have lost a peak, so only differences start there.
            is_near = np.abs(x - latest.x).max() < _NEAR * np.abs(x - anchor.x).max()
            self._latest = _State(
                x.copy(), self._move(latest if is_near else anchor, x)
            )
            if len(self._known) >= _REMEMBERED:
                del self._known[
                    next(k for k, s in self._known.items() if s is not anchor)
                ]
            self._known[key] = self._latest
        return self._family.domain.from_chart(self._known[key].peaks.centres)

    def accept(self, x: Vector) -> None:
        """Let later climbs start from the peaks of this iterate, if they are known."""
        self._anchor = self._known.get(x.tobytes(), self._anchor)

    def _climber(self, x: Vector) -> Climber:
        profile = Profile(self._family.functions, x, self._budget.spend)
        return Climber(profile, self._family.domain)

    def _fitted(self, x: Vector, found: Scan, chosen: Indices) -> Peaks:
        (rows, points), values = found.peaks.only(chosen), found.values[chosen]
        lower, upper = (limit[rows] for limit in self._family.functions.limits)
        sides = np.where(values.real - upper >= lower - values.real, 1.0, -1.0)
        sides[(lower == upper) & self._family.functions.is_complex] = 0.0
        chart = (part.copy() for part in self._family.domain.to_chart(points))
        unknown = np.empty((2, rows.size))
        peaks = Peaks(
            rows, sides, found.noise[rows], found.variation[rows], *chart, *unknown
        )
        self._climber(x).fit_frames(peaks)
        return peaks

    def _move(self, start: _State, x: Vector) -> Peaks:
        peaks = start.peaks.only(np.arange(self._failures.size))
        if (is_retired := self._failures >= _FAILURES).any():
            peaks.put(is_retired, self._anchor.peaks.only(is_retired))
            peaks.frames[is_retired] = 0.0
        has_failed = self._climber(x).climb(peaks)
        self._failures = np.where(has_failed | is_retired, self._failures + 1, 0)
        is_lost = start.peaks.heights - peaks.heights > _FALL * peaks.variation
        if is_lost.any() and np.isfinite(peaks.heights).all():
            # Where another has risen as far, the loss makes x look no better.
            blur = _FALL * peaks.variation
            tops = self._tops(peaks, 0.0), self._tops(start.peaks, blur)
            if (is_lost := is_lost & (tops[0] < tops[1])[peaks.rows]).any():
                self._recover(x, peaks, is_lost)
        return peaks

    def _tops(self, peaks: Peaks, margins: Vector | float) -> Vector:
        """Return for each function the highest of its peaks, each with its margin."""
        lower, upper = (limit[peaks.rows] for limit in self._family.functions.limits)
        heights = peaks.heights - np.where(peaks.sides < 0, -lower, upper)
        return maxima(peaks.rows, heights + margins, self._family.size)

    def _recover(self, x: Vector, peaks: Peaks, is_lost: Mask) -> None:
        """A narrow peak may have moved out of sight. Give its row to a higher one."""
        family, points = self._family, self._family.domain.from_chart(peaks.centres)
        found = scan(family, x, _Strict(self._budget), (points,))
        seen = self._tops(peaks, _HIGHER * peaks.variation)
        higher = np.flatnonzero(found.heights > seen[found.peaks.rows])
        higher = higher[np.argsort(-found.heights[higher], kind="stable")]
        # In each function, the highest new peak goes to the first lost row, and so on.
        lost = np.flatnonzero(is_lost)
        old, new = (
            rows + family.size * ranks(rows, np.zeros(rows.size))
            for rows in (peaks.rows[lost], found.peaks.rows[higher])
        )
        _, heirs, places = np.intersect1d(old, new, return_indices=True)
        if heirs.size:
            peaks.put(lost[heirs], self._fitted(x, found, higher[places]))
            self._failures[lost[heirs]] = 0
