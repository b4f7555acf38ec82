"""Choose the linear solver of a call, and the form of curvature that goes with it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .._functions.derivatives.curvature import GradientDifferences, UserStrategy
from .._functions.derivatives.limited_memory import PAIRS, LimitedMemory
from .._functions.derivatives.staged import StagedUpdates
from .._functions.function import Point
from .._functions.sources import Source, find_sources
from .._functions.user_function import UserFunction
from .._linalg import choose_solver
from .._linalg.cholmod import broken_installation
from .._linalg.memory import SPARSE_ADVICE, has_room, require_entries, require_room
from .._linalg.pattern import long_rows
from .._linalg.products import is_dense
from .._linalg.work import NEGLIGIBLE, dense_work, low_rank_work, sparse_work
from .._problem.constraints import Constraints
from .._typing import Indices, Matrix
from .warn import warn

_WIDE = 500  # variables, from which limited memory pays…
_WIDE_WITH_SPARSE_HESS = 2000  # …and conjugate gradients beat dense factors
_VARIABLES_PER_ROW = 4
_CLEARLY = 1.5  # the gain in work for which a problem leaves its own format's path
_ROW_COPIES = 7  # at the iterate, the trial and the best point, stacked and scaled
_VECTORS = 3 * PAIRS + 100  # the pairs, the verdict's basis and the work arrays


def list_sources(
    objective: list[tuple[UserFunction, Point]], constraints: Constraints | None
) -> list[Source]:
    """Return the user's functions at the start, those of the objective first."""
    sources = [Source(f, point, np.zeros(point.values.size)) for f, point in objective]
    if constraints is not None:
        weights = np.zeros(constraints.equality.size)
        sources += find_sources(constraints.function, constraints.start, weights)
    return sources


def has_long_rows(function: UserFunction, point: Point) -> bool:
    if not function.sparse:
        return True
    pattern = function.derivatives.pattern
    long = long_rows(function.jacobian(point) if pattern is None else pattern)
    return bool(2 * long.sum() > long.size)


def _given_hessian(source: Source) -> Matrix | LinearOperator | None:
    function, point, weights = source
    assert function.curvature is not None
    return function.curvature.operator(point, weights + 1 / weights.size)


def _suits_low_rank(source: Source) -> bool:
    """Whether little is lost if this function's Hessian is never factored."""
    function, point, _ = source
    if function.curvature is None or function.affine:
        return True
    hessian = _given_hessian(source)
    if issparse(hessian):
        return not function.sparse and point.x.size >= _WIDE_WITH_SPARSE_HESS
    return isinstance(hessian, LinearOperator)


def _is_wide(sources: list[Source], rows: int) -> bool:
    user, first, _ = sources[0]
    return first.x.size >= max(_WIDE, _VARIABLES_PER_ROW * rows) and has_long_rows(
        user, first
    )


def _row_lengths(function: UserFunction, point: Point) -> Indices:
    """Return the number of entries in each row, without taking any difference."""
    layout = function.derivatives.pattern
    if layout is None and function.derivatives.scheme is None:
        layout = function.jacobian(point)
    if layout is None or is_dense(layout):
        return np.full(point.values.size, point.x.size)
    return np.diff(layout.indptr)


def _sparse_work(parts: Sequence[tuple[UserFunction, Point]]) -> float:
    user, first = parts[0]
    lengths = np.concatenate([_row_lengths(*part) for part in parts])
    # Without a Hessian, a long row may need the pairs of limited memory.
    is_unknown = not user.affine and user.curvature is None
    needs_pairs = is_unknown and has_long_rows(user, first)
    return sparse_work(lengths, first.x.size, 2 * PAIRS * needs_pairs)


def _low_rank_work(user: UserFunction, rows: int, n: int) -> float:
    return low_rank_work(rows + 2 * PAIRS * (not user.affine), n)


def gains_from_sparsity(
    user: UserFunction,
    first: Point,
    constraints: Sequence[tuple[UserFunction, Point]],
    requested: str,
) -> bool:
    """Whether sparse constraints should take a dense objective to the sparse path."""
    if not constraints or requested in ("dense", "low-rank"):
        return False
    n, parts = first.x.size, [(user, first), *constraints]
    rows = sum(point.values.size for _, point in parts)
    work = dense_work(rows, n)
    if requested == "auto" and n >= max(_WIDE, _VARIABLES_PER_ROW * rows):
        work = _low_rank_work(user, rows, n)
    if work < NEGLIGIBLE:
        return False
    if not any(_row_lengths(*part).min(initial=n) < n / 2 for part in constraints):
        return False
    if _CLEARLY * _sparse_work(parts) > work:
        return False
    source = Source(user, first, np.zeros(first.values.size))
    return user.affine or user.curvature is None or issparse(_given_hessian(source))


