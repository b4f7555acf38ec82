"""``method="interior-point"`` through the public interface."""

from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from minimax_optimize import minimize_max, problems
from minimax_optimize._methods.interior_point import bfgs
from minimax_optimize._methods.interior_point.descent import Descent

solve = partial(minimize_max, method="interior-point")

CHOICES = {
    "barrier": ["log", "positive", "bounded"],
    "minimax_vector": ["direct", "iterative"],
    "mu_update": ["A", "B"],
    "globalization": ["line-search", "trust-region"],
}
VARIANTS = [dict(zip(CHOICES, v, strict=True)) for v in product(*CHOICES.values())]
MAIN_VARIANTS = [
    {},
    {"minimax_vector": "iterative", "barrier": "bounded"},
    {"globalization": "trust-region", "mu_update": "B", "barrier": "positive"},
]
each_main_variant = pytest.mark.parametrize("variant", MAIN_VARIANTS, ids=str)

THIRDS = np.arange(14) % 3
COUPLING = np.eye(3) + 0.5
FORMS = {
    "maximum": {},
    "l1": {"absolute": True, "groups": "each"},
    "sum of maxima": {"groups": THIRDS},
    "diagonal h": {
        "groups": THIRDS,
        "outer": (lambda z: np.exp(z).sum(), np.exp, np.exp),
    },
    "full h": {
        "groups": THIRDS,
        "outer": (
            lambda z: 0.5 * z @ COUPLING @ z,
            lambda z: COUPLING @ z,
            lambda z: COUPLING,
        ),
    },
}


def arguments(form, sparse):
    """A convex chain, whose positive values keep every form convex."""
    problem = problems.chain(15)
    if sparse:
        return {**problem.arguments(), **FORMS[form]}
    return {
        "fun_list": problem.fun,
        "x0": problem.x0,
        "jac": lambda x: problem.jac(x).toarray(),
        "hess": lambda x, v: problem.hess(x, v).toarray(),
        **FORMS[form],
    }


@cache
def default_value(form):
    res = minimize_max(**arguments(form, sparse=False))
    assert res.success
    return res.fun


def assert_solved(res, value, rtol=1e-7, atol=0.0):
    assert res.success, res.message
    assert_allclose(res.fun, value, rtol=rtol, atol=atol)


@each_main_variant
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_agrees_with_the_default_method(form, sparse, variant):
    res = solve(**arguments(form, sparse), **variant)
    assert_solved(res, default_value(form), rtol=0, atol=1e-6)
    assert (res.linear_solver != "dense") == sparse


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda v: "-".join(v.values()))
def test_every_combination_solves_a_nonlinear_sum_of_maxima(variant):
    res = solve(**arguments("diagonal h", sparse=False), **variant)
    assert_solved(res, default_value("diagonal h"), rtol=0, atol=1e-6)


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda v: "-".join(v.values()))
def test_l1_fit_whose_residuals_change_sign(variant):
    call = problems.l1_regression(30, 3).arguments()
    assert_solved(solve(**call, **variant), minimize_max(**call).fun)


