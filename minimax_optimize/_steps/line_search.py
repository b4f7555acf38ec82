"""Backtracking to Armijo's condition, and second-order corrections of a trial."""

from collections.abc import Callable
from typing import Protocol, TypeVar

ARMIJO = 1e-4  # the share of the predicted fall that a step must gain
_TRIALS = 40
_CUTS = (0.3, 0.5)  # the least and the most that one backtrack leaves of a step
OUTSIDE_CUT = 0.1  # where the values are not finite
CONVERGING = 0.5  # what a correction may leave of the merit's excess


class HasRise(Protocol):
    @property
    def rise(self) -> float:
        """The change in the merit function; inf outside the domain."""


Trial = TypeVar("Trial", bound=HasRise)


def backtrack(
    attempt: Callable[[float, float], Trial],
    step: float,
    slope: float,
    noise: float,
    *,
    armijo: float = ARMIJO,
    factor: float | None = None,
) -> tuple[float, Trial] | None:
    """Return the first step that lowers the merit enough, and its trial.

    ``attempt(step, needed)`` makes a trial, whose rise must be at most `needed`. The
    first may rise by `noise`, since near a minimum a good step gains less than the
    values can show (Berahas, Byrd and Nocedal, 2019). Steps shrink by `factor`, or by
    default to the lowest point of a parabola. None means that no step can show a gain.
    """
    for count in range(_TRIALS if factor is None else 4 * _TRIALS):
        needed = armijo * step * slope + (0.0 if count else noise)
        trial = attempt(step, needed)
        if trial.rise <= needed:
            return step, trial
        if not -step * slope > noise:
            break
        step *= factor or cut(-step * slope, trial.rise)
        del trial  # at a million variables, each is a burden
    return None


def cut(promised: float, rise: float) -> float:
    """Return what to keep of a step that promised a fall, and met a rise."""
    parabola = 0.5 * promised / (rise + promised)
    if not parabola > 0:
        return OUTSIDE_CUT
    # A step that was too long by orders of magnitude must not cost a call for each.
    deepest = max(min(_CUTS[0], 3 * parabola**0.25), 1e-3)
    return min(max(parabola, deepest), _CUTS[1])


def correct(
    trial: Trial,
    bend: Callable[[Trial], Trial | None],
    hope: float,
    needed: float,
    limit: int = 4,
) -> Trial:
    """Bend a step back to a curved kink until its rise is at most `needed`.

    A straight step leaves such a kink, and the merit then rises even close to a minimum
    (Maratos, 1978; Fletcher, 1982). `bend` makes the next trial from the last. It can
    level the pieces but not lower their weighted mean, whose rise is `hope`.
    """
    for _ in range(limit if hope <= needed else 0):
        if (bent := bend(trial)) is None or not bent.rise < trial.rise:
            break
        converging = bent.rise - hope < CONVERGING * (trial.rise - hope)
        trial = bent
        if trial.rise <= needed or not converging:
            break
    return trial
