"""The active-set engine, and the option that chooses it."""

import math
import subprocess
import sys

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from minimax_optimize import minimize_max, problems

from .. import samples
from ..cases.references import linear_optimum
from ..cases.verdicts import assert_solved


def solve(**keywords):
    return minimize_max(samples.values, samples.START, history=True, **keywords)


@pytest.mark.parametrize(
    ("given", "used"),
    [("auto", "active-set"), ("active-set", "active-set"), ("interior", "interior")],
)
def test_the_option_chooses_the_engine(given, used):
    res = solve(engine=given)
    assert_solved(res, samples.OPTIMUM)
    assert (res.method, res.engine) == ("primal-dual", used)
    assert {record.mu == 0 for record in res.history} == {used == "active-set"}


@pytest.mark.parametrize(
    "problem",
    [
        problems.chain(30, rng=0),
        problems.l1_regression(300, 5, rng=0),
        problems.random_quadratic(200, 60, 10, rng=0),
    ],
    ids=["sparse", "many groups", "many variables"],
)
def test_costly_programs_go_to_the_interior_engine_unless_asked_for(problem):
    default = minimize_max(**problem.arguments())
    forced = minimize_max(**problem.arguments(), engine="active-set")
    assert (default.engine, forced.engine) == ("interior", "active-set")
    assert forced.linear_solver == "dense"
    assert_solved(forced, default.fun, atol=1e-12)


def test_a_bad_engine_is_refused():
    with pytest.raises(ValueError, match="engine must be one of"):
        solve(engine="simplex")
    with pytest.raises(ValueError, match="cannot honour linear_solver='scipy'"):
        solve(engine="active-set", linear_solver="scipy")
    with pytest.raises(TypeError, match="'engine' for method 'smoothing'"):
        solve(engine="interior", method="smoothing")


@pytest.mark.parametrize(
    ("engine", "last"), [("auto", "interior"), ("active-set", "active-set")]
)
def test_a_start_at_which_the_linearised_constraints_conflict(engine, last):
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2, jac=lambda x: 2 * x)
    line = LinearConstraint([1, 1], 2, 2)
    res = minimize_max(
        lambda x: x + 1, [0.5, 0.5], constraints=[circle, line], engine=engine
    )
    assert res.engine == last
    assert res.fun == approx(2, abs=1e-3) and res.constr_violation < 1e-8


def test_unused_weights_and_multipliers_are_exactly_zero():
    returns = np.random.default_rng(1).normal(size=(8, 25))
    limits = [
        LinearConstraint(np.ones(25), 1, 1),
        LinearConstraint(np.eye(25)[:3], ub=2),
    ]
    res = minimize_max(
        lambda w: returns @ w,
        np.full(25, 0.04),
        jac=returns,
        maximin=True,
        bounds=Bounds(0, 1),
        constraints=limits,
    )
    assert res.success
    assert np.count_nonzero(res.x) == np.count_nonzero(res.multipliers) <= 8
    assert_array_equal(res.bound_multipliers != 0, res.x == 0)
    assert not res.constr_multipliers[1].any()


def test_a_curved_problem_has_exact_zeros_too():
    res = solve(bounds=[(1.3, 3), (-3, 3)], constraints=LinearConstraint([1, 1], ub=9))
    assert res.success and res.x[0] == 1.3
    assert res.bound_multipliers[1] == res.constr_multipliers[0][0] == 0
    assert res.multipliers[2] == 0


def ball(points, derivatives):
    call = {
        "fun_list": lambda x: ((x - points) ** 2).sum(axis=1),
        "jac": lambda x: 2 * (x - points),
        "hess": lambda x, v: 2 * v.sum() * np.eye(x.size),
    }
    return dict(list(call.items())[: 1 + derivatives])


