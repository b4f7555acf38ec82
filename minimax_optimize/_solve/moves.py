"""What follows a verdict. The decision is named here, and the supervisor acts on it."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from .._problem.iterate import Outcome, Reason
from .._verdict import Verdict

_FAULTS = (Reason.KINK, Reason.WRONG_JACOBIAN)
_PATIENCE = 3  # with each kind of setback


class Move(Enum):
    STOP = auto()
    #: The engine goes on from a point, with what it has learnt.
    RESUME = auto()
    #: The engine begins anew at a point, and fits its scales there.
    RESTART = auto()
    #: The violation is minimised, and the engine resumes if that is removed.
    RESTORE = auto()
    #: The next engine begins at a point.
    HAND_OVER = auto()


@dataclass
class Setbacks:
    """What has gone wrong so far, which limits how often a run goes on."""

    #: Kinks and wrong Jacobians, which are no better at the next point.
    faults: int = 0
    #: Minima above a point that was seen before.
    returns: int = 0
    restorations: int = 0
    lower_points: int = 0
    #: Stalls since the last lower point.
    stalls: int = 0
    #: Stalls in a row that were no lower than the point that the engine was given.
    idle_runs: int = 0
    _given: float = math.inf

    def count(self, claim: Outcome, verdict: Verdict) -> None:
        assert claim.iterate is not None
        is_idle = claim.reason is Reason.STALLED and claim.iterate.fun >= self._given
        self.idle_runs = self.idle_runs + 1 if is_idle else 0
        self._given = verdict.lower.fun if verdict.lower else math.inf
        reason = verdict.outcome.reason
        self.faults += reason in _FAULTS
        self.returns += reason.status == 0
        self.lower_points += verdict.lower is not None
        self.stalls = 0 if verdict.lower else self.stalls + 1


def calls_for_a_rival(claim: Outcome, verdict: Verdict, setbacks: Setbacks) -> bool:
    """Whether to leave this kind of engine, if there is another."""
    if verdict.outcome.reason.status not in (2, 5):
        return False
    is_stuck = claim.reason is not Reason.CONVERGED or setbacks.stalls > 1
    is_stuck |= verdict.outcome.reason is not Reason.STALLED
    return is_stuck or setbacks.lower_points >= _PATIENCE


def next_move(
    claim: Outcome, verdict: Verdict, setbacks: Setbacks, has_successor: bool
) -> Move:
    """`setbacks` has counted this verdict."""
    reason, lower = verdict.outcome.reason, verdict.lower
    assert claim.iterate is not None
    worst = max(setbacks.faults, setbacks.returns, setbacks.idle_runs)
    if reason is Reason.FLAT or worst > _PATIENCE:
        return Move.STOP
    if lower is not None:
        fall, size = abs(claim.iterate.fun - lower.fun), abs(claim.iterate.fun)
        # After a fall beyond the size of F, the scales of constraints no longer fit.
        is_new_ground = fall > size and lower.constraint_point is not None
        is_crawling = fall < size / 2 and setbacks.lower_points % _PATIENCE == 0
        if is_new_ground or is_crawling or not claim.resume:
            return Move.RESTART
        return Move.RESUME
    if reason is not Reason.STALLED:
        return Move.STOP
    if has_successor:
        return Move.HAND_OVER
    if setbacks.stalls > 1 or not claim.resume:
        return Move.STOP
    return Move.RESTART if claim.reason is Reason.STALLED else Move.RESUME
