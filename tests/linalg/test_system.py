"""One contract for every Newton system, against the matrix written out in full."""

import tracemalloc
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array, eye_array, issparse, vstack

from minimax_optimize import minimize_max
from minimax_optimize._linalg import NewtonMatrix, Shift, make_partition, make_system
from minimax_optimize._linalg.low_rank import LowRank, Update
from minimax_optimize._linalg.pattern import long_rows

SPARSE_SOLVERS = ["scipy", pytest.param("cholmod", marks=pytest.mark.cholmod)]
each_solver = pytest.mark.parametrize("solver", ["dense", "low-rank", *SPARSE_SOLVERS])
M, N = 120, 60
LAYOUTS = {
    "one group": np.zeros(M, int),
    "three groups": np.arange(M) % 3,
    "singles": np.arange(M),
    "pairs": np.arange(M) % (M // 2),
    "many small": np.arange(M) // 4,
    "mixed": np.r_[np.zeros(80, int), 1 + np.arange(20) // 2, 11 + np.arange(20)],
}
each_layout = pytest.mark.parametrize("labels", LAYOUTS.values(), ids=LAYOUTS)


def dense(matrix):
    return matrix.toarray() if issparse(matrix) else matrix


def random_terms(labels, seed=0, full_rows=0, optional=()):
    rng = np.random.default_rng(seed)
    kept = rng.random((M, N)) < 0.05
    kept[np.arange(M), np.arange(M) % N] = kept[:full_rows] = True
    count = labels.max() + 1
    root, level_root = (
        rng.standard_normal((k, k)) * (rng.random((k, k)) < 2 / k) for k in (N, count)
    )
    terms = {
        "tilt": rng.uniform(-1, 1, M),
        "level_diagonal": rng.random(count),
        "level_hessian": level_root @ level_root.T,
        "hessian": csr_array(root @ root.T).sorted_indices(),
        "diagonal": rng.random(N),
    }
    jacobian = csr_array(rng.standard_normal((M, N)) * kept)
    return NewtonMatrix(
        jacobian, rng.uniform(0.1, 10, M), **{k: terms[k] for k in optional}
    )


def written_out(terms, labels, shift):
    count = labels.max() + 1
    tilt = np.ones(M) if terms.tilt is None else terms.tilt
    rows = np.hstack((dense(terms.jacobian), -tilt[:, None] * np.eye(count)[labels]))
    full = rows.T @ (terms.weights[:, None] * rows)
    for block, matrix, diagonal in (
        (full[:N, :N], terms.hessian, terms.diagonal),
        (full[N:, N:], terms.level_hessian, terms.level_diagonal),
    ):
        block += 0 if matrix is None else dense(matrix)
        block += 0 if diagonal is None else np.diag(diagonal)
    full[:N, :N] += np.diag(shift)
    return full


def assert_solves(system, terms, labels, shift):
    assert system.factor(shift)
    rng = np.random.default_rng(9)
    full = written_out(terms, labels, shift)
    for extra in (rng.standard_normal(N), None):
        rows, levels = rng.standard_normal(M), rng.standard_normal(labels.max() + 1)
        rhs = np.r_[terms.jacobian.T @ rows + (0 if extra is None else extra), levels]
        step, expected = system.solve(rows, levels, extra), np.linalg.solve(full, rhs)
        assert_allclose(
            np.r_[step.dx, step.dz], expected, atol=1e-8 * abs(expected).max()
        )
        assert_allclose(step.change, terms.jacobian @ step.dx, atol=1e-10)


def in_form_for(solver, terms):
    """Write the Hessian as a diagonal and outer products, if the solver needs that."""
    if solver != "low-rank" or terms.hessian is None:
        return terms
    base = np.full(terms.hessian.shape[0], np.pi)
    values, axes = np.linalg.eigh(dense(terms.hessian) - np.diag(base))
    return replace(terms, hessian=LowRank(base, (Update(axes.T, np.diag(1 / values)),)))


def assembled(solver, terms, labels):
    system = make_system(solver, make_partition(labels))
    system.assemble(in_form_for(solver, terms))
    return system


COMMON = ("tilt", "level_diagonal", "hessian", "diagonal")


@each_solver
@each_layout
@pytest.mark.parametrize("full_rows", [0, 3])
@pytest.mark.parametrize(
    "optional", [(), COMMON, ("level_hessian",), (*COMMON, "level_hessian")], ids=len
)
def test_the_step_solves_the_system(optional, full_rows, labels, solver):
    terms = random_terms(labels, 0, full_rows, optional)
    assert long_rows(terms.jacobian).sum() == full_rows
    system = assembled(solver, terms, labels)
    for shift in (np.linspace(0.1, 1, N), np.full(N, 50.0)):
        assert_solves(system, terms, labels, shift)


@each_solver
@each_layout
def test_one_system_serves_changing_terms_and_patterns(labels, solver):
    system = make_system(solver, make_partition(labels))
    for seed, full_rows, optional, as_dense in [
        (0, 0, (), False),
        (0, 0, COMMON, False),
        (1, 2, (*COMMON, "level_hessian"), False),
        (2, 0, ("hessian",), True),
        (0, 0, (), False),
    ]:
        terms = random_terms(labels, seed, full_rows, optional)
        if as_dense:
            terms.jacobian, terms.hessian = dense(terms.jacobian), dense(terms.hessian)
        for _ in range(2):  # the second time with new values on the same pattern
            terms.jacobian, terms.weights = 2 * terms.jacobian, terms.weights[::-1]
            system.assemble(in_form_for(solver, terms))
            assert_solves(system, terms, labels, np.ones(N))


@each_solver
def test_a_small_group_that_has_only_long_rows(solver):
    labels = LAYOUTS["many small"]
    terms = random_terms(labels, full_rows=4)
    assert_solves(assembled(solver, terms, labels), terms, labels, np.ones(N))


@each_solver
def test_a_method_without_levels(solver):
    labels = LAYOUTS["one group"]
    terms = random_terms(labels)
    terms.tilt, terms.level_diagonal = np.zeros(M), np.ones(1)
    shift = np.full(N, 0.01 if solver == "low-rank" else 0.0)  # it divides by that
    assert_solves(assembled(solver, terms, labels), terms, labels, shift)


@each_solver
@each_layout
def test_definiteness_is_told_on_both_sides_of_the_edge(labels, solver):
    terms = random_terms(labels, 3, optional=("hessian",))
    terms.hessian = csr_array(terms.hessian - 30 * eye_array(N))
    full = written_out(terms, labels, np.zeros(N))
    reduced = full[:N, :N] - full[:N, N:] @ np.linalg.solve(full[N:, N:], full[N:, :N])
    needed = -np.linalg.eigvalsh(reduced)[0]
    system = assembled(solver, terms, labels)
    assert not system.factor(np.zeros(N))
    assert not system.factor(np.full(N, 0.999 * needed))
    assert_solves(system, terms, labels, np.full(N, 1.001 * needed))


@each_solver
def test_a_matrix_with_nan_is_refused(solver):
    labels = LAYOUTS["one group"]
    terms = random_terms(labels, optional=("diagonal",))
    terms.diagonal[5] = np.nan
    assert not assembled(solver, terms, labels).factor(np.ones(N))


@each_solver
def test_the_shift_grows_until_the_matrix_is_definite(solver):
    labels = LAYOUTS["one group"]
    terms = random_terms(labels)
    shift, metric = Shift(), np.ones(N)
    assert shift.factor(assembled(solver, terms, labels), metric, 1e-3, 1.0)
    assert (shift.value, shift.was_forced) == (1e-3, False)
    terms.hessian = csr_array(-100 * eye_array(N))
    assert shift.factor(assembled(solver, terms, labels), metric, 0.0, 1.0)
    assert shift.was_forced
    assert shift.value <= 8 * 100
    assert np.linalg.eigvalsh(written_out(terms, labels, shift.value * metric))[0] > 0
    assert not shift.factor(assembled(solver, terms, labels), 0 * metric, 0.0, 1.0)


@each_solver
def test_a_huge_weight_does_not_cancel_in_the_level(solver):
    """Eliminating z from x² + w (x − z)² leaves x², however large w is."""
    terms = NewtonMatrix(csr_array([[1.0], [0.0]]), np.array([1e18, 1e-30]))
    system = assembled(solver, terms, np.zeros(2, int))
    assert system.factor(np.array([1e6]))
    step = system.solve(np.zeros(2), np.array([1e6]), None)
    assert_allclose([step.dx[0], step.dz[0]], 1, rtol=1e-2)


def exact_step(terms, extra):
    """Return dx and the forces w (J dx − dz) for one group, in rational arithmetic."""
    exact = np.vectorize(Fraction, otypes=[object])
    rows = exact(np.column_stack((terms.jacobian, -np.ones(terms.weights.size))))
    weighted = exact(terms.weights)[:, None] * rows
    full = rows.T @ weighted + np.diag(exact(np.append(terms.diagonal, 0)))
    full = np.column_stack((full, exact(np.append(extra, -1))))
    for k in range(len(full)):
        pivot_row = full[k] / full[k, k]
        full -= np.outer(full[:, k], pivot_row)
        full[k] = pivot_row
    return full[:-1, -1].astype(float), (weighted @ full[:, -1]).astype(float)


@pytest.mark.parametrize("weight", [1e8, 1e12, 1e16, 1e20])
@pytest.mark.parametrize("repeated", [False, True])
def test_the_low_rank_step_is_accurate_at_any_weight(repeated, weight):
    rng = np.random.default_rng(0)
    jacobian, extra = rng.standard_normal((5, 12)), rng.standard_normal(12)
    if repeated:
        jacobian[1] = jacobian[0]
    weights = np.array([weight, 3 * weight, weight, weight, 1 / weight])
    diagonal = np.where(np.arange(12) < 4, weight, 1.0)  # four bounds are active
    terms = NewtonMatrix(jacobian, weights, diagonal=diagonal)
    system = assembled("low-rank", terms, np.zeros(5, int))
    assert system.factor(np.zeros(12))
    step = system.solve(np.zeros(5), -np.ones(1), extra)
    assert_allclose(step.dx, exact_step(terms, extra)[0], rtol=1e-6)


@pytest.mark.parametrize("solver", ["dense", "low-rank"])
def test_heavy_rows_that_conflict_share_their_misfit_by_weight(solver):
    row = np.random.default_rng(0).standard_normal(12)
    weights, targets = np.array([1e18, 3e18]), np.array([0.0, 4.0])
    terms = NewtonMatrix(np.array([row, row]), weights, np.zeros(2), np.ones(1))
    system = assembled(solver, terms, np.zeros(2, int))
    assert system.factor(np.ones(12))
    step = system.solve(weights * targets, np.zeros(1), None)
    assert_allclose(step.change, 3, rtol=1e-9)


def test_the_low_rank_forces_are_accurate_at_the_vertex_of_a_linear_program():
    rng = np.random.default_rng(0)
    jacobian = rng.standard_normal((4, 12))
    diagonal = np.where(np.arange(12) < 3, 1e-12, 1e12)
    terms = NewtonMatrix(jacobian, np.full(4, 1e12), diagonal=diagonal)
    system = assembled("low-rank", terms, np.zeros(4, int))
    assert system.factor(np.zeros(12))
    step = system.solve(np.zeros(4), -np.ones(1), np.zeros(12))
    expected = exact_step(terms, np.zeros(12))[1]
    assert_allclose(terms.weights * (step.change - step.dz), expected, rtol=1e-6)


def test_the_dense_system_keeps_digits_that_the_normal_equations_lose():
    basis = np.vander(np.linspace(0, 1, 50), 13)
    assert np.linalg.cond(basis) ** 2 > 1e17
    terms = NewtonMatrix(basis, np.ones(50), np.zeros(50), np.ones(1))
    system = assembled("dense", terms, np.zeros(50, int))
    assert system.factor(np.zeros(13))
    target = basis @ np.ones(13)
    assert_allclose(system.solve(target, np.zeros(1), None).change, target, atol=1e-6)


@pytest.mark.parametrize("solver", SPARSE_SOLVERS)
@pytest.mark.parametrize("groups", [None, "each"])
@pytest.mark.parametrize("hess", [None, "2-point"])
def test_full_rows_make_the_sparse_path_allocate_nothing_dense(hess, groups, solver):
    n = 4000
    means = np.array([np.ones(n), np.cos(np.arange(n)), np.linspace(1, 2, n)]) / n

    def values(x):
        return np.r_[x[:-1] ** 2 + x[1:], means @ np.exp(x)]

    def jac(x):
        band = diags_array(
            [2 * x[:-1], np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n)
        )
        return vstack((band, csr_array(means * np.exp(x))))

    call = {"jac": jac, "hess": hess, "groups": groups, "linear_solver": solver}
    tracemalloc.start()
    try:
        res = minimize_max(values, np.ones(n), absolute=True, maxiter=4, **call)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert res.nit == 4
    assert peak < n * n  # bytes: even a square of booleans would show
