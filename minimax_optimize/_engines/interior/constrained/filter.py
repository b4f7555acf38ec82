"""A filter: the pairs of violation θ and barrier value B that no trial may fall behind.

An entry keeps the two parts of B = h − μ Σ log s apart, so it serves for any later μ.
"""

from typing import NamedTuple

MARGIN = 1e-5  # of θ, by which a trial must be better in θ or in B
_CEILING = 10.0  # on θ, beside its first value or the scale of F
_SMALL = 1e-4  # likewise: below it, a step downhill must lower B


class Entry(NamedTuple):
    violation: float
    level: float  # h
    logs: float  # Σ log s

    def barrier(self, mu: float) -> float:
        return self.level - mu * self.logs


class Filter:
    def __init__(self, scale: float, violation: float) -> None:
        self.scale = scale
        self._size = max(scale, violation)
        self._entries: list[Entry] = []

    def admits(self, violation: float, barrier: float, mu: float) -> bool:
        return violation <= _CEILING * self._size and all(
            violation < entry.violation or barrier <= entry.barrier(mu)
            for entry in self._entries
        )

    def add(self, entry: Entry) -> None:
        violation, level, logs = entry
        margin = MARGIN * violation
        self._entries.append(Entry(violation - margin, level - margin, logs))

    def wants_descent(self, violation: float, slope: float, length: float) -> bool:
        """Whether a step promises so much, beside θ, that B alone should judge it."""
        if not (slope < 0 and violation <= _SMALL * self._size):
            return False
        gain = length ** (1 / 2.3) * -slope / self.scale
        return gain > (violation / self.scale) ** (1.1 / 2.3)
