"""Bracketed: follow a line until measured values turn.

A step is sized by what it does to the Lagrangian, and never by a length. It grows or
shrinks until that change is a little above the tolerance. At this scale a slope or an
inflection shows as a fall on one side, and a minimum as a rise on both.
"""

from collections.abc import Callable

import numpy as np

from .._linalg.products import dot
from .._typing import Vector
from .balance import Balance
from .neighbourhood import Neighbourhood, Probe, midway

_TRIES = 16
_BOLDEST = 1e3  # the factor between two steps
_CORRECTIONS = 6
_AGREEMENT = 0.2
_QUARTERINGS = 2
_EXTENSION = 5.0
_LOPSIDED = 0.03  # an odd term, beside the even one
_CLIFF = 10.0  # a drop of the Lagrangian, beside the change that a walk aims at


class FoundLower(Exception):
    """Ends the search. Its argument is the probe of a lower point."""


def size_step(
    change: Callable[[float], float],
    step: float,
    longest: float,
    low: float,
    high: float,
) -> float:
    """Return a step whose `change` lies between the limits, or the last one tried."""
    too_short, too_long = 0.0, np.inf
    for remaining in reversed(range(_TRIES)):
        size = change(step := min(step, longest))
        is_short = size < low
        if not remaining or (step == longest if is_short else size <= high):
            break
        too_short, too_long = (step, too_long) if is_short else (too_short, step)
        factor = np.sqrt((midway(low, high) or high / 10) / np.float64(size))
        step *= float(np.clip(factor, 1 / _BOLDEST**2 if factor else 0.03, _BOLDEST))
        if not too_short < step < too_long:
            step = midway(too_short, too_long)
    return step