@pytest.mark.parametrize("hess", [None, "2-point"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_without_a_hessian(form, sparse, hess):
    res = solve(**{**arguments(form, sparse), "hess": hess})
    assert_solved(res, default_value(form))


@pytest.mark.parametrize("sparse, room", [(True, 10**6), (False, 10**6), (False, 0)])
def test_variable_metric_is_bfgs(sparse, room, monkeypatch):
    batches, update = [], bfgs.bfgs_update

    def record(matrices, *rest):
        update(matrices, *rest)
        batches.append(matrices.shape)

    monkeypatch.setattr(bfgs, "bfgs_update", record)
    monkeypatch.setattr(bfgs, "fits_dense_elements", lambda m, n: m * n * n <= room)
    res = solve(**{**arguments("maximum", sparse), "hess": None})
    assert_solved(res, default_value("maximum"))
    expected = (14, 2, 2) if sparse else (14 if room else 1, 15, 15)
    assert batches == [expected] * len(batches)
    assert len(batches) >= res.nit


@each_main_variant
@pytest.mark.parametrize("derivatives", [0, 2])
@pytest.mark.parametrize(
    "factor, offset, unit", [(1e-12, 0, 1), (1e12, 0, 1e-6), (1, 1e6, 1), (1, -2, 1e6)]
)
def test_units_and_offsets(factor, offset, unit, derivatives, variant):
    problem, call = problems.v798(1), {}
    if derivatives:
        call["jac"] = lambda x: factor / unit * problem.jac(x / unit)
        call["hess"] = lambda x, v: factor / unit**2 * problem.hess(x / unit, v)
    res = solve(
        lambda x: factor * problem.fun(x / unit) + offset,
        unit * problem.x0,
        **call,
        **variant,
    )
    assert res.success, res.message
    assert_allclose(problem.fun(res.x / unit).max(), problem.best_known, rtol=1e-7)


def inside_domain(x):
    return [x[0] - np.log(x[0]), 0.5 * x[0]] if x[0] > 0 else [np.nan, np.nan]


AWKWARD = {
    "one function": (lambda x: (x[0] - 1) ** 2 + (x[1] - x[0]) ** 2 + 3, [5, -2], 3),
    "zero at the minimum": (lambda x: (x - 1) ** 2, [5, -2], 0),
    "duplicates": (lambda x: np.tile([x[0] ** 2, (x[0] - 2) ** 2], 9), [7], 1),
    "start at the optimum": (lambda x: [x[0] + 1, 1 - 3 * x[0]], [0], 1),
    "idle variable": (lambda x: [x[0] + 1, 1 - 3 * x[0]], [4, 4], 1),
    "nan outside a domain": (inside_domain, [30], 1),
}


@each_main_variant
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name, variant):
    fun, x0, value = AWKWARD[name]
    assert_solved(solve(fun, x0, **variant), value, atol=1e-12)


@each_main_variant
@pytest.mark.parametrize("jac", [None, np.array([[1.0, 1.0], [1.0, -1.0]])])
def test_unbounded(jac, variant):
    res = solve(lambda x: [x[0] + x[1], x[0] - x[1]], [1, 2], jac=jac, **variant)
    assert res.status == 4


def test_redundant_variables_without_derivatives():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 5)), rng.normal(size=20)
    call = {"fun_list": lambda x: a @ x - b, "x0": np.ones(5), "absolute": True}
    assert_solved(solve(**call, maxiter=70), minimize_max(**call, jac=a).fun)


@each_main_variant
def test_h_that_is_flat_at_the_solution(variant):
    outer = (lambda z: z @ z, lambda z: 2 * z, lambda z: np.full(3, 2.0))
    res = solve(
        lambda x: [x[0] - 1, x[1] - 1, x[1] - 3],
        [1, 0],
        absolute=True,
        groups="each",
        outer=outer,
        **variant,
    )
    assert_solved(res, 2.0)


def test_maximin_and_complex_values():
    res = solve(lambda x: [1 - x[0] ** 2, 1 - (x[0] - 1) ** 2], [4], maximin=True)
    assert_solved(res, 0.75)
    corners = np.exp(2j * np.pi * np.arange(3) / 3)
    res = solve(lambda x: x[0] + 1j * x[1] - corners, [2, 3], absolute=True)
    assert_solved(res, 1.0)


def test_a_jacobian_whose_pattern_grows():
    def jac(x):
        return csr_array([[2 * x[0], 2 * x[1]], [2 * x[0] - 4, 2 * x[1] - 4]])

    res = solve(lambda x: [x @ x, (x - 2) @ (x - 2)], [0, 2], jac=jac)
    assert_solved(res, 2.0)


@pytest.mark.parametrize("number", [11, 13])
def test_curved_kinks(number):
    problem = problems.v798(number)
    res = solve(**problem.arguments(), maxiter=500)
    # Problem 13 has several local minima, so the default method checks this one.
    lowest = minimize_max(**{**problem.arguments(), "x0": res.x}).fun
    assert_solved(res, lowest, atol=1e-10)


