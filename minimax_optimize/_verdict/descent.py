"""Searches by values along the directions that the certificate leaves in doubt."""

from typing import NamedTuple

import numpy as np

from .._linalg.products import abs_product, dot, irregular
from .._problem.scales import guessed_scale
from .._typing import Vector
from .certificate import Certificate
from .curvature import Curvature
from .neighbourhood import Neighbourhood, Probe
from .smoothness import slope_errors

_SMALL_ERROR = 4.0  # tolerances, up to which the Newton step is not followed
_CLEAR_FALL = 10.0  # tolerances
_CUT = 0.2  # between two steps along a Newton direction
_STEPS = 14
_FIRST_PROBE = 0.03  # of the far scale
_FARTHEST_PROBE = 0.3  # of the size of x, unless F is seen to fall
_FAKE_STIFFNESS = 0.03  # the share of a curvature that errors of the rows may explain
_BEST_DIFFERENCES = 1e-9  # their relative error
_AT_ZERO = 1e-6  # likewise, beside the curvature


class Finding(NamedTuple):
    lower: Probe | None = None
    #: How far F may yet fall.
    error: float = 0.0
    #: A further fall that is left open where even the best differences are singular.
    unresolved: float = 0.0


def _follow_newton(
    here: Neighbourhood, certificate: Certificate, dx: Vector, promised: float
) -> tuple[Probe | None, bool]:
    """Return a lower point along dx, and whether the promised slope is not there."""
    # Under noise the direction is better known than the curvature along it.
    longest = 1 / _CUT**2 if here.merit.function.is_noisy else 1.0
    step, is_level = min(longest, 1 / np.abs(dx / here.reach).max()), False
    for _ in range(_STEPS):
        probe = certificate.follow(step * dx, -here.clear)
        if here.is_lower(probe):
            return probe, False
        change = min(abs(probe.fall), abs(probe.lagrangian_fall))
        is_level |= step * promised > 4 * here.clear and change <= here.clear
        step *= _CUT
        if not step * promised > here.tolerance:
            break
    return None, is_level


def _follow_gradient(
    here: Neighbourhood, certificate: Certificate, curvature: Curvature
) -> Finding:
    """Go as far as the slope needs for a clear fall, which curvature should prevent."""
    dx = curvature.corrected(certificate.equations.solve_for(-certificate.gradient)[0])[
        0
    ]
    slope = -dot(certificate.gradient, dx)
    if (
        not slope > 0
        or (step := _CLEAR_FALL * here.tolerance / slope) * np.abs(dx / here.far).max()
        > 1
    ):
        return Finding()
    probe = certificate.follow(step * dx, here.tolerance)
    if here.is_lower(probe):
        return Finding(probe)
    # If only the Lagrangian falls, then M is too wrong to keep to the kinks.
    is_misled = (
        probe.lagrangian_fall > _CLEAR_FALL / 2 * here.tolerance
        and curvature.is_overrated
    )
    return Finding(error=np.inf if is_misled else 0.0)


def _follow_steepest(here: Neighbourhood, certificate: Certificate) -> Probe | None:
    """Go downhill without B, whose estimate may be vast in the one way that matters."""
    gradient = certificate.gradient * ~certificate.pinned
    dx = -gradient * here.far**2
    step = _CLEAR_FALL * here.tolerance / (-dot(gradient, dx) or np.nan)
    if not step * np.abs(dx / here.far).max() <= 1:
        return None
    probe = here.probe(step * dx)
    if (
        not here.is_lower(probe)
        and probe.lagrangian_fall > 0.9 * _CLEAR_FALL * here.tolerance
    ):
        dx = certificate.along_kinks(-gradient)
        if (slope := -dot(gradient, dx)) > 0:
            step = _CLEAR_FALL * here.tolerance / slope
            probe = certificate.follow(step * dx, here.tolerance)
    if not here.is_lower(probe):
        return None
    here.merit.function.discard_estimate()
    return probe


