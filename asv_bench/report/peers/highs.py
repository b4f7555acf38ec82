"""HiGHS on linear programs, through its own interface: no conversion is timed."""

from time import perf_counter

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, hstack

from .epigraph import Epigraph
from .linear_program import LinearProgram


def epigraph(problem):
    form, a, b = Epigraph(problem), problem.data["A"], problem.data["b"]
    matrix = hstack((csc_array(np.vstack((-a, a))), form.level_columns()), format="csc")
    return LinearProgram(
        form.cost,
        matrix,
        (np.concatenate((-b, b)), np.inf),
        (-np.inf, np.inf),
        lambda solution: solution.col_value[: form.n],
    )


def uniform_dual(problem):
    """Minimise bᵀ(p − q) with Aᵀ(p − q) = 0, Σ(p + q) = 1 and p, q ≥ 0."""
    a, b = problem.data["A"], problem.data["b"]
    matrix = np.vstack((np.hstack((a.T, -a.T)), np.ones(2 * b.size)))
    target = np.append(np.zeros(problem.n), 1)
    return LinearProgram(
        np.concatenate((b, -b)),
        csc_array(matrix),
        (target, target),
        (0, np.inf),
        lambda solution: solution.row_dual[:-1],
    )


def l1_dual(problem):
    """Minimise bᵀu with Aᵀu = 0 and |u| ≤ 1."""
    a, b = problem.data["A"], problem.data["b"]
    return LinearProgram(
        b, csc_array(a.T), (0, 0), (-1, 1), lambda solution: solution.row_dual
    )


def _as_highs(program):
    lp, matrix = highspy.HighsLp(), program.matrix
    lp.num_row_, lp.num_col_ = rows, columns = matrix.shape
    lp.col_cost_ = np.array(program.cost)
    lp.row_lower_, lp.row_upper_ = (np.zeros(rows) + v for v in program.row_limits)
    lp.col_lower_, lp.col_upper_ = (
        np.zeros(columns) + v for v in program.column_limits
    )
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    return lp


def prepare(model, solver, problem, **overrides):
    program = model(problem)
    lp = _as_highs(program)

    def solve(cap):
        highs = highspy.Highs()
        # Presolve finds nothing to remove from a dense fit, and no vertex is needed.
        options = {"presolve": "off", "run_crossover": "off", "time_limit": float(cap)}
        options |= {"output_flag": False, "solver": solver, **overrides}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(lp)
        start = perf_counter()
        highs.run()
        seconds = perf_counter() - start
        solution = highs.getSolution()
        has_point = solution.value_valid and solution.dual_valid
        x = program.read_x(solution) if has_point else None
        info = highs.getInfo()
        iterations = max(info.simplex_iteration_count, info.ipm_iteration_count)
        return None if x is None else np.array(x), seconds, iterations

    return solve


def prepare_linprog(problem):
    """Time SciPy's whole call on the epigraph form, as most users would write it."""
    program = epigraph(problem)
    rows = {"A_ub": -program.matrix.toarray(), "b_ub": -program.row_limits[0]}

    def solve(cap):
        start = perf_counter()
        y = linprog(program.cost, bounds=(None, None), **rows).x
        seconds = perf_counter() - start
        return None if y is None else y[: problem.n], seconds

    return solve
