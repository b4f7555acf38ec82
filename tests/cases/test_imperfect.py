"""Noisy, undefined, flat and unbounded values, and wrong derivatives."""

import numpy as np
import pytest

from minimax_optimize import minimize_max

from .models import MODELS, affine, cb3, cb3_jac, solve, with_and_without_jac
from .references import objective
from .verdicts import assert_honest, assert_solved, summary

pytestmark = pytest.mark.usefixtures("each_engine")

free_models = pytest.mark.parametrize("name", ["vertex", "kink", "fit", "medians"])
every_filler = pytest.mark.parametrize("filler", [np.nan, np.inf, -np.inf])


def assert_near_the_true_optimum(res, model, atol):
    assert_solved(res, model.optimum, rtol=0, atol=atol)
    assert objective(model.fun(res.x), **model.form) <= model.optimum + atol


@with_and_without_jac
@free_models
@pytest.mark.parametrize("returned", [np.float32, np.float64])
@pytest.mark.parametrize("argument", [np.float32, np.float64])
def test_single_precision(name, argument, returned, exact):
    model = MODELS[name]
    res = solve(
        lambda x: model.fun(x.astype(argument)).astype(np.float32).astype(returned),
        lambda x: model.jac(x).astype(np.float32),
        model.x0,
        exact,
        **model.form,
    )
    assert_near_the_true_optimum(res, model, 1e-4 * model.optimum)


@with_and_without_jac
@free_models
@pytest.mark.parametrize("level", [1e-11, 1e-8, 1e-6])
@pytest.mark.parametrize("repeatable", [True, False])
def test_slight_noise(name, level, repeatable, exact):
    model = MODELS[name]
    rng, errors = np.random.default_rng(0), {}

    def noisy(x):
        values = model.fun(x)
        if not (repeatable and x.tobytes() in errors):
            errors[x.tobytes()] = level * rng.uniform(-1, 1, values.size)
        return values + errors[x.tobytes()]

    res = solve(noisy, model.jac, model.x0, exact, **model.form)
    assert_near_the_true_optimum(res, model, 1e-6 * model.optimum + 100 * level)


@with_and_without_jac
@free_models
def test_values_read_back_with_six_decimals(name, exact):
    model = MODELS[name]
    res = solve(
        lambda x: model.fun(x).round(6), model.jac, model.x0, exact, **model.form
    )
    assert_near_the_true_optimum(res, model, 1e-4)


@with_and_without_jac
@pytest.mark.parametrize("start", [1e-9, 0.01, 50, 1e4])
def test_a_logarithm_without_bounds(start, exact):
    def fun(x):
        with np.errstate(invalid="ignore", divide="ignore"):
            return [x[0] - np.log(x[0]) + x[1], x[0] - np.log(x[0]) - x[1]]

    def jac(x):
        return [[1 - 1 / x[0], 1], [1 - 1 / x[0], -1]]

    assert_solved(solve(fun, jac, [start, 1], exact), 1)


@with_and_without_jac
@every_filler
@pytest.mark.parametrize("margin", [0.1, 1e-4])
def test_a_domain_that_ends_just_beyond_the_solution(margin, filler, exact):
    def fun(x):
        return cb3(x) if x.min() > 1 - margin else np.full(3, filler)

    assert_solved(solve(fun, cb3_jac, [2, 3], exact), 2)


@every_filler
@pytest.mark.parametrize("jac", [None, "2-point", "3-point", cb3_jac])
@pytest.mark.parametrize("start", [(2, 3), (-1, -2), (2, -2)], ids=str)
def test_a_start_on_the_edge_of_the_domain(start, jac, filler):
    inward = np.sign(1 - np.array(start))

    def fun(x):
        values = cb3(x)
        if np.any(inward * (x - start) < 0):
            values[1] = filler
        return values

    assert_solved(minimize_max(fun, start, jac=jac), 2)


@with_and_without_jac
def test_an_infimum_on_the_edge_of_the_domain_gives_a_finite_point(exact):
    def fun(x):
        return [x[0] + (x[1] - 1) ** 2 if x[0] >= 1 else np.nan]

    res = solve(fun, lambda x: [[1, 2 * (x[1] - 1)]], [3, 3], exact)
    assert res.fun == fun(res.x)[0] < 7
    assert_honest(res, 1)