class Line:
    """The values along x + t `direction`, within a `reach`, for |t| up to `longest`."""

    def __init__(
        self,
        here: Neighbourhood,
        balance: Balance,
        direction: Vector,
        reach: Vector,
        longest: float,
    ) -> None:
        self._here, self._balance = here, balance
        self._direction = direction = balance.free * direction
        self._longest = min(1 / np.abs(direction / reach).max(), longest)
        self._ends: list[float] = []
        self._probes: dict[float, Probe] = {}

    def _bent(self, step: float, gap: float = 0.0) -> Probe:
        """Probe a step, and bend it back to the kinks while F may fall there."""
        here, dx, metric = self._here, step * self._direction, self._balance.metric
        best = first = self._balance.probe(dx)
        planned = here.point.values + here.jacobian @ (best.point.x - here.x)
        last = dot(dx * dx, metric)
        for _ in range(_CORRECTIONS):
            if best.is_lower or not gap - best.rise > 2 * here.tolerance:
                break
            errors = np.where(here.loads > 0, best.point.values - planned, 0.0)
            correction = self._balance.correction(errors)
            if not 0 < (size := dot(correction * correction, metric)) < last:
                break
            best = self._balance.probe(best.point.x - here.x + correction)
            last = size / 4
        return best if best.rise < np.inf else first

    def _at(self, step: float) -> Probe:
        if step not in self._probes:
            self._probes[step] = self._bent(step)
        return self._probes[step]

    def close(self, gap: float) -> None:
        """Look for a lower point along a step that should remove this gap."""
        for step in min(1.0, self._longest) / _EXTENSION ** np.arange(3):
            if (probe := self._bent(step, step * gap)).is_lower:
                raise FoundLower(probe)

    def go_on_from(self, step: float) -> None:
        """If this step finds a lower point, lengthen it for as long as F falls."""
        if not (last := self._at(step)).is_lower:
            return
        for _ in range(2 * _TRIES):
            probe = self._at(step := _EXTENSION * step)
            if not (probe.is_lower and probe.fall > last.fall):
                break
            last = probe
        raise FoundLower(last)

    def has_turned(self) -> bool:
        """Whether `follow` has ended on a rise of the Lagrangian on both sides."""
        rises = [self._at(end).rise for end in self._ends]
        return min(rises, default=0.0) > self._here.tolerance

    def is_parabola(self, curvature: float) -> bool:
        """Whether `follow` has ended on both sides at about this curvature."""
        ends = np.array(self._ends)
        shares = [self._at(end).rise for end in self._ends] / (curvature * ends**2 / 2)
        return ends.size == 2 and bool((np.abs(shares - 1) < _AGREEMENT).all())

    def _walk(self, sign: float, step: float, rise: float) -> float:
        """Return the step at which the Lagrangian has changed, or F is out of sight."""
        here = self._here

        def change(step: float) -> float:
            probe = self._at(sign * step)
            if probe.is_lower:
                return rise
            return max(abs(probe.rise), min(here.blocked(probe), rise))

        low = max(2 * here.tolerance, rise / 50)
        return sign * size_step(change, step, self._longest, low, 10 * rise)

    def _drops_behind(self, end: float, rise: float) -> bool:
        """Whether a walk has ended at a cliff, which no step of it could resolve."""
        behind = [p.rise for step, p in self._probes.items() if 1 < step / end < 2]
        return min(behind, default=0.0) < self._at(end).rise - _CLIFF * rise

    def follow(self, step: float, rise: float) -> float:
        """Look both ways for a change of about `rise`, and return what F may gain."""
        here, ends = self._here, self._ends
        if not self._direction.any():
            return 0.0
        step = min(step, here.first_try(self._direction), self._longest)
        here.function.prefetch([here.moved(s * self._direction) for s in (step, -step)])
        for sign in (1.0, -1.0):
            ends.append(end := self._walk(sign, step, rise))
            self.go_on_from(end)
            step = abs(end)
        # F has fallen, and only a violation that no bend has removed speaks against it.
        if any(probe.fall > here.clear for probe in self._probes.values()):
            return np.inf
        if any(self._drops_behind(end, rise) for end in ends):
            return np.inf
        inside = [s for s, probe in self._probes.items() if probe.rise < np.inf]
        a, b = min(ends[0], max([0.0, *inside])), max(ends[1], min([0.0, *inside]))
        # The end of the domain may stop this line, and yet let others fall beside it.
        if len(inside) < len(self._probes) and not 0.1 * a < -b < 10 * a:
            return np.inf
        return self._gain_between(a, b) if a > 0 > b else np.inf

    def turns_at_a_kink(self) -> bool:
        """Whether the rise that `follow` has found falls only like the step.

        Such a turn stops this line, and says nothing of others along the kink.
        """
        here, step = self._here, min(map(abs, self._ends), default=0.0)

        def even(step: float) -> float:
            return self._at(step).rise + self._at(-step).rise

        move, least = np.abs(step * self._direction), 4 * here.tolerance
        if (np.minimum(here.room(move), here.room(-move)) < move).any():
            return False  # a bound makes a corner of its own
        if not (step and least < even(step) < np.inf):
            return False
        for _ in range(_QUARTERINGS):
            if even(step / 4) <= even(step) / 8 + here.tolerance / 2 + here.noise:
                return False
            if not even(step := step / 4) > least:
                break
        return True

    def _gain_between(self, a: float, b: float) -> float:
        """Judge by the parabola through x and the ends a > 0 > b."""
        ahead, behind = self._at(a).rise / a, self._at(b).rise / b
        bend, least = (ahead - behind) / (a - b), 2 * self._here.tolerance
        slope, bend = ahead - bend * a, max(bend, 0.0)
        # Unequal sides may show a cubic term, which wins a little further out.
        odd, even = abs(slope * a) - self._here.noise, bend * a * a
        if odd > _LOPSIDED * even > 0 and a == -b:
            self.go_on_from(-np.sign(slope) * min(2 * a * even / odd, self._longest))
        lowest = float(np.clip(-slope / np.float64(2 * bend), b, a)) if slope else 0.0
        if (gain := -lowest * (slope + bend * lowest)) <= least:
            return gain
        is_inside = b < lowest < a
        self.go_on_from(inner := lowest if is_inside else lowest / _EXTENSION)
        # A slope would show there too. A higher power alone proves nothing of F.
        expected = gain if is_inside else gain / _EXTENSION
        shown = min(expected / 3, least if is_inside else np.inf)
        return gain if -self._at(inner).rise > shown else least
