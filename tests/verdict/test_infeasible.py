"""Status 3 on curved constraints, whose violation has many local minima."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from minimax_optimize import minimize_max


def solve_wavy_equalities(rng):
    """Return the result, and the largest violation as a function of x."""
    n = int(rng.integers(1, 4))
    k = int(rng.integers(1, n + 2))
    trend, waves = 0.3 * rng.normal(size=(k, n)), 2 * rng.normal(size=(k, n))
    offsets, sites = 2 * rng.normal(size=k), 5 * rng.normal(size=(2, n))

    def rows(x):
        return (trend @ x) ** 2 + np.sin(waves @ x) + offsets

    def jacobian(x):
        return 2 * (trend @ x)[:, None] * trend + np.cos(waves @ x)[:, None] * waves

    def violation(x):
        return np.abs(rows(x)).max()

    res = minimize_max(
        lambda x: ((x - sites) ** 2).sum(axis=1),
        2 * rng.normal(size=n),
        jac=lambda x: 2 * (x - sites),
        constraints=NonlinearConstraint(rows, 0, 0, jac=jacobian),
        history=True,
    )
    return res, violation


@pytest.mark.parametrize("first", [0, 40, 80])
def test_it_is_given_at_a_minimum_that_no_iterate_has_passed(first):
    statuses = []
    for seed in range(first, first + 40):
        res, violation = solve_wavy_equalities(rng := np.random.default_rng(seed))
        statuses.append(res.status)
        if res.status == 3:
            nearby = res.x + 1e-3 * rng.normal(size=(200, res.x.size))
            seen = [row.constr_violation for row in res.history]
            least = min(*map(violation, nearby), *seen)
            assert least >= (1 - 2e-4) * violation(res.x), seed
    assert statuses.count(3) >= 10 and set(statuses) <= {0, 2, 3}
    assert statuses.count(2) <= 2
