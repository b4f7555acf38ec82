"""Read SciPy's three kinds of constraint, as rows c(x) ≤ 0 and c(x) = 0."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import (
    BFGS,
    HessianUpdateStrategy,
    LinearConstraint,
    NonlinearConstraint,
)
from scipy.sparse import csr_array

from .._functions.arrays import as_matrix, as_real
from .._functions.box import Box, inward
from .._functions.budget import Budget
from .._functions.callables import Callables
from .._functions.composition import Rows, Stack
from .._functions.derivatives.curvature import (
    Curvature,
    GradientDifferences,
    UserStrategy,
    WeightedHessian,
)
from .._functions.derivatives.quasi_newton import fits_dense_elements
from .._functions.function import Function, Point
from .._functions.user_function import Derivatives, Domain, UserFunction
from .._functions.workers import Mapper, or_here
from .._linalg.memory import SPARSE_ADVICE, require_rows
from .._linalg.products import as_sparse, irregular, is_dense
from .._problem.constraints import Constraints
from .._terms.public import Term
from .._terms.sets import ConvexSet
from .._terms.support import Support
from .._typing import Indices, Vector
from .derivatives import SCHEMES, read_jacobian, require_finite
from .options import nearest
from .signatures import accepts
from .terms import chain_rule, read_term
from .warn import warn

_KEYS = ("type", "fun", "jac", "args", "over")
_NEARBY = 1e-7  # a distance, relative to x, within which a constraint counts as met


@dataclass(frozen=True)
class _Setting:
    x: Vector
    domain: Domain
    sparse: bool
    budget: Budget
    mapper: Mapper | None


class Read(NamedTuple):
    """One constraint at the start, with its Jacobian in the format that it came in."""

    function: UserFunction
    point: Point
    lower: Vector
    upper: Vector
    hess: Any
    #: That of a term, whose inner function this is.
    set: ConvexSet | None = None


def list_constraints(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, dict) or not hasattr(constraints, "__iter__"):
        return [constraints]
    return list(constraints)


def read_dict(spec: dict[str, Any], name: str) -> tuple[float, tuple[Any, ...]]:
    """Return the upper limit, the lower being 0, and the extra arguments."""
    kind = str(spec.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(
            f"{name}['type'] must be 'eq' or 'ineq', but got {spec.get('type')!r}."
        )
    return 0.0 if kind == "eq" else np.inf, _arguments(spec)


def warn_of_unknown_keys(listed: Sequence[Any]) -> None:
    for k, spec in enumerate(listed):
        for key in spec if isinstance(spec, dict) else ():
            if key not in _KEYS:
                warn(
                    f"The key {key!r} of constraints[{k}] is unknown, and ignored. Did "
                    f"you mean {nearest(key, _KEYS)!r}?"
                )


def _arguments(spec: dict[str, Any]) -> tuple[Any, ...]:
    """Unpack a dict's args as SLSQP does, unless fun can only take an array whole."""
    args, fun = spec.get("args", ()), spec.get("fun")
    if isinstance(args, tuple | list | range):
        return tuple(args)
    count = len(args) if hasattr(args, "__array__") and np.ndim(args) else 1
    unpack = count != 1 and callable(fun) and accepts(fun, 1 + count)
    return tuple(args) if unpack else (args,)


def _standard(constraint: Any, name: str) -> tuple[Any, tuple[Any, ...]]:
    """Return a LinearConstraint or a NonlinearConstraint, and its extra arguments."""
    args: tuple[Any, ...] = ()
    if isinstance(constraint, dict):
        (upper, args), fun = read_dict(constraint, name), constraint.get("fun")
        constraint = NonlinearConstraint(fun, 0.0, upper, jac=constraint.get("jac"))
    if not isinstance(constraint, LinearConstraint | NonlinearConstraint):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, a "
            f"SemiInfiniteConstraint or a dict, but got {type(constraint).__name__}."
        )
    if isinstance(constraint, NonlinearConstraint) and not callable(constraint.fun):
        raise TypeError(f"{name} needs a callable fun, but got {constraint.fun!r}.")
    return constraint, args


