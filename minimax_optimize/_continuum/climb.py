"""Climb to the peaks of functions of t, from where they were at a nearby x.

Each peak keeps a stencil whose axes all lower the height by about √(noise × variation).
A Newton step that stays inside it then leaves an error below the noise. So a nearby x,
as for a difference, costs one call, and its heights are as exact as the values. A
longer move takes a few more steps, or a search along a line.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._typing import Indices, Mask, Vector
from .brackets import around, close_in
from .domain import Domain
from .profile import Profile
from .stencil import stencil_of, to_principal_axes

_FIRST_RADIUS, _LARGEST_RADIUS = 1e-4, 0.03  # of a long move
_FLAT = 1e-2  # of the variation: the fall over a long move, along a level ridge
_RIDGE = 30.0  # times the narrowest axis: a straight step would slip off its crest
_WIDER = 3.0  # a second stencil, which tells a parabola from a kink
_FITTINGS, _STEPS, _SEARCHES, _CLOSINGS = 6, 12, 3, 14
_TRUSTED = 0.1  # of the variation: the most that a Newton step may promise
_RESCALING = 30.0  # the most, in one step
_LADDER = np.linspace(0, 1, 20)  # in the logarithm, from the radius to a long move


@dataclass
class Peaks:
    """Each array has one item for each peak."""

    rows: Indices
    #: 1 or −1, for the value or its negative; 0 for the modulus.
    sides: Vector
    noise: Vector
    variation: Vector
    #: In the domain's chart: the place, its limits, and a long move.
    centres: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    reach: Vector
    #: The axes of the stencil, as rows. One along which the peak may not move is zero.
    frames: np.ndarray
    heights: Vector

    def only(self, chosen: Mask | Indices) -> "Peaks":
        return Peaks(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def put(self, chosen: Mask | Indices, other: "Peaks") -> None:
        for field in fields(self):
            getattr(self, field.name)[chosen] = getattr(other, field.name)

    @property
    def target(self) -> np.ndarray:
        """The second difference along each axis, as a column."""
        middle = 0.1 * np.sqrt(self.noise) * np.sqrt(self.variation)
        return np.maximum(middle, 100 * self.noise)[:, None]

    @property
    def radii(self) -> np.ndarray:
        return np.linalg.norm(self.frames, axis=2) / self.reach[:, None]

    def clip(self, places: np.ndarray, margins: np.ndarray | float = 0.0) -> np.ndarray:
        return np.minimum(
            np.maximum(places, self.lower + margins), self.upper - margins
        )


class Climber:
    def __init__(self, profile: Profile, domain: Domain) -> None:
        self._profile, self._domain = profile, domain

    def _heights(self, peaks: Peaks, places: np.ndarray) -> np.ndarray:
        """`places` has several for each peak."""
        places = peaks.clip(places.swapaxes(0, 1)).swapaxes(0, 1)
        values = self._profile.own_values(peaks.rows, self._domain.from_chart(places))
        sides = peaks.sides[:, None]
        heights = np.where(sides == 0, np.abs(values), sides * values.real)
        return np.asarray(np.fmin(heights, np.inf), float)

    def _sample(
        self, peaks: Peaks, offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest centres with room for these offsets, and the heights."""
        spans = offsets @ peaks.frames
        inside = peaks.clip(peaks.centres, np.abs(spans).max(1))
        spans = np.concatenate((0 * spans[:, :1], spans), axis=1)
        return inside, self._heights(peaks, inside[:, None] + spans)

    def fit_frames(self, peaks: Peaks) -> None:
        """Keep the axes along which each is a parabola, and on a ridge those across it.

        A peak with a kink keeps none.
        """
        d = peaks.centres.shape[1]
        stencil = stencil_of(d)
        offsets = np.vstack((stencil.offsets, _WIDER * stencil.offsets))
        peaks.frames = _FIRST_RADIUS * peaks.reach[:, None, None] * np.eye(d)
        for remaining in reversed(range(_FITTINGS)):
            heights = self._sample(peaks, offsets)[1]
            narrow, wide = np.split(heights[:, 1:] - heights[:, :1], 2, axis=1)
            bends, axes = np.linalg.eigh(stencil.fit(narrow)[1])
            turned = replace(peaks, frames=axes.swapaxes(1, 2) @ peaks.frames)
            factors = np.sqrt(peaks.target / np.abs(bends))
            factors = np.fmin(factors, _LARGEST_RADIUS / turned.radii)
            if not remaining or (np.abs(np.log(factors)) < 1).all():
                break
            factors = factors.clip(_RESCALING**-2, _RESCALING)[:, :, None]
            # At right angles, the axes lie across a ridge or along it, and never mix.
            _, lengths, directions = np.linalg.svd(turned.frames * factors)
            peaks.frames = lengths[:, :, None] * directions
        bends, wider = (
            np.einsum("kii->ki", stencil.fit(rises)[1]) for rises in (narrow, wide)
        )
        growth = wider / bends / _WIDER**2
        level = _FLAT * peaks.variation[:, None] * peaks.radii**2
        is_bent = -bends > np.maximum(level, 10 * peaks.noise[:, None])
        has_kink = (is_bent & ~(growth > 0.8)).any(1, keepdims=True)
        is_across = peaks.radii < _RIDGE * peaks.radii.min(1, keepdims=True)
        peaks.frames *= (is_bent & (growth < 1.2) & is_across & ~has_kink)[:, :, None]
        peaks.heights = heights[:, 0]

    def climb(self, peaks: Peaks) -> Mask:
        """Move the `peaks`, and mark those that have not arrived."""
        live = np.flatnonzero(peaks.frames.any((1, 2)))
        peaks.heights[live], before = -np.inf, peaks.centres.copy()
        is_open, searches = np.zeros(peaks.rows.size, bool), 0
        for _ in range(_STEPS if live.size else 0):
            own = peaks.only(live)
            is_done, is_stuck, ways = self._newton_step(own, before[live])
            before[live] = peaks.centres[live]
            if is_stuck.any() and searches < _SEARCHES * own.centres.shape[1]:
                stuck, searches = own.only(is_stuck), searches + 1
                is_done[is_stuck] = ~self._search(stuck, ways[is_stuck])
                own.put(is_stuck, stuck)
                before[live[is_stuck]] = stuck.centres
            elif is_stuck.any():
                is_done |= is_stuck
                is_open[live[is_stuck]] = True
            peaks.put(live, own)
            if (live := live[~is_done]).size == 0:
                break
        is_open[live] = True
        return is_open

    def _newton_step(
        self, peaks: Peaks, before: np.ndarray
    ) -> tuple[Mask, Mask, np.ndarray]:
        """Mark those that have arrived, and those that must search along their ways."""
        stencil, target = stencil_of(peaks.centres.shape[1]), peaks.target
        inside, heights = self._sample(peaks, stencil.offsets)
        slopes, hessians = stencil.fit(heights[:, 1:] - heights[:, :1])
        # A bend so unlike the others keeps a frozen axis apart from them.
        np.einsum("kii->ki", hessians)[...] -= 1e6 * target * ~peaks.frames.any(2)
        slopes, bends, frames = to_principal_axes(slopes, hessians, peaks.frames)
        lengths = np.linalg.norm(frames, axis=2)
        is_free = lengths > 1e-12 * lengths.max(1, keepdims=True)
        bends, frames = np.where(is_free, bends, -target), frames * is_free[:, :, None]
        steps = slopes * is_free / np.maximum(np.abs(bends), peaks.noise[:, None])
        moves = (steps[:, None] @ frames)[:, 0]
        reached = peaks.clip(inside + moves)

        is_held = (reached != inside + moves).any(1) & (reached == peaks.centres).all(1)
        has_fallen = (heights[:, 0] < peaks.heights - target[:, 0]) & ~is_held
        is_concave = (-bends > 4 * peaks.noise[:, None]).all(1) & ~has_fallen
        is_near = ((np.abs(steps) <= 1) & (-bends < _RESCALING * target)).all(1)
        is_done = (is_near & is_concave) | is_held | np.isinf(heights[:, 0])
        is_trusted = is_concave & (
            (slopes * steps).sum(1) <= _TRUSTED * peaks.variation
        )
        is_trusted &= np.linalg.norm(moves, axis=1) < 0.3 * peaks.reach

        # Where it is not concave, the narrowest such axis leads back to the peak.
        order = np.where(
            is_free & (-bends <= 4 * peaks.noise[:, None]), lengths, np.inf
        )
        axes = frames[np.arange(len(frames)), order.argmin(1)]
        ways = np.where(order.min(1, keepdims=True) < np.inf, axes, moves)
        ways[has_fallen] = (peaks.centres - before)[has_fallen]
        peaks.centres[has_fallen] = before[has_fallen]
        peaks.heights[~has_fallen] = heights[~has_fallen, 0]
        peaks.centres[is_trusted] = reached[is_trusted]
        factors = np.sqrt(target / -bends).clip(1 / _RESCALING, _RESCALING)
        factors = np.fmin(factors, _LARGEST_RADIUS * peaks.reach[:, None] / lengths)
        peaks.frames[is_trusted] = (frames * factors[:, :, None])[is_trusted]
        return is_done, ~(is_done | is_trusted), ways

    def _search(self, peaks: Peaks, ways: np.ndarray) -> Mask:
        """Move each to the first maximum uphill on its line. Mark those that rise."""
        radii, centres = peaks.radii, peaks.centres
        least = radii.min(1, where=radii > 0, initial=1.0)[:, None]
        ways = ways * (peaks.reach / np.linalg.norm(ways, axis=1))[:, None]
        ways[~np.isfinite(ways)] = 0.0
        ends = np.sort(
            np.array([peaks.lower - centres, peaks.upper - centres]) / ways, 0
        )
        rungs = least ** (1 - _LADDER)
        s = np.hstack((-rungs[:, ::-1], 0 * least, rungs))
        s = np.fmin(np.fmax(s, ends[0].max(1)[:, None]), ends[1].min(1)[:, None])

        def heights_at(live: Indices, s: np.ndarray) -> np.ndarray:
            places = centres[live, None] + s[:, :, None] * ways[live, None]
            return self._heights(peaks.only(live), places)

        heights, middle = heights_at(np.arange(len(s)), s), _LADDER.size
        reached, blur = np.empty(s.shape, bool), 2 * peaks.noise[:, None]
        for side in slice(middle, None), slice(middle, None, -1):
            fall = np.maximum.accumulate(heights[:, side], 1) - heights[:, side]
            reached[:, side] = np.cumsum(fall > blur, 1) == 0
        heights[:, middle] += blur[:, 0]  # the centre wins a tie
        best = np.where(reached, heights, -np.inf).argmax(1)
        has_risen, bracket = best != middle, around(s, heights, best)
        peaks.heights = bracket[1][:, 1]
        # Newton's steps finish what this leaves.
        floors = np.where(
            has_risen, 1e-4 * np.ptp(bracket[1], axis=1) ** 2 / peaks.variation, np.inf
        )
        floors = np.maximum(floors, blur[:, 0])
        s = close_in(heights_at, *bracket, floors, steps=_CLOSINGS)[0]
        peaks.centres = peaks.clip(centres + s[:, None] * ways)
        return np.asarray(has_risen)
