"""Ipopt through CasADi, on the epigraph form with exact derivatives.

A model returns CasADi's statement of the program, with the slacks and then any
linear rows as its constraints, and the options that it needs.
"""

from functools import lru_cache
from time import perf_counter

import casadi as ca
import numpy as np
from scipy.sparse import csc_array, csc_matrix, csr_array, hstack, triu, vstack

from .casadi_callbacks import Callback, by_columns, numbered_pattern, stored_entries
from .epigraph import Epigraph


def _linear_matrix(form):
    return ca.DM(csc_matrix(form.linear_rows()[0]))


def _symbolic(form, values_at):
    y = ca.SX.sym("y", form.start.size)
    x, levels = y[: form.n], y[form.n :]
    values = values_at(x)
    blocks = [ca.vertcat(*(levels + sign * values for sign in form.signs))]
    if form.problem.constraints is not None:
        blocks.append(_linear_matrix(form) @ y)
    rows = ca.vertcat(*blocks)
    # Taken whole, a Jacobian with a dense row and a dense column costs CasADi n sweeps.
    jacobian = ca.vertcat(*(ca.jacobian(block, y) for block in blocks))
    jac_g = ca.Function("jac_g", [y, ca.SX.sym("parameters", 0)], [rows, jacobian])
    return {"x": y, "f": ca.sum1(levels), "g": rows}, {"jac_g": jac_g}


def graph(form):
    data = form.problem.data
    a, b, c = (ca.DM(np.array(data[name])) for name in "abc")

    def values_at(x):
        left, right = (x[ends.tolist()] for ends in data["edges"].T)
        return (left - right - c) ** 2 + ca.exp(a * (left + right)) + (left - b) ** 2

    return _symbolic(form, values_at)


def l1_chain(form):
    def values_at(x):
        growth = ca.horzcat(ca.exp(x), ca.exp(2 * x))
        y = ca.DM(np.array(form.problem.data["y"]))
        return ca.vec((growth[:-1, :] + growth[1:, :] - y).T)

    return _symbolic(form, values_at)


def _jacobian_callback(form):
    jac, levels = form.problem.jac, form.level_columns()
    numbered = numbered_pattern(jac(form.problem.x0))
    matrix = hstack((vstack([s * numbered for s in form.signs]), np.inf * levels))
    signs = np.sign(csc_array(matrix).sorted_indices().data)
    # The levels' entries all come from a 1 that is appended to the Jacobian's.
    sparsity, places = by_columns(abs(csr_array(matrix)).minimum(numbered.nnz + 1))

    def entries(y):
        return signs * np.append(stored_entries(jac(y[: form.n])), 1)[places]

    return Callback("jacobian", entries, [form.start.size], sparsity)


def _hessian_callback(form):
    problem, size = form.problem, form.start.size
    upper = triu(numbered_pattern(problem.hess(problem.x0, np.ones(problem.m))))
    upper.resize((size, size))
    sparsity, places = by_columns(upper)

    def entries(y, multipliers):
        weights = np.dot(form.signs, multipliers.reshape(-1, problem.m))
        return stored_entries(problem.hess(y[: form.n], weights))[places]

    return Callback("hessian", entries, [size, len(form.signs) * problem.m], sparsity)


def callbacks(form):
    """Call the problem's own functions, with L-BFGS where it has no Hessian."""
    size, count = form.start.size, len(form.signs) * form.problem.m
    slacks = Callback("slacks", form.slacks, [size], ca.Sparsity.dense(count))
    jacobian, linear = _jacobian_callback(form), _linear_matrix(form)
    form.callbacks = [slacks, jacobian]  # CasADi does not keep them alive
    y, none = ca.MX.sym("y", size), ca.MX.sym("parameters", 0)
    rows = ca.vertcat(slacks(y), linear @ y)
    # Ipopt reads only the second output, so the first costs no call.
    outputs = [ca.MX(rows.numel(), 1), ca.vertcat(jacobian(y), linear)]
    options = {
        # The default can stop short of the absolute tolerances that judge these runs.
        "ipopt.tol": 1e-10,
        "ipopt.bound_relax_factor": 0,
        "jac_g": ca.Function("jac_g", [y, none], outputs),
    }
    if form.problem.hess is None:
        options |= _LIMITED_MEMORY
    else:
        form.callbacks.append(hessian := _hessian_callback(form))
        multipliers = ca.MX.sym("multipliers", rows.numel())
        inputs = [y, none, ca.MX.sym("weight"), multipliers]
        outputs = [hessian(y, multipliers[:count])]
        options["hess_lag"] = ca.Function("hess_lag", inputs, outputs)
    return {"x": y, "f": ca.sum1(y[form.n :]), "g": rows}, options


_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "no_nlp_grad": True,
    "calc_lam_p": False,
}
_LIMITED_MEMORY = {
    "ipopt.hessian_approximation": "limited-memory",
    "ipopt.tol": 1e-8,
    "ipopt.mumps_pivot_order": 0,  # AMD is the fastest with a few dense rows
}


def _limits(form):
    zeros = np.zeros(len(form.signs) * form.problem.m)
    _, lower, upper = form.linear_rows()
    rows = np.append(zeros, lower), np.append(zeros + np.inf, upper)
    return dict(zip(("lbx", "ubx", "lbg", "ubg"), form.limits() + rows, strict=True))


def timed(program, options, inputs, read_x):
    """Return ``solve(cap)`` for a program in CasADi's terms."""
    inputs = {name: ca.DM(value) for name, value in inputs.items()}

    @lru_cache(1)
    def solver_for(cap):
        settings = _QUIET | options | {"ipopt.max_wall_time": cap}
        return ca.nlpsol("ipopt", "ipopt", program, settings)

    def solve(cap):
        solver = solver_for(cap)
        start = perf_counter()
        y = solver(**inputs)["x"]
        seconds = perf_counter() - start
        return read_x(y.full().ravel()), seconds, solver.stats()["iter_count"]

    return solve


def prepare(model, barrier, margin, problem):
    form = Epigraph(problem, margin)
    program, options = model(form)
    options["ipopt.mu_strategy"] = barrier
    inputs = {"x0": form.start, **_limits(form)}
    return timed(program, options, inputs, lambda y: y[: form.n])


def minimize(fun, grad, x0, bounds, rows):
    """Return x and the claim of success, for a small dense nonlinear program.

    `rows` is a `NonlinearConstraint` with a Jacobian, and may have no entries.
    """
    n, m, dense = len(x0), len(rows.lb), ca.Sparsity.dense
    f = Callback("f", fun, [n], dense(1))
    g = Callback("g", grad, [n], dense(n))
    c = Callback("c", rows.fun, [n], dense(m))
    j = Callback("j", lambda x: rows.jac(x).ravel("F"), [n], dense(m, n))
    x, none = ca.MX.sym("x", n), ca.MX.sym("parameters", 0)
    options = {
        "ipopt.bound_relax_factor": 0,
        "ipopt.max_iter": 500,
        "grad_f": ca.Function("grad_f", [x, none], [ca.MX(1, 1), g(x)]),
        "jac_g": ca.Function("jac_g", [x, none], [ca.MX(m, 1), j(x)]),
    }
    program = {"x": x, "f": f(x), "g": c(x)}
    solver = ca.nlpsol("ipopt", "ipopt", program, _QUIET | _LIMITED_MEMORY | options)
    answer = solver(x0=x0, lbx=bounds.lb, ubx=bounds.ub, lbg=rows.lb, ubg=rows.ub)
    return answer["x"].full().ravel(), solver.stats()["success"]