def _linear(
    constraint: LinearConstraint, name: str, setting: _Setting
) -> tuple[UserFunction, Point]:
    given = constraint.A
    matrix = as_matrix(given, (given.shape[0], setting.x.size), f"{name}.A", copy=False)
    if setting.sparse:
        matrix = as_sparse(matrix)
    callables = Callables([partial(type(matrix).__matmul__, matrix)], (), name)
    derivatives = Derivatives(matrix, trusted=True)
    function = UserFunction(callables, derivatives, setting.domain)
    function.sparse = not is_dense(matrix)
    return function, function.evaluate(setting.x)


def _is_default(strategy: HessianUpdateStrategy) -> bool:
    """Whether this is the ``BFGS()`` that SciPy puts in when hess is left out."""
    default = BFGS()
    return type(strategy) is BFGS and all(
        np.array_equal(getattr(strategy, name), getattr(default, name))
        for name in ("exception_strategy", "min_curvature", "init_scale")
    )


def _curvature(hess: Any, function: UserFunction, n: int) -> Curvature | None:
    name = f"{function.callables.name}.hess"
    if isinstance(hess, HessianUpdateStrategy):
        if _is_default(hess):
            return None
        if not function.sparse:
            return UserStrategy(hess, n)
        warn(
            f"{name} is ignored, since the matrix of a HessianUpdateStrategy is dense. "
            "A sparse problem uses the built-in updates."
        )
    elif callable(hess):
        return WeightedHessian(hess, function.callables, name)
    elif isinstance(hess, str) and hess in SCHEMES:
        return GradientDifferences(function)
    return None


def _nonlinear(
    constraint: NonlinearConstraint, args: Any, name: str, setting: _Setting
) -> tuple[UserFunction, Point]:
    budget, mapper = setting.budget.clock(), or_here(setting.mapper)
    callables = Callables([constraint.fun], args, name, budget=budget, mapper=mapper)
    values, _ = callables.evaluate(setting.x)
    derivatives = read_jacobian(
        constraint.jac,
        constraint.finite_diff_jac_sparsity,
        constraint.finite_diff_rel_step,
        callables,
        setting.x.size,
        f"{name}.jac",
    )
    if derivatives.scheme is not None and derivatives.pattern is None:
        advice = "Give it finite_diff_jac_sparsity, or a jac with a sparse value."
        advice = advice if setting.sparse else f"{SPARSE_ADVICE} {advice}"
        require_rows(values.size, setting.x.size, name, advice)
    function = UserFunction(callables, derivatives, setting.domain)
    if setting.sparse:
        function.sparse = True
    function.start_at(point := Point(setting.x, values))
    return function, point


def read_limits(constraint: Any, size: int, name: str) -> tuple[Vector, Vector]:
    lower, upper = (
        as_real(constraint.lb, f"{name}.lb"),
        as_real(constraint.ub, f"{name}.ub"),
    )
    if not {lower.size, upper.size} <= {1, size}:
        raise ValueError(
            f"{name} has {size} values, but got {lower.size} lower and {upper.size} "
            "upper limits."
        )
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"{name} must have lb <= ub, but got {lower} and {upper}.")
    return np.broadcast_to(lower, size), np.broadcast_to(upper, size)


def _term(constraint: Any, term: Term, name: str, setting: _Setting) -> Read:
    def pattern(rows: Indices) -> Any:
        given = constraint.finite_diff_jac_sparsity
        return None if given is None else csr_array(given)[rows]

    where = setting.x, (), setting.domain, setting.budget.clock(), setting.mapper
    read = read_term(
        term, name, *where, constraint.jac, pattern, constraint.finite_diff_rel_step
    )
    limits = read_limits(constraint, read.set.count, name)
    return Read(read.function, read.point, *limits, None, read.set)


