"""No false verdict on the families, in random units."""

import pytest

from .kinds import KINDS
from .runs import run


def assert_true_verdict(name, seed):
    case, res, false = run(name, seed)
    assert false is None
    return case, res


@pytest.mark.parametrize("name", KINDS)
def test_a_true_verdict_is_given(name):
    """One honest failure in eight is allowed, since any single path may vary."""
    runs = [assert_true_verdict(name, seed) for seed in range(8)]
    assert sum(res.status not in case.statuses for case, res in runs) <= 1


@pytest.mark.parametrize(
    ("name", "seed"), [("minus_infinity", 31), ("decays_from_ones", 23)]
)
def test_a_vast_estimate_of_the_hessian_grants_no_success(name, seed):
    assert_true_verdict(name, seed)


def test_very_coarse_differences_do_not_count_as_noise():
    assert_true_verdict("kinks_inside", 25)


def test_a_line_that_ends_at_a_cliff_is_not_level():
    """Two poles meet there, and then part like a square root."""
    assert_true_verdict("kinks_inside", 215)


def test_a_probe_in_another_valley_does_not_hide_a_lower_iterate():
    assert_true_verdict("kinks_inside", 637)


@pytest.mark.parametrize("seed", [46, 80, 227, 352])
def test_an_inflection_along_the_constraints_is_no_minimum(seed):
    assert_true_verdict("flight", seed)


def test_a_vast_estimate_of_the_hessian_does_not_hold_a_constrained_run():
    assert assert_true_verdict("dust", 45)[1].success


@pytest.mark.parametrize("seed", [1, 20, 88, 106, 108])
def test_a_slight_violation_is_not_taken_for_none_after_a_distant_start(seed):
    case, res = assert_true_verdict("barely_feasible_or_not", seed)
    assert res.status in case.statuses and res.nit <= 200
