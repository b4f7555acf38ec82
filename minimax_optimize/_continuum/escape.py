"""Tell whether a narrow peak escapes a row that holds x.

A peak that moves with x, as a resonance does, leaves each fixed point behind. The value
there is a sharp hill in x, and beside such a hill a round has a local minimum. No scan
at that x refutes it, since the hollow is shallower than the tolerance, but F has a
slope there. The sign is a short move over which a weighted row bends far down while its
peak stays level. A row that is convex in x never shows it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._functions.box import inward
from .._functions.budget import Budget
from .._linalg.products import irregular
from .._problem.problem import Problem
from .._typing import Vector
from .candidate import Candidate
from .profile import Profile
from .scan import Scan

_WEIGHTY = 1e-6  # of the largest multiplier; a steep row needs little to hold x
_FIRST_MOVE, _MOVES = 0.03, 20  # of the size of x, and how many are tried
_SHORTER, _MUCH_SHORTER = 4.0, 1e3  # each move, beside the last
_CLEAR = 0.01  # of the variation: a bend that counts
_LEVEL = 0.2  # of a bend: a change that is small beside it


def _sharpest_bends(
    problem: Problem, start: Vector, changes_at: Callable[[Vector], Vector]
) -> tuple[Vector, Vector] | None:
    """Return an x near the `start`, and how far each row lies below its tangent there.

    The changes are in units of a clear bend. A move over which a row rises is useless.
    """
    move = _FIRST_MOVE * problem.sizes(start) * irregular(start.size)
    x, found, most = inward(problem.box, start, move), None, 1.0
    changes = changes_at(x)
    for _ in range(_MOVES):
        if (largest := np.abs(changes).max()) < 1:
            break
        ratio = min(_SHORTER * np.sqrt(max(_CLEAR * largest, 1.0)), _MUCH_SHORTER)
        nearer = start + (x - start) / ratio
        lesser = changes_at(nearer)
        bends = ratio * lesser - changes
        if most < bends.max() < np.inf and changes.max() < _LEVEL * bends.max():
            found, most = (x, bends), bends.max()
        x, changes = nearer, lesser
    return found


def escapes(
    here: Candidate, place: int, budget: Budget, scan_at: Callable[[Vector], Scan]
) -> bool:
    """Whether a peak of the family in this `place` does."""
    round_, sample = here.round, here.round.samples[place]
    family, loads = sample.family, np.abs(round_.weights(here.iterate)[place])
    own, functions = here.scans[place], here.rows[place].rows
    units = (_CLEAR * own.variation + 10 * own.noise)[functions]
    holds = (loads > _WEIGHTY * loads.max(initial=0.0)) & (units > 0)
    if not holds.any() or round_.share_of(place, here.iterate)[0].affine:
        return False
    heights, units = round_.heights(place, here.iterate)[holds], units[holds]
    if family.labels is None:  # the calls of constraints are not counted
        budget = budget.clock()
    profile_at = partial(Profile, family.functions, spend=budget.spend)

    def changes_at(x: Vector) -> Vector:
        rows, points = sample.at(x).only(holds)
        return (profile_at(x).along(rows, points[:, None])[:, 0] - heights) / units

    if (found := _sharpest_bends(round_.problem, here.x, changes_at)) is None:
        return False
    x, bends = found
    scan, k = scan_at(x), bends.argmax()
    row = here.rows[place].only(holds).only(slice(k, k + 1))
    (peak,) = row.nearest(scan.peaks, family.domain.widths)
    return bool(abs(scan.heights[peak] - heights[k]) < _LEVEL * bends[k] * units[k])
