"""Ipopt on problems with many sparse constraints, linear or not."""

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix, triu

from .casadi_callbacks import Callback, by_columns, numbered_pattern
from .epigraph import Epigraph
from .ipopt import timed
from .linear_program import Solution

# By default Ipopt widens the bounds, and its F gains from that.
_EXACT_BOUNDS = {"ipopt.bound_relax_factor": 0}
_CONSTANT_DERIVATIVES = {
    f"ipopt.{matrix}_constant": "yes" for matrix in ("jac_c", "jac_d", "hessian")
}


def _inputs(start, column_limits, row_limits):
    names = "x0", "lbx", "ubx", "lbg", "ubg"
    return dict(zip(names, (start, *column_limits, *row_limits), strict=True))


def prepare_linear(model, options, problem):
    program = model(problem)
    y, none = ca.MX.sym("y", program.cost.size), ca.MX.sym("parameters", 0)
    matrix = ca.DM(csc_matrix(program.matrix).sorted_indices())
    jac_g = ca.Function("jac_g", [y, none], [matrix @ y, matrix])
    return timed(
        {"x": y, "f": ca.dot(ca.DM(program.cost), y), "g": matrix @ y},
        _EXACT_BOUNDS | _CONSTANT_DERIVATIVES | {"jac_g": jac_g} | options,
        _inputs(0 * program.cost, program.column_limits, program.row_limits),
        lambda point: program.read_x(Solution(point)),
    )


def _sparse_callback(name, function, arguments, part=lambda matrix: matrix):
    """Wrap a function that returns a matrix with a fixed pattern, or a part of it."""
    sparsity, places = by_columns(part(numbered_pattern(function(*arguments))))
    sizes = [argument.size for argument in arguments]
    return Callback(name, lambda *z: function(*z).data[places], sizes, sparsity)


def _callbacks(name, source, x0):
    """Return the callbacks for the values, the Jacobian and the Hessian of `source`."""
    ones = np.ones_like(source.fun(x0))
    return (
        Callback(name, source.fun, [x0.size], ca.Sparsity.dense(ones.size)),
        _sparse_callback(f"{name}_jac", source.jac, [x0]),
        _sparse_callback(f"{name}_hess", source.hess, [x0, ones], triu),
    )


def prepare_nonlinear(options, problem):
    """Call the problem's own functions. A single value needs no epigraph."""
    n, m, rows = problem.n, problem.m, problem.constraints
    f, f_jac, f_hess = values = _callbacks("values", problem, problem.x0)
    c, c_jac, c_hess = constraints = _callbacks("rows", rows, problem.x0)
    count = len(rows.lb)
    none, weight = ca.MX.sym("parameters", 0), ca.MX.sym("weight")
    if m == 1:
        x = y = ca.MX.sym("y", n)
        multipliers = ca.MX.sym("multipliers", count)
        cost, gradient, g, jacobian = f(x), f_jac(x).T, c(x), c_jac(x)
        hessian = f_hess(x, weight) + c_hess(x, multipliers)
        bounds = problem.bounds.lb, problem.bounds.ub
        inputs = _inputs(problem.x0, bounds, (rows.lb, rows.ub))
    else:
        form, y = Epigraph(problem, margin=1.0), ca.MX.sym("y", n + 1)
        x, cost, gradient = y[:n], y[n], ca.DM(form.cost)
        multipliers = ca.MX.sym("multipliers", m + count)
        g = ca.vertcat(f(x) - cost, c(x))
        jacobian = ca.blockcat(f_jac(x), -ca.DM.ones(m), c_jac(x), ca.DM(count, 1))
        curvature = f_hess(x, multipliers[:m]) + c_hess(x, multipliers[m:])
        hessian = ca.diagcat(curvature, ca.DM(1, 1))
        limits = np.hstack((np.tile([[-np.inf], [0]], m), [rows.lb, rows.ub]))
        inputs = _inputs(form.start, form.limits(), limits)
    # Ipopt reads only the second outputs, so the first cost no call.
    derivatives = {
        "grad_f": ca.Function("grad_f", [y, none], [ca.MX(1, 1), ca.densify(gradient)]),
        "jac_g": ca.Function("jac_g", [y, none], [ca.MX(g.numel(), 1), jacobian]),
        "hess_lag": ca.Function("hess_lag", [y, none, weight, multipliers], [hessian]),
    }
    options = _EXACT_BOUNDS | derivatives | options
    solve = timed({"x": y, "f": cost, "g": g}, options, inputs, lambda point: point[:n])
    solve.callbacks = values, constraints  # CasADi does not keep them alive
    return solve