@pytest.mark.parametrize("derivatives", [1, 2])
def test_a_long_l1_chain_takes_few_iterations(derivatives):
    # Without corrections, or with no curvature for concave pieces, it takes over 100.
    res = solve(**problems.l1_chain(3000).arguments(derivatives))
    assert res.success
    assert res.nit <= 75


def test_multipliers_balance_the_gradients():
    res = solve(**problems.v798(2).arguments())
    assert res.multipliers.min() >= 0
    assert_allclose(res.multipliers.sum(), 1)
    assert res.optimality <= 1e-6 * np.abs(res.jac).max()


@pytest.mark.parametrize("globalization", CHOICES["globalization"])
def test_max_step_bounds_every_step(globalization):
    call = arguments("maximum", sparse=False)
    path = [call["x0"]]
    res = solve(**call, max_step=0.1, globalization=globalization, callback=path.append)
    assert_solved(res, default_value("maximum"))
    lengths = np.linalg.norm(np.diff(path, axis=0), axis=1)
    assert_allclose(lengths.max(), 0.1)


def test_mu_starts_and_stops_where_it_is_told():
    res = solve(
        **arguments("maximum", False), mu=2.0, mu_min=0.01, history=True, maxiter=40
    )
    mus = [record.mu for record in res.history]
    assert 0.2 <= mus[0] <= 2.0
    falling = mus[: mus.index(0.01)]
    assert falling == sorted(falling, reverse=True)
    assert min(mus) == 0.01
    assert not res.success


@pytest.mark.parametrize(
    "strict",
    [{"restart_cosine": 1.0}, {"restart_min_ratio": 1e9}, {"restart_max_ratio": 1e-40}],
)
def test_restarts_fall_back_on_steepest_descent(strict):
    call = arguments("maximum", sparse=False)
    res = solve(**call, **strict, maxiter=8, history=True)
    assert [record.restarts for record in res.history] == list(range(1, 9))
    assert res.fun < 0.9 * call["fun_list"](call["x0"]).max()


def test_the_first_restart_takes_a_diagonal_matrix(monkeypatch):
    monkeypatch.delattr(Descent, "steepest")
    # The coupling is so wrong that Newton's direction is almost at right angles to g.
    path = []
    res = solve(
        lambda x: x @ x + 1,
        [1.0, 1.0],
        jac=lambda x: 2 * x,
        hess=lambda x, v: np.array([[2.0, 3.99], [3.99, 8.0]]),
        x_scale=1.0,
        restart_cosine=0.5,
        maxiter=1,
        history=True,
        callback=path.append,
    )
    assert res.history[0].restarts == 1
    assert_allclose(path[0], [0.0, 0.75], atol=0.01)


@pytest.mark.parametrize("generator", [problems.chain, problems.l1_chain])
@pytest.mark.cholmod
def test_sparse_workloads_through_cholmod(generator):
    call = generator(300).arguments()
    res = solve(**call)
    assert res.linear_solver == "cholmod"
    # The l1 chain has many local minima, so the default method checks this one.
    assert_solved(res, minimize_max(**{**call, "x0": res.x}).fun, rtol=1e-6)


@pytest.mark.parametrize(
    "option",
    [
        {"barrier": "inverse"},
        {"mu_update": "C"},
        {"minimax_vector": 1},
        {"globalization": "filter"},
        {"max_step": 0},
        {"mu": -1},
        {"mu_min": 2, "mu": 1},
        {"mu_factor": 1},
        {"backtrack": 1.5},
        {"restart_max_ratio": 1e-200},
    ],
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(lambda x: x**2, [1.0], **option)


def test_bounds_are_refused():
    with pytest.raises(ValueError, match="primal-dual"):
        solve(lambda x: x**2, [1.0], bounds=[(0.5, 2)])
