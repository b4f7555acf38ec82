"""Each error and warning names the argument, what was expected and what came."""

import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
)
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import aslinearoperator

from minimax_optimize import minimize_max
from minimax_optimize._linalg import memory

from . import samples
from .samples import START, assert_solved


def solve(**keywords):
    return minimize_max(**{"fun_list": samples.values, "x0": START, **keywords})


def second(function):
    return {"fun_list": [samples.quartic, function]}


def later(first, then):
    """A function that gives `first` at the start, and `then` elsewhere."""
    return lambda x: first if tuple(x) == START else then


def outer(h=np.sum, grad=np.ones_like, hess=np.zeros_like):
    return {"outer": (h, grad, hess), "groups": [0, 0, 1]}


def constrained(*args, **keywords):
    return {
        "constraints": [
            LinearConstraint([1, 1]),
            NonlinearConstraint(*args, **keywords),
        ]
    }


class Unreadable:
    def __array__(self, *args, **keywords):
        raise TypeError("on another device")


VALUE_ERRORS = [
    ({"method": "primal_dual"}, "method must be one of .* mean 'primal-dual'"),
    ({"method": "sum-exp", "groups": "each"}, "'sum-exp' cannot honour groups"),
    ({"method": "sum-exp", "outer": 2}, "cannot honour outer. Use 'primal-dual'"),
    ({"method": "interior-point", "bounds": [(0, 1)] * 2}, "cannot honour bounds"),
    (
        {"method": "dual-barrier", "constraints": LinearConstraint([1, 1], 0)},
        "cannot honour constraints",
    ),
    ({"linear_solver": "lu"}, "linear_solver must be one of 'auto', .* got 'lu'"),
    ({"tol": -1}, r"tol must be a number in \[0, inf\], but got -1"),
    ({"maxiter": "9"}, "maxiter must be a number .* got '9'"),
    ({"maxfev": np.nan}, "maxfev must be a number .* got nan"),
    ({"maxtime": -1.5}, "maxtime must be a number .* got -1.5"),
    ({"x_scale": "auto"}, "x_scale, if text, must be one of 'jac'"),
    ({"x_scale": [1, 0]}, r"x_scale must be one positive number or 2 .* \[1, 0\]"),
    ({"finite_diff_rel_step": [1, 1, 1]}, "finite_diff_rel_step must be one positive"),
    ({"workers": 0}, "workers must be a positive integer, .* got 0"),
    ({"workers": 2.5}, "workers must be a positive integer, .* got 2.5"),
    ({"initial_multipliers": [1, 1]}, "initial_multipliers must be 3 finite .* got 2"),
    ({"initial_multipliers": [1, 1, np.nan]}, "of which 2 are finite"),
    (
        {"initial_multipliers": [1, -2, 1]},
        "not be negative outside absolute, but got -2",
    ),
    ({"x0": []}, r"x0 must be a non-empty vector, but got shape \(0,\)"),
    ({"x0": np.eye(2)}, r"x0 must be a non-empty vector, but got shape \(2, 2\)"),
    ({"x0": [1, np.inf]}, r"x0 must be finite, but x0\[1\] is inf"),
    ({"x0": np.ma.array([1, 2], mask=[1, 0])}, r"x0\[0\] is nan"),
    ({"fun_list": []}, "fun_list must hold at least one callable"),
    ({"fun_list": lambda x: []}, "fun_list must return at least one value"),
    (second(lambda x: [1, np.nan]), r"fun_list\[1\] must be finite at x0, .* 2 is nan"),
    (
        {**second(lambda x: complex(1, np.inf)), "absolute": True},
        r"fun_list\[1\] must be finite at x0, but value 1 is inf",
    ),
    (second(later(1, [1, 2])), r"fun_list\[1\] must always .* gave 1 and then 2"),
    ({"jac": True}, r"fun_list must return \(value, derivative\), but got ndarray"),
    ({"jac": True, "fun_list": lambda x: (1, 2, 3)}, "but got 3 items"),
    (
        {"jac": True, "fun_list": [lambda x: (1, x), lambda x: (1, [1])]},
        r"derivative from fun_list\[1\] must have shape \(1, 2\), but got \(1,\)",
    ),
    ({"jac": "central"}, "jac must be one of .* got 'central'"),
    ({"jac": lambda x: np.ones((2, 3))}, r"jac must have shape \(3, 2\), .* \(2, 3\)"),
    ({"jac": lambda x: eye_array(2)}, r"jac must have shape \(3, 2\), .* \(2, 2\)"),
    ({**second(samples.bowl), "jac": [np.sin, np.sum]}, r"jac\[1\] must have shape"),
    ({**second(samples.bowl), "jac": [np.sin]}, "each of the 2 entries .* got 1"),
    ({"jac": np.full((3, 2), np.nan)}, "jac must be finite"),
    ({"jac_sparsity": np.eye(2)}, r"jac_sparsity must have shape \(3, 2\)"),
    (
        {"fun_list": lambda x: 1j * x, "absolute": True, "jac": "cs"},
        "jac='cs' needs real values",
    ),
    ({"hess": "exact"}, "hess must be a callable, .* got 'exact'"),
    ({"hess": [np.diag] * 2}, "hess must have one callable for each of the 3 .* got 2"),
    ({"hess": lambda x, v: np.eye(3)}, r"hess must have shape \(2, 2\), .* \(3, 3\)"),
    ({"hess": [np.diag, np.diag, np.sin]}, r"hess\[2\] must have shape \(2, 2\)"),
    ({"hessp": lambda x, p, v: v}, "hessp must return 2 numbers, but gave 3"),
    ({"absolute": [True, False]}, "absolute must be True, False or 3 booleans.* got 2"),
    ({"absolute": [0, 1, 2]}, "absolute must be .* of type int"),
    ({"maximin": "no"}, "maximin must be True or False, but got 'no'"),
    ({"maximin": [True, False]}, "maximin must be True or False"),
    ({"maximin": True, "absolute": True}, "maximin cannot be combined with absolute"),
    ({"maximin": True, **outer()}, "maximin cannot be combined with a callable outer"),
    ({"groups": "all"}, "groups must be 'each' or 3 integers, but got 'all'"),
    ({"groups": [0, 1]}, "groups must be 'each' or 3 integers, .* got 2"),
    ({"groups": [0, 1, np.nan]}, "groups must have a label .* one is missing"),
    ({"outer": np.sum}, "outer must be weights or three callables"),
    ({"outer": [1, 2]}, "outer must have one positive weight for each of the 1 groups"),
    ({"outer": [1, 0, 1], "groups": "each"}, "one positive weight"),
    (outer(h=np.exp), "outer's h must return one number, but gave 2"),
    (outer(grad=np.sum), "outer's grad must return .* 2 groups, but gave 1"),
    (outer(grad=lambda z: [1, -3]), "outer's h must be increasing, .* entry -3"),
    (outer(hess=lambda z: np.eye(3)), r"outer's hess must have shape \(2, 2\)"),
    ({"bounds": (0, 1)}, r"bounds must be a Bounds or 2 \(min, max\) pairs, .* \(2,\)"),
    ({"bounds": 5}, "bounds must be a Bounds or 2"),
    ({"bounds": Bounds([0] * 3, 1)}, "each of the 2 variables, but got 3"),
    ({"bounds": [(0, 1), (2, 1)]}, r"min <= max, but got \(2.0, 1.0\) for x\[1\]"),
    ({"bounds": [(np.nan, 1), (0, 1)]}, r"min <= max, .* for x\[0\]"),
    ({"constraints": {"type": "le"}}, r"constraints\[0\]\['type'\] must be .* 'le'"),
    (
        {"constraints": LinearConstraint([1, 1, 1])},
        r"constraints\[0\].A must have shape",
    ),
    (
        constrained(np.sin, [0] * 3, 1),
        r"constraints\[1\] has 2 values, but got 3 lower",
    ),
    (constrained(np.sin, 1, 0), r"constraints\[1\] must have lb <= ub"),
    (constrained(lambda x: np.inf, 0, 1), r"constraints\[1\] must be finite at x0"),
    (constrained(later(1, [1, 1]), 0, 1), r"constraints\[1\] must always return"),
    (constrained(np.sin, 0, 1, np.cos), r"constraints\[1\].jac must have shape"),
    (
        constrained(np.sin, 0, 0.5, hess=lambda x, v: v),
        r"constraints\[1\].hess must have shape",
    ),
]
TYPE_ERRORS = [
    ({"callback": 3}, "callback must be callable, but got 3"),
    ({"options": ["disp"]}, "options must be a dict, but got list"),
    ({"max_iter": 3}, r"minimize_max\(\) got an unexpected .* mean 'maxiter'"),
    ({"absolut": True}, "unexpected keyword 'absolut' .* mean 'absolute'"),
    ({"alpha": 3}, "unexpected keyword 'alpha' for method 'primal-dual'"),
    ({"x0": None}, "x0 must be numeric, but got None"),
    ({"x0": ["1", "2"]}, "x0 must be numeric, but got '1'"),
    ({"x0": [1j, 2]}, "x0 must be real, but got complex"),
    ({"x0": Unreadable()}, "x0 must be an array .* Unreadable: on another device"),
    ({"fun_list": 3.0}, "fun_list must be a callable or a sequence .* got float"),
    (second(3), r"fun_list\[1\] must be callable, but got 3"),
    (second(lambda x: None), r"fun_list\[1\] must be numeric, but got None"),
    (second(later(1, None)), r"fun_list\[1\] must be numeric, but got None"),
    (second(lambda x: "1.5"), r"fun_list\[1\] must be numeric, but got '1.5'"),
    (second(lambda x: [1, None]), r"fun_list\[1\] must be numeric, but got None"),
    (second(lambda x: {"f": 1}), r"fun_list\[1\] must be numeric, but got \{'f'"),
    (second(lambda x: 1j), r"fun_list\[1\] must return real .* under absolute=True"),
    (
        {**second(later(1, 1j)), "absolute": True},
        r"fun_list\[1\] must return real .* complex type at x0 as well",
    ),
    (
        {**second(lambda x: 1j), "absolute": [True, False]},
        r"fun_list\[1\] must return real values where absolute is False",
    ),
    (
        {**second(later(1 + 0j, 1j)), "absolute": [True, False]},
        "where absolute is False, but value 1 is complex",
    ),
    ({"jac": lambda x: None}, "value of jac must be numeric, but got None"),
    ({"jac": lambda x: np.full((3, 2), 1j)}, "Jacobian of fun_list must be real"),
    ({"hessp": 3}, "hessp must be callable, but got 3"),
    ({"absolute": "yes"}, "absolute must be numeric, but got 'yes'"),
    ({"bounds": [(0, "a"), (0, None)]}, "bounds must be numeric, but got 'a'"),
    ({"constraints": np.sum}, r"constraints\[0\] must be a LinearConstraint, "),
    (
        {"constraints": {"type": "eq"}},
        r"constraints\[0\] needs a callable fun, .* None",
    ),
]


