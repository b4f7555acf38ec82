"""The verdict alone: points, multipliers, and the status that they must get."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from minimax_optimize._call.build import build_problem
from minimax_optimize._call.call import Call
from minimax_optimize._methods.options import CommonOptions
from minimax_optimize._problem.iterate import Reason
from minimax_optimize._problem.measures import start_iterate
from minimax_optimize._problem.tolerance import DEFAULT_TOL, Tolerance
from minimax_optimize._verdict import Record, Witness, judge

LOWER = "a lower point"


@dataclass
class Row:
    """Without `jac`, the Jacobian is exact by complex steps."""

    fun: object
    x: list
    multipliers: list
    expected: object
    jac: object = None
    form: dict = field(default_factory=dict)
    constraint_multipliers: list | None = None
    claim: Reason = Reason.CONVERGED


def record_of(row, unit=1.0, factor=1.0):
    """Return the record for `factor` times the values, of `unit` times x."""

    def fun(y):
        return factor * np.atleast_1d(row.fun(y / unit))

    def jac(y):
        if row.jac is not None:
            return factor * np.array(row.jac(y / unit), float) / unit
        steps = 1e-30j * unit * np.eye(y.size)
        return np.transpose([fun(y + h).imag for h in steps]) / (1e-30 * unit)

    given = factor * row.jac / unit if isinstance(row.jac, np.ndarray) else jac
    call = Call(fun, unit * np.array(row.x, float), jac=given, **row.form)
    problem = build_problem(call, CommonOptions(), None)
    iterate = replace(start_iterate(problem), multipliers=np.array(row.multipliers))
    if row.constraint_multipliers is not None:
        iterate.constraint_multipliers = factor * np.array(row.constraint_multipliers)
    for function, point, weights in iterate.parts(problem):
        function.jacobian(point, weights)
    return Record(problem, iterate, Tolerance(DEFAULT_TOL, iterate.fun, factor))


def verdict_on(record, claim=Reason.CONVERGED):
    with np.errstate(all="ignore"):
        return judge(record, claim)


def midrange(x):
    return x - np.array([1, 2, 4])


def two_bowls(x):
    return np.array([(x[0] - 1) ** 2 + x[1] ** 2, (x[0] + 1) ** 2 + x[1] ** 2])


def three_arcs(x):
    return 1 + np.array([np.sin(x[0]), np.sin(x[1]), -np.sin(x[0] + x[1])])


def ridge(bend):
    """Two values meet along the second axis, which has this rise."""
    return lambda x: 1 + np.array([x[0], -x[0]]) + bend(x[1])


ONES, NORM, HALVES = np.ones((3, 1)), {"absolute": True}, [0.5, 0.5]
FREE = {
    "affine minimum": Row(midrange, [2.5], [0.5, 0, -0.5], 0, ONES, NORM),
    "affine, poor multipliers": Row(midrange, [2.5], [0.7, 0.1, -0.2], 0, ONES, NORM),
    "affine slope": Row(midrange, [0], [0, 0, -1.0], LOWER, ONES, NORM),
    "affine gap": Row(midrange, [2.501], [0.5, 0, -0.5], LOWER, ONES, NORM),
    "undeclared slope": Row(midrange, [0], [0, 0, -1.0], LOWER, None, NORM),
    "vertex": Row(three_arcs, [0, 0], [1 / 3] * 3, 0),
    "beside a vertex": Row(three_arcs, [1e-4, 0], [1 / 3] * 3, LOWER),
    "held by curvature": Row(two_bowls, [0, 0], HALVES, 0),
    "curvature, poor multipliers": Row(two_bowls, [0, 0], [0.6, 0.4], 0),
    "slope along a kink": Row(two_bowls, [0, 0.01], HALVES, LOWER),
    "smooth minimum": Row(lambda x: 1 + x @ x, [0, 0, 0], [1.0], 0),
    "quartic minimum": Row(ridge(lambda t: t**4), [0, 0], HALVES, 0),
    "level ridge": Row(ridge(lambda t: 0 * t), [0, 3], HALVES, 0),
    "saddle": Row(ridge(lambda t: -(t**2)), [0, 0], HALVES, LOWER),
    "inflection": Row(ridge(lambda t: t**3), [0, 0], HALVES, LOWER),
    "mirrored inflection": Row(ridge(lambda t: -(t**3)), [0, 0], HALVES, LOWER),
    "quartic fall": Row(ridge(lambda t: -(t**4)), [0, 0], HALVES, LOWER),
    "oblique saddle": Row(
        lambda x: 1 + x @ x - 2.1 * x[0] * x[1], [0, 0], [1.0], LOWER
    ),
    "slight and long slope": Row(
        ridge(lambda t: (1e-12 * t - 1) ** 2), [0, 0], HALVES, LOWER
    ),
}
FAULTY = {
    "wrong Jacobian": Row(
        lambda x: 1 + x, [1], [1.0], Reason.WRONG_JACOBIAN, lambda x: [2 * (x - 1)]
    ),
    "kink": Row(
        lambda x: 1 + abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2,
        [1, 1],
        [1.0],
        Reason.KINK,
        lambda x: [np.sign(x[0] - x[1]) * np.array([1, -1]) + 2 * (x.sum() - 2)],
    ),
    "stair": Row(lambda x: np.round(x), [3.2], [1.0], Reason.FLAT, lambda x: [[0]]),
    "infinite multiplier": Row(two_bowls, [0, 0], [np.inf, 0.5], Reason.STALLED),
    "nan multiplier": Row(two_bowls, [0, 0], [np.nan, 0.5], Reason.STALLED),
}


def on_circle(x, multiplier, expected):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    form = {"constraints": circle}
    return Row(lambda x: 3 + x[0], x, [1.0], expected, None, form, [multiplier])


def above(limits, x, multipliers, expected, claim=Reason.CONVERGED):
    """Minimise 3 + x under the rows of `limits`, a matrix and its lower ends."""
    form = {"constraints": LinearConstraint(*limits)}
    slope = np.ones((1, 1))
    return Row(lambda x: 3 + x, [x], [1.0], expected, slope, form, multipliers, claim)


SQUARE = {"bounds": [(0, 1)] * 2}
LIMITED = {
    "held by a bound": Row(lambda x: 3 + x, [0], [1.0], 0, form={"bounds": [(0, 1)]}),
    "leaves a bound": Row(
        lambda x: 3 - x, [0], [1.0], LOWER, form={"bounds": [(0, 1)]}
    ),
    "bends down off a bound": Row(
        lambda x: 3 + x[0] - x[1] ** 2, [0, 0], [1.0], LOWER, form=SQUARE
    ),
    "bends up off a bound": Row(
        lambda x: 3 + x[0] + x[1] ** 2, [0, 0], [1.0], 0, form=SQUARE
    ),
    "bends down outside a corner": Row(
        lambda x: 3 + x @ x + 3 * x[0] * x[1], [0, 0], [1.0], 0, form=SQUARE
    ),
    "bends down inside a corner": Row(
        lambda x: 3 + x @ x - 3 * x[0] * x[1], [0, 0], [1.0], LOWER, form=SQUARE
    ),
    "held by a row": above(([[1]], 1), 1, [1.0], 0),
    "short of a row": above(([[1]], 1), 1.01, [1.0], LOWER),
    "beyond a row": above(([[1]], 1), 0.99, [1.0], Reason.STALLED),
    "least on a circle": on_circle([-1, 0], 0.5, 0),
    "largest on a circle": on_circle([1, 0], -0.5, LOWER),
    "rows that conflict": above(
        ([[1], [-1]], [1, 0]), 0.5, HALVES, 3, Reason.INFEASIBLE
    ),
    "rows that leave room": above(
        ([[1], [-1]], [1, -2]), 0.5, [1.0, 0], LOWER, Reason.INFEASIBLE
    ),
    "no fall without end": above(([[1]], 1), 1, [1.0], 2, Reason.UNBOUNDED),
}


def check(row, record):
    outcome, lower, *_ = verdict_on(record, row.claim)
    if row.expected is LOWER:
        assert outcome.reason.status == 2
        assert lower.fun < record.iterate.fun or row.claim is Reason.INFEASIBLE
    elif isinstance(row.expected, Reason):
        assert outcome.reason is row.expected
    else:
        assert (outcome.reason.status, lower) == (row.expected, None)
    if row.expected == 0:
        assert outcome.error <= 1e-7 * abs(record.iterate.fun)


@pytest.mark.parametrize("name", FREE | FAULTY | LIMITED)
def test_the_status(name):
    row = (FREE | FAULTY | LIMITED)[name]
    check(row, record_of(row))


@pytest.mark.parametrize(("unit", "factor"), [(1e-12, 1e9), (1e12, 1e-9), (1e6, 1e12)])
@pytest.mark.parametrize("name", FREE)
def test_the_status_depends_on_no_unit(name, unit, factor):
    check(FREE[name], record_of(FREE[name], unit, factor))


@pytest.mark.parametrize("name", FREE | LIMITED)
def test_the_verdict_changes_nothing(name):
    row = (FREE | LIMITED)[name]
    record = record_of(row)
    x, multipliers = record.iterate.point.x.copy(), record.iterate.multipliers.copy()
    first, second = (verdict_on(record, row.claim).outcome for _ in range(2))
    assert (first.reason, first.error) == (second.reason, second.error)
    assert_array_equal(record.iterate.point.x, x)
    assert_array_equal(record.iterate.multipliers, multipliers)


@pytest.mark.parametrize("name", ["affine minimum", "held by a row", "vertex"])
def test_a_balance_needs_no_call(name):
    row = (FREE | LIMITED)[name]
    record = record_of(row)
    problem, x = record.problem, record.iterate.point.x + 1e-5
    rows = problem.constraints and problem.constraints.function.evaluate(x).values
    record = replace(record, witnesses=(Witness(x, row.fun(x), rows),))
    budget = problem.budget
    before = budget.nfev, budget.njev
    assert verdict_on(record).outcome.reason is Reason.CONVERGED
    assert (budget.nfev, budget.njev) == before


def test_a_smooth_minimum_needs_few_calls():
    bends = np.geomspace(0.1, 1, 200)
    record = record_of(
        Row(lambda x: 1 + bends @ x**2, [0] * 200, [1.0], 0, lambda x: [2 * bends * x])
    )
    assert verdict_on(record).outcome.reason is Reason.CONVERGED
    assert record.problem.budget.nfev <= 20


def test_noise_that_was_not_measured_is_not_blamed_on_the_jacobian():
    def reason(seed):
        def fun(x):
            return 1 + x + 1e-7 * zlib.crc32(x.tobytes(), seed) / 2**32

        row = Row(fun, [1], [1.0], None, lambda x: [[1]])
        return verdict_on(record_of(row)).outcome.reason

    reasons = [reason(seed) for seed in range(20)]
    assert Reason.WRONG_JACOBIAN not in reasons
    assert all(reason.status == 2 for reason in reasons)
