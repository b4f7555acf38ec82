"""Problems over a continuum whose minimum is known."""

from functools import partial

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import Bounds
from scipy.signal import remez

from minimax_optimize import minimize_max

from .checks import (
    CUBIC,
    RESONANCE,
    Counted,
    assert_true_maximum,
    resonance,
    saddle,
    solve,
    true_objective,
)


def fit(target, degree, over=(-1, 1), **keywords):
    call = {"fun_list": lambda c, t: chebval(t, c) - target(t), "absolute": True}
    return solve(call, x0=np.zeros(degree + 1), over=over, **keywords)


def alternations(res):
    signs = np.sign(res.fvec[np.isin(res.points, res.peaks)])
    return 1 + np.count_nonzero(np.diff(signs))


def test_runge_at_degree_60_takes_under_a_million_points():
    error = Counted(lambda c, t: chebval(t, c) - 1 / (1 + 25 * t**2))
    call = {"fun_list": error, "x0": np.zeros(61), "over": (-1, 1), "absolute": True}
    res = minimize_max(**call)
    assert res.success
    assert sum(map(len, error.points)) <= 1_000_000
    a = 1.08
    assert res.fun == approx(0.08 * (a - (a * a - 1) ** 0.5) ** 30 / (a * a - 1), 1e-7)
    assert alternations(res) == res.peaks.size == 63
    assert_true_maximum(call, res)


@pytest.mark.parametrize("n", [2, 7, 16])
def test_a_power_by_lower_degrees(n):
    res = solve(CUBIC, fun_list=lambda c, t: np.polyval(c, t) - t**n, x0=np.zeros(n))
    assert res.fun == approx(2.0 ** (1 - n), 1e-7)
    assert_allclose(res.peaks, -np.cos(np.pi * np.arange(n + 1) / n), atol=1e-4)


@pytest.mark.parametrize(("a", "n"), [(2, 8), (1.001, 20)])
def test_a_pole_beside_the_interval(a, n):
    res = fit(lambda t: 1 / (t - a), n)
    assert res.fun == approx((a - (a * a - 1) ** 0.5) ** n / (a * a - 1), 1e-7)


def test_a_monomial_on_a_square():
    i, j = np.nonzero(np.add.outer(range(7), range(7)) < 7)

    def basis(c, t):
        return np.vander(t[0], 7, True)[:, i] * np.vander(t[1], 7, True)[:, j]

    def error(c, t):
        return basis(c, t) @ c - t[0] ** 3 * t[1] ** 4

    square = Bounds([-1, -1], [1, 1])
    res = solve(CUBIC, fun_list=error, x0=np.zeros(i.size), over=square, jac=basis)
    assert res.fun == approx(2.0**-5, 1e-7)


def test_a_long_filter_is_no_worse_than_remez():
    def cosines(a, f):
        return np.cos(2 * np.pi * np.outer(f, np.arange(51)))

    def error(a, f):
        return chebval(np.cos(2 * np.pi * f), a) - (f <= 0.2)

    bands = [(0, 0.2), (0.23, 0.5)]
    call = {"fun_list": error, "over": bands, "absolute": True}
    res = solve(call, x0=np.zeros(51), jac=cosines)
    taps = remez(101, np.ravel(bands), [1, 0], grid_density=256)
    reference = np.r_[taps[50], 2 * taps[51:]]
    assert true_objective(call, res.x) <= true_objective(call, reference)
    assert alternations(res) >= 52


def test_a_rational_fit_of_the_square_root():
    def error(c, t):
        return np.polyval(c[:6], t) / np.polyval([*c[6:], 1], t) - np.sqrt(t)

    t = np.linspace(0.001, 1, 200)
    x0 = np.r_[np.polyfit(t, np.sqrt(t), 5), np.zeros(5)]
    res = solve(CUBIC, fun_list=error, x0=x0, over=(0.001, 1))
    assert res.fun == approx(9.5757e-6, abs=5e-11)
    assert alternations(res) == res.peaks.size == res.active.size == 12


