"""Whether the next round follows the peaks, judged by how the misfit has fallen.

Many peaks hold x almost as a vertex does, and fixed points then cut the misfit to about
a third in each cheap round. A few peaks leave x far more room, and cost less to follow.
"""

import math

_FEW = 12  # peaks that hold x
_FAST = 0.1  # the factor by which a round must cut the misfit, if they are few
_SLOW, _SPAN = 0.25, 4  # the same for several rounds together, if they are many
_PATIENCE = 12  # rounds that neither lower F nor halve the least misfit
_RETRY = 3  # such rounds, after which following gets another try
_MOST_ROUNDS = 200


class Policy:
    def __init__(self, n: int) -> None:
        self._n = n
        self.rounds = 0
        self.follow = False
        #: Whether fixed points would do too, so that following must pay quickly.
        self.is_on_trial = False
        self._following_has_failed = self._must_follow = False
        #: The least misfit so far, after each round that has left one.
        self._least: list[float] = []
        self._idle = 0

    @property
    def is_idle(self) -> bool:
        return self._idle > 0

    @property
    def has_stalled(self) -> bool:
        return self._idle >= _PATIENCE or self.rounds >= _MOST_ROUNDS

    def require_following(self) -> None:
        """Fixed points have been seen to make false minima."""
        self._must_follow = True

    def update(
        self, misfit: float, peaks: int, is_better: bool, is_rejected: bool
    ) -> None:
        """Take in a round that has not ended the run."""
        least, is_settled = self._least, misfit <= 1
        before = least[-1] if least else math.inf
        self.rounds += 1
        is_closer = misfit < before / 2 and not (is_settled and self._must_follow)
        self._idle = 0 if is_better or is_closer else self._idle + 1
        if not is_settled:
            least.append(min(misfit, before))
        is_few = peaks <= _FEW and (peaks <= self._n or is_rejected)
        if self.follow or is_few:
            # The first two rounds only find out where the peaks are.
            is_slow = len(least) > 2 and misfit > _FAST * before
            is_slow |= is_rejected and not self.follow
        else:
            is_slow = len(least) > _SPAN and least[-1] > _SLOW * least[-1 - _SPAN]
        self._following_has_failed |= self.follow and (is_settled or is_slow)
        if self._must_follow:
            self.follow = True
        elif self._following_has_failed:
            self.follow = not is_settled and self._idle >= _RETRY
        else:
            self.follow |= is_slow
        self.is_on_trial = peaks > _FEW / 3 and not self.is_idle
