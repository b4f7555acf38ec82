"""The low-rank path ends where the dense one does, or where a linear program does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog
from scipy.sparse import csr_array, eye_array

from minimax_optimize import minimize_max

from .models import Bowls

N = 200
BOWLS = Bowls(N)
RNG = np.random.default_rng(1)
WAVES = (RNG.standard_normal((12, N)) + 1j * RNG.standard_normal((12, N))) / N
SIGNS = np.array([1.0, -1, 1, -1, 1, 1])
BOX = Bounds(np.full(N, -0.3), 0.4)
SOME_FIXED = Bounds(np.where(np.arange(N) % 5, -0.3, 0.4), 0.4)
MEAN = np.full((1, N), 1 / N)
SQUARES = (lambda z: z @ z, lambda z: 2 * z, lambda z: 2 * np.eye(z.size))


def sphere(lower, upper):
    return NonlinearConstraint(lambda x: x @ x, lower, upper, jac=lambda x: 2 * x)


FORMS = {
    "plain": {},
    "absolute": {
        "fun_list": lambda x: SIGNS * BOWLS.fun(x),
        "jac": lambda x: SIGNS[:, None] * BOWLS.jac(x),
        "absolute": True,
    },
    "partly absolute": {"absolute": SIGNS < 0},
    "complex": {
        "fun_list": lambda x: BOWLS.fun(x) + 5j * (WAVES[:6].real @ x + 1),
        "jac": lambda x: BOWLS.jac(x) + 5j * WAVES[:6].real,
        "absolute": True,
    },
    "complex affine": {
        "fun_list": lambda x: WAVES @ x + 1 - 1j,
        "jac": WAVES,
        "absolute": True,
        "bounds": BOX,
    },
    "groups": {"groups": [0, 0, 1, 1, 1, 2]},
    "each": {"groups": "each", "absolute": True},
    "weights": {"groups": [0, 0, 1, 1, 1, 2], "outer": [1, 10, 0.1]},
    "outer": {"groups": [0, 0, 1, 1, 1, 2], "outer": SQUARES},
    "maximin": {
        "fun_list": lambda x: -BOWLS.fun(x),
        "jac": lambda x: -BOWLS.jac(x),
        "maximin": True,
    },
    "bounds": {"bounds": BOX},
    "fixed variables": {"bounds": SOME_FIXED},
    "volume": {"bounds": BOX, "constraints": LinearConstraint(MEAN, ub=-0.1)},
    "sparse constraints": {"constraints": LinearConstraint(eye_array(5, N), 1, 2)},
    "repeated equality": {"constraints": [LinearConstraint(MEAN, 0.5, 0.5)] * 2},
    "ball": {"constraints": sphere(-np.inf, 4)},
    "sphere": {"constraints": sphere(60, 60), "x0": np.full(N, 0.1)},
    "repeated values": {
        "fun_list": lambda x: np.tile(BOWLS.fun(x), 2),
        "jac": lambda x: np.tile(BOWLS.jac(x), (2, 1)),
    },
    "sparse jacobian": {"jac": lambda x: csr_array(BOWLS.jac(x)), "bounds": BOX},
    "hessp": {"hessp": BOWLS.hessp, "bounds": BOX},
    "hessp in a ball": {"hessp": BOWLS.hessp, "constraints": sphere(-np.inf, 4)},
    "differences": Bowls(40).call() | {"jac": None},
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_low_rank_and_dense_paths_agree(form):
    call = BOWLS.call() | form
    dense = minimize_max(**call, linear_solver="dense")
    res = minimize_max(**call, linear_solver="low-rank")
    assert res.linear_solver == "low-rank"
    assert dense.success
    assert res.success
    assert_allclose(res.fun, dense.fun, rtol=1e-8)
    assert res.constr_violation < 1e-8


@pytest.mark.parametrize("solver", ["auto", "dense", "scipy"])
def test_full_rows_in_a_sparse_jacobian_take_about_as_few_steps(solver):
    """A diagonal matrix for each of these rows takes about ten times as many."""
    dense = minimize_max(**BOWLS.call() | FORMS["bounds"])
    res = minimize_max(**BOWLS.call() | FORMS["sparse jacobian"], linear_solver=solver)
    assert res.success
    assert_allclose(res.fun, dense.fun, rtol=1e-8)
    assert res.nit <= 2 * dense.nit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("constant_jac", [True, False])
@pytest.mark.parametrize(("rank", "limit"), [(30, 0.002), (8, 0.002), (8, None)])
def test_a_wide_uniform_fit_matches_its_linear_program(rank, limit, constant_jac, seed):
    rng, m, n = np.random.default_rng(seed), 30, 600
    a = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n)) / rank
    b, ones = rng.standard_normal(m), np.ones((m, 1))
    bounds = [(limit and -limit, limit)] * n
    program = linprog(
        np.append(np.zeros(n), 1),
        np.block([[a, -ones], [-a, -ones]]),
        np.append(b, -b),
        bounds=[*bounds, (0, None)],
    )
    jac = a if constant_jac else lambda x: a
    res = minimize_max(
        lambda x: a @ x - b, np.zeros(n), jac=jac, bounds=bounds, absolute=True
    )
    assert res.linear_solver == "low-rank"
    assert res.success
    assert_allclose(res.fun, program.fun, rtol=1e-8)