@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_a_solved_problem_is_confirmed_without_a_step(derivatives):
    call = ball(np.random.default_rng(2).normal(size=(40, 8)), derivatives)
    first = minimize_max(x0=np.ones(8), **call)
    again = minimize_max(x0=first.x, initial_multipliers=first.multipliers, **call)
    assert_solved(again, first.fun)
    assert again.nit <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_nearby_problem_takes_two_steps_at_most(seed):
    points, drift = np.random.default_rng(seed).normal(size=(2, 40, 8))
    first = minimize_max(x0=np.ones(8), **ball(points, 2))
    call = ball(points + 0.01 * drift, 2)
    warm = minimize_max(x0=first.x, initial_multipliers=first.multipliers, **call)
    assert_solved(warm, minimize_max(x0=np.ones(8), **call, engine="interior").fun)
    assert warm.nit <= 2


@pytest.mark.parametrize("m", [40, 5000])
def test_a_linear_fit_takes_one_step(m):
    problem = problems.uniform_fit(m, 5, rng=1)
    res = minimize_max(**problem.arguments())
    best = linear_optimum(problem.jac, -problem.fun(np.zeros(5)), absolute=True)
    assert_solved(res, best)
    assert (res.nit, res.nfev, np.count_nonzero(res.multipliers)) == (1, 2, 6)


@pytest.mark.parametrize("start", [1 + 1j, 3 + 1j, 1 + 2j, 5 + 0.3j])
def test_a_good_start_keeps_its_basin(start):
    """Outside this small, distant triangle, the distance to its sides has no bound."""
    origin, unit = -33.9 + 18.4j, 1e-4
    corners = origin + unit * np.array([0, 8, 6j])
    sides = np.roll(corners, -1) - corners

    def distances(x):
        offsets = complex(*x) - corners
        return np.abs(offsets - np.clip((offsets / sides).real, 0, 1) * sides)

    z = origin + unit * start
    res = minimize_max(distances, [z.real, z.imag], maximin=True)
    assert_solved(res, 2 * unit)


def test_a_fit_of_condition_1e11_reaches_its_optimum():
    t = np.cos(np.linspace(0, np.pi, 300))
    basis, target = chebyshev.chebvander(t, 7), np.abs(t - 0.2)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    matrix = basis @ np.diag(np.geomspace(1, 1e-11, 8)) @ turn
    res = minimize_max(
        lambda x: matrix @ x - target, np.zeros(8), jac=lambda x: matrix, absolute=True
    )
    best = linear_optimum(basis, target, absolute=True)
    assert res.success and res.engine == "active-set"
    assert res.fun - best <= min(res.fun_error, 1e-3 * best)


def test_a_function_that_raises_on_its_bound_is_solved_inside():
    def fun(x):
        return [5 * x[0] + x[0] * math.log(x[0]), x[1] ** 2 - 1]

    res = minimize_max(fun, [1.0, 0.5], bounds=[(0, 2), (-2, 2)])
    assert_solved(res, -math.exp(-6))
    assert_allclose(res.x[0], math.exp(-6), rtol=1e-3)


def test_a_small_solve_imports_only_what_it_uses():
    code = (
        "import sys, minimax_optimize as m;"
        "m.minimize_max(lambda x: [x[0], 3 - x[0]], [0.0]);"
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", code]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "minimax_optimize._engines.active_set" in loaded
    for name in ("_engines.interior", "_continuum", "_methods.sums", "_linalg.sparse"):
        assert f"minimax_optimize.{name}" not in loaded


def test_a_symmetric_start_of_a_mixture_takes_the_interior_engine():
    """Active-set steps may merge two of the rates, and end at the best sum of two."""
    t = np.linspace(-0.5, 0.5, 41)

    def first_barrier(x0):
        def error(x):
            return x[:3] @ np.exp(np.outer(x[3:], t)) - 1 / (1 + t)

        return (
            minimize_max(error, x0, absolute=True, maxiter=1, history=True)
            .history[0]
            .mu
        )

    assert first_barrier(np.zeros(6)) > 0
    assert first_barrier([0.1, 0.3, 0.6, -4, -1, 0]) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_run_does_not_linger_at_a_minimum_of_zero(seed):
    """Eight steps reach the rounding of F, where further ones only scatter it."""
    problem = problems.random_quadratic(30, 20, 7, rng=seed)
    res = minimize_max(**problem.arguments(), engine="active-set")
    assert res.success
    assert abs(res.fun) < 1e-13
    assert res.nit <= 15
