"""The exchange method, for an objective and for constraints over a continuum.

The problem on finitely many points t is a relaxation. So if x solves it, and a scan
finds nothing higher at x, then x solves the whole problem. Otherwise the peaks of that
scan join the points, and the next round starts with what this one has learnt. Only a
claim that the scan bears out is put to the verdict. A local minimum of the relaxation
must also pass the test of `escape`.

Where n + 1 peaks fix x, as in most uniform fits, this is Remez's exchange and converges
quadratically. With fewer it converges linearly at best, since a peak escapes its point
as x moves; a narrow resonance escapes at once. So after a slow round, each peak becomes
a value of its own, max f(x, t) over t near it, which is smooth in x and still a
relaxation. That is local reduction (Hettich and Kortanek, "Semi-infinite programming:
theory, methods, and applications", 1993).
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scipy.optimize import OptimizeResult

from .._call.methods import load_method
from .._functions.budget import Budget, LimitReached
from .._problem.iterate import Iterate, Outcome, Reason
from .._problem.measures import start_iterate
from .._problem.problem import Lesson
from .._solve.display import Table
from .._solve.driver import Driver
from .._solve.multipliers import supervise
from .._solve.progress import Progress
from .._solve.result import attach_result
from .._solve.supervisor import Relaxation, Supervisor, first_tolerance
from .._typing import Vector
from .candidate import Candidate
from .family import Continuum
from .pairs import Pairs
from .policy import Policy
from .report import Report
from .selection import Selection
from .surveyor import Surveyor

_BRIEF = 20  # iterations of a round that is on trial
_VERDICTS = (0, 3, 4)  # the statuses that claim something


class Exchange:
    def __init__(
        self,
        continuum: Continuum,
        method: str,
        options: Any,
        callback: Any,
        budget: Budget,
    ) -> None:
        """Scan the start, and build the first round, whatever the limits."""
        self._continuum, self._budget = continuum, budget
        self._name, self._method = method, load_method(method)
        self._table = Table() if options.disp else None
        self._options = options = replace(options, disp=False)
        self._progress = Progress(options, callback)
        self._policy = Policy(continuum.start.size)
        tol = self._method.tol if options.tol is None else options.tol
        self._surveyor = Surveyor(continuum, budget, options, tol)
        self._selection = Selection(continuum, method, options, budget)
        scans = self._surveyor.first_scans()
        self._round, self._first_weights = self._selection.first_round(scans)
        problem = self._round.problem
        self._tolerance = first_tolerance(self._method, problem, options)
        self._names = Supervisor(self._method, problem, options).names(method)
        #: The start of the next round, and the point to return.
        self._base = self._surveyor.start(self._round, scans, self._tolerance)
        self._best = self._base
        #: Of the round that runs.
        self._driver: Driver | None = None
        self._has_diverged = False

    def run(self) -> OptimizeResult:
        try:
            try:
                outcome = self._iterate()
            except LimitReached as limit:
                outcome = Outcome(Reason[limit.args[0].upper()])
            if outcome.reason.status not in _VERDICTS:
                with suppress(LimitReached):
                    self._budget.check_time()
                    self._best = self._surveyor.confirm(self._best)
            return self._result(outcome, may_call=True)
        except KeyboardInterrupt as interrupt:
            outcome, result = Outcome(Reason.INTERRUPTED), None
            # The last round's progress is worth one scan, unless that is interrupted.
            with suppress(KeyboardInterrupt, LimitReached):
                if self._driver is not None:
                    self._keep(self._candidate(self._driver.interrupted().best))
                result = self._result(outcome, may_call=True)
            if result is None:
                result = self._result(outcome, may_call=False)
            attach_result(interrupt, result)
            raise

    def _iterate(self) -> Outcome:
        policy, lesson, weights = self._policy, Lesson(), self._first_weights
        while True:
            self._progress.fields["round"] = policy.rounds + 1
            outcome, latest = self._solve(lesson, weights)
            status = outcome.reason.status
            if status in (0, 3) and latest.is_settled:
                latest = self._confirm(latest)
            self._show(latest)
            if self._round.follows and status == 2 and not self._is_a_start(latest):
                # On a narrow ridge, the scan at the start may have stopped short.
                self._rescan_base([scan.peaks for scan in latest.scans])
            is_rejected, is_better = not self._is_a_start(latest), self._keep(latest)
            if status in (1, 99):
                return outcome
            # A followed peak that splits is a kink, which may have stopped the round.
            is_stuck = not (self._round.follows or outcome.reason is Reason.OUTGROWN)
            if latest.is_settled:
                if status in (0, 3) and self._surveyor.escapes(latest):
                    policy.require_following()
                    self._selection.forget_peaks()
                elif status in _VERDICTS:
                    return self._grant(outcome, latest)
                elif is_stuck:
                    return outcome
            policy.update(latest.misfit, latest.holding_count, is_better, is_rejected)
            if policy.has_stalled:
                return Outcome(Reason.OUTGROWN)
            self._base = self._base if is_rejected else latest
            self._prepare_round(latest)
            lesson, weights = Lesson(), None
            if not is_rejected:
                weights, rows = self._round.multipliers(
                    latest.round, latest.iterate, latest.rows
                )
                lesson = Lesson(outcome.damping, rows)

    def _solve(
        self, lesson: Lesson, weights: Vector | None
    ) -> tuple[Outcome, Candidate]:
        options, method = self._options, self._method
        options = replace(options, maxfev=self._surveyor.ceiling())
        if hasattr(options, "initial_multipliers"):
            options = replace(options, initial_multipliers=weights)
        problem = replace(self._round.problem, lesson=lesson)
        relaxation = Relaxation(self._tolerance, self._is_outgrown)
        supervisor = supervise(method, problem, options, relaxation)
        is_brief = self._round.follows and self._policy.is_on_trial
        run = self._round.watch(supervisor.run(), _BRIEF if is_brief else None)
        self._driver = Driver(problem, options, method.maxiter, self._progress)
        self._has_diverged = False
        finished = self._driver.drive(run)
        self._names = supervisor.names(self._name)
        latest, self._driver = self._candidate(finished.best), None
        return finished.outcome, latest

    def _candidate(self, iterate: Iterate) -> Candidate:
        return self._surveyor.candidate(self._round, iterate, self._base)

    def _is_outgrown(self, claim: Outcome) -> bool:
        """A stall is left to the supervisor once new rows have ceased to help."""
        assert claim.iterate is not None
        self._has_diverged = claim.reason is Reason.UNBOUNDED
        if claim.reason is Reason.STALLED and self._policy.is_idle:
            return False
        if not self._candidate(claim.iterate).is_settled:
            return True
        first = self._round.first_feasible
        if not self._has_diverged or self._best.is_feasible or first is None:
            return False
        # So far out, rounding hides any violation. An ordinary point must be feasible.
        ordinary = self._candidate(first)
        self._selection.add_peaks(ordinary.scans)
        return not ordinary.is_feasible

    def _confirm(self, latest: Candidate) -> Candidate:
        """Put a verdict to a finer scan. If a limit ends that, the point is kept."""
        try:
            confirmed = self._surveyor.confirm(latest)
        except LimitReached:
            self._keep(latest)
            raise
        if (self._best.x == latest.x).all():
            self._best = confirmed
        return confirmed

    def _grant(self, outcome: Outcome, latest: Candidate) -> Outcome:
        """More points could not lift an infeasibility, but may refute the others."""
        self._best = latest
        if latest.is_resolved or outcome.reason is Reason.INFEASIBLE:
            return outcome
        self._surveyor.require_room()
        return Outcome(Reason.UNRESOLVED)

    def _is_a_start(self, latest: Candidate) -> bool:
        """Whether the next round should start here: unless this is worse all round."""
        base = self._base
        if self._has_diverged or not latest.is_finite:
            return False
        is_nearer = not base.is_feasible and latest.violation < base.violation
        return latest.fun <= base.fun or is_nearer

    def _keep(self, latest: Candidate) -> bool:
        """Make `latest` the best unless it is worse. Tell whether it is much better."""
        best = self._best
        if latest.rank > best.rank:
            return False
        self._best = latest
        return latest.rank[0] < best.rank[0] or self._is_above(best.fun, latest)

    def _is_above(self, fun: float, other: Candidate) -> bool:
        margin = self._tolerance.at(other.fun, math.inf) + 2 * other.noise
        return fun > other.fun + margin

    def _prepare_round(self, latest: Candidate) -> None:
        base = self._base
        self._budget.limit(self._surveyor.ceiling(), self._options.maxtime)
        self._round = self._selection.next_round(base, latest, self._policy.follow)
        if self._is_above(start_iterate(self._round.problem).fun, base):
            # The scan there has missed a peak.
            self._rescan_base([sample.pairs for sample in self._round.samples])

    def _rescan_base(self, hints: list[Pairs]) -> None:
        old, self._base = self._base, self._surveyor.rescan(self._base, hints)
        self._best = self._base if self._best is old else self._best

    def _show(self, latest: Candidate) -> None:
        if self._table is None:
            return
        row = {
            "round": self._progress.fields["round"],
            "nit": self._progress.nit,
            "nfev": self._budget.nfev,
            "points": sum(rows.rows.size for rows in latest.rows),
            "fun": latest.round.problem.sign * latest.fun,
            "excess": latest.excess,
        }
        if self._continuum.constraints:
            row["constr_violation"] = latest.violation
        self._table.print_row(row)

    def _result(self, outcome: Outcome, may_call: bool) -> OptimizeResult:
        budget, options = self._budget, self._options
        report = Report(self._continuum, self._best, self._tolerance.tol, budget)
        budget.limit(budget.nfev, None)
        result = report.result(outcome, self._progress, self._names, may_call)
        if outcome.reason is not Reason.INTERRUPTED:
            budget.limit(options.maxfev, options.maxtime)
            report.complete_jacobian(result, self._name, options)
        result.update(nfev=budget.nfev, njev=budget.njev)
        return result
