"""Scan all families at the iterates of the rounds, within the limits of the run."""

import math
from functools import partial
from typing import Any

from .._functions.budget import Budget, LimitReached
from .._problem.iterate import Iterate
from .._problem.measures import start_iterate
from .._problem.tolerance import Tolerance
from .._typing import Vector
from .candidate import Candidate, judge
from .escape import escapes
from .family import Continuum
from .pairs import Pairs
from .rounds import Round
from .scan import Allowance, Scan, scan

_LEAST_RESERVE = 8  # calls, for each family
_MISSED = 10.0  # times the misfit: more than the mere inaccuracy of a scan


class Surveyor:
    def __init__(
        self, continuum: Continuum, budget: Budget, options: Any, tol: float
    ) -> None:
        self._continuum, self._budget, self._tol = continuum, budget, tol
        count, self._maxtime = len(continuum.objective), options.maxtime
        # The result needs one call of each family.
        self._maxfev = math.inf if options.maxfev is None else options.maxfev - count
        self._reserve = _LEAST_RESERVE * count
        #: Whether an ordinary scan has been seen to miss a peak.
        self._is_fine = False
        self._confirmed: Candidate | None = None

    def ceiling(self) -> float | None:
        """Return the count of calls at which a round must end, to leave a scan."""
        if self._maxfev == math.inf:
            return None
        return max(self._maxfev - self._reserve, 0)

    def require_room(self) -> None:
        """Raise if a limit may have cut the last scan short."""
        self._budget.check_time()
        if self._budget.nfev + _LEAST_RESERVE > self._maxfev:
            raise LimitReached("maxfev")

    def _scans(
        self,
        x: Vector,
        hints: list[list[Pairs]],
        maxfev: float,
        levels: list[Vector] | None = None,
        is_fine: bool = False,
    ) -> list[Scan]:
        """Each of the `hints` has some points for every family."""
        budget, before, scans = self._budget, self._budget.nfev, []
        for j, family in enumerate(self._continuum.families):
            allowance = Allowance(budget, maxfev)
            if family.labels is None:  # the calls of constraints are not counted
                allowance = Allowance(budget.clock())
            points = tuple(pairs[j].points for pairs in hints)
            manner = levels[j] if levels else None, is_fine or self._is_fine, self._tol
            scans.append(scan(family, x, allowance, points, *manner))
        wanted = min(2 * (budget.nfev - before), self._maxfev / 3)
        self._reserve = max(self._reserve, math.ceil(wanted))
        return scans

    def first_scans(self) -> list[Scan]:
        """These are completed whatever `maxfev` is."""
        with self._budget.limited(None, self._maxtime):
            scans = self._scans(self._continuum.start, [], math.inf)
        for family, own in zip(self._continuum.families, scans, strict=True):
            own.require_finite(family)
        return scans

    def start(self, first: Round, scans: list[Scan], tolerance: Tolerance) -> Candidate:
        self._tolerance = tolerance
        rows = [sample.pairs for sample in first.samples]
        return self._judge(first, start_iterate(first.problem), rows, scans)

    def _judge(
        self, round_: Round, iterate: Iterate, rows: list[Pairs], scans: list[Scan]
    ) -> Candidate:
        parts = round_, iterate, rows, scans, self._tolerance
        self._last = judge(self._continuum, *parts)
        return self._last

    def candidate(self, round_: Round, iterate: Iterate, base: Candidate) -> Candidate:
        """Scan at an iterate of a round that has started at `base`."""
        x = iterate.point.x
        with self._budget.limited(self._maxfev, None):
            rows = [sample.at(x) for sample in round_.samples]
        for known in self._last, base:
            # A scan that has found a large excess has not looked closely.
            if (known.x == x).all() and (known.round is round_ or known.is_settled):
                return self._judge(round_, iterate, rows, known.scans)
        hints = [rows, [old.peaks for old in base.scans]]
        scans = self._scans(x, hints, self._maxfev, round_.levels(iterate))
        return self._judge(round_, iterate, rows, scans)

    def rescan(
        self, old: Candidate, *more: list[Pairs], is_fine: bool = False
    ) -> Candidate:
        """Scan again, with every point that is known to matter and some `more`."""
        hints = [old.rows, [scan.peaks for scan in old.scans], *more]
        scans = self._scans(old.x, hints, self._maxfev, None, is_fine)
        return self._judge(old.round, old.iterate, old.rows, scans)

    def confirm(self, old: Candidate) -> Candidate:
        """Put a point to a finer scan."""
        if old is self._confirmed or (self._is_fine and old.is_settled):
            return old
        self._confirmed = new = self.rescan(old, is_fine=True)
        self._is_fine |= new.misfit > _MISSED * max(old.misfit, 1)
        return new

    def escapes(self, here: Candidate) -> bool:
        """Whether x may be a minimum only of the round's rows; see `escape`."""
        hints, budget = [here.rows, [scan.peaks for scan in here.scans]], self._budget

        def scan_at(place: int, x: Vector) -> Scan:
            return self._scans(x, hints, self._maxfev)[place]

        with budget.limited(self._maxfev, None):
            return any(
                escapes(here, j, budget, partial(scan_at, j))
                for j in range(len(here.scans))
            )
