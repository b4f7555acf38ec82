"""The default: a primal-dual interior-point method with a minimax merit function.

`_engines.interior` has its derivation and its loops. With far more values than
variables, they run on a few values at a time (`tall`).
"""

from dataclasses import dataclass
from typing import Any

from ..._call.multipliers import read_multipliers
from ..._call.options import CommonOptions
from ..._iterate import Run
from ..._problem.problem import Problem
from ..._problem.tolerance import Tolerance
from ..._solve.interior import solve
from ..method import Method
from .tall.screening import is_tall_l1_fit, solve_by_screening
from .tall.working_set import WorkingSet, is_tall


@dataclass(frozen=True)
class Options(CommonOptions):
    initial_multipliers: Any = None


def run(problem: Problem, options: Options, tolerance: Tolerance) -> Run:
    multipliers = read_multipliers(problem, options.initial_multipliers)
    if is_tall(problem):
        return WorkingSet(problem, tolerance, multipliers).run()
    if is_tall_l1_fit(problem):
        return solve_by_screening(problem, tolerance, multipliers)
    return solve(problem, tolerance, multipliers)


METHODS = {
    "primal-dual": Method(
        run,
        Options,
        ("groups", "outer", "bounds", "constraints"),
    )
}