@with_and_without_jac
@pytest.mark.parametrize("filler", [np.nan, np.inf])
def test_a_start_outside_the_domain_is_refused(filler, exact):
    with pytest.raises(ValueError, match="x0"):
        solve(lambda x: [x[0], filler], lambda x: [[1], [0]], [1], exact)


@with_and_without_jac
def test_constant_values_get_status_5(exact):
    res = solve(lambda x: [1.0, 2.0], lambda x: np.zeros((2, 2)), [3, 4], exact)
    assert res.status == 5, summary(res)
    assert res.fun == 2


@with_and_without_jac
@pytest.mark.parametrize("factor", [1, 1e-6, 1e6])
@pytest.mark.parametrize("start", [-1.0, 0.0, 2.7])
def test_counts_get_status_5(start, factor, exact):
    samples = np.random.default_rng(3).normal(1, 1, 100)

    def counts(x):
        return factor * np.array([np.sum(samples < x[0]), np.sum(samples >= x[0])])

    res = solve(counts, lambda x: np.zeros((2, 1)), [start], exact)
    assert_honest(res, 50 * factor)
    assert res.success or res.status == 5, summary(res)


def test_rounded_variables_give_no_false_success():
    res = minimize_max(lambda x: cb3(np.round(x)), [3.2, 4.1])
    assert_honest(res, 2)
    assert res.success or res.status == 5, summary(res)


MISTAKES = {
    "sign": lambda jac: -jac,
    "swapped-columns": lambda jac: jac[:, ::-1],
    "shifted-rows": lambda jac: np.roll(jac, 1, axis=0),
    "forgotten-column": lambda jac: jac * (np.arange(jac.shape[1]) > 0),
    "stray-term": lambda jac: jac + 1.5,
    "zeros": lambda jac: 0 * jac,
}


@free_models
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_wrong_jacobian_is_named(name, mistake):
    model = MODELS[name]
    res = minimize_max(
        model.fun, model.x0, jac=lambda x: MISTAKES[mistake](model.jac(x)), **model.form
    )
    # A mild mistake may still lead to the optimum, and success is then true.
    assert_honest(res, model.optimum)
    assert res.success or "jac" in res.message.lower(), summary(res)
    assert res.fun <= objective(model.fun(np.array(model.x0, float)), **model.form)


def test_a_wrong_constant_jacobian_is_named():
    model = MODELS["fit"]
    wrong = model.jac(None)[:, ::-1]
    res = minimize_max(model.fun, model.x0, jac=wrong, absolute=True)
    assert not res.success, summary(res)
    assert "jac" in res.message.lower()


WEDGE = np.array([[1.0, 1], [1, -1], [2, 0.5]])
UNBOUNDED = {
    "line": (*affine(np.ones((1, 1)), 0), [0], {}),
    "wedge": (*affine(WEDGE, [0, 1, 2]), [1, 1], {}),
    "maximin": (*affine(WEDGE, [0, 1, 2]), [1, 1], {"maximin": True}),
    "groups": (*affine(WEDGE, [0, 1, 2]), [1, 1], {"groups": [0, 0, 1]}),
    "half-open-box": (*affine(WEDGE, 0), [1, 1], {"bounds": [(None, 2), (0, 3)]}),
    "equality": (
        *affine(WEDGE, 0),
        [1, 1],
        {"constraints": {"type": "eq", "fun": lambda x: x[0] - 3 * x[1]}},
    ),
    "trough": (
        lambda x: x[0] + (x[1] - np.array([1, -1])) ** 2,
        lambda x: [[1, 2 * (x[1] - 1)], [1, 2 * (x[1] + 1)]],
        [0, 3],
        {},
    ),
    "concave": (lambda x: -(x**2), lambda x: np.diag(-2 * x), [1, 2], {}),
}


@with_and_without_jac
@pytest.mark.parametrize("name", UNBOUNDED)
@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_an_unbounded_problem_gets_status_4(name, factor, exact):
    fun, jac, x0, form = UNBOUNDED[name]
    res = solve(
        lambda x: factor * fun(x),
        lambda x: factor * np.array(jac(x)),
        x0,
        exact,
        **form,
    )
    assert res.status == 4, summary(res)
    assert np.isfinite(res.x).all()


@with_and_without_jac
def test_a_distant_minimum_is_not_called_unbounded(exact):
    fit = affine(np.array([[-1.0], [1]]), [0, 4e10])
    assert_solved(solve(*fit, [1], exact), -2e10)
