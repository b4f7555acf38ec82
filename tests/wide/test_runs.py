"""Wide runs end at a minimum, in few calls and in memory that is linear in n."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.fft import dct, idct
from scipy.optimize import NonlinearConstraint
from scipy.sparse import csr_array

from minimax_optimize import minimize_max
from minimax_optimize.problems import worst_group_logistic, worst_load_compliance

from .models import Bowls, double_wells


def test_worst_group_logistic_is_certified_in_few_calls():
    problem = worst_group_logistic(2000)
    res = minimize_max(**problem.arguments())
    assert res.success
    assert res.nfev <= 50
    # The weighted loss is convex, with a curvature of at least the ridge's 1e-4.
    values, jacobian = problem.fun_and_jac(res.x)
    weights = res.multipliers / res.multipliers.sum()
    lower = weights @ values - np.square(weights @ jacobian).sum() / 2e-4
    assert values.max() - lower < 1e-8 * res.fun


def test_worst_load_compliance_meets_its_linear_lower_bound():
    problem = worst_load_compliance(23)
    res = minimize_max(**problem.arguments())
    assert res.success
    assert res.nfev <= 400
    price = res.constr_multipliers[0][0]
    slopes = res.multipliers @ res.jac + price / problem.n
    corner = np.where(slopes > 0, 0.01, 1.0)
    lagrangian = res.multipliers @ res.fvec + price * (res.x.mean() - 0.3)
    assert res.fun - (lagrangian + slopes @ (corner - res.x)) < 1e-4 * res.fun


@pytest.mark.parametrize(("k", "seed"), [(30, 0), (32, 0), (36, 1), (48, 2)])
def test_thousands_of_bounds_do_not_spoil_the_last_multipliers(k, seed):
    """They make μ tiny. Spoilt multipliers cost the verdict hundreds of calls."""
    res = minimize_max(**worst_load_compliance(k, rng=seed).arguments())
    assert res.success
    assert res.nfev <= 400


def test_a_nonconvex_problem_with_bounds_ends_at_a_local_minimum():
    call = double_wells(500)
    res = minimize_max(**call)
    assert res.success
    assert res.nfev < 300
    assert res.optimality < 1e-6
    free = np.flatnonzero(res.x > -0.9 + 1e-5)
    assert 0 < free.size < 500
    moved = res.x + 1e-6 * np.eye(500)[free]
    changes = [res.multipliers @ (call["fun_list"](x)[1] - res.jac) for x in moved]
    assert np.linalg.eigvalsh(np.array(changes)[:, free])[0] > 0


def test_a_saddle_in_one_direction_of_many_is_left():
    bends = np.append(-0.01, np.ones(599))

    def fun_and_jac(x):
        return 1 + bends @ x**2 + x[0] ** 4, 2 * bends * x + 4 * x**3 * (bends < 0)

    res = minimize_max(fun_and_jac, 1.0 * (bends > 0), jac=True)
    assert res.success
    assert_allclose(res.fun, 1 - 0.01**2 / 4, rtol=1e-9)


def test_variables_in_very_different_units_cost_few_more_calls():
    bowls, units = Bowls(600), 10 ** np.random.default_rng(0).uniform(-3, 3, 600)
    res = minimize_max(
        lambda x: bowls.fun(units * x),
        np.zeros(600),
        jac=lambda x: bowls.jac(units * x) * units,
        maxfev=200,
    )
    assert res.success
    assert_allclose(res.fun, minimize_max(**bowls.call()).fun, rtol=1e-8)


def test_hessp_saves_calls_on_an_ill_conditioned_problem():
    bends = np.geomspace(1e-3, 1, 600) / 600

    def times(p):
        return idct(bends * dct(p, norm="ortho"), norm="ortho")

    centre = np.random.default_rng(0).standard_normal(600)
    res = minimize_max(
        lambda x: 1 + (x - centre) @ times(x - centre) / 2,
        np.zeros(600),
        jac=lambda x: times(x - centre),
        hessp=lambda x, p, v: v[0] * times(p),
    )
    assert res.success
    assert res.fun - 1 < 1e-9
    assert res.nit < 15


def test_the_curvatures_of_objective_and_constraint_may_cancel():
    """Here the constraint takes away nearly all of the objective's curvature."""
    bends = np.append(1.0, np.linspace(1.01, 1.1, 599))
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=lambda x: 2 * x)
    res = minimize_max(
        lambda x: bends @ x**2,
        np.full(600, 0.1),
        jac=lambda x: 2 * bends * x,
        constraints=outside,
    )
    assert res.success
    assert_allclose(res.fun, 1, rtol=1e-8)
    assert res.nit < 30


@pytest.mark.parametrize("given", ["jac", "sparse jac", "hessp"])
def test_memory_and_calls_do_not_grow_with_the_square_of_n(given):
    bowls = Bowls(10_000, 3)
    call = (
        bowls.call()
        | {
            "jac": {},
            "sparse jac": {"jac": lambda x: csr_array(bowls.jac(x))},
            "hessp": {"hessp": bowls.hessp},
        }[given]
    )
    tracemalloc.start()
    try:
        res = minimize_max(**call)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert res.success
    assert peak < 8 * 200 * bowls.n
    assert res.nfev + res.njev + res.nhev < 500
