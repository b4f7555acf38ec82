"""The count of iterations, and what the user hears of each."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._functions.signature import read_signature
from .._methods.options import CommonOptions
from .._problem.iterate import Iterate
from .._problem.measures import gap, optimality, violation
from .._problem.problem import Problem
from .display import Table


def _wants_result(callback: Callable[..., Any]) -> bool:
    signature = read_signature(callback)
    return signature is not None and set(signature.parameters) == {
        "intermediate_result"
    }


class Progress:
    """One for a whole call, however many problems that solves."""

    def __init__(
        self, options: CommonOptions, callback: Callable[..., Any] | None
    ) -> None:
        self.nit = 0
        self.history: list[OptimizeResult] | None = [] if options.history else None
        #: Further fields of each record.
        self.fields: dict[str, int] = {}
        self._callback = callback
        self._wants_result = callback is not None and _wants_result(callback)
        self._table = Table() if options.disp else None

    def report(self, problem: Problem, iterate: Iterate) -> bool:
        """Count an iteration; False if the callback asks to stop."""
        self.nit += 1
        calling = self._callback is not None and iterate.milestone
        if self._table or self.history is not None or (calling and self._wants_result):
            record = self._record(problem, iterate)
            if self._table:
                self._table.print_row(record)
            if self.history is not None:
                self.history.append(record)
        if self._callback is None or not calling:
            return True
        x = iterate.point.x.copy()
        try:
            if self._wants_result:
                self._callback(intermediate_result=OptimizeResult(x=x, **record))
            else:
                self._callback(x)
        except StopIteration:
            return False
        return True

    def _record(self, problem: Problem, iterate: Iterate) -> OptimizeResult:
        record = OptimizeResult(
            nit=self.nit,
            nfev=problem.budget.nfev,
            fun=problem.sign * iterate.fun,
            gap=gap(problem, iterate),
            optimality=optimality(iterate),
        )
        if problem.constraints is not None:
            record["constr_violation"] = violation(problem, iterate)
        if iterate.mu is not None:
            record["mu"] = iterate.mu
        record.update(iterate.extras, **self.fields)
        return record
