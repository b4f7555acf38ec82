"""The peers on routing, power flow and optimal control, with their settings."""

from functools import partial

from . import clarabel_lp, highs, ipopt_constrained, linear_program
from .rivals import Rival, Setup

_FORMS = {
    "homogeneous": linear_program.homogeneous,
    "epigraph": linear_program.epigraph,
}
# The reserves have this tolerance, for where a default one misses F by over 1e-6.
_TIGHT = 1e-10


def _clarabel(suffix="", **options):
    return [
        Setup(
            f"Clarabel, {form}, {name}{suffix}",
            partial(
                clarabel_lp.prepare,
                model,
                {"iterative_refinement_enable": refines, **options},
            ),
        )
        for name, refines in (("unrefined", False), ("refined", True))
        for form, model in _FORMS.items()
    ]


def _highs(solvers, suffix="", **options):
    return [
        Setup(
            f"HiGHS, {form}, {solver}{name}{suffix}",
            partial(highs.prepare, model, solver, presolve=presolve, **options),
        )
        for name, presolve in ((", presolve", "on"), ("", "off"))
        for form, model in _FORMS.items()
        for solver in solvers
    ]


def _for_ipopt(**options):
    return {f"ipopt.{name}": value for name, value in options.items()}


def _ipopt_linear(name, **options):
    # MUMPS's QAMD ordering sets the level's dense column aside.
    options = _for_ipopt(mumps_pivot_order=6, **options)
    return [
        Setup(
            f"Ipopt, {form}, {name}",
            partial(ipopt_constrained.prepare_linear, model, options),
        )
        for form, model in _FORMS.items()
    ]


def _ipopt_nonlinear(suffix="", **options):
    return [
        Setup(
            f"Ipopt, {barrier}{name}{suffix}",
            partial(
                ipopt_constrained.prepare_nonlinear,
                _for_ipopt(mu_strategy=barrier, mumps_pivot_order=order, **options),
            ),
        )
        for name, order in ((", AMD", 0), ("", 7))  # 7 lets MUMPS choose
        for barrier in ("adaptive", "monotone")
    ]


LINEAR_RIVALS = {
    "Clarabel": Rival(
        _clarabel(),
        _clarabel(", tight", tol_gap_abs=_TIGHT, tol_gap_rel=_TIGHT, tol_feas=_TIGHT),
    ),
    "HiGHS": Rival(
        _highs(("ipm", "simplex")),
        _highs(("ipm",), ", tight", ipm_optimality_tolerance=_TIGHT),
    ),
    "Ipopt": Rival(
        _ipopt_linear(
            "Mehrotra",
            mehrotra_algorithm="yes",
            mumps_permuting_scaling=0,
            mumps_scaling=0,
        ),
        _ipopt_linear("adaptive, tight", mu_strategy="adaptive", tol=_TIGHT),
    ),
}
NONLINEAR_RIVALS = {
    "Ipopt": Rival(_ipopt_nonlinear(), _ipopt_nonlinear(", tight", tol=_TIGHT))
}
