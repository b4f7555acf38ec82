"""Narrow peaks that move with x, beside which fixed points make false minima."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, minimize_scalar

from minimax_optimize import SemiInfiniteConstraint, minimize_max

from .checks import assert_true_maximum

# Outside these bounds the resonance leaves the band, and F has other minima.
BOUNDS = [(0.5, 2.0)]
STARTS = 0.8 + 1.3e-3 * np.arange(8)
PLANE = Bounds([0, -0.1], [3, 0.1])


def least(height, factor):
    """That of the resonance's top, which lies at t = factor * x."""

    def top(x):
        return height + (x - 1) ** 2 + 0.9 * np.exp(-3 * factor * x)

    return minimize_scalar(top, bracket=(1, 1.2)).fun


def gain(height, frequency, natural, quality=1e3):
    peak = height / np.hypot(1, quality * (frequency - natural))
    return peak + 0.9 * np.exp(-3 * frequency)


def on_a_ridge(x, t):
    return gain(1 + (x[0] - 1) ** 2 + t[1], t[0], x[0] * (1 + t[1]))


@pytest.mark.parametrize("detuning", [1e-8, 3e-9])
def test_a_start_between_two_points_on_the_peak_is_no_minimum(detuning):
    def narrow(x, t):
        return gain(1 + (x[0] - 1) ** 2, t, x[0], quality=1e5)

    res = minimize_max(
        narrow,
        [1.2],
        over=(0, 3),
        bounds=BOUNDS,
        tol=1e-6,
        initial_points=[1.2 - detuning, 1.2 + detuning],
        initial_multipliers=[0.5, 0.5],
    )
    assert res.success
    assert res.fun == approx(least(1.0, 1.0), 1e-5)


def assert_right_or_unclaimed(results, value):
    """By rounding, about 1 run in 100 ends with status 2."""
    solved = [res for res in results if res.status != 2]
    assert len(solved) >= len(results) - 2
    for res in solved:
        assert res.success
        assert res.fun == approx(value, 1e-5)


def test_a_narrow_resonance_under_tolerances():
    def toleranced(x, t):
        height = 1 + (x[0] - 1) ** 2 + t[1] ** 2 + t[2]
        return gain(height, t[0], x[0] * (1 + t[1] + t[2] * t[3]))

    box = Bounds([0, -0.1, -0.1, -0.1], [3, 0.1, 0.1, 0.1])
    call = {"fun_list": toleranced, "over": box, "bounds": BOUNDS, "tol": 1e-6}
    results = [minimize_max(x0=[start], **call) for start in STARTS]
    assert_right_or_unclaimed(results, least(1.11, 0.89))
    assert_true_maximum(call, next(res for res in results if res.success), 0.0)


def test_a_narrow_resonance_in_a_constraint():
    below = SemiInfiniteConstraint(
        lambda x, t: on_a_ridge(x, t) - x[1], -np.inf, 0, over=PLANE
    )
    call = {"bounds": [*BOUNDS, (0, 5)], "constraints": below, "tol": 1e-6}
    results = [minimize_max(lambda x: x[1:], [start, 2.0], **call) for start in STARTS]
    assert_right_or_unclaimed(results, least(1.1, 1.1))
