"""Terms in every place and form that a call has."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import NonlinearConstraint, OptimizeResult, basinhopping
from scipy.sparse import csr_array, diags_array, eye_array, issparse

from minimax_optimize import (
    LargestEigenvalue,
    MaxObjective,
    Norm,
    SemiInfiniteConstraint,
    SpectralNorm,
    minimize_max,
)

TARGET = np.array([3.0, 4.0, 0.3, 0.4])
SHRUNK = [2.4, 3.2, 0, 0]  # each pair moves by 1 towards zero, and stops there
LASSO = {"x0": np.ones(4), "groups": "each"}


def misfit(x):
    return (x - TARGET) @ (x - TARGET) / 2


def misfit_jac(x):
    return x - TARGET


def pairs(x):
    return x.reshape(2, 2)


def assert_solved(res, best):
    assert res.success, res.message
    assert res.fun == approx(best, 1e-7)
    assert res.fun - best <= 10 * res.fun_error + 1e-15


EYE = np.eye(4)
FORMS = {
    "values": ([misfit, Norm(pairs)], {}),
    "term first": ([Norm(pairs), misfit], {}),
    "two terms": ([Norm(lambda x: x[:2]), misfit, Norm(lambda x: x[2:])], {}),
    "complex": ([misfit, Norm(lambda x: pairs(x) @ [[1], [1j]])], {}),
    "matrices": ([misfit, SpectralNorm(lambda x: x.reshape(2, 1, 2))], {}),
    "eigenvalues": (
        [
            misfit,
            LargestEigenvalue(
                lambda x: (pairs(x) @ [[1, 0, 0, -1], [0, 1, 1, 0]]).reshape(2, 2, 2)
            ),
        ],
        {},
    ),
    "3-point": ([misfit, Norm(pairs)], {"jac": "3-point"}),
    "cs": ([misfit, Norm(pairs)], {"jac": "cs"}),
    "own jac": ([misfit, Norm(pairs, lambda x: EYE.reshape(2, 2, 4))], {}),
    "constant": ([misfit, Norm(pairs, EYE)], {"jac": [misfit_jac, None]}),
    "sparse": ([misfit, Norm(pairs, eye_array(4))], {"jac": [misfit_jac, None]}),
    "true": (
        [lambda x: (misfit(x), misfit_jac(x)), Norm(lambda x: (pairs(x), EYE), True)],
        {"jac": True},
    ),
    "pattern": (
        [misfit, Norm(pairs)],
        {"jac_sparsity": [[1] * 4, [1, 1, 0, 0], [0, 0, 1, 1]]},
    ),
    "hess": (
        [Norm(pairs, EYE), misfit],
        {"jac": [None, misfit_jac], "hess": lambda x, v: v[2] * EYE},
    ),
    "hessians": (
        [Norm(pairs, EYE), misfit],
        {"jac": [None, misfit_jac], "hess": [None, lambda x: EYE]},
    ),
    "hessp": (
        [Norm(pairs, EYE), misfit],
        {"jac": [None, misfit_jac], "hessp": lambda x, p, v: v[2] * p},
    ),
    "2-point": ([misfit, Norm(pairs, lambda x: EYE, "2-point")], {}),
    "absolute": ([misfit, Norm(pairs)], {"absolute": True}),
    "noise": ([misfit, Norm(pairs)], {"noise": [1e-16] * 3}),
    "bounds": ([misfit, Norm(pairs)], {"bounds": [(-9, 9)] * 4}),
    "interior": ([misfit, Norm(pairs)], {"engine": "interior"}),
    "workers": ([misfit, Norm(pairs)], {"workers": 2}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_group_lasso_in_each_form(form):
    functions, keywords = FORMS[form]
    res = minimize_max(functions, **LASSO, **keywords)
    assert_solved(res, 0.5 + 0.125 + 4)
    assert_allclose(res.x, SHRUNK, atol=1e-4)
    assert_allclose(np.sort(res.fvec), [0, 0.625, 4], atol=1e-4)
    assert_allclose(res.multipliers, 1)
    assert_allclose(res.multipliers @ res.jac, 0, atol=1e-4)
    assert issparse(res.jac) == (form in ("sparse", "pattern"))
    assert (res.nhev > 0) == form.startswith("hess")
    assert type(pickle.loads(pickle.dumps(res))) is OptimizeResult


def test_the_callback_and_the_counts_are_those_of_the_true_problem():
    calls, seen = [0], []

    def counted(x):
        calls[0] += 1
        return pairs(x)

    def callback(intermediate_result):
        x = intermediate_result.x
        seen.append(intermediate_result.fun - misfit(x) - Norm(pairs)(x).sum())

    res = minimize_max([misfit, Norm(counted)], **LASSO, callback=callback)
    assert len(seen) == res.nit
    assert_allclose(seen, 0, atol=1e-12)
    assert calls[0] <= res.nfev < 1.5 * calls[0]


@pytest.mark.parametrize("limit", [{"maxiter": 3}, {"maxfev": 40}, {"maxtime": 0}])
def test_a_stopped_run_has_the_true_value(limit):
    res = minimize_max([misfit, Norm(pairs)], **LASSO, **limit)
    assert res.status == 1
    assert res.fun == approx(misfit(res.x) + Norm(pairs)(res.x).sum())
    assert res.nfev <= limit.get("maxfev", np.inf)


def test_the_hessian_of_a_term_gets_weights_in_its_shape():
    weights = []

    def hess(x, v):
        weights.append(v)
        return np.diag([(v[0].conj() * 2j).real, 0])

    term = Norm(
        lambda x: [1j * x[0] ** 2 + 1j, x[1]], lambda x: [[2j * x[0], 0], [0, 1]], hess
    )
    assert_solved(minimize_max(term, [2.0, 1.0]), 1)
    assert_allclose(weights[-1], [1j, 0], atol=1e-4)


def test_a_norm_may_vanish_altogether():
    res = minimize_max(Norm(lambda x: [x[0] ** 2 - 2, x[0] * x[1] - 1]), [1.0, 1.0])
    assert res.success
    assert res.fun < 1e-12


@pytest.mark.parametrize("jac", [None, np.outer([3, 1, 1], [1, 1j])])
def test_a_modulus_may_vanish(jac):
    def distances(x):
        return [3, 1, 1] * (x[0] + 1j * x[1] - np.array([0, 4, 4j]))

    res = minimize_max(distances, [1.0, 1.0], jac=jac, absolute=True, groups="each")
    assert_solved(res, 8)
    assert_allclose(res.fvec, distances(res.x))
    assert_allclose((res.multipliers @ res.jac).real, 0, atol=1e-5)


def test_a_term_under_an_upper_limit():
    """The limit holds x[0] at 1 through a double singular value."""
    limit = NonlinearConstraint(
        SpectralNorm(lambda x: [[x[0], x[1]], [x[1], x[0]]]), -np.inf, 1
    )
    res = minimize_max(lambda x: -x[0] - x[1] / 2, [0.0, 0.0], constraints=limit)
    assert_solved(res, -1)
    assert res.constr_violation < 1e-8
    assert_allclose(res.constr_multipliers[0], [1], 1e-5)


def test_limits_that_cannot_hold():
    limit = NonlinearConstraint(Norm(lambda x: x - [[0, 0], [4, 0]]), -np.inf, 1)
    res = minimize_max(lambda x: x[1], [1.0, 1.0], constraints=limit)
    assert res.status == 3
    assert res.constr_violation == approx(1, 1e-4)


def test_an_unbounded_eigenvalue():
    assert minimize_max(LargestEigenvalue(np.diag), [1.0, 2.0]).status == 4


@pytest.mark.parametrize("jac", [None, np.eye(2)])
def test_at_a_lower_limit_and_under_maximin_a_term_is_its_values(jac):
    term = Norm(lambda x: x - [0.1, 0], jac)
    outside = NonlinearConstraint(term, 1, np.inf)
    assert_solved(minimize_max(lambda x: x @ x, [-1.0, 1.0], constraints=outside), 0.81)
    res = minimize_max(term, [0.5, 0.5], maximin=True, bounds=[(0, 3.1), (0, 4)])
    assert res.fun == approx(5)


@pytest.mark.parametrize("method", ["interior-point", "sum-exp"])
@pytest.mark.parametrize("jac", [None, np.tile(np.eye(2), (2, 1))])
def test_the_other_methods_take_the_values(method, jac):
    term = Norm(lambda x: x - [[0, 0], [4, 2]], jac)
    assert minimize_max(term, [1.0, 3.0], method=method).fun == approx(5**0.5, 1e-6)


def test_total_variation_stays_sparse():
    n = 2000
    data, steps = (
        np.repeat([0.0, 1.0], n // 2),
        diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)),
    )
    term = Norm(lambda x: 50 * np.diff(x)[:, None], 50 * csr_array(steps))
    res = minimize_max(
        [lambda x: (x - data) @ (x - data) / 2, term],
        data,
        groups="each",
        jac=[lambda x: x - data, None],
        hess=lambda x, v: v[0] * eye_array(n),
    )
    assert_solved(res, n * 0.05**2 / 2 + 50 * 0.9)
    assert res.linear_solver != "dense"


def test_a_long_sparse_norm():
    n = 3000
    far = Norm(lambda x: x - 1, eye_array(n))
    res = minimize_max(
        [far, Norm(lambda x: 2 * x, 2 * eye_array(n))], np.full(n, 0.5), groups="each"
    )
    assert_solved(res, n**0.5)


@pytest.mark.parametrize("solver", ["auto", "dense", "scipy"])
@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("beside", [[], [lambda w: w.sum() - 9]])
def test_the_fastest_chain_on_a_path(solver, phase, beside):
    """Its slopes are sparse, and its Hessian is not."""
    n = 10
    steps = np.diff(np.eye(n), axis=0)
    slopes = csr_array(
        -phase * np.einsum("ei,ej->ije", steps, steps).reshape(n * n, -1)
    )
    term = SpectralNorm(
        lambda w: phase * (np.eye(n) - 1 / n) + (slopes @ w).reshape(n, n), slopes
    )
    res = minimize_max([term, *beside], np.zeros(n - 1), linear_solver=solver)
    assert_solved(res, np.cos(np.pi / n))
    assert not issparse(res.jac)


def turning(x, t):
    """Its singular values are |x₀ − t| ± |x₁|."""
    return np.multiply.outer(x[0] - t, np.eye(2)) + x[1] * np.eye(2)[::-1]


def turning_jac(x, t):
    return np.broadcast_to(np.dstack((np.eye(2), np.eye(2)[::-1])), (t.size, 2, 2, 2))


@pytest.mark.parametrize("jac", [None, turning_jac])
def test_a_term_over_an_interval(jac):
    res = minimize_max(SpectralNorm(turning, jac), [0.0, 1.0], over=(1, 3))
    assert_solved(res, 1)
    assert_allclose(res.peaks, [1, 3])
    assert_allclose(res.fvec, SpectralNorm(turning)(res.x, res.points))
    assert_allclose(res.multipliers @ res.jac, 0, atol=1e-5)


def test_the_hessian_of_a_term_over_an_interval():
    def hess(x, t, v):
        assert v.shape == (t.size, 2, 2)
        return np.zeros((2, 2))

    res = minimize_max(
        SpectralNorm(turning, turning_jac, hess), [0.0, 1.0], over=(1, 3)
    )
    assert_solved(res, 1)
    assert res.nhev > 0


def test_several_terms_of_t_keep_their_subgradients():
    def many(x, t):
        return np.multiply.outer(np.linspace(0.5, 1, 100), turning(x, t))

    res = minimize_max(SpectralNorm(many), [0.0, 1.0], over=(1, 3))
    assert_solved(res, 1)
    assert res.jac.shape == (100 * res.points.size, 2)
    assert_allclose(res.multipliers @ res.jac, 0, atol=1e-5)


def test_pairs_beside_the_plain_values_of_a_term():
    functions = [
        lambda x: (misfit(x), misfit_jac(x)),
        Norm(lambda x: (pairs(x + 9), EYE), True),
    ]
    res = minimize_max(functions, **LASSO, jac=True, method="interior-point")
    assert_solved(res, minimize_max(functions, **LASSO, jac=True).fun)
    assert MaxObjective(functions, jac=True, groups="each")(res.x) == approx(res.fun)


def test_terms_with_and_without_a_domain():
    functions = [SpectralNorm(turning), Norm(lambda x: 2 * x), lambda x: x[0] ** 2]
    res = minimize_max(functions, [1.0, 1.0], over={0: (1, 3)}, groups=[0, 1, 2])
    assert_solved(res, 3)
    assert_allclose(res.multipliers @ res.jac, 0, atol=1e-5)


def test_a_term_in_a_semi_infinite_constraint():
    limit = SemiInfiniteConstraint(SpectralNorm(turning), -np.inf, 4, (1, 3))
    assert_solved(
        minimize_max(lambda x: -x[0] - x[1] / 2, [2.0, 1.0], constraints=limit), -5
    )


def test_the_peak_gain_of_a_resonant_system():
    def transfer(x, w):
        s, damping = 1j * w[:, None, None], 0.01 / (1 + (x[0] - 2) ** 2)
        return np.array([[1, 0], [0, 0.5]]) / (
            s * s / x[0] ** 2 + 2 * damping * s / x[0] + 1
        )

    res = minimize_max(
        SpectralNorm(transfer), [1.0], bounds=[(0.1, 9)], over=(0, np.inf)
    )
    assert_solved(res, 50 / (1 - 1e-4) ** 0.5)


def test_calling_a_term_gives_its_values():
    stack = np.random.default_rng(0).normal(size=(2, 3, 4, 4))
    stack += stack.swapaxes(2, 3)
    for kind, expected in [
        (Norm, np.linalg.norm(stack, axis=-1)),
        (SpectralNorm, np.linalg.norm(stack, 2, axis=(2, 3))),
        (LargestEigenvalue, np.linalg.eigvalsh(stack).max(-1)),
    ]:
        term = pickle.loads(pickle.dumps(kind(np.multiply)))
        assert_allclose(term(1.0, stack), expected)
        assert np.isnan(term(np.nan, stack)).all()
    assert Norm(np.asarray)([3e200, 4e200]) == approx(5e200)


def test_a_global_search_takes_terms():
    objective = MaxObjective([misfit, Norm(pairs)], groups="each")
    assert objective(TARGET) == approx(5.5)
    local = {"method": objective.minimizer}
    assert basinhopping(
        objective, TARGET, 1, minimizer_kwargs=local, seed=0
    ).fun == approx(4.625)


def test_a_kink_in_a_plain_value_names_the_terms():
    res = minimize_max(lambda x: misfit(x) + Norm(pairs)(x).sum(), np.ones(4))
    assert res.status == 2
    assert "Norm, SpectralNorm, LargestEigenvalue or worst" in res.message


@pytest.mark.parametrize(
    ("functions", "keywords", "message"),
    [
        (Norm(misfit), {}, r"Norm must return shape \(..., k\).*gave shape \(\)"),
        (SpectralNorm(misfit_jac), {}, r"shape \(..., p, q\).*gave shape \(4,\)"),
        (LargestEigenvalue(lambda x: x[None]), {}, r"square .* shape \(1, 4\)"),
        (LargestEigenvalue(lambda x: pairs(x - TARGET)), {}, "must return Hermitian"),
        (LargestEigenvalue(lambda x: [[1, x[0]], [1, 0]]), {}, "must return Hermitian"),
        (Norm(pairs, np.eye(3)), {}, r"fun_list.jac must have shape \(4, 4\)"),
        ([misfit, Norm(lambda x: 1 / (x - 1))], {}, r"fun_list\[1\] must be finite"),
        ([misfit, Norm(pairs)], {"jac": misfit_jac}, "None for each term"),
        ([misfit, Norm(pairs)], {"groups": [0, 1]}, "groups must be 'each' or 3"),
        ([misfit, Norm(pairs)], {"noise": [0, 0]}, "noise must have one entry"),
        (Norm(pairs, hess="exact"), {}, "hess must be '2-point' if text"),
        (Norm(lambda x, t: np.outer(t, x), EYE), {"over": (0, 1)}, "a constant matrix"),
        (Norm(pairs), {"linear_solver": "low-rank"}, "cannot honour terms"),
    ],
)
def test_a_mistake_is_named(functions, keywords, message):
    with pytest.raises(ValueError, match=message):
        minimize_max(functions, np.ones(4), **keywords)


def test_a_term_needs_a_callable():
    with pytest.raises(TypeError, match="Norm needs a callable"):
        Norm(np.ones(3))


def test_a_start_at_which_the_norm_vanishes():
    res = minimize_max(Norm(lambda x: x * x - [2, 3]), np.sqrt([2, 3]))
    assert res.success
    assert res.fun < 1e-14
