"""Which blocks still need steps."""

import numpy as np

from ...._typing import Mask, Vector

_PATIENCE = 15  # steps without a gain


class Progress:
    """A block rests while its error is small enough, and for good once it stalls."""

    def __init__(self, active: Mask) -> None:
        self.active = active
        #: How far each block's F lay above its minimum, when it last had a model.
        self.errors = np.zeros(active.size)
        self._doubts = np.zeros(active.size)
        self._lowest_funs = np.full(active.size, np.inf)
        self._lowest_errors = np.full(active.size, np.inf)
        self._idle_steps = np.zeros(active.size, int)

    def record(
        self,
        funs: Vector,
        errors: Vector,
        doubts: Vector | float,
        goals: Vector,
        least_gain: float,
    ) -> None:
        """Take in the active blocks' models. Errors within `doubts` mean nothing.

        The active blocks share `least_gain`: the fewer are left, the more each must
        gain to be worth a step of the whole stack.
        """
        active = self.active
        np.copyto(self.errors, errors, where=active)
        np.copyto(self._doubts, doubts, where=active)
        least = np.maximum(goals, least_gain / (np.count_nonzero(active) or 1))
        gains = funs < self._lowest_funs - least
        gains |= self.errors < 0.5 * self._lowest_errors
        np.minimum(self._lowest_funs, funs, out=self._lowest_funs, where=gains)
        np.minimum(self._lowest_errors, errors, out=self._lowest_errors, where=gains)
        self._idle_steps = np.where(gains, 0, self._idle_steps + active)
        # The goals shrink as F falls, which may wake a block.
        is_open = self.errors > np.maximum(goals, self._doubts)
        self.active = is_open & (self._idle_steps < _PATIENCE)