def _follow_softest(
    here: Neighbourhood, certificate: Certificate, v: Vector, curvature: float
) -> Finding:
    """Look both ways along the least curvature, for a saddle or an inflection.

    The step grows while the values hardly change, or else shrinks until they do not. It
    ends at a parabola, which then holds at all smaller scales too.
    """
    step = _FIRST_PROBE * (10 if here.merit.function.is_noisy else 1)
    farthest = (
        _FARTHEST_PROBE
        / np.abs(v / np.maximum(guessed_scale(here.x), here.reach)).max()
    )
    factor, doubt, last_slope = 0.0, 0.0, np.inf
    for _ in range(_STEPS):
        here.prefetch(step * v, -step * v)
        probes = []
        for signed in (step, -step):
            probes.append(probe := certificate.follow(signed * v, here.tolerance))
            if here.is_lower(probe):
                return Finding(probe)
        rises = np.array([-probe.lagrangian_fall for probe in probes])
        expected, change = 0.5 * curvature * step**2, np.abs(rises).max()
        if expected > here.tolerance and (np.abs(np.log(rises / expected)) < 1).all():
            break
        # Beside an F of zero, the mere bend of a constraint would count as large.
        rise = 0.0 if here.is_zero else max(-probe.fall for probe in probes)
        is_small = max(change, rise) < 1e-2 * here.change
        # Where only the Lagrangian falls, a shorter step keeps better to the kinks.
        is_promising = min(-rises.min(), rises.max()) > here.clear
        slope = np.ptp(rises) / step if is_promising else np.inf
        if factor < 1 and last_slope / 3 < slope < np.inf:
            doubt = max(doubt, -rises.min())
        last_slope = slope
        grows = change < 1e-2 * here.change and not is_promising
        factor = factor or (10.0 if grows else _FIRST_PROBE)
        # Where the sides differ much, an odd term is about to outweigh the even ones.
        is_lopsided = factor < 1 and np.ptp(rises) > change / 3
        step *= _CUT if is_lopsided else factor
        is_falling = rises.max() < -here.noise
        if factor > 1 and not (is_small and (step <= farthest or is_falling)):
            break
        if factor < 1 and change < 30 * here.tolerance:
            break
    return Finding(error=doubt)


def _hidden_by_differences(
    here: Neighbourhood, certificate: Certificate, curvature: Curvature, errors: Vector
) -> Finding:
    """Follow the slope that the `errors` of the gradient could hide."""
    rhs = errors * np.sign(irregular(errors.size, 4)) * ~certificate.pinned
    dx, bend = curvature.corrected(certificate.equations.solve_for(rhs)[0])
    hidden, at_reach = abs(dot(rhs, dx)), dot(errors, here.reach)
    # Rows that differ only by their errors look like a kink, and so seem to hold x.
    least = _FAKE_STIFFNESS * certificate.lift
    if dot(rhs * dx, rhs * dx) > least * hidden and hidden - bend > least:
        terms = dot(here.loads, abs_product(here.point.jacobian, here.reach))
        if at_reach <= _BEST_DIFFERENCES * terms:
            return Finding(unresolved=at_reach)
        dx, hidden = dx / np.abs(dx / here.reach).max(), at_reach
    hidden = min(hidden, at_reach)
    if hidden <= here.clear / 2:
        return Finding(error=hidden)
    # At a smooth zero no differences could meet the tolerance, which is next to none.
    bowl = float(np.sum(here.bends * here.reach**2))
    is_refuted, is_smooth_zero = True, here.is_zero and at_reach <= _AT_ZERO * bowl
    for sign in (1, -1):
        lower, is_level = _follow_newton(here, certificate, sign * dx, hidden)
        if lower is not None:
            return Finding(lower, hidden)
        is_refuted &= is_level
        if not (is_refuted or is_smooth_zero):
            return Finding(error=hidden)
    return Finding(error=here.clear / 2) if is_refuted else Finding(unresolved=hidden)


def search(
    here: Neighbourhood, certificate: Certificate, curvature: Curvature
) -> Finding:
    function = here.merit.function
    curvature.complete()
    dx, decrement = curvature.corrected(certificate.dx)
    if decrement > here.tolerance:
        curvature.explore(certificate.gradient)
        dx, decrement = curvature.corrected(certificate.dx)
    error, lower, hidden = certificate.gap + decrement, None, Finding()
    errors = slope_errors(here)
    if dx.any() and (error > _SMALL_ERROR * here.tolerance or function.is_noisy):
        lower, is_level = _follow_newton(here, certificate, dx, error)
        if is_level and errors is not None:
            error = min(error, certificate.gap + here.clear / 2)
    if errors is not None:
        hidden = _hidden_by_differences(here, certificate, curvature, errors)
    lower = lower or hidden.lower
    if lower is None and curvature.is_needed and not function.has_exact_hessian:
        lower, doubt, _ = _follow_gradient(here, certificate, curvature)
        error = max(error, doubt)
        if lower is None and here.hessian is not None and not function.is_noisy:
            lower = _follow_steepest(here, certificate)
    if lower is None and (softest := curvature.softest()) is not None:
        lower, doubt, _ = _follow_softest(here, certificate, *softest)
        error = max(error, doubt)
    if max(error, lower.fall if lower else 0.0) < 0.1 * hidden.unresolved:
        return Finding(unresolved=hidden.unresolved)
    return Finding(lower, max(error, hidden.error), hidden.unresolved)