@pytest.mark.parametrize(
    ("error", "keywords", "message"),
    [
        pytest.param(error, keywords, message, id=message)
        for error, cases in ((ValueError, VALUE_ERRORS), (TypeError, TYPE_ERRORS))
        for keywords, message in cases
    ],
)
def test_bad_input(error, keywords, message):
    with pytest.raises(error, match=message):
        solve(**keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"max_iter": 1}}, "option 'max_iter' .* Did you mean 'maxiter'"),
        ({"options": {"jac": "cs"}}, "option 'jac'. Pass it as an argument of its own"),
        (
            {"constraints": LinearConstraint([1, 1], 0, keep_feasible=True)},
            r"`keep_feasible` is ignored by this method \(constraints\[0\]\)",
        ),
    ],
)
def test_a_warning_points_at_the_call_and_the_run_goes_on(keywords, message):
    with pytest.warns(OptimizeWarning, match=message) as caught:
        assert_solved(solve(**keywords))
    assert [warning.filename for warning in caught] == [__file__]


def test_without_scikit_sparse(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse", None)
    with pytest.raises(ImportError, match=r"needs scikit-sparse.*pip install"):
        solve(linear_solver="cholmod")
    res = solve(jac_sparsity=np.ones((3, 2)))
    assert_solved(res)
    assert res.linear_solver == "scipy"


@pytest.mark.parametrize("error", ["ValueError", "ImportError"])
def test_with_a_scikit_sparse_that_was_built_for_other_libraries(
    error, monkeypatch, tmp_path
):
    (tmp_path / "sksparse.py").write_text(f"raise {error}('dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sksparse", raising=False)
    with pytest.raises(ImportError, match=r"needs scikit-sparse.*size changed"):
        solve(linear_solver="cholmod")
    with pytest.warns(OptimizeWarning, match="size changed.*Build it again") as caught:
        res = solve(jac_sparsity=np.ones((3, 2)))
    assert [warning.filename for warning in caught] == [__file__]
    assert_solved(res)
    assert res.linear_solver == "scipy"
    assert_solved(solve())  # neither of these has a use for it, so neither warns
    assert_solved(solve(jac_sparsity=np.ones((3, 2)), linear_solver="scipy"))


def failing(function, error, call):
    calls = iter(range(1, 10**6))

    def wrapped(*args):
        if next(calls) == call:
            raise error
        return function(*args)

    return wrapped


PLACES = {
    "fun_list": lambda fail: {"fun_list": fail(samples.values)},
    "an entry": lambda fail: second(fail(samples.bowl)),
    "jac": lambda fail: {"jac": fail(samples.jacobian)},
    "hess": lambda fail: {"hess": fail(samples.hessian)},
    "hess entry": lambda fail: {"hess": [np.diag, fail(np.diag), np.diag]},
    "hessp": lambda fail: {"hessp": fail(lambda x, p, v: p)},
    "h": lambda fail: outer(h=fail(np.sum)),
    "grad of h": lambda fail: outer(grad=fail(np.ones_like)),
    "hess of h": lambda fail: outer(hess=fail(np.zeros_like)),
    "constraint": lambda fail: constrained(fail(np.sum), 3, 3),
    "oracle": lambda fail: {"method": "dual-barrier", "oracle": fail(lambda y: y[:2])},
    "constraint jac": lambda fail: constrained(np.sum, 3, 3, fail(np.ones_like)),
}


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("kind", [StopIteration, ValueError, np.linalg.LinAlgError])
def test_a_users_exception_passes_unchanged(kind, place):
    for call in (1, 3):
        error = kind("mine")
        with pytest.raises(kind) as caught:
            solve(**place(lambda f, e=error, call=call: failing(f, e, call)))
        assert caught.value is error


@pytest.mark.parametrize("method", samples.METHODS)
@pytest.mark.parametrize("kind", [StopIteration, RuntimeError, KeyboardInterrupt])
def test_no_method_swallows_an_exception(kind, method):
    error = kind("mine")
    with pytest.raises(kind) as caught:
        solve(fun_list=failing(samples.values, error, 25), method=method)
    assert caught.value is error


@contextmanager
def at_most(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


N = 6000  # so that one dense square takes 275 MiB
IDENTITY = csr_array(eye_array(N))
SPARSE = {
    "fun_list": np.cosh,
    "x0": np.ones(N),
    "jac": lambda x: diags_array(np.sinh(x)),
}
TOO_LARGE = {
    "differences": ({**SPARSE, "jac": None}, "6000 variables .* Pass jac_sparsity"),
    "many values": (
        {"fun_list": lambda x: np.resize(x, 200_000), "x0": np.ones(100)},
        "Pass jac_sparsity",
    ),
    "dense solver": (
        {**SPARSE, "linear_solver": "dense"},
        "linear_solver.*jac_sparsity",
    ),
    "dense method": ({**SPARSE, "method": "space-dilation"}, "6000 variables"),
    "operator": (
        {**SPARSE, "jac": lambda x: aslinearoperator(IDENTITY)},
        "jac, a LinearOperator .* jac_sparsity",
    ),
    "differenced constraint": (
        {**SPARSE, "constraints": NonlinearConstraint(np.sin, 0, 1)},
        r"constraints\[0\], with 6000 values .* finite_diff_jac_sparsity",
    ),
    "constraint of a dense problem": (
        {
            "fun_list": np.sum,
            "x0": np.ones(500),
            "constraints": NonlinearConstraint(lambda x: np.resize(x, 50_000), 0, 1),
        },
        r"constraints\[0\], .* Pass jac_sparsity",
    ),
    "sparse constraint of a dense problem": (
        {
            "fun_list": np.sum,
            "x0": np.ones(500),
            "constraints": LinearConstraint(eye_array(50_000, 500), 0, 1),
            "linear_solver": "dense",
        },
        r"constraints\[0\], .* Pass jac_sparsity",
    ),
    "outer": (
        {
            **SPARSE,
            **outer(
                hess=lambda z: eye_array(N, k=1) + eye_array(N, k=-1) + 2 * IDENTITY
            ),
            "groups": "each",
        },
        "outer's hess, which couples 6000 groups",
    ),
}


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)


@pytest.mark.parametrize(("call", "message"), TOO_LARGE.values(), ids=TOO_LARGE)
def test_what_cannot_fit_is_refused_before_it_is_allocated(
    call, message, small_machine
):
    with at_most(40), pytest.raises(MemoryError, match=message):
        minimize_max(**call)


def test_the_limit_of_a_real_machine():
    function = samples.Recorded(np.cosh)
    with pytest.raises(ValueError, match=r"1000000 variables .* GiB.*jac_sparsity"):
        minimize_max(function, np.ones(10**6))
    assert len(function.points) == 1


@pytest.mark.parametrize(
    "keywords",
    [
        {"jac": None, "jac_sparsity": IDENTITY},
        {"jac": None, "jac_sparsity": np.eye(N, dtype=bool), "maxiter": 1},
        {"hess": lambda x, v: aslinearoperator(diags_array(v * np.cosh(x)))},
        {"hessp": lambda x, p, v: v * np.cosh(x) * p},
        {
            "constraints": NonlinearConstraint(
                np.sin, 0, 1, finite_diff_jac_sparsity=IDENTITY
            )
        },
        {**outer(hess=lambda z: 0 * IDENTITY), "groups": "each"},
    ],
    ids=["pattern", "dense pattern", "operator", "hessp", "constraint", "outer"],
)
def test_the_sparse_path_fits_where_the_dense_does_not(keywords, small_machine):
    with at_most(60):
        res = minimize_max(**{**SPARSE, "maxiter": 3, **keywords})
    assert res.fvec.max() < np.cosh(1)