def _read(constraint: Any, name: str, setting: _Setting) -> Read:
    constraint, args = _standard(constraint, name)
    if isinstance(term := getattr(constraint, "fun", None), Term):
        if (as_real(constraint.lb, f"{name}.lb") == -np.inf).all():
            return _term(constraint, term, name, setting)
        if isinstance(constraint.jac, str | None) and (jac := chain_rule(term)):
            constraint = copy.copy(constraint)
            constraint.jac = jac
    if isinstance(constraint, LinearConstraint):
        function, point = _linear(constraint, name, setting)
    else:
        function, point = _nonlinear(constraint, args, name, setting)
    require_finite(point.values, function.callables)
    if np.any(constraint.keep_feasible):
        warn(
            f"Constraint option `keep_feasible` is ignored by this method ({name}). "
            "Only bounds hold at every evaluation."
        )
    limits = read_limits(constraint, point.values.size, name)
    return Read(function, point, *limits, getattr(constraint, "hess", None))


def read_constraints(
    listed: Sequence[Any],
    x: Vector,
    domain: Domain,
    sparse: bool,
    budget: Budget,
    mapper: Mapper | None,
) -> list[Read]:
    """`sparse` says that the objective's Jacobian is."""
    setting = _Setting(x, domain, sparse, budget, mapper)
    return [_read(item, f"constraints[{k}]", setting) for k, item in enumerate(listed)]


def _needs_its_pattern(function: UserFunction, point: Point) -> bool:
    """Whether the differences or the secant matrices of a dense problem gain by it."""
    if function.derivatives.scheme is not None:
        return function.derivatives.pattern is not None
    if function.affine or fits_dense_elements(point.values.size, point.x.size):
        return False
    return not is_dense(function.jacobian(point))


def join_constraints(read: Sequence[Read], sparse: bool) -> Constraints | None:
    """Stack the constraints, for the sparse path or the dense one."""
    if not read:
        return None
    functions: list[Function] = []
    points = []
    for function, point, _, _, hess, shape in read:
        if not sparse:
            require_rows(point.values.size, point.x.size, function.name, SPARSE_ADVICE)
        if shape is None:
            function.set_format(sparse or _needs_its_pattern(function, point), point)
            function.curvature = _curvature(hess, function, point.x.size)
            functions.append(function)
            points.append(point)
        else:
            function.set_format(sparse, point)
            functions.append(term := Support(function, shape, is_shown=True))
            points.append(term.combine(point))
    lowers, uppers = [own.lower for own in read], [own.upper for own in read]
    lower, upper = np.concatenate(lowers), np.concatenate(uppers)
    above = np.flatnonzero(upper < np.inf)
    below = np.flatnonzero((lower > -np.inf) & (lower < upper))
    rows = np.concatenate((above, below))
    signs = np.repeat([1.0, -1.0], [above.size, below.size])
    stack = Stack(functions, sparse)
    joined = Rows(stack, rows, signs, np.concatenate((upper[above], lower[below])))
    start = joined.combine(stack.combine(*points))
    return Constraints(joined, (lower == upper)[rows], start)


def _violation(given: Any, name: str, x: Vector, box: Box | None) -> float:
    constraint, args = _standard(given, name)
    if isinstance(constraint, LinearConstraint):
        shape = (constraint.A.shape[0], x.size)
        function = as_matrix(constraint.A, shape, f"{name}.A", copy=False).dot
    else:
        function = constraint.fun
    callables = Callables([function], args, name)
    values, _ = callables.evaluate(x)
    lower, upper = read_limits(constraint, values.size, name)
    excess = np.maximum(lower - values, values - upper)
    if (excess <= 0).all():
        return 0.0
    # What a tiny move changes is a tolerance in the constraint's own units.
    steps = [_NEARBY * np.abs(x).max() * irregular(x.size, draw) for draw in (0, 1)]
    moved = [callables.evaluate(inward(box, x, step))[0] for step in steps]
    if (excess <= np.fmax.reduce(np.abs(moved - values), initial=0.0)).all():
        return 0.0
    return float(np.maximum(excess, 0.0).sum())


def first_violation(listed: Sequence[Any], x: Vector, box: Box | None) -> float:
    """It is zero if the constraints hold at x, or would after a tiny move.

    Those after the first that is broken are not called: they may be undefined there.
    """
    each = (_violation(c, f"constraints[{k}]", x, box) for k, c in enumerate(listed))
    return next(filter(None, each), 0.0)
