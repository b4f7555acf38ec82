"""Every form of objective and derivative, with over."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    basinhopping,
    minimize,
)
from scipy.sparse import csr_array, issparse

from minimax_optimize import MaxObjective, minimize_max
from minimax_optimize._call.methods import METHODS

from .checks import (
    CUBIC,
    EXP,
    RESONANCE,
    SADDLE,
    Counted,
    cubic,
    solve,
    true_objective,
    values,
)


def pair(x, t, shift):
    """Two functions whose peaks move with x. For shift 0.6, x = (0.3, 1) is best."""
    return [
        x[0] ** 2 + 2 * (x[0] - shift) * t - t**2,
        (x[1] - 1) ** 2 + np.cos(t - x[1]),
    ]


def pair_jac(x, t, shift):
    first = np.c_[2 * x[0] + 2 * t, 0 * t]
    return np.array([first, np.c_[0 * t, 2 * (x[1] - 1) + np.sin(t - x[1])]])


def pair_hess(x, t, v, shift):
    v = v.reshape(2, -1)
    return np.diag([2 * v[0].sum(), v[1] @ (2 - np.cos(t - x[1]))])


def part(function, k):
    return lambda *arguments: function(*arguments)[k]


PAIR = {
    "fun_list": pair,
    "x0": [1.0, 0.0],
    "args": (0.6,),
    "over": (-2, 2),
    "groups": [0, 1],
}
LISTED = [part(pair, 0), part(pair, 1)]
DERIVATIVES = {
    "none": {},
    "3-point": {"jac": "3-point"},
    "cs": {"jac": "cs"},
    "jac": {"jac": pair_jac},
    "true": {"fun_list": lambda *a: (pair(*a), pair_jac(*a)), "jac": True},
    "list": {"fun_list": LISTED},
    "lists": {"fun_list": LISTED, "jac": [part(pair_jac, 0), part(pair_jac, 1)]},
    "list, one jac": {"fun_list": LISTED, "jac": pair_jac},
    "sparse": {"jac": lambda *a: csr_array(pair_jac(*a).reshape(-1, 2))},
    "pattern": {"jac_sparsity": np.eye(2)},
    "hess": {"jac": pair_jac, "hess": pair_hess},
    "hessp": {
        "jac": pair_jac,
        "hessp": lambda x, t, p, v, shift: pair_hess(x, t, v, shift) @ p,
    },
    "hessians": {
        "jac": pair_jac,
        "hess": [
            lambda x, t, shift: np.diag([2.0, 0]),
            lambda x, t, shift: np.multiply.outer(
                2 - np.cos(t - x[1]), np.diag([0, 1])
            ),
        ],
    },
    "noise": {"noise": [1e-15, 1e-14]},
}


@pytest.mark.parametrize("form", DERIVATIVES)
def test_each_form_of_derivative(form):
    res = solve(PAIR | DERIVATIVES[form])
    assert res.fun == approx(0.18 + 1, 1e-8)
    assert_allclose(res.peaks, [-0.3, 1], atol=1e-3)
    assert issparse(res.jac) == (form in ("sparse", "pattern"))
    jac = res.jac.toarray() if issparse(res.jac) else res.jac
    assert_allclose(jac, pair_jac(res.x, res.points, 0.6).reshape(-1, 2), atol=1e-5)
    assert_allclose(jac.T @ res.multipliers, 0, atol=1e-3)
    assert_allclose(res.multipliers.reshape(2, -1).sum(1), 1, rtol=1e-6)
    assert (res.nhev > 0) == form.startswith("hess")


def test_the_fields_refer_to_the_points():
    res = solve(EXP)
    assert (np.diff(res.points) > 0).all()
    assert_array_equal(res.points[res.active], res.peaks)
    assert_allclose(np.abs(res.fvec[res.active]), res.fun, rtol=1e-8)
    assert_allclose(res.jac, np.vander(res.points, 5), rtol=1e-5, atol=1e-5)
    assert_allclose(res.jac.T @ res.multipliers, 0, atol=1e-5)
    assert np.abs(res.multipliers[res.active]).sum() == approx(1, 1e-6)
    assert type(pickle.loads(pickle.dumps(res))) is OptimizeResult


@pytest.mark.parametrize("outer", [[1, 2], (np.sum, np.ones_like, np.zeros_like)])
def test_groups_combine_by_outer(outer):
    weight = 1 if callable(outer[0]) else 2
    assert solve(PAIR, outer=outer).fun == approx(0.18 + weight, 1e-8)


def test_a_mask_marks_functions():
    def both(x, t):
        return [x[0] - t, 3 * x[0] - 1 - 9 * t]

    call = {"fun_list": both, "x0": [0.0], "over": (0, 2), "absolute": [True, False]}
    assert solve(call).fun == approx(1.25, 1e-8)


def test_maximin_keeps_the_sign():
    def distance(x, t):
        return np.hypot(2 * np.cos(t) - x[0], np.sin(t) - x[1])

    call = {"fun_list": distance, "over": (0, 2 * np.pi), "maximin": True}
    res = solve(call, x0=[0.3, 0.1], bounds=[(-1, 1), (-0.5, 0.5)])
    assert res.fun == approx(1, 1e-8)
    assert_allclose(res.peaks, [np.pi / 2, 3 * np.pi / 2], atol=1e-3)


def test_complex_values():
    def error(c, t):  # 1/(z − a) on the unit circle has the minimum a⁻ⁿ/(a² − 1)
        z = np.exp(1j * t)
        return np.polyval(c, z) - 1 / (z - 2)

    res = solve(CUBIC, fun_list=error, x0=np.zeros(4), over=(0, np.pi))
    assert res.fun == approx(2.0**-3 / 3, 1e-7)


@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": [(None, None), (1, 2), (None, None)]},
        {"constraints": LinearConstraint([0, 1, 0], 1, 1)},
        {"constraints": NonlinearConstraint(lambda c: np.exp(c[1]), np.e, np.inf)},
    ],
)
def test_bounds_and_constraints_from_a_lower_infeasible_start(limits):
    res = solve(CUBIC, x0=[0, 0.75, 0], **limits)
    assert res.fun == approx(2 / 27**0.5, 1e-7)


def test_iterators_last_for_all_rounds():
    limits = {"constraints": iter([LinearConstraint([0, 1, 0], 1, 1)])}
    call = CUBIC | {"fun_list": iter([cubic]), "over": iter([(-1, 1)])}
    assert minimize_max(**call, **limits).fun == approx(2 / 27**0.5, 1e-7)


def test_infeasible_and_unbounded_problems_keep_their_status():
    clash = [LinearConstraint([1, 0, 0], 1, 2), LinearConstraint([1, 0, 0], 3, 4)]
    assert minimize_max(**CUBIC, constraints=clash).status == 3
    assert minimize_max(lambda x, t: x[0] + t, [0.0], over=(0, 1)).status == 4


@pytest.mark.parametrize(
    "over",
    [
        [(0.7, 1), (-1, -0.2), (0.1, 0.1)],
        [(-1, 0.3), (0, 0.1), (0.2, 1)],
        [(0, 0), (0.5, 0.5), (0.6, 0.6), (1, 1)],
        Bounds([0.1], [0.7]),
        Bounds([0.1, 0.3, -0.7], [0.7, 0.3, 0.1]),
    ],
)
def test_no_call_leaves_the_domain(over):
    is_box = isinstance(over, Bounds)
    error = Counted(lambda c, t: cubic(c, t.sum(0) if is_box else t))
    res = solve(CUBIC, fun_list=error, over=over)
    t = np.hstack(error.points)
    assert t.shape[:-1] == res.points.shape[:-1] == res.peaks.shape[:-1]
    if is_box:
        assert ((over.lb <= t.T) & (over.ub >= t.T)).all()
    else:
        assert np.any([(a <= t) & (t <= b) for a, b in over], axis=0).all()


def test_a_function_may_overwrite_its_arguments():
    def spoiling(c, t):
        error = cubic(c, t)
        c[:], t[:] = 9, 9
        return error

    assert minimize_max(**CUBIC | {"fun_list": spoiling}).fun == approx(0.25, 1e-8)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"dual-barrier"}))
def test_each_method(method):
    res = solve(CUBIC, method=method, tol=1e-7)
    assert res.fun == approx(0.25, 1e-6)
    assert res.method == method


def test_as_a_method_of_scipy():
    options = {"over": (-1, 1), "absolute": True, "initial_points": 200}
    res = minimize(cubic, np.zeros(3), method=minimize_max, options=options)
    assert res.fun == approx(0.25, 1e-8)


def test_a_warm_start_saves_iterations():
    cold = solve(EXP)
    start = {"initial_points": cold.points, "initial_multipliers": cold.multipliers}
    warm = solve(EXP, x0=cold.x, **start)
    assert warm.nit < cold.nit / 2


@pytest.mark.parametrize("call", [EXP, RESONANCE, SADDLE])
def test_workers_give_the_serial_result(call):
    serial = minimize_max(**call)
    with ThreadPoolExecutor(2) as pool:
        threads = minimize_max(**call, workers=pool.map)
    for res in threads, minimize_max(**call, workers=2):
        assert_array_equal(res.x, serial.x)
        assert res.nfev == serial.nfev


def test_the_scalar_objective_is_the_maximum_over_the_domain():
    keywords = {key: value for key, value in PAIR.items() if key != "x0"}
    objective, x = MaxObjective(**keywords), np.array([0.5, 0.2])
    assert objective(x) == approx(true_objective(PAIR, x), 1e-9)
    assert pickle.loads(pickle.dumps(objective))(x) == objective(x)
    lowest = MaxObjective(cubic, over=(0, 1), maximin=True)
    assert lowest([0.0]) == -values(CUBIC, [0.0], np.ones(1)).item()
    assert MaxObjective(lambda x, t: np.sqrt(x - t), over=(0, 1))([0.5]) == np.inf


def test_a_global_search_over_a_continuum():
    def error(x, t):
        return np.sin(x[0] * t) - np.sin(5 * t) + 0.1

    objective = MaxObjective(error, over=(0, 3), absolute=True, initial_points=100)
    local = {"method": objective.minimizer}
    res = basinhopping(objective, [1.0], 8, stepsize=4, minimizer_kwargs=local, seed=0)
    assert res.fun == approx(0.1, 1e-6)
    assert objective(res.x) == approx(res.fun, 1e-8)


@pytest.mark.parametrize("as_pair", [False, True])
def test_complex_peaks_are_followed_with_their_jacobian(as_pair):
    """The one peak moves with x, and its phase turns fast."""

    def gain(x, w):
        return (1 + x[0] ** 2 + (x[1] - 1) ** 2) / (x[1] - w**2 + 1j * x[0] * w)

    def slopes(x, w):
        above = np.array([2 * x[0], 2 * (x[1] - 1)])
        below = np.stack((1j * w, 1 + 0 * w), axis=1)
        return (above - gain(x, w)[:, None] * below) / (x[1] - w**2 + 1j * x[0] * w)[
            :, None
        ]

    def pair(x, w):
        return gain(x, w), slopes(x, w)

    call = {"x0": [0.01, 1.0], "over": (0, 9), "absolute": True}
    given = (
        {"fun_list": pair, "jac": True}
        if as_pair
        else {"fun_list": gain, "jac": slopes}
    )
    res, from_values = minimize_max(**call, **given), minimize_max(gain, **call)
    assert res.success and from_values.success
    assert res.fun == pytest.approx(from_values.fun, 1e-7)
