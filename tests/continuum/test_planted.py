"""A quick part of the problems with a planted optimum."""

import pytest

from .planted import run

COUNT = 10


@pytest.mark.parametrize("first", range(0, 6 * COUNT, COUNT))
def test_no_false_status_and_few_failures(first):
    outcomes = [run(seed, maxiter=2000)[2] for seed in range(first, first + COUNT)]
    assert set(outcomes) <= {"solved", "failed"}, outcomes
    assert outcomes.count("failed") <= 1


def test_coarse_differences_do_not_hide_a_narrow_valley():
    """Its slope is 1e-8 of F, so rounding still hides it from 1 run in 16."""
    outcomes = [run(669, 1e-13 * k, maxiter=2000)[2] for k in range(36)]
    assert sum(outcome in ("solved", "failed") for outcome in outcomes) >= 29, outcomes
