"""Clarabel on a linear program, through its own interface."""

from time import perf_counter

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, eye_array, vstack

from .linear_program import Solution


def _conic_form(program):
    """Return P, q, A, b and the cones that hold b − A y. Bounds become rows."""
    n = program.cost.size
    rows = vstack((program.matrix, eye_array(n)), format="csr")
    lower, upper = np.hstack((program.row_limits, program.column_limits))
    fixed = lower == upper
    above, below = ~fixed & np.isfinite(upper), ~fixed & np.isfinite(lower)
    return (
        csc_matrix((n, n)),
        program.cost,
        csc_matrix(vstack((rows[fixed], rows[above], -rows[below]))),
        np.concatenate((upper[fixed], upper[above], -lower[below])),
        [
            clarabel.ZeroConeT(fixed.sum()),
            clarabel.NonnegativeConeT(above.sum() + below.sum()),
        ],
    )


def prepare(model, options, problem):
    program = model(problem)
    data = _conic_form(program)

    def solve(cap):
        settings = clarabel.DefaultSettings()
        for name, value in {"verbose": False, "time_limit": cap, **options}.items():
            setattr(settings, name, value)
        # The constructor scales and orders the matrix, which is part of the solve.
        start = perf_counter()
        answer = clarabel.DefaultSolver(*data, settings).solve()
        seconds = perf_counter() - start
        return program.read_x(Solution(answer.x)), seconds, answer.iterations

    return solve
