"""Check a call, and build its problem."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._functions.arrays import as_per_variable, as_real
from .._functions.box import Box
from .._functions.budget import Budget
from .._functions.callables import Callables
from .._functions.composition import Composite
from .._functions.function import Point
from .._functions.user_function import Domain, UserFunction
from .._functions.workers import Mapper
from .._linalg import LinearSolver
from .._linalg.products import is_dense
from .._methods.options import CommonOptions
from .._problem.incumbent import Incumbent, replace_inactive_infinities
from .._problem.outer import ConvexOuter, WeightedSum
from .._problem.pieces import Pieces
from .._problem.problem import Problem
from .._typing import Vector
from .bounds import make_box
from .call import Call, read_callables, read_form, read_pieces, read_start
from .compose import Form, allow_low_rank, compose, fills_the_hessian, is_never_negative
from .constraints import join_constraints, list_constraints, read_constraints
from .derivatives import read_hessian, read_jacobian, require_finite
from .linear_solver import (
    gains_from_sparsity,
    has_long_rows,
    limit_memory,
    list_sources,
    select_solver,
    stage_updates,
)
from .mixed import MixedReader, Part, as_plain, holds_terms
from .terms import read_worst


def _read_noise(noise: Any, callables: Callables) -> Vector | None:
    if noise is None:
        return None
    levels, m = as_real(noise, "noise"), sum(callables.sizes)
    if levels.size not in (1, m) or not ((levels >= 0) & (levels < np.inf)).all():
        raise ValueError(
            f"noise must be one number or {m}, finite and not negative, but got "
            f"{noise!r}."
        )
    return np.tile(np.broadcast_to(levels, m), 1 + callables.is_complex)


def _first_values(
    call: Call, callables: Callables, x: Vector, box: Box | None
) -> tuple[Point, Pieces, WeightedSum | ConvexOuter]:
    """Call the functions at the start, and read the form that depends on their size."""
    values, jacobian = callables.evaluate(x)
    pieces, outer = read_form(call, callables, values)
    sign = -1.0 if call.maximin else 1.0
    replace_inactive_infinities(values, pieces, sign)
    if box is not None and not np.isfinite(values).all():
        # A logarithm or a quotient may be undefined on the bound itself.
        inside = box.push_inside(x, 1e-3 * np.where(x == 0, 1.0, np.abs(x)), 1e-3)
        if (inside != x).any():
            x, (values, jacobian) = inside, callables.evaluate(inside)
            replace_inactive_infinities(values, pieces, sign)
    require_finite(values, callables)
    return Point(x, values, jacobian), pieces, outer


class _Objective(NamedTuple):
    """The user's functions of the objective, and what is known of its form."""

    parts: list[Part]
    pieces: Pieces
    outer: WeightedSum | ConvexOuter
    sparse: bool


def _read_plain(
    call: Call, options: CommonOptions, x: Vector, domain: Domain, callables: Callables
) -> _Objective:
    first, pieces, outer = _first_values(call, callables, x, domain.box)
    derivatives = read_jacobian(
        call.jac,
        call.jac_sparsity,
        options.finite_diff_rel_step,
        callables,
        x.size,
        "jac",
    )
    user = UserFunction(
        callables, derivatives, domain, _read_noise(options.noise, callables)
    )
    user.start_at(first)
    if derivatives.scheme is None:
        user.sparse = not is_dense(user.jacobian(first))
    user.sparse = bool(user.sparse)
    user.curvature = read_hessian(call.hess, call.hessp, user, x.size)
    parts = [Part(user, first, None, slice(pieces.m))]
    return _Objective(parts, pieces, outer, user.sparse)


def _read_mixed(call: Call, reader: MixedReader) -> _Objective:
    parts = reader.read()
    pieces, outer = read_pieces(call, parts[-1].span.stop)
    sparse = any(part.function.sparse for part in parts)
    sparse &= not any(fills_the_hessian(part.set) for part in parts)
    for function, point, shape, span in parts:
        # The constant slopes of a large matrix are worth keeping sparse in any case.
        if not (function.affine and fills_the_hessian(shape)):
            function.set_format(sparse, point)
        if shape is None:
            function.callables.keep_real(~pieces.mirrored[span], point.values)
    return _Objective(parts, pieces, outer, sparse)