def test_the_peak_gain_of_a_chain_with_three_absorbers():
    def gain(x, log_frequency):
        s = 1j * 10.0**log_frequency
        tuning, damping = x[:3, None], x[3:, None]
        link = tuning**2 + 2 * damping * tuning * s
        inertia, k = s**2 * (1 + 0.005 * link / (link + s**2)), 1 + 0.002 * s
        # Eliminate the masses from the wall outwards.
        pivot = inertia[0] + 2 * k
        pivot = inertia[1] + 2 * k - k**2 / pivot
        return s**2 / (inertia[2] + k - k**2 / pivot)

    call = {"fun_list": gain, "over": (-1, 1), "absolute": True}
    x0, bounds = [1.8, 1.25, 0.45, 0.1, 0.1, 0.1], [(0.1, 3)] * 3 + [(0.001, 1)] * 3
    assert (
        solve(call, x0=x0, bounds=bounds).fun < true_objective(call, np.array(x0)) / 2
    )
    nearby = [1.25, 1.42, 0.444, 0.06, 0.35, 0.03]
    assert solve(call, x0=nearby, bounds=bounds).fun == approx(14.383, 1e-4)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_a_narrow_resonance_is_followed_as_it_moves(width):
    res = solve(RESONANCE, fun_list=partial(resonance, width=width), history=True)
    assert res.fun == approx(1, 1e-7)
    assert res.history[-1].round <= 8


def test_a_resonance_is_not_lost_on_a_sloping_background():
    def gain(x, t):
        return (1 + (x[0] - 0.7) ** 2) / (1 + 1e8 * (t - x[0]) ** 2) + 0.5 * (1 - t)

    call = {"fun_list": gain, "over": (0, 2), "bounds": [(0.1, 1.9)], "history": True}
    results = [solve(call, x0=[start]) for start in (0.1, 0.2, 0.3, 0.5, 1.5)]
    assert [res.fun for res in results] == approx([1.0875] * 5, 1e-7)
    # One run's count of rounds hinges on rounding.
    assert np.median([res.history[-1].round for res in results]) <= 8


@pytest.mark.parametrize("d", [1, 3, 6])
def test_a_peak_that_moves_inside_a_box(d):
    box = Bounds(-np.ones(d), np.ones(d))
    res = solve({"fun_list": saddle}, x0=np.ones(d), over=box, history=True)
    assert res.fun == approx(0.045 * d, 1e-7)
    assert_allclose(res.peaks, np.full((d, 1), -0.15), atol=1e-3)
    assert res.history[-1].round <= 8


def test_the_worst_case_at_the_corners_of_six_tolerances():
    def error(x, t):
        return x[0] * np.prod(1 + t, axis=0) - 1

    res = solve(CUBIC, fun_list=error, x0=[3.0], over=Bounds([-0.1] * 6, [0.1] * 6))
    assert res.fun == approx((1.1**6 - 0.9**6) / (1.1**6 + 0.9**6), 1e-8)
    assert res.peaks.T.tolist() == [[-0.1] * 6, [0.1] * 6]


def test_a_peak_on_an_oblique_kink_in_a_box():
    def ridge(x, t):
        kinks = np.abs(t[0] - 0.7 * t[1] - 0.1) + np.abs(t[2] + t[3] * t[0] - 0.2)
        return 1 + (x[0] - 1) ** 2 - kinks - (t[0] + t[1] - 0.3) ** 2 - t[3] ** 2

    res = solve({"fun_list": ridge}, x0=[0.0], over=Bounds([-1] * 4, [1] * 4))
    assert res.fun == approx(1, 1e-8)


@pytest.mark.parametrize("power", [1, 0.5])
def test_a_kink_or_a_cusp_in_t(power):
    res = fit(lambda t: np.abs(t - 0.3) ** power, 8)
    assert alternations(res) >= 10
    assert np.abs(res.peaks - 0.3).min() < 1e-12


