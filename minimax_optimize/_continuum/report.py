"""The result of a run over a continuum: a round's own, with the peaks of the scans."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import csr_array, issparse

from .._call.derivatives import NotFiniteAtStart
from .._functions.budget import Budget, LimitReached
from .._problem.iterate import Outcome
from .._problem.measures import start_iterate
from .._solve.driver import Finished
from .._solve.progress import Progress
from .._solve.result import build_result, user_view
from .._typing import Indices, Mask, Vector
from .candidate import Candidate, group_levels
from .family import Continuum, Family
from .intervals import Intervals
from .pairs import Pairs, distinct, ranks
from .profile import Profile
from .rounds import Round
from .sample import Sample
from .scan import Allowance

_SAME_HEIGHT = 1e-9  # relative, within which a point stands for the peak beside it
_AT_LEVEL = 1e-6  # relative, within which a peak attains its group's maximum
_TWIN = 1e-6  # of the domain's width
_SAME_BUMP = _SAME_HEIGHT**0.5  # likewise: over this, a smooth peak falls that much
_WEIGHTY = 1e-3  # of the largest multiplier in a group
_RIDGE = 64  # peaks of one group in a box, beyond one for each variable


class _Table(NamedTuple):
    """One family at its final points. The other arrays have the shape (p, k)."""

    family: Family
    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    is_peak: Mask
    #: Where each row of the round is, among the flattened values.
    places: Indices

    @property
    def t(self) -> np.ndarray:
        return self.family.functions.argument(self.points).copy()

    def fill(self, x: Vector, budget: Budget) -> None:
        profile = Profile(self.family.functions, x, Allowance(budget).spend)
        self.values[...] = profile.values(self.points)

    def turn_weights(self) -> None:
        """Give the weight of each modulus the phase that goes with its value."""
        lower, upper = self.family.functions.limits
        phases = np.conj(self.values) / np.abs(self.values)
        turned = np.abs(self.weights) * np.where(np.isfinite(phases), phases, 1)
        np.copyto(self.weights, turned, where=(lower == upper)[:, None])


def _stand_ins(
    family: Family,
    peaks: Pairs,
    least: Vector,
    rows: Pairs,
    values: np.ndarray,
    has_weight: Mask,
) -> Indices:
    """Return for each peak a row that has the `least` height of it, or else −1.

    The nearest row will do, but one with weight on the same bump comes first.
    """
    stands, widths = np.full(peaks.rows.size, -1, np.intp), family.domain.widths
    if not (peaks.rows.size and rows.rows.size):
        return stands
    heights = family.functions.heights(values[:, None], rows.rows)[:, 0]

    def offer(own: Indices, places: Indices) -> None:
        fits = (heights[own] >= least[places]) & (rows.rows[own] == peaks.rows[places])
        stands[places[fits]] = own[fits]

    offer(peaks.nearest(rows, widths), np.arange(stands.size))
    own = np.flatnonzero(has_weight)
    near = rows.only(own).nearest(peaks, widths)
    apart = np.abs(rows.points[own] - peaks.points[near])
    is_close = (apart <= _SAME_BUMP * family.domain.extents(rows.points[own])).all(1)
    offer(own[is_close], near[is_close])
    return stands


def _heirs(family: Family, rows: Pairs, every: Pairs, peaks: Indices) -> Indices:
    """A peak gets the weights of the rows that all but coincide with it."""
    own = np.arange(rows.rows.size)
    if not peaks.size:
        return own
    near = peaks[rows.nearest(every.only(peaks), family.domain.widths)]
    apart = np.abs(rows.points - every.points[near])
    is_twin = (apart <= _TWIN * family.domain.extents(rows.points)).all(1)
    return np.where(is_twin & (every.rows[near] == rows.rows), near, own)


class Report:
    def __init__(
        self, continuum: Continuum, best: Candidate, tol: float, budget: Budget
    ) -> None:
        self._continuum, self._best = continuum, best
        self._tol, self._budget = tol, budget

    @cached_property
    def _groups(self) -> list[Vector]:
        """The top, the variation and the noise of each group of the objective."""
        figures = [(scan.tops, scan.variation, scan.noise) for scan in self._best.scans]
        columns = zip(*figures, strict=True)
        return [group_levels(self._continuum, list(own)) for own in columns]

    def _attained(self, place: int) -> tuple[Mask, Vector]:
        """Mark the peaks that are at their level. Return what counts as equal there."""
        family, scan = self._best.round.samples[place].family, self._best.scans[place]
        if family.labels is None:
            levels, sizes, noise = max(scan.tops.max(), 0.0), scan.units, scan.noise
        else:
            levels, variation, noise = (own[family.labels] for own in self._groups)
            sizes = np.minimum(np.abs(levels), variation)
        least = levels - max(_AT_LEVEL, 10 * self._tol) * sizes - 3 * noise
        rows = scan.peaks.rows
        marks = scan.heights >= least[rows]
        if not isinstance(family.domain, Intervals):
            order = ranks(family.groups[rows], scan.heights)
            marks &= order < _RIDGE + self._best.x.size
        return marks, (min(self._tol, _SAME_HEIGHT) * sizes + scan.noise)[rows]

    def _table(self, place: int, values: np.ndarray, weights: np.ndarray) -> _Table:
        """Join the peaks to the round's rows, which have these values and weights."""
        family, scan = self._best.round.samples[place].family, self._best.scans[place]
        rows, (marks, margins) = self._best.rows[place], self._attained(place)
        peaks, least = scan.peaks.only(marks), (scan.heights - margins)[marks]
        stands = _stand_ins(family, peaks, least, rows, values, weights != 0)
        is_new = stands < 0
        stands[is_new] = rows.rows.size + np.arange(np.count_nonzero(is_new))
        every = rows.joined(peaks.only(is_new))
        points, places = distinct(every.points)
        shape, known = (family.size, len(points)), scan.values[marks][is_new]
        table = _Table(
            family,
            points,
            np.full(shape, np.nan, np.result_type(values, known)),
            np.zeros(shape, weights.dtype),
            np.zeros(shape, bool),
            rows.rows * len(points) + places[: rows.rows.size],
        )
        table.values[every.rows, places] = np.concatenate((values, known))
        table.is_peak[peaks.rows, places[stands]] = True
        # Each row of a term has its own subgradient, and so keeps its weight.
        heirs = _heirs(
            family, rows, every, stands[: stands.size * (not family.has_terms)]
        )
        np.add.at(table.weights, (rows.rows, places[heirs]), weights)
        return table

    def result(
        self,
        outcome: Outcome,
        progress: Progress,
        names: dict[str, str | None],
        may_call: bool,
    ) -> OptimizeResult:
        """Without a call, the values that no round or scan has kept are nan."""
        best, continuum = self._best, self._continuum
        finished = Finished(outcome, best.iterate, {})
        result = build_result(best.round.problem, finished, progress, names)
        if continuum.objective:
            self._tables = self._objective_tables(result, may_call)
            self._add_objective(result)
        if continuum.constraints:
            self._add_constraints(result)
        is_known = best.is_resolved and best.is_finite
        result["fun_error"] += best.excess + best.noise if is_known else math.inf
        return result

    def _add_constraints(self, result: OptimizeResult) -> None:
        best, multipliers = self._best, result.constr_multipliers
        points: list[Any] = [None] * len(multipliers)
        first = len(self._continuum.objective)
        for j, k in enumerate(self._continuum.constraints, first):
            values = best.round.share_of(j, best.iterate)[1].values
            table = self._table(j, values, multipliers[k])
            points[k], multipliers[k] = table.t, table.weights.ravel()
        result.update(constr_violation=best.violation, constr_points=points)

    def _objective_tables(self, result: OptimizeResult, may_call: bool) -> list[_Table]:
        tables, best = [], self._best
        for j, family in enumerate(self._continuum.objective):
            span, is_complex = best.round.spans[j], family.functions.is_complex
            table = self._table(j, result.fvec[span], result.multipliers[span])
            has_moduli = is_complex and best.round.samples[j].tracker is not None
            if may_call and (has_moduli or np.isnan(table.values).any()):
                table.fill(best.x, self._budget)
            if is_complex:
                table.turn_weights()
            tables.append(table)
        return tables

    def _add_objective(self, result: OptimizeResult) -> None:
        best, tables, keys = self._best, self._tables, self._continuum.keys
        loads = [np.abs(table.weights) for table in tables]
        least = _WEIGHTY * group_levels(self._continuum, [own.max(1) for own in loads])
        active = [
            table.is_peak | (result.success & (own > least[table.family.groups, None]))
            for table, own in zip(tables, loads, strict=True)
        ]
        points = [table.t for table in tables]
        peaks = [table.t[..., table.is_peak.any(0)] for table in tables]
        values = np.concatenate([table.values.ravel() for table in tables])
        # The round's Jacobian fits if it has all functions at each point.
        follows = any(sample.tracker for sample in best.round.samples[: len(tables)])
        is_same = not follows and values.size == result.fvec.size
        has_terms = any(table.family.has_terms for table in tables)
        self._subgradients = result.jac if has_terms and not follows else None
        result.update(
            fun=best.round.problem.sign * best.fun,
            fvec=values,
            jac=result.jac if is_same else None,
            multipliers=np.concatenate([table.weights.ravel() for table in tables]),
            active=np.flatnonzero(np.concatenate([own.ravel() for own in active])),
            gap=result.gap + best.excess,
            points=points[0] if keys is None else {k: points[k] for k in keys},
            peaks=peaks[0] if keys is None else {k: peaks[k] for k in keys},
        )

    def complete_jacobian(
        self, result: OptimizeResult, method: str, options: Any
    ) -> None:
        """Compute ``jac`` at the final points, if it is missing and limits allow."""
        continuum, best = self._continuum, self._best
        if result.jac is not None or not continuum.objective or not best.is_finite:
            return
        samples = []
        for table in self._tables:
            rows, places = np.indices(table.values.shape).reshape(2, -1)
            samples.append(Sample(table.family, Pairs(rows, table.points[places])))
        call = replace(continuum.call, constraints=())
        alone = replace(continuum, call=call, constraints={})
        with suppress(LimitReached, NotFiniteAtStart):
            whole = Round(alone, samples, best.x, method, options, self._budget)
            if not best.round.follows:
                whole.learn_from(best.round, best.iterate, best.rows)
            whole.problem.function.jacobian(whole.problem.start)
            result["jac"] = user_view(whole.problem, start_iterate(whole.problem))[1]
        if result.jac is not None and self._subgradients is not None:
            self._keep_subgradients(result)

    def _keep_subgradients(self, result: OptimizeResult) -> None:
        """The rows of a term must be those with which the multipliers balance."""
        assert self._subgradients is not None
        sizes = np.cumsum([0, *(table.values.size for table in self._tables)])
        parts = zip(self._tables, sizes, strict=False)
        places = np.concatenate([table.places + first for table, first in parts])
        jacobian = result.jac.tolil() if issparse(result.jac) else np.array(result.jac)
        jacobian[places] = self._subgradients
        result["jac"] = csr_array(jacobian) if issparse(jacobian) else jacobian
