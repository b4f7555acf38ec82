"""Whole runs, on the kinds of problem that tempt a false verdict or a raw error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import Bounds, linprog
from scipy.special import logsumexp, softmax

from minimax_optimize import minimize_max

from .. import samples

pytestmark = pytest.mark.usefixtures("each_engine")


@pytest.mark.parametrize("has_jacobian", [False, True])
@pytest.mark.parametrize("start", [0.0, 1.0])
@pytest.mark.parametrize("unit", [1e-14, 1e7, 1e10, 1e14])
def test_a_slope_in_any_unit_is_followed(unit, start, has_jacobian):
    jac = (lambda x: np.full((3, 1), 1 / unit)) if has_jacobian else None
    res = minimize_max(lambda x: x / unit - [3, 5, 9], [start], jac=jac, absolute=True)
    assert res.success
    assert res.fun == approx(3, 1e-8)


@pytest.mark.parametrize("start", [0.0, 1e-12])
def test_a_capacitance_in_farads_is_tuned(start):
    def detuning(x):
        return 2e9 * np.pi * np.array([0.9, 1.1]) * 50 * x[0] - 1

    res = minimize_max(
        lambda x: detuning(x) / (1j + detuning(x)), [start], absolute=True
    )
    assert res.success
    assert res.fun == approx(0.1 / np.hypot(1, 0.1), 1e-7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("has_jacobian", [False, True])
def test_a_start_at_an_inflection_is_left(sign, has_jacobian):
    jac = (lambda x: [3 * sign * x**2 + 4 * x**3]) if has_jacobian else None
    res = minimize_max(lambda x: 1 + sign * x**3 + x**4, [0.0], jac=jac)
    assert res.success
    assert res.fun == approx(1 - 27 / 256, 1e-7)


def two_bowls(x):
    return np.array([(x[0] - 1) ** 2 + x[1] ** 2, (x[0] + 1) ** 2 + x[1] ** 2])


def softmax_hessian(z):
    return np.diag(softmax(z)) - np.outer(softmax(z), softmax(z))


OUTERS = {
    "steep": ((lambda z: np.exp(z).sum(), np.exp, np.exp), 2 * np.e),
    "flat": ((logsumexp, softmax, softmax_hessian), 1 + np.log(2)),
}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("outer", "least"), OUTERS.values(), ids=OUTERS)
def test_a_steep_or_flat_outer(outer, least, seed):
    x0 = np.random.default_rng(seed).uniform(-2.5, 2.5, 2)
    res = minimize_max(two_bowls, x0, groups=[0, 1], outer=outer)
    assert res.success
    assert res.fun == approx(least, 1e-7)
    assert np.isfinite(res.multipliers).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_stair_is_no_minimum(seed):
    x0 = np.random.default_rng(seed).uniform(1, 2, 2)
    res = minimize_max(lambda x: np.round(3 * two_bowls(x)), x0)
    assert res.status in (2, 5) or res.fun - 3 <= 10 * res.fun_error


def test_single_precision_in_mixed_units_keeps_its_error():
    rng, n = np.random.default_rng(4), 500
    units, best = 10 ** rng.uniform(-3, 3, n), rng.normal(size=n)

    def excess(x):
        return np.mean(np.hypot(1, x / units - best) - 1)

    def jac(x):
        e = x / units - best
        return np.float32(e / np.hypot(1, e) / units / n)

    res = minimize_max(
        lambda x: np.float32(1 + excess(x)), np.zeros(n), jac=jac, maxiter=300
    )
    assert not res.success or excess(res.x) <= 10 * res.fun_error


def least_maximum(matrix, data):
    """Return the least largest residual, from HiGHS in an orthonormal basis."""
    u, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    basis = u[:, singular > 1e-13 * singular[0]]
    rest = data - basis @ (data @ basis)
    size, ones = np.abs(rest).max(), np.ones((len(data), 1))
    program = linprog(
        np.append(np.zeros(basis.shape[1]), 1),
        np.block([[basis, -ones], [-basis, -ones]]),
        np.append(rest, -rest) / size,
        bounds=(None, None),
        options={f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")},
    )
    return size * program.fun


@pytest.mark.parametrize("is_declared", [True, False])
def test_rounding_above_the_tolerance_is_noise(is_declared):
    t = np.linspace(-5, 5, 400)
    matrix = np.vander(t, 11) / np.exp(t)[:, None]
    jac = matrix if is_declared else lambda x: matrix
    res = minimize_max(lambda x: matrix @ x - 1, np.zeros(11), jac=jac, absolute=True)
    assert res.success
    assert res.fun == approx(least_maximum(matrix, np.ones(t.size)), 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize(("m", "n", "rank"), [(30, 40, 8), (20, 1000, 15)])
def test_dependent_rows_are_balanced(m, n, rank, is_declared, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    data, jac = rng.standard_normal(m), matrix if is_declared else lambda x: matrix
    res = minimize_max(lambda x: matrix @ x - data, np.zeros(n), jac=jac, absolute=True)
    assert res.success
    assert res.fun == approx(least_maximum(matrix, data), 1e-7)


def test_fun_error_holds_for_a_fit_on_a_box():
    """The minimum on any points is a lower bound. These surround the result's own."""
    powers = np.array([(i, j) for i in range(4) for j in range(4 - i)])

    def basis(x, t):
        return np.prod(t.T[:, None] ** powers, axis=2)

    def fun(x, t):
        return basis(x, t) @ x - np.log(t[0] + t[1]) * np.sin(t[0])

    box, zeros = Bounds([0, 1], [1, 2.5]), np.zeros(len(powers))
    # A success grants 100 tol, so this is what the last line may demand.
    res = minimize_max(fun, zeros, jac=basis, over=box, absolute=True, tol=1e-10)
    assert res.success
    moves = np.random.default_rng(0).normal(size=(2, 1, 100)) * np.geomspace(
        1e-5, 1e-2, 100
    )
    around = (res.peaks[..., None] + moves).reshape(2, -1).T.clip(box.lb, box.ub).T
    t = np.hstack((res.points, around))
    bound = least_maximum(basis(zeros, t), -fun(zeros, t))
    assert res.fun - bound <= 10 * res.fun_error <= 1e-7 * res.fun


