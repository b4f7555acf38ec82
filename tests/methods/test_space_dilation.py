from collections import Counter
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from minimax_optimize import minimize_max
from minimax_optimize._methods.space_dilation.metric import Metric
from minimax_optimize.problems import quat, random_quadratic, v798

solve = partial(minimize_max, method="space-dilation")
QUAT = quat()


def test_reaches_the_value_of_the_paper_within_its_evaluations():
    res = solve(**QUAT.arguments(1), beta=0.3, m1=0.25, m2=0.1)
    assert res.success
    assert res.fun <= 8.0000164193
    assert res.nfev <= 622
    assert (res.nhev, res.linear_solver) == (0, None)
    assert_allclose(res.x, [1, 2], atol=1e-4)
    assert_allclose(res.multipliers, [0.5, 0.5], atol=1e-4)


def test_directions_follow_formulas_5_to_9():
    metric, matrix, g = Metric(np.ones(3), 0.3), np.eye(3), np.zeros(3)
    for gradient in np.random.default_rng(0).normal(size=(8, 3)):
        axis = matrix.T @ gradient - g
        matrix = matrix @ (np.eye(3) - 0.7 * np.outer(axis, axis) / (axis @ axis))
        g = matrix.T @ gradient
        direction, slope = metric.dilate(gradient)
        assert_allclose(direction / slope, -matrix @ g / (g @ g))


@pytest.mark.parametrize(("m1", "m2"), [(0.25, 0.1), (0.45, 0.4)])
def test_steps_meet_both_sides_of_the_search(m1, m2):
    points = [QUAT.x0]
    solve(**QUAT.arguments(1), m1=m1, m2=m2, maxiter=15, callback=points.append)
    assert len(points) == 16
    for x, following in zip(points, points[1:], strict=False):  # noqa: RUF007
        predicted = QUAT.jac(x)[np.argmax(QUAT.fun(x))] @ (x - following)
        fall = QUAT.fun(x).max() - QUAT.fun(following).max()
        assert m2 * predicted - 1e-12 <= fall <= m1 * predicted + 1e-12


def test_an_opposing_tie_gives_a_null_step_without_an_evaluation():
    res = solve(QUAT.fun, [1.5, 3.0], jac=QUAT.jac, history=True)
    assert (res.history[0].fun, res.history[0].nfev) == (10, 1)
    assert res.success
    assert_allclose(res.fun, 8, rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_calls_only_the_gradients_of_active_functions(sign):
    calls = Counter()

    def value(k, x):
        return sign * (QUAT.fun(x)[k] if k < 2 else x - 100)

    def gradient(k, x):
        calls[k] += 1
        return sign * (QUAT.jac(x)[k] if k < 2 else csr_array(np.eye(2)))

    functions, gradients = (
        [partial(f, k) for k in range(3)] for f in (value, gradient)
    )
    res = solve(functions, QUAT.x0, jac=gradients, maximin=sign < 0)
    assert res.success
    assert_allclose(res.fun, sign * 8, rtol=1e-9)
    assert calls[2] <= 4  # at the start, and for the verdict
    assert calls[0] + calls[1] <= res.nit + 1 + 2 * calls[2]


def test_separate_gradients_of_complex_blocks():
    corners = np.exp(2j * np.pi * np.arange(3) / 3)
    blocks = corners[:1], corners[1:]
    res = solve(
        [lambda x, z=z: x[0] + 1j * x[1] - z for z in blocks],
        [1.0, 2.0],
        jac=[lambda x, z=z: np.tile([1, 1j], (z.size, 1)) for z in blocks],
        absolute=True,
    )
    assert res.success
    assert_allclose(res.fun, 1, rtol=1e-8)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-12, 0), (1e200, 0), (1, 1000), (1, -1000), (1, -8)]
)
def test_any_units_and_offset(scale, offset, given):
    units = np.array([1e-6, 1e6])
    res = solve(
        lambda x: scale * QUAT.fun(x / units) + offset,
        QUAT.x0 * units,
        jac=(lambda x: scale * QUAT.jac(x / units) / units) if given else None,
    )
    assert res.success
    assert_allclose((res.fun - offset) / scale, 8, rtol=1e-9)


@pytest.mark.parametrize("number", [2, 5, 8, 14, 19, 22])
def test_small_problems(number):
    problem = v798(number)
    res = solve(**problem.arguments(1))
    assert res.success
    assert_allclose(res.fun, problem.best_known, rtol=1e-7, atol=1e-20)


@pytest.mark.parametrize(
    ("fun", "x0", "least"),
    [
        (QUAT.fun, [1.0, 2.0], 8),
        (lambda x: np.tile(QUAT.fun(x), 3), [2.0, 0.0], 8),
        (lambda x: ((x - 1) ** 4).sum(), [3.0, 2.0], 0),
        (lambda x: (x - 0.1 * np.sqrt(x)).sum(), [5.0, 0.3], -0.005),
        (lambda x: np.exp([x[0], -x[0]]) + x[1] ** 2, [100.0, 1.0], 1),
    ],
    ids=["optimal start", "duplicates", "flat zero", "domain", "huge start"],
)
def test_awkward_problems(fun, x0, least):
    res = solve(fun, x0)
    assert res.success
    assert_allclose(res.fun, least, rtol=1e-7, atol=1e-20)


@pytest.mark.parametrize("nudge", [0, 1e-12, 2e-12, 3e-12])
def test_many_active_pieces_at_the_level_of_rounding(nudge):
    problem = random_quadratic(60, 40, 20)
    res = solve(**problem.arguments(1) | {"x0": problem.x0 + nudge})
    assert res.success
    assert res.fun < 1e-11
    assert_allclose(res.multipliers, problem.data["multipliers"], atol=1e-5)


def test_failures_are_reported():
    assert solve(lambda x: [x[0] + x[1], x[0] - x[1]], [1.0, 2.0]).status == 4
    assert solve(QUAT.fun, QUAT.x0, jac=lambda x: QUAT.jac(x) + 1).status == 2
    assert solve(**QUAT.arguments(1), maxiter=5).status == 1


@pytest.mark.parametrize("options", [{"beta": 1}, {"m1": 0.5}, {"m2": 0.3}])
def test_parameters_outside_condition_3(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(**QUAT.arguments(1), **options)
