"""Errors in the values: noise is lived with, and what only resembles it is named."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from minimax_optimize import minimize_max
from minimax_optimize.problems import v798

from .models import with_and_without_jac
from .references import objective
from .verdicts import summary

pytestmark = pytest.mark.usefixtures("each_engine")

DRAWS = 9  # of the noise, since a single path depends on rounding
some_problems = pytest.mark.parametrize("number", [1, 4, 5, 8, 19])


def with_noise(fun, deviation, seed=0):
    """Add normal errors that are a function of x, as those of a simulation are.

    They are drawn in the order of the calls, so rounding does not draw them anew.
    """
    rng, errors = np.random.default_rng(seed), {}

    def noisy(x):
        values = np.asarray(fun(x))
        if x.tobytes() not in errors:
            errors[x.tobytes()] = deviation * rng.standard_normal(values.size)
        return values + errors[x.tobytes()]

    return noisy


def solve(problem, fun, exact=False, **options):
    """Return the result for `fun` in place of the problem's own, and its true error."""
    res = minimize_max(**problem.arguments(int(exact)) | {"fun_list": fun} | options)
    true = objective(problem.fun(res.x), absolute=problem.absolute)
    return res, true - problem.best_known


@with_and_without_jac
@some_problems
@pytest.mark.parametrize("deviation", [1e-6, 1e-4, 1e-3])
def test_a_run_ends_at_the_noise_floor(number, deviation, exact):
    """Noise may withhold a verdict or blur `fun_error`, but only in a few draws."""
    problem, good = v798(number), 0
    for seed in range(DRAWS):
        res, error = solve(problem, with_noise(problem.fun, deviation, seed), exact)
        assert not res.success or error <= 10 * deviation
        is_known = max(error, deviation) / 3 <= res.fun_error <= 30 * deviation
        good += res.success and is_known
    assert good > DRAWS / 2


@with_and_without_jac
@some_problems
@pytest.mark.parametrize("digits", [4, 5, 6])
def test_values_printed_with_few_digits(number, digits, exact):
    problem = v798(number)

    def printed(x):
        return [float(f"{value:.{digits}g}") for value in problem.fun(x)]

    res, error = solve(problem, printed, exact)
    last_place = 10 ** (np.floor(np.log10(abs(problem.best_known))) + 1 - digits)
    assert res.success, summary(res)
    assert error <= 3 * last_place


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
def test_a_fit_through_a_loose_ode_solver(rtol):
    t = np.linspace(0, 4, 9)
    data = np.exp(-0.4 * t) * (np.cos(2 * t) + 0.2 * np.sin(2 * t))

    def misfit(p):
        def slope(_, y):
            return y[1], -p[0] * y[1] - p[1] * y[0]

        return solve_ivp(slope, (0, 4), [1, 0], t_eval=t, rtol=rtol).y[0] - data

    res = minimize_max(misfit, [1.0, 3.0], absolute=True)
    assert res.success, summary(res)
    np.testing.assert_allclose(res.x, [0.8, 4.16], rtol=10 * rtol)


@with_and_without_jac
@pytest.mark.parametrize("shape", [(), (3,)], ids=["one", "each"])
def test_stated_noise_saves_its_measurement(shape, exact):
    problem, deviation, saved = v798(1), 1e-4, 0
    for seed in range(DRAWS):
        noisy = with_noise(problem.fun, deviation, seed)
        measured, _ = solve(problem, noisy, exact)
        res, error = solve(problem, noisy, exact, noise=np.full(shape, deviation))
        assert res.success, summary(res)
        assert error <= 10 * deviation
        saved += measured.nfev - res.nfev
    assert saved > 0


@with_and_without_jac
@pytest.mark.parametrize("noise", [1e-6, 1e-3])
def test_stated_noise_is_trusted(noise, exact):
    problem = v798(1)
    res, error = solve(problem, problem.fun, exact, noise=noise)
    assert res.success, summary(res)
    assert max(error, noise) <= res.fun_error <= 30 * noise


@pytest.mark.parametrize(
    "noise", [-1e-3, np.nan, np.inf, [0.1, 0.1], [0.1, -0.1, 0.1], "much"], ids=str
)
def test_a_bad_noise_is_refused(noise):
    with pytest.raises((TypeError, ValueError), match="noise"):
        minimize_max(**v798(1).arguments(), noise=noise)


@pytest.mark.parametrize("start", [(0, 0), (2, -1), (0.3, 5)], ids=str)
def test_noise_that_hides_every_slope_is_named(start):
    faint = with_noise(lambda x: 1 + 1e-6 * np.tanh([x[0] - 1, x[1], -x.sum()]), 1e-3)
    res = minimize_max(faint, start)
    assert res.status == 2, summary(res)
    assert "noise" in res.message
    assert res.fun_error == np.inf


# Each has the minimum 1, at the end of a crease.
KINKED = {
    "curved": lambda x: [1 + 10 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2],
    "oblique": lambda x: [1 + 5 * abs(x[0] - 2 * x[1]) + (x.sum() - 3) ** 2, x[1] - 9],
    "vertex": lambda x: [1 + 7 * abs(x[0] - x[1]) + abs(x.sum() - 3)],
}


@pytest.mark.parametrize("name", KINKED)
@pytest.mark.parametrize("start", [(-1.2, 1), (3, -2), (0, 0)], ids=str)
def test_a_kink_inside_a_value_is_not_taken_for_noise(name, start):
    res = minimize_max(KINKED[name], start)
    if res.success:
        assert res.fun <= 1 + 1e-6
    else:
        assert res.status == 2, summary(res)
        assert "kink" in res.message


@pytest.mark.parametrize("number", [1, 4, 8])
@pytest.mark.parametrize("deviation", [1e-6, 1e-4])
def test_noise_does_not_excuse_a_jacobian_of_the_wrong_sign(number, deviation):
    problem = v798(number)
    noisy = with_noise(problem.fun, deviation)
    res, _ = solve(problem, noisy, jac=lambda x: -problem.jac(x))
    assert res.status == 2, summary(res)
