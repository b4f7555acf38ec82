"""Read the terms of a call, and ``worst``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.arrays import as_matrix, as_real
from .._functions.budget import Budget
from .._functions.callables import Callables, stack_rows
from .._functions.derivatives.curvature import GradientDifferences, WeightedHessian
from .._functions.function import Point
from .._functions.user_function import Domain, UserFunction
from .._functions.workers import Mapper, or_here
from .._linalg import Partition
from .._linalg.products import is_dense
from .._terms.curvature import Mixer
from .._terms.public import Term
from .._terms.sets import ConvexSet
from .._typing import Indices, Matrix, Vector
from .derivatives import SCHEMES, read_jacobian, require_finite


class _Inner:
    """A term's function, checked. It remembers the shape of its first value."""

    def __init__(self, term: Term) -> None:
        self._term, self.shape = term, ()

    def __call__(self, x: Vector, *args: Any) -> Any:
        term, output = self._term, self._term.fun(x, *args)
        if term.jac is True and not (
            isinstance(output, tuple | list) and len(output) == 2
        ):
            return output  # which gets the usual error
        inner = output[0] if term.jac is True else output
        if x.dtype.kind != "c":  # a complex step makes no Hermitian matrix
            inner = term._checked(inner)
            self.shape = self.shape or inner.shape
        return (inner, output[1]) if term.jac is True else inner


@dataclass(frozen=True)
class TermAtStart:
    function: UserFunction
    point: Point
    set: ConvexSet


def read_term(
    term: Term,
    name: str,
    x: Vector,
    args: tuple[Any, ...],
    domain: Domain,
    budget: Budget,
    mapper: Mapper | None,
    scheme: Any = None,
    pattern: Callable[[Indices], Matrix | None] = lambda labels: None,
    relative_step: Any = None,
    noise: Callable[[Indices], Vector | None] = lambda labels: None,
) -> TermAtStart:
    """`scheme` is the call's own `jac`, if that names one.

    `pattern` and `noise` return those of the inner rows, from the values of these.
    """
    inner = _Inner(term)
    callables = Callables(
        [inner],
        args,
        name,
        with_derivative=term.jac is True,
        allow_complex=True,
        budget=budget,
        mapper=or_here(mapper),
    )
    point = Point(x, *callables.evaluate(x))
    require_finite(point.values, callables)
    shape = term._set(inner.shape, callables.is_complex)
    jac = term.jac
    if jac is None and isinstance(scheme, str):
        jac = None if scheme == "cs" and callables.is_complex else scheme
    rows = pattern(shape.labels[: sum(callables.sizes)])
    derivatives = read_jacobian(
        jac, rows, relative_step, callables, x.size, f"{name}.jac"
    )
    function = UserFunction(callables, derivatives, domain, noise(shape.labels))
    function.start_at(point)
    if derivatives.scheme is None:
        function.sparse = not is_dense(function.jacobian(point))

    def hess(x: Vector, v: np.ndarray, *args: Any) -> Any:
        return term.hess(x, v.conj().reshape(inner.shape), *args)

    if callable(term.hess):
        function.curvature = WeightedHessian(hess, callables, f"{name}.hess")
    elif term.hess in SCHEMES:
        function.curvature = GradientDifferences(function)
    elif term.hess is not None:
        raise ValueError(
            f"{name}.hess must be '2-point' if text, but got {term.hess!r}."
        )
    return TermAtStart(function, point, shape)


@dataclass(frozen=True)
class ChainRule:
    """The Jacobian of a term's plain values, from that of its function."""

    term: Term

    def __call__(self, x: Vector, *args: Any) -> Matrix:
        term, output = self.term, self.term.fun(x.copy(), *args)
        slopes = term.jac
        if term.jac is True:
            output, slopes = output
        inner = np.array(term._checked(output))
        slopes = slopes(x, *args) if callable(slopes) else slopes
        slopes = as_matrix(slopes, (inner.size, x.size), "The jac of a term")
        rows, is_complex = inner.ravel(), inner.dtype.kind == "c"
        if is_complex:
            rows = np.concatenate((rows.real, rows.imag))
            slopes = stack_rows((slopes.real, slopes.imag), not is_dense(slopes))
        shape = term._set(inner.shape, is_complex)
        return Mixer(shape).mix(shape.subgradient(rows.astype(float)), slopes)


def chain_rule(term: Term) -> ChainRule | None:
    is_given = not (term.jac is None or term.jac is False or isinstance(term.jac, str))
    return ChainRule(term) if is_given else None


def read_worst(worst: Any, groups: Partition) -> Vector | None:
    """Return k for each group, or None if each is a plain maximum."""
    if worst is None:
        return None
    k, sizes = as_real(worst, "worst"), groups.sizes
    if k.size not in (1, sizes.size):
        raise ValueError(
            f"worst must be one number, or one for each of the {sizes.size} groups, "
            f"but got {k.size}."
        )
    k = np.broadcast_to(k, sizes.size)
    # A share of the size may pass an end by its rounding.
    for g in np.flatnonzero(~((k >= 1 - 1e-12) & (k <= sizes * (1 + 1e-12))))[:1]:
        raise ValueError(
            "worst must lie between 1 and the size of its group, but got "
            f"{k[g]:g} for {sizes[g]} values."
        )
    return np.clip(k, 1.0, sizes) if k.max() > 1 else None
