"""Judge a solver's point by the problem's own functions, never by its report."""

import numpy as np
from scipy.optimize import NonlinearConstraint

RELATIVE_TOLERANCE = 1e-6
FEASIBILITY_TOLERANCE = 1e-6


class WrongAnswer(Exception):
    """A run of `minimize_max` whose cost must not be recorded."""


def violation(problem, x):
    excesses = [0.0]
    if problem.bounds is not None:
        excesses += [np.max(problem.bounds.lb - x), np.max(x - problem.bounds.ub)]
    if (rows := problem.constraints) is not None:
        values = rows.fun(x) if isinstance(rows, NonlinearConstraint) else rows.A @ x
        excesses += [np.max(rows.lb - values), np.max(values - rows.ub)]
    return np.inf if np.isnan(excesses).any() else max(excesses)


def objective(problem, x):
    """Return F(x), or infinity for a point that is missing, invalid or infeasible."""
    if x is None or violation(problem, x) > FEASIBILITY_TOLERANCE:
        return np.inf
    with np.errstate(all="ignore"):
        values = np.abs(problem.fun(x)) if problem.absolute else problem.fun(x)
        total = values.sum() if problem.groups == "each" else values.max()
    return float(total) if np.isfinite(total) else np.inf


def reaches(value, optimum, absolute_tolerance=0.0):
    allowance = RELATIVE_TOLERANCE * abs(optimum) + absolute_tolerance
    return bool(np.isfinite(value) and value <= optimum + allowance)


def agrees(value, optimum):
    """Also refuse a lower value: thousands of tiny violations can add up to one."""
    return reaches(value, optimum) and reaches(optimum, value)


def checked_objective(problem, result):
    """Return F(x) of a result that claims success, and claims that value."""
    if not result.success:
        raise WrongAnswer(f"{problem}: {result.message}")
    value = objective(problem, result.x)
    if not np.isclose(value, result.fun, rtol=1e-9, atol=1e-12):
        raise WrongAnswer(f"{problem}: fun is {result.fun}, but F(x) is {value}.")
    return value