def _read_domain(
    call: Call, options: CommonOptions
) -> tuple[Vector, Vector | None, Domain]:
    """Return the start, any `x_scale`, and the domain."""
    x = read_start(call.x0)
    box = make_box(call.bounds, x.size)
    x = x if box is None else box.clip(x)
    x_scale = None
    if options.x_scale is not None and not isinstance(options.x_scale, str):
        x_scale = as_per_variable(options.x_scale, x.size, "x_scale")
    sizes = np.where(x == 0, 1.0, np.abs(x)) if x_scale is None else x_scale
    if box is not None:
        sizes = np.where(box.fixed, sizes, np.minimum(sizes, box.upper - box.lower))
    return x, x_scale, Domain(box, sizes)


def build_problem(
    call: Call,
    options: CommonOptions,
    mapper: Mapper | None,
    default_method: bool = False,
    solves_systems: bool = True,
    budget: Budget | None = None,
    start_at: Vector | None = None,
) -> Problem:
    """A run that goes on has a `budget`, and a start other than x0."""
    budget, is_mixed = budget or Budget(), holds_terms(call)
    if is_mixed and (call.maximin or not default_method):
        call, is_mixed = as_plain(call), False
    callables = read_callables(call, budget, mapper)
    x, x_scale, domain = _read_domain(call, options)
    x = x if start_at is None else start_at
    if is_mixed:
        reader = MixedReader(call, options, x, domain, budget, mapper)
        parts, pieces, outer, sparse = _read_mixed(call, reader)
    else:
        parts, pieces, outer, sparse = _read_plain(call, options, x, domain, callables)
    user, first = parts[0].function, parts[0].point
    worst = read_worst(call.worst, pieces.rows)
    if worst is not None and not default_method:
        raise ValueError("Only the default method, 'primal-dual', can honour worst.")

    listed = list_constraints(call.constraints)
    read = read_constraints(listed, first.x, domain, sparse, budget, mapper)
    rows = [(constraint.function, constraint.point) for constraint in read]
    is_smoothed = is_mixed or worst is not None or any(c.set for c in read)
    if not (sparse or is_smoothed) and gains_from_sparsity(
        user, first, rows, options.linear_solver
    ):
        sparse = user.was_dense = True
        user.set_format(True, first)
    constraints = join_constraints(read, sparse)
    sources = list_sources([(p.function, p.point) for p in parts], constraints)
    if is_smoothed and options.linear_solver == "low-rank":
        raise ValueError("linear_solver='low-rank' cannot honour terms or worst.")
    may_be_wide = default_method and not is_smoothed
    requested = options.linear_solver
    if is_mixed and not sparse and requested == "auto":
        requested = "dense"
    solver = select_solver(sources, requested, may_be_wide, solves_systems)
    has_rows = constraints is not None and constraints.equality.size > 0
    if sparse and may_be_wide and (has_rows or has_long_rows(user, first)):
        stage_updates(sources, solver)
    if solver == "low-rank":
        joint = limit_memory(sources)
        constraints = constraints and replace(constraints, joint_curvature=joint)

    form = Form(pieces, worst, bool(call.maximin), sparse, solver)
    function, start, own = compose(parts, form, default_method, is_smoothed)
    if is_smoothed and constraints is not None:
        allow_low_rank(constraints.function, solver)
    sign = -1.0 if call.maximin else 1.0
    wrapper = function if isinstance(function, Composite) else None
    incumbent = Incumbent(wrapper, own, outer, sign, constraints)
    if not is_smoothed:
        callables.monitor = incumbent.see_values
    return Problem(
        function=function,
        pieces=own,
        outer=outer,
        start=start,
        box=domain.box,
        constraints=constraints,
        solver=LinearSolver(solver, budget.seconds_left),
        sparse=sparse,
        x_scale=x_scale,
        budget=budget,
        incumbent=incumbent,
        sign=sign,
        args=callables.args,
        value_pieces=None if worst is None else pieces,
        has_floor=(is_mixed or own is not pieces) and is_never_negative(parts, pieces),
        has_outer_products=is_smoothed and allow_low_rank(function, solver),
    )