def test_a_declared_affine_function_gets_no_advice_on_smoothness():
    t = np.linspace(0, 1, 200)
    results = [
        minimize_max(
            lambda x, a=matrix: a @ x - np.abs(t - 0.3),
            np.zeros(n),
            jac=matrix,
            absolute=True,
        )
        for n in (20, 26, 32)
        for matrix in [np.vander(t, n)]
    ]
    assert any(res.status == 2 for res in results)
    for res in results:
        assert "smooth" not in res.message and "kink" not in res.message


@pytest.mark.parametrize("maxiter", [1, 2, 5])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_a_stopped_run_gives_the_jacobian_at_x(is_constrained, maxiter):
    circle = [{"type": "eq", "fun": lambda x: x @ x - 4}] * is_constrained
    res = minimize_max(samples.values, [3.0, 2.0], constraints=circle, maxiter=maxiter)
    assert_allclose(res.jac, samples.jacobian(res.x), rtol=1e-4, atol=1e-4)


def test_a_run_over_a_continuum_gives_the_jacobian_at_x():
    def jac(x, t):
        return 2 * (x - np.c_[np.cos(t), np.sin(t)])

    def fun(x, t):
        return (x[0] - np.cos(t)) ** 2 + (x[1] - np.sin(t)) ** 2

    for method in ("primal-dual", "space-dilation"):
        res = minimize_max(fun, [3.0, -1.0], (), method, jac, tol=1e-3, over=(0, 2))
        assert_allclose(res.jac, jac(res.x, res.points), atol=1e-12)


@pytest.mark.parametrize("method", ["primal-dual", "space-dilation"])
def test_an_interrupt_at_any_call_carries_the_result(method):
    def solve(last):
        calls = iter(range(1, 10**6))

        def fun(x):
            if next(calls) == last:
                raise KeyboardInterrupt
            return samples.values(x)

        return minimize_max(fun, samples.START, method=method, maxiter=12)

    for last in range(2, solve(None).nfev + 1):
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(last)
        res = caught.value.result
        assert res.fun == samples.values(res.x).max()
        assert "result" in caught.value.__notes__[0]
