"""Read a call with ``over`` or with semi-infinite constraints, as families."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._call.bounds import make_box
from .._call.call import Call, read_callables, read_form, read_start
from .._call.constraints import read_dict, read_limits
from .._call.derivatives import listed_callables
from .._call.labels import as_labels
from .._call.mixed import as_plain, holds_terms, own_jacobians, without_pairs
from .._call.semi_infinite import SemiInfiniteConstraint, is_semi_infinite
from .._call.signatures import accepts
from .._call.terms import chain_rule
from .._functions.arrays import as_real, materialise
from .._functions.budget import Budget
from .._functions.workers import Mapper, or_here
from .._problem.outer import Outer
from .._terms.public import Term
from .._typing import Vector
from .domain import (
    Domain,
    InitialPoints,
    read_domain,
    read_initial_points,
    require_room_to_scan,
)
from .entries import Bound, Entry
from .family import Continuum, Family
from .intervals import Intervals
from .profile import Functions

_SIGNATURES = {"jac": "xt", "hess": "xtv", "hessp": "xtpv"}
_POINTS_PER_VARIABLE, _MOST_POINTS = 12, 6000  # in a scan, before it is refined
_FIRST_POINTS = 16


class _Part(NamedTuple):
    """A family, as far as it is known without a call."""

    entries: list[Entry]
    domain: Domain
    jac: Any
    hess: Any = None
    hessp: Any = None
    jac_beside_terms: Any = None


def _check_derivatives(owner: Any, extra: int, prefix: str = "") -> None:
    jac = owner.jac
    is_choice = jac is None or isinstance(jac, str | bool | np.bool_)
    is_function = callable(jac) and not hasattr(jac, "matvec")
    if not (is_choice or is_function or listed_callables(jac)):
        raise ValueError(
            f"With over, {prefix}jac cannot be a constant matrix, because the points "
            "change. Pass a callable jac(x, t) that returns it."
        )
    for name, leading in _SIGNATURES.items():
        given = getattr(owner, name, None)
        if callable(given) and not accepts(given, len(leading) + extra):
            raise TypeError(
                f"With over, {prefix}{name} is called as "
                f"{name}({', '.join(leading)}, *args)."
            )


def _read_keys(over: Mapping[Any, Any], count: int) -> dict[int, Any]:
    indices = [operator.index(k) if hasattr(k, "__index__") else count for k in over]
    if not over or not all(0 <= index < count for index in indices):
        raise ValueError(
            f"The keys of over must be indices into fun_list, from 0 to {count - 1}, "
            f"but got {list(over)}."
        )
    return dict(sorted(zip(indices, over.values(), strict=True)))


def _objective_parts(call: Call, over: Any) -> list[_Part]:
    if call.worst is not None:
        raise ValueError(
            "worst has no meaning with over, whose points carry no weights. Use a grid "
            "without over."
        )
    own = call.jac
    if holds_terms(call):
        call = without_pairs(call)
        own = own_jacobians(call) or call.jac
        call = replace(call, jac=as_plain(call).jac)
    given = read_callables(call, Budget(), None)
    count, jacobians = len(given.functions), listed_callables(call.jac)
    domains = _read_keys(over, count) if isinstance(over, Mapping) else None
    _check_derivatives(call, len(given.args))
    if jacobians and len(jacobians) != count:
        raise ValueError(
            f"jac must have one callable for each of the {count} entries of fun_list, "
            f"but got {len(jacobians)}."
        )
    entries = [
        Entry(
            Bound(f, given.args, domains is None or k in domains),
            given.label(k),
            given.with_derivative,
        )
        for k, f in enumerate(given.functions)
    ]
    if domains is None or count == 1:
        domain = read_domain(over if domains is None else materialise(domains[0]))
        return [_Part(entries, domain, call.jac, call.hess, call.hessp, own)]
    if any(map(callable, (call.jac, call.hess, call.hessp))):
        raise ValueError(
            "With a dict for over, the functions get different points. So jac must be "
            "a list with a callable for each entry of fun_list, hess one with a "
            "callable for each function, and hessp must be left out."
        )
    nowhere = Intervals(np.zeros((1, 2)), flat=True)
    return [
        _Part(
            [entry],
            read_domain(materialise(domains[k]), f"over[{k}]")
            if k in domains
            else nowhere,
            jacobians[k] if jacobians else call.jac,
            call.hess,
            jac_beside_terms=[own[k]] if isinstance(own, list | tuple) else own,
        )
        for k, entry in enumerate(entries)
    ]


def _standard(given: Any, name: str) -> tuple[SemiInfiniteConstraint, tuple[Any, ...]]:
    if not isinstance(given, dict):
        return given, ()
    upper, args = read_dict(given, name)
    fun: Any = given.get("fun")
    return SemiInfiniteConstraint(
        fun, 0.0, upper, given["over"], given.get("jac")
    ), args


def _constraint_part(given: Any, name: str) -> _Part:
    constraint, args = _standard(given, name)
    if not callable(constraint.fun):
        raise TypeError(f"{name} needs a callable fun, but got {constraint.fun!r}.")
    _check_derivatives(constraint, len(args), f"{name}.")
    entry = Entry(Bound(constraint.fun, args, True), name, False)
    domain = read_domain(constraint.over, f"{name}.over")
    jac = constraint.jac
    if isinstance(constraint.fun, Term) and jac is None:
        jac = chain_rule(constraint.fun)
    return _Part([entry], domain, jac, constraint.hess)


class Reader:
    """Building one reports the mistakes that show without a call of the functions."""

    def __init__(self, method: str, call: Call, over: Any, initial_points: Any) -> None:
        if method == "dual-barrier" and over is not None:
            raise ValueError(
                f"method {method!r} cannot honour over, because its dual variables "
                "belong to fixed values. Use 'primal-dual', which can."
            )
        # Every round reads the call again.
        lists = {name: materialise(value) for name, value in vars(call).items()}
        self._call = call = Call(**lists | {"args": call.args})
        self._objective = [] if over is None else _objective_parts(call, over)
        self._keys = sorted(map(int, over)) if isinstance(over, Mapping) else None
        self._constraints = {
            k: _constraint_part(given, f"constraints[{k}]")
            for k, given in enumerate(call.constraints)
            if is_semi_infinite(given)
        }
        self._initial = self._read_initial_points(initial_points)

    def _read_initial_points(self, given: Any) -> list[InitialPoints]:
        parts = [*self._objective, *self._constraints.values()]
        found = read_initial_points(None, [part.domain for part in parts])
        places = [k for k, p in enumerate(parts) if p.entries[0].function.takes_t]
        if not isinstance(given, Mapping):
            own = read_initial_points(given, [parts[k].domain for k in places])
            return [
                dict(zip(places, own, strict=True)).get(k, f)
                for k, f in enumerate(found)
            ]
        if not set(given) <= set(self._keys or ()):
            raise ValueError(
                "If initial_points is a dict, its keys must be those of over, but got "
                f"{list(given)}."
            )
        for key, own in given.items():
            (found[key],) = read_initial_points(own, [parts[key].domain])
        return found

    def read(
        self, budget: Budget, noise: Any = None, mapper: Mapper | None = None
    ) -> Continuum:
        """Call each function once, and check the rest against what it returns."""
        x, constraints = self.read_constraints(mapper)
        objective: list[Family] = []
        outer = None
        if self._objective:
            budget.nfev += 1
            objective, outer = self._read_objective(x, noise, mapper)
        return Continuum(self._call, x, objective, outer, self._keys, constraints)

    def read_constraints(
        self, mapper: Mapper | None = None
    ) -> tuple[Vector, dict[int, Family]]:
        """Return the start, and the semi-infinite constraints by their places."""
        call, count = self._call, len(self._objective)
        x = read_start(call.x0)
        box = make_box(call.bounds, x.size)
        x = x if box is None else box.clip(x)
        constraints = {}
        for (k, part), initial in zip(
            self._constraints.items(), self._initial[count:], strict=True
        ):
            name, (values,) = f"constraints[{k}]", _first_values(part, x)
            if values.dtype.kind == "c":
                raise TypeError(
                    f"{name} must return real values, but gave complex ones. Return "
                    "their moduli, or their real and imaginary parts."
                )
            limits = read_limits(
                _standard(call.constraints[k], name)[0], len(values), name
            )
            functions = Functions(
                part.entries,
                [len(values)],
                *limits,
                part.domain.flat,
                False,
                or_here(mapper),
            )
            constraints[k] = _family(part, functions, initial, x, labels=None)
        return x, constraints

    def _read_objective(
        self, x: Vector, noise: Any, mapper: Mapper | None
    ) -> tuple[list[Family], Outer]:
        call, firsts = self._call, [_first_values(part, x) for part in self._objective]
        column = np.concatenate([values[:, 0] for own in firsts for values in own])
        p, hessians = column.size, listed_callables(call.hess)
        _check_sizes(
            call, p, noise := None if noise is None else as_real(noise, "noise")
        )
        # At a single point, the problem is a finite one with p values.
        single = replace(call, fun_list=lambda x: column, args=(), jac=None)
        callables = read_callables(single, Budget(), None)
        pieces, outer = read_form(single, callables, callables.evaluate(x)[0])
        lower = np.where(pieces.mirrored | bool(call.maximin), 0.0, -np.inf)
        upper = np.full(p, np.inf if call.maximin else 0.0)
        families, first = [], 0
        for part, values, initial in zip(
            self._objective, firsts, self._initial, strict=False
        ):
            sizes = [len(block) for block in values]
            own, first = slice(first, first + sum(sizes)), first + sum(sizes)
            functions = Functions(
                part.entries,
                sizes,
                lower[own],
                upper[own],
                part.domain.flat,
                callables.is_complex,
                mapper,
            )
            part = part._replace(hess=hessians[own] if hessians else part.hess)
            stated = None if noise is None else np.broadcast_to(noise, p)[own]
            families.append(
                _family(part, functions, initial, x, pieces.rows.labels[own], stated)
            )
        return families, outer


def _first_values(part: _Part, x: Vector) -> list[np.ndarray]:
    points = part.domain.cover(_FIRST_POINTS)
    t = points[:, 0] if part.domain.flat else points.T
    return [entry.first_values(x, t) for entry in part.entries]


def _check_sizes(call: Call, p: int, noise: Vector | None) -> None:
    if isinstance(call.groups, str):
        raise ValueError(
            f"groups={call.groups!r} has no meaning with over. Give a label for each "
            "function of t, or for an l1 fit use a grid without over."
        )
    groups = 0 if call.groups is None else as_labels(call.groups, p)
    for name, given in ("absolute", call.absolute), ("groups", groups):
        if np.ndim(given) and np.size(given) != p:
            raise ValueError(
                f"With over, {name} must have one entry for each of the {p} functions "
                f"of t, but got {np.size(given)}."
            )
    if noise is not None and noise.size not in (1, p):
        raise ValueError(
            f"With over, noise must be one number, or one for each of the {p} "
            f"functions of t, but got {noise.size}."
        )
    if (hessians := listed_callables(call.hess)) and len(hessians) != p:
        raise ValueError(
            f"With over, hess must have one callable for each of the {p} functions of "
            f"t, but got {len(hessians)}."
        )


def _family(
    part: _Part,
    functions: Functions,
    initial: InitialPoints,
    x: Vector,
    labels: Any,
    noise: Vector | None = None,
) -> Family:
    usual = min(_POINTS_PER_VARIABLE * x.size, _MOST_POINTS)
    count = initial.size or max(part.domain.density, usual)
    if not part.domain.is_discrete:
        require_room_to_scan(count + len(initial.points), functions.lower.size)
    if not part.entries[0].function.takes_t:
        initial = InitialPoints(None, np.zeros((1, 1)))
    derivatives = part.jac, part.hess, part.hessp, part.jac_beside_terms
    return Family(
        functions, part.domain, count, initial.points, labels, noise, *derivatives
    )