def _automatic(sources: list[Source], is_wide: bool, default_method: bool) -> str:
    """Return the solver with the least predicted work."""
    (user, first, _), parts = sources[0], [source[:2] for source in sources]
    n, rows = first.x.size, sum(source.point.values.size for source in sources)
    usual = choose_solver("auto", bool(user.sparse))
    if user.was_dense:
        return usual
    if is_wide and default_method and all(map(_suits_low_rank, sources)):
        # Alone, long rows have their best curvature on the low-rank path.
        has_choice = user.sparse and (user.affine or len(sources) > 1)
        if not has_choice or _low_rank_work(user, rows, n) < _sparse_work(parts):
            return "low-rank"
    work = _sparse_work(parts) if user.sparse else 0.0
    if work > max(NEGLIGIBLE, _CLEARLY * dense_work(rows, n)) and has_room(rows, n):
        return "dense"
    return usual


def _dense_advice(
    sources: list[Source], is_wide: bool, requested: str, default_method: bool
) -> str:
    """Say what would take this problem off the dense path."""
    user, first, _ = sources[0]
    steps = []
    if not default_method:
        steps.append("use the default method")
    if requested != "auto":
        steps.append("leave linear_solver at 'auto'")
    if is_wide and any(s.function.curvature for s in sources):
        steps.append("leave out hess, or give hessp or a LinearOperator for it")
    if user.sparse:
        return "Leave linear_solver at 'auto', so that jac_sparsity can act."
    if is_wide:
        return f"To avoid them, {' and '.join(steps)}."
    also = f" Also {' and '.join(steps)}." if steps else ""
    return (
        f"{SPARSE_ADVICE} That needs most values to depend on few variables. Otherwise "
        f"keep to {first.x.size // _VARIABLES_PER_ROW} values and constraints, or use "
        f"fewer variables.{also}"
    )


def _warn_of_differences(sources: list[Source]) -> None:
    for function, point, _ in sources:
        scheme, pattern = function.derivatives.scheme, function.derivatives.pattern
        if scheme is None or (pattern is not None and not long_rows(pattern).any()):
            continue
        width = point.x.size if pattern is None else np.diff(pattern.indptr).max()
        warn(
            f"{function.name} has no Jacobian, so each iteration will cost "
            f"{width * (1 + (scheme == '3-point'))} calls or more. Give it a jac, from "
            "an adjoint or from automatic differentiation."
        )


def select_solver(
    sources: list[Source], requested: str, default_method: bool, solves_systems: bool
) -> str:
    """Return the solver's name, once it is known that its arrays will fit."""
    user, first, _ = sources[0]
    n, rows = first.x.size, sum(source.point.values.size for source in sources)
    if requested == "low-rank" and not default_method:
        raise ValueError(
            "linear_solver='low-rank' needs the default method, 'primal-dual'."
        )
    is_wide = _is_wide(sources, rows)
    solver = choose_solver(requested, bool(user.sparse))
    if requested == "auto":
        solver = _automatic(sources, is_wide, default_method)
        if solver == "scipy" and (fault := broken_installation()):
            warn(f"SciPy's sparse solver is used in the place of CHOLMOD. {fault}")
    if solver == "low-rank":
        advice = "Use fewer variables or fewer values."
        if requested != "auto" and not is_wide:
            advice = "Leave linear_solver at 'auto': 'low-rank' is for few values."
        count = n * (_ROW_COPIES * rows + _VECTORS) + 16 * rows * rows
        require_entries(count, f"A problem with {n} variables and {rows} rows", advice)
    elif solver == "dense" or not user.sparse:
        copied = 0 if user.affine and not user.sparse else first.values.size
        advice = _dense_advice(sources, is_wide, requested, default_method)
        is_curved = not all(source.function.affine for source in sources)
        require_room(copied, n, advice, is_curved and solves_systems)
    if is_wide:
        _warn_of_differences(sources)
    return solver


def stage_updates(sources: list[Source], solver: str) -> None:
    """Choose the secant estimates of a sparse problem with constraints or long rows.

    Restoration factors the constraints' Hessian alone, so it is never of low rank.
    """
    for function, _, _ in sources:
        is_objective = function is sources[0].function
        may_be_low_rank = is_objective and solver in ("cholmod", "scipy")
        function.use_updates(partial(StagedUpdates, may_be_low_rank))


def limit_memory(sources: list[Source]) -> LimitedMemory | None:
    """Give each function low-rank curvature, and return that of their Lagrangian.

    One function's curvature may be negative where that of the sum is not, so BFGS
    follows the sum. None means that each function keeps to its own.
    """
    curved = [source.function for source in sources if not source.function.affine]
    is_given = False
    for function in curved:
        if isinstance(function.curvature, GradientDifferences | UserStrategy):
            warn(
                f"The hess of {function.name} is ignored, since it needs a matrix. "
                "linear_solver='low-rank' uses limited-memory updates."
            )
            function.curvature = None
        is_given |= function.curvature is not None
        function.curvature = LimitedMemory(function.curvature)
    if is_given or all(function is sources[0].function for function in curved):
        return None
    return LimitedMemory()
