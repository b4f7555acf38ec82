"""Restoration: minimise the largest violation, when the steps have ceased to lower it.

That is itself a minimax objective, so the interior engine minimises it. Its minimum
either is a feasible point, from which the run goes on, or shows that there is none
nearby.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._functions.function import Point
from .._problem.iterate import Iterate, Outcome, Reason
from .._problem.problem import Problem
from .._problem.tolerance import Tolerance
from .._typing import Vector

_NEARLY_FEASIBLE = 1e-5  # of the violation at which the run got stuck
_TOL = 1e-8  # the least
_LEEWAY = 1e3  # on the violations that count as met

Restoration: TypeAlias = Generator[Iterate, None, Iterate]


def _least_violation(
    problem: Problem, rows: Point, factors: Vector, tol: float, enough: float
) -> Restoration:
    """Minimise the largest of factors × violations, and yield iterates of `problem`.

    The last one counts as feasible if that has fallen to the share `enough`.
    """
    from .._engines.interior.constrained.loop import ConstrainedPrimalDual
    from .._engines.interior.loop import PrimalDual

    constraints, least = problem.constraints, problem.least_violation(rows, factors)
    assert constraints is not None

    def translate(inner: Iterate) -> Iterate:
        point = problem.function.evaluate(inner.point.x)
        constraints.function.report(inner.point.parts[0])
        return Iterate(
            point,
            problem.objective(point.values),
            np.zeros(problem.pieces.m),
            inner.bound_multipliers,
            inner.point.parts[0],
            inner.multipliers * factors,
            feasible=False,
            mu=inner.mu,
        )

    first = least.objective(least.start.values)
    found = translate(Iterate(least.start, first, np.zeros(factors.size)))
    if first > 0:
        engine = ConstrainedPrimalDual if least.function.affine else PrimalDual
        for inner in engine(least, Tolerance(max(tol, _TOL), first, first)).run():
            yield (found := translate(inner))
            if inner.fun <= enough * first or problem.is_feasible(
                found.constraint_point
            ):
                return replace(found, feasible=True)
    assert found.constraint_point is not None
    violated = constraints.violated(found.constraint_point, _LEEWAY)
    return replace(found, feasible=not violated.any())


def _restore(
    problem: Problem, rows: Point, factors: Vector | None, tol: float, enough: float
) -> Restoration:
    """Try first with any `factors`, free of units. A failure ends in the user's."""
    if factors is not None:
        found = yield from _least_violation(problem, rows, factors, tol, enough)
        if found.feasible or found.constraint_point is None:
            return found
        rows = found.constraint_point
    ones = np.ones(rows.values.size)
    return (yield from _least_violation(problem, rows, ones, tol, enough))


def needs_restoration(claim: Outcome) -> bool:
    """Far out, rounding hides any violation. So an ordinary point must be feasible."""
    stuck = claim.iterate
    if stuck is None or claim.row_factors is None or stuck.constraint_point is None:
        return False
    return not stuck.feasible or claim.reason is Reason.UNBOUNDED


def restore(
    problem: Problem, claim: Outcome, tol: float
) -> Generator[Iterate, None, Iterate | Outcome]:
    """Return a feasible point from which to go on, or else the claim that is left."""
    constraints, stuck, factors = problem.constraints, claim.iterate, claim.row_factors
    assert constraints and stuck and stuck.constraint_point and factors is not None
    has_diverged = claim.reason is Reason.UNBOUNDED
    rows = constraints.start if has_diverged else stuck.constraint_point
    is_exact = has_diverged or constraints.function.affine
    enough = 0.0 if is_exact else _NEARLY_FEASIBLE
    is_hopeless = claim.reason is Reason.INFEASIBLE
    found = yield from _restore(
        problem, rows, None if is_hopeless else factors, tol, enough
    )
    if not found.feasible and not is_exact:
        # The violation of curved rows has other minima, and x0 may lead to one.
        sizes = [
            (factors * constraints.violations(point.values)).max()
            for point in (rows, constraints.start)
        ]
        enough *= min(sizes[0] / sizes[1], 1.0) if sizes[1] else 1.0
        again = yield from _least_violation(
            problem, constraints.start, factors, tol, enough
        )
        found = again if again.feasible else found
    if not found.feasible:
        return claim._replace(reason=Reason.INFEASIBLE, iterate=found)
    if has_diverged and constraints.function.affine:
        return claim
    if has_diverged:
        rows = stuck.constraint_point
        far = yield from _least_violation(problem, rows, factors, tol, 0.0)
        if far.feasible and far.fun - found.fun < 0.5 * (stuck.fun - found.fun):
            return claim._replace(iterate=far)
    return found if np.isfinite(found.fun) else claim._replace(reason=Reason.STALLED)
