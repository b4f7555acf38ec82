"""A problem with affine values and sparse constraints, as a linear program."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from .epigraph import Epigraph


class LinearProgram(NamedTuple):
    cost: np.ndarray
    matrix: csc_array
    row_limits: tuple
    column_limits: tuple
    read_x: Callable  # from a solution with the field `col_value`, or `row_dual`


class Solution(NamedTuple):
    """Another solver's point, under the name that HiGHS gives it."""

    col_value: np.ndarray


def epigraph(problem):
    form, offsets = Epigraph(problem), problem.fun(np.zeros(problem.n))
    values = vstack([sign * problem.jac for sign in form.signs])
    floors = np.concatenate([-sign * offsets for sign in form.signs])
    rows, lower, upper = form.linear_rows()
    return LinearProgram(
        form.cost,
        csc_array(vstack((hstack((values, form.level_columns())), rows))),
        (np.append(floors, lower), np.append(np.full(floors.size, np.inf), upper)),
        form.limits(),
        lambda solution: np.array(solution.col_value[: form.n]),
    )


def _scaled_rows(matrix, lower, upper):
    """Yield ``lower t ≤ matrix y ≤ upper t`` as rows on (y, t), with their limits."""
    is_range = lower < upper
    for chosen, limit, interval in (
        (~is_range, upper, (0, 0)),
        (is_range & np.isfinite(lower), lower, (0, np.inf)),
        (is_range & np.isfinite(upper), upper, (-np.inf, 0)),
    ):
        block = hstack((matrix[chosen], csr_array(-limit[chosen, None])))
        yield block, np.tile(interval, (block.shape[0], 1))


def homogeneous(problem):
    """Maximise t = 1/F over y = t x, with the values of y at most 1.

    In routing this is the maximum concurrent flow. It needs a positive minimum.
    """
    n, rows, bounds = problem.n, problem.constraints, problem.bounds
    values = hstack((problem.jac, csr_array(problem.fun(np.zeros(n))[:, None])))
    interval = -1 if problem.absolute else -np.inf, 1
    # A bound of 0 stays a bound. Any other now depends on t.
    lower = np.where(bounds.lb == 0, -np.inf, bounds.lb)
    upper = np.where(bounds.ub == 0, np.inf, bounds.ub)
    blocks, limits = zip(
        (values, np.tile(interval, (problem.m, 1))),
        *_scaled_rows(rows.A, rows.lb, rows.ub),
        *_scaled_rows(eye_array(n, format="csr"), lower, upper),
        strict=True,
    )

    def read_x(solution):
        y = np.array(solution.col_value)
        return y[:n] / y[n] if y[n] > 0 else None

    return LinearProgram(
        np.append(np.zeros(n), -1),
        csc_array(vstack(blocks)),
        tuple(np.vstack(limits).T),
        (
            np.append(np.where(bounds.lb == 0, 0, -np.inf), 0),
            np.append(np.where(bounds.ub == 0, 0, np.inf), np.inf),
        ),
        read_x,
    )
