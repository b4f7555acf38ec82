"""Make a Newton system definite by adding a multiple of a diagonal metric."""

from typing import Protocol

from .._typing import Vector

_GROWTH = 8.0
_ATTEMPTS = 60


class Shiftable(Protocol):
    def factor(self, diagonal: Vector, /) -> bool:
        """Factor with this added to the diagonal; False if that is too little."""


class Shift:
    """Remembers what the last indefinite matrix needed, as a start for the next."""

    def __init__(self) -> None:
        self.value = 0.0
        #: Whether the least shift was not enough for the last matrix.
        self.was_forced = False
        self._last_forced = 0.0

    def factor(
        self,
        system: Shiftable,
        metric: Vector,
        least: float,
        typical: float,
        extra: Vector | float = 0.0,
    ) -> bool:
        """Factor with `extra` + δ `metric` for a δ ≥ `least`; False if none will do.

        `typical` is the size of δ that would be comparable to the curvature.
        """
        self.value, self.was_forced = least, False
        for attempt in range(_ATTEMPTS):
            if system.factor(self.value * metric + extra):
                if self.was_forced:
                    self._last_forced = self.value
                return True
            if not self.was_forced:
                guess = self._last_forced / 3 if self._last_forced else 1e-4 * typical
                self.value = max(min(guess, typical), self.value * _GROWTH)
            else:
                self.value *= _GROWTH if attempt < 8 else _GROWTH**3
            self.was_forced = True
        return False
