"""A tall linear l1 fit: find most signs early, and solve on the rows still in doubt.

Rows whose signs σ_i are taken as known merge into one, Σ σ_i f_i. The merged problem's
objective is nowhere above F, and equals it where those signs hold. A minimiser at which
they hold is therefore one of F. An estimate that errs by the statistical √(n/m) leaves
about √(nm) rows in doubt (Portnoy and Koenker, 1997). The first estimate is Huber's,
which costs least. If that fails, or there are bounds, a few steps of the interior
engine on all rows give another.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from .._engines.interior.loop import PrimalDual
from .._functions.callables import Callables
from .._functions.function import Function
from .._functions.user_function import Derivatives, Domain, UserFunction
from .._linalg.products import dot
from .._problem.iterate import Iterate, Outcome, Reason, Run
from .._problem.measures import lagrangian_gradient, start_iterate
from .._problem.outer import WeightedSum
from .._problem.pieces import Pieces
from .._problem.problem import Problem
from .._problem.tolerance import Tolerance
from .._typing import Mask, Vector
from .huber import huber_step

# Rows in doubt, in units of √(nm): at Huber's estimate, and at the interior engine's.
_NEAR, _ROUGH = 1.5, 4.0
_FEWEST_ROWS = 2000
_LARGEST_SHARE = 0.4  # of the rows, beyond which all are taken
_ROUGH_GAP = 0.1  # of F: the aim of the last step on all rows
_BALANCE = 1e-6  # the largest cosine between the multipliers and a column
_ROUNDS = 4
_STEPS = 100  # in one round


def _doubtful_count(problem: Problem, factor: float) -> int:
    return int(factor * np.sqrt(problem.start.x.size * problem.pieces.m))


def is_tall_l1_fit(problem: Problem) -> bool:
    pieces = problem.pieces
    return (
        problem.function.affine
        and not problem.sparse
        and problem.constraints is None
        and problem.outer.linear
        and pieces.groups.count == pieces.m >= _FEWEST_ROWS
        and bool(pieces.mirrored.all())
        and _doubtful_count(problem, _ROUGH) < _LARGEST_SHARE * pieces.m
    )


def _row_weights(problem: Problem) -> Vector:
    return problem.outer.gradient(problem.start.values)[problem.pieces.rows.labels]


def _affine_function(base: Vector, slopes: Vector, origin: Vector) -> Function:
    """Return the function x ↦ base + slopes (x − origin)."""
    callables = Callables([lambda x: base + slopes @ (x - origin)], (), "the model")
    domain = Domain(None, np.ones(origin.size))
    return UserFunction(callables, Derivatives(slopes), domain)


def _solve_merged(
    problem: Problem, anchor: Iterate, kept: Mask, tolerance: Tolerance
) -> tuple[Reason, Iterate, float]:
    """Return the verdict, the iterate of `problem`, and the merged objective there."""
    point, jacobian = anchor.point, problem.function.jacobian(anchor.point)
    weights = _row_weights(problem)
    multipliers = np.where(kept, 0.0, np.copysign(weights, point.values))
    function = _affine_function(
        np.append(point.values[kept], dot(multipliers, point.values)),
        np.vstack((jacobian[kept], multipliers @ jacobian)),
        point.x,
    )
    start = function.evaluate(point.x)
    count = start.values.size
    merged = replace(
        problem,
        function=function,
        pieces=Pieces(np.arange(count), np.ones(count, bool)),
        outer=WeightedSum(np.append(weights[kept], 1.0)),
        start=start,
    )
    run = PrimalDual(merged, tolerance).run(
        None, dot(weights[kept], np.abs(point.values[kept]))
    )
    last = next(run)
    for _ in range(_STEPS):
        problem.budget.check_time()
        try:
            last = next(run)
        except StopIteration as stop:
            reason, last = stop.value.reason, stop.value.iterate or last
            break
    else:
        reason = Reason.MAXITER
    multipliers *= last.multipliers[-1]
    multipliers[kept] = last.multipliers[:-1]
    point = problem.function.evaluate(last.point.x)
    fun = problem.objective(point.values)
    iterate = replace(last, point=point, fun=fun, multipliers=multipliers)
    return reason, iterate, last.fun


def _screen(
    problem: Problem, anchor: Iterate, count: int, tolerance: Tolerance
) -> Generator[Iterate, None, Outcome | None]:
    """Return None if the signs have failed to settle."""
    jacobian, m = problem.function.jacobian(anchor.point), problem.pieces.m
    columns = np.einsum("ij,ij->j", jacobian, jacobian)
    scales = np.where(columns > 0, 1 / columns, 0.0)
    norms = np.sqrt(np.einsum("ij,ij,j->i", jacobian, jacobian, scales))
    kept = np.zeros(m, bool)
    for _ in range(_ROUNDS):
        distances = np.abs(anchor.point.values) / norms
        kept[np.argpartition(distances, count)[:count]] = True
        if kept.sum() > 2 * _LARGEST_SHARE * m:
            break
        reason, iterate, bound = _solve_merged(problem, anchor, kept, tolerance)
        if reason is not Reason.CONVERGED or not np.isfinite(iterate.fun):
            break
        # Residuals that vanish have no signs, and merging them unbalances the rest.
        problem.function.jacobian(iterate.point)
        gradient, size = (
            lagrangian_gradient(iterate),
            np.linalg.norm(iterate.multipliers),
        )
        assert gradient is not None
        if (np.abs(gradient) * np.sqrt(scales)).max() > _BALANCE * size:
            break
        yield iterate
        values = iterate.point.values
        noise = dot(np.abs(iterate.multipliers), problem.function.noise(iterate.point))
        if abs(iterate.fun - bound) <= tolerance.tol * iterate.fun + 8 * noise:
            return Outcome(reason, iterate)
        if iterate.fun < anchor.fun:
            kept |= values * iterate.multipliers < 0
            anchor = iterate
        else:  # the step has run away, and the first signs to change could have held it
            crossings = np.abs(anchor.point.values / (values - anchor.point.values))
            kept[np.argpartition(crossings, count)[:count]] = True
            count = min(2 * count, m - 1)
    return None


def _screen_from_huber(
    problem: Problem, tolerance: Tolerance
) -> Generator[Iterate, None, Outcome | None]:
    start, weights = problem.start, _row_weights(problem)
    yield start_iterate(problem)
    jacobian, count = problem.function.jacobian(start), _doubtful_count(problem, _NEAR)
    if (dx := huber_step(start.values, jacobian, weights, count)) is None:
        return None
    point = problem.function.evaluate(start.x + dx)
    if not math.isfinite(fun := problem.objective(point.values)):
        return None
    multipliers = np.copysign(weights, point.values)
    anchor = Iterate(point, fun, multipliers, mu=fun / problem.pieces.count)
    yield anchor
    return (yield from _screen(problem, anchor, count, tolerance))


def solve_by_screening(
    problem: Problem, tolerance: Tolerance, multipliers: Vector | None
) -> Run:
    if problem.box is None:
        outcome = yield from _screen_from_huber(problem, tolerance)
        if outcome is not None:
            return outcome
    run, has_screened = PrimalDual(problem, tolerance).run(multipliers), False
    while True:
        try:
            iterate = next(run)
        except StopIteration as stop:
            last: Outcome = stop.value
            return last
        yield iterate
        assert iterate.mu is not None
        aim = iterate.mu * problem.pieces.count
        if not has_screened and aim < _ROUGH_GAP * iterate.fun:
            has_screened, count = True, _doubtful_count(problem, _ROUGH)
            outcome = yield from _screen(problem, iterate, count, tolerance)
            if outcome is not None:
                return outcome
