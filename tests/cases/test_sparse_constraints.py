"""Many sparse constraints: the answers, and iterations that do not grow with size."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq

from minimax_optimize import minimize_max
from minimax_optimize._linalg import factorizers, limits

from .kkt import assert_kkt, linear_rows
from .references import linear_optimum
from .sparse_models import affine, hanging_chain, least_force, planted_program, routing
from .verdicts import assert_solved, summary

SPARSE = ["scipy", pytest.param("cholmod", marks=pytest.mark.cholmod)]
each_solver = pytest.mark.parametrize("solver", SPARSE)


def undeclared(call, given):
    """Hide that the constraint is linear, and give only its `jac` or its pattern."""
    (rows,) = call["constraints"]
    derivative = {"jac": lambda x: rows.A, "finite_diff_jac_sparsity": rows.A}[given]
    hidden = NonlinearConstraint(
        lambda x: rows.A @ x, rows.lb, rows.ub, **{given: derivative}
    )
    return call | {"constraints": [hidden]}


@each_solver
@pytest.mark.parametrize("steps", [10, 1000, 10_000])
def test_a_least_force_takes_few_iterations_at_any_size(steps, solver):
    res = minimize_max(**least_force(steps), linear_solver=solver)
    assert_solved(res, 4, rtol=1e-7)
    assert res.nit <= 40


@pytest.mark.parametrize("solver", ["dense", "low-rank", *SPARSE])
def test_every_linear_solver_takes_constraints(solver):
    call = least_force(40)
    res = minimize_max(**call, linear_solver=solver)
    assert_solved(res, 4)
    assert res.nit <= 40 and res.linear_solver == solver
    assert_kkt(
        res, call["jac"], call["bounds"], linear_rows(call["constraints"], res.x)
    )


def test_memory_grows_with_the_number_of_steps():
    peaks = []
    for steps in (1000, 8000):
        call = least_force(steps)
        tracemalloc.start()
        try:
            assert minimize_max(**call).success
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


@each_solver
@pytest.mark.parametrize("steps", [800, 1000])
@pytest.mark.parametrize("given", ["jac", "finite_diff_jac_sparsity"])
def test_linear_rows_need_not_be_declared(given, steps, solver):
    res = minimize_max(**undeclared(least_force(steps), given), linear_solver=solver)
    assert_solved(res, 4)
    assert res.nit <= 40


@each_solver
@pytest.mark.parametrize("seed", range(3))
def test_routing_agrees_with_highs(seed, solver):
    call = routing(12, seed)
    res = minimize_max(**call, linear_solver=solver)
    (rows,) = call["constraints"]
    # HiGHS's tolerances are absolute, and the rounding of these supplies reaches them.
    unit = abs(rows.ub).max()
    dense = [LinearConstraint(rows.A.toarray(), rows.lb / unit, rows.ub / unit)]
    best = unit * linear_optimum(
        call["jac"].toarray(), 0, bounds=call["bounds"], constraints=dense
    )
    assert_solved(res, best)
    assert res.nit <= 40


def band(n):
    return sparse.diags_array(
        [-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr"
    )


@pytest.mark.parametrize("solver", ["dense", *SPARSE])
@pytest.mark.parametrize("hessian", [None, band(120)], ids=["linear", "quadratic"])
@pytest.mark.parametrize("seed", range(8))
def test_degenerate_programs_in_mixed_units(seed, hessian, solver):
    call, best = planted_program(seed, hessian=hessian)
    res = minimize_max(**call, linear_solver=solver)
    assert_solved(res, best)
    assert res.nit <= 60


@pytest.mark.parametrize("hess", [None, "2-point"])
def test_a_long_row_gets_its_sparse_hessian_without_help(hess):
    call, best = planted_program(0, 1500, 700, band(1500))
    res = minimize_max(**call | {"hess": hess})
    assert_solved(res, best)
    assert res.nit <= 60


@each_solver
def test_a_full_hessian_beside_sparse_constraints(solver):
    n, rng = 800, np.random.default_rng(0)
    root, solution = rng.normal(size=(5, n)) / 10, np.sin(np.arange(n))
    rows = band(n)[::2]
    slopes = rows.T @ rng.normal(size=n // 2) / 10

    def fun(x):
        d = x - solution
        image = d + root.T @ (root @ d)
        return 1 + d @ (slopes + image / 2), slopes + image

    level = rows @ solution
    res = minimize_max(
        fun,
        np.zeros(n),
        jac=True,
        constraints=LinearConstraint(rows, level, level),
        linear_solver=solver,
    )
    assert_solved(res, 1)
    assert res.nit <= 60


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("links", [400, 1000])
def test_a_chain_hangs_as_a_catenary(links, order):
    res = minimize_max(**hanging_chain(links, order))
    a = brentq(lambda a: a * np.sinh(0.5 / a) - 1, 0.1, 1)
    mean_height = (1 + a * np.sinh(1 / a)) * a / 4 - a * np.cosh(0.5 / a)
    assert_solved(res, mean_height, rtol=1e-4)
    assert res.nit <= 100
    # The objective is dense, but the constraints decide the path.
    assert res.linear_solver != "dense" and isinstance(res.jac, np.ndarray)


def test_a_sparse_constraint_keeps_its_pattern_in_a_dense_problem():
    res = minimize_max(**hanging_chain(100, 1))
    assert res.success and res.linear_solver == "dense"
    assert res.nit <= 100


def with_row(call, row, lower, upper):
    extra = LinearConstraint(sparse.csr_array(row), lower, upper)
    return call | {"constraints": [*call["constraints"], extra]}


@each_solver
@pytest.mark.parametrize("shortfall", [0.5, 1e-3])
def test_too_little_force_is_infeasible(shortfall, solver):
    call, limit = least_force(200), 4 * (1 - shortfall)
    call = with_row(call, call["jac"], -limit, limit)
    res = minimize_max(**call, linear_solver=solver)
    assert res.status == 3, summary(res)
    assert res.nit <= 70
    rows = sparse.vstack([c.A for c in call["constraints"]]).toarray()
    excess = np.r_[np.zeros(400), np.full(200, limit)]
    least = linear_optimum(
        np.r_[rows, -rows], np.tile(excess, 2), bounds=call["bounds"]
    )
    assert res.constr_violation == pytest.approx(least, rel=1e-2)


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_below_the_minimum_is_infeasible(seed):
    call, best = planted_program(seed)
    res = minimize_max(**with_row(call, call["jac"], -np.inf, best - 0.1 * abs(best)))
    assert res.status == 3, summary(res)
    assert res.nit <= 90


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_just_above_the_minimum_is_feasible(seed):
    call, best = planted_program(seed)
    res = minimize_max(**with_row(call, call["jac"], -np.inf, best + 1e-6 * abs(best)))
    assert_solved(res, best)


@pytest.mark.parametrize("solver", ["dense", *SPARSE])
@pytest.mark.parametrize("cap", [np.inf, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_a_flow_round_a_cycle_is_unbounded_unless_it_is_capped(seed, cap, solver):
    call = routing(5, seed)
    n = call["x0"].size
    call |= affine(
        sparse.csr_array(-np.eye(1, n)),
        bounds=Bounds(0, np.r_[cap, [np.inf] * (n - 1)]),
    )
    res = minimize_max(**call, linear_solver=solver)
    assert res.nit <= 50
    if cap == np.inf:
        assert res.status == 4, summary(res)
    else:
        assert_solved(res, -cap)


@each_solver
@pytest.mark.parametrize("hessian", [None, band(120)], ids=["linear", "quadratic"])
def test_a_run_and_its_verdict_analyse_one_pattern(hessian, solver, monkeypatch):
    made, original = [], factorizers.GuardedFactorizer.__init__

    def counted(*arguments):
        made.append(arguments)
        original(*arguments)

    monkeypatch.setattr(factorizers.GuardedFactorizer, "__init__", counted)
    call, best = planted_program(0, hessian=hessian)
    assert_solved(minimize_max(**call, linear_solver=solver), best)
    assert len(made) == 1


@each_solver
def test_constraints_whose_factor_cannot_fit_are_refused(solver, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2**20)
    with pytest.raises(MemoryError, match="would fill in"):
        minimize_max(**planted_program(0, 3000, 2000)[0], linear_solver=solver)


def half_dense():
    rng = np.random.default_rng(0)
    return affine(
        sparse.csr_array(rng.normal(size=(900, 300)) * (rng.random((900, 300)) < 0.5))
    )


def dense_objective(call):
    return call | {"jac": call["jac"].toarray()}


@pytest.mark.parametrize(
    ("call", "solvers"),
    [
        (lambda: planted_program(0, 2000, 400)[0], "cholmod scipy"),
        (lambda: dense_objective(planted_program(0, 2000, 400)[0]), "cholmod scipy"),
        (lambda: dense_objective(planted_program(0, 1000, 600)[0]), "cholmod scipy"),
        (lambda: dense_objective(planted_program(0)[0]), "dense"),
        (half_dense, "dense"),
    ],
    ids=["wide program", "dense and wide", "dense objective", "small", "half dense"],
)
def test_auto_takes_the_path_with_the_least_work(call, solvers):
    call = call()
    res = minimize_max(**call, maxiter=0)
    assert res.linear_solver in solvers.split()
    assert sparse.issparse(res.jac) == sparse.issparse(call["jac"])