def test_peaks_that_crowd_towards_an_end():
    def error(x, t):
        return x[0] - 1e10 * t * np.exp(1 - 1e10 * t)

    res = solve(CUBIC, fun_list=error, x0=[0.0], over=(0, 1))
    assert res.fun == approx(0.5, 1e-8)


def test_a_range_of_many_decades():
    def error(x, w):
        return x[0] - np.exp(-(np.log(w / 7) ** 2) / 1e-4)

    res = solve(CUBIC, fun_list=error, x0=[0.0], over=(1e-3, 1e20))
    assert res.fun == approx(0.5, 1e-8)


@pytest.mark.parametrize(("start", "width"), [(1e9, 1), (0, 1e-12), (-1e15, 1e14)])
def test_an_interval_of_any_size_or_offset(start, width):
    def error(c, t):
        return np.polyval(c, (t - start) / width) - ((t - start) / width) ** 3

    res = solve(CUBIC, fun_list=error, over=(start, start + width))
    assert res.fun == approx(1 / 32, 1e-7)


@pytest.mark.parametrize(("target", "degree"), [(np.square, 3), (np.exp, 19)])
def test_an_error_at_the_level_of_rounding(target, degree):
    assert fit(target, degree, over=(0, 1), rounding=1e-13).fun < 1e-11


def test_values_of_single_precision():
    def error(c, t):
        return (chebval(t, c) - t**3).astype(np.float32)

    assert solve(CUBIC, fun_list=error, rounding=1e-6).fun == approx(0.25, abs=1e-6)


def noisy_fit(declared):
    rng = np.random.default_rng(0)

    def error(c, t):
        return chebval(t, c) - t**3 - 1e-7 * rng.standard_normal(t.size)

    call = CUBIC | {"fun_list": error, "noise": declared, "history": True}
    return call, minimize_max(**call)


@pytest.mark.parametrize("declared", [None, 1e-7])
def test_the_rounds_do_not_chase_noise(declared):
    call, res = noisy_fit(declared)
    assert res.success
    assert res.fun == approx(0.25, abs=2e-6)
    assert res.history[-1].round <= 4
    assert_true_maximum(call, res, rounding=1e-6)


def test_a_null_in_decibels_does_no_harm():
    def level(x, t):
        return 20 * np.log10(t * (1 - t) * (1 + (x[0] - 2) ** 2))

    res = solve({"fun_list": level}, x0=[0.0], over=(0, 1))
    assert res.fun == approx(20 * np.log10(0.25), 1e-8)


def test_an_x_that_is_undefined_between_the_points_is_rejected():
    def margin(x, t):  # defined for x > 0.01, and least at x = 0.26
        return x[0] - np.sqrt(x[0] - 0.01 + 1e4 * (t - 0.4321) ** 2) + 1

    assert solve({"fun_list": margin}, x0=[2.0], over=(0, 1)).fun == approx(0.76, 1e-8)


def spiked(x, t, width):
    return x[0] - t - 5 * np.exp(-(((t - 0.4321) / width) ** 2))


def test_the_last_scan_finds_what_the_others_miss():
    call = CUBIC | {"fun_list": spiked, "x0": [0.0], "over": (0, 1), "args": (2e-5,)}
    assert solve(call).fun == approx(5.4321 / 2, 1e-6)
    stopped = minimize_max(**call, maxiter=1)
    assert_true_maximum(call, stopped)


@pytest.mark.parametrize("points", [[0.4321], 50_000])
def test_initial_points_reveal_a_spike(points):
    call = CUBIC | {"fun_list": spiked, "x0": [0.0], "over": (0, 1), "args": (2e-6,)}
    assert minimize_max(**call).fun == approx(0.5)
    assert solve(call, initial_points=points).fun == approx(5.4321 / 2, 1e-6)


def test_ripples_too_fine_for_the_scan_withhold_success():
    res = minimize_max(lambda x, t: x[0] ** 2 + np.sin(3e6 * t), [1.0], over=(0, 1))
    assert res.status == 2
    assert "initial_points" in res.message
    assert res.fun_error == np.inf
