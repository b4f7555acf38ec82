"""Many variables and few values, beside Ipopt with limited memory and NLopt's MMA."""

from dataclasses import replace
from importlib import import_module
from time import perf_counter
from typing import NamedTuple

import numpy as np
from benchmarks.answers import (
    FEASIBILITY_TOLERANCE,
    WrongAnswer,
    checked_objective,
    objective,
    violation,
)
from benchmarks.layout import columns
from benchmarks.workloads import WIDE

from minimax_optimize import minimize_max

from .processes import in_own_process, peak_bytes
from .records import LIBRARIES, machine

NAMES = tuple(WIDE)
_PEER_CAP = 10.0
_OUR_CAP = 60.0
_ACCURACY = 1e-5
_WITHOUT_PEERS = ("logistic-1000000",)


class Run(NamedTuple):
    value: float
    calls: int
    seconds: float
    function_seconds: float
    peak_bytes: int
    ending: str
    descent: list  # the number and the F of each call that set a feasible record


class _Recorder:
    """Counts and times the calls of `fun_and_jac`."""

    def __init__(self, problem):
        self._problem = problem
        self.reset()

    def reset(self):
        self.calls, self.seconds, self.descent, self._last = 0, 0.0, [], None

    def __call__(self, x):
        start = perf_counter()
        values, jacobian = self._problem.fun_and_jac(x)
        self.calls += 1
        is_lowest = not self.descent or values.max() < self.descent[-1][1]
        if is_lowest and violation(self._problem, x) <= FEASIBILITY_TOLERANCE:
            self.descent.append((self.calls, float(values.max())))
        self.seconds += perf_counter() - start
        return values, jacobian

    def _remembered(self, x):
        if self._last is None or not np.array_equal(x, self._last[0]):
            self._last = x.copy(), self(x)
        return self._last[1]

    def for_a_peer(self):
        """Return the problem with one call behind the values and their Jacobian."""
        return replace(
            self._problem,
            fun=lambda x: self._remembered(x)[0],
            jac=lambda x: self._remembered(x)[1],
        )


def _ours(problem, recorder, cap):
    keywords = problem.arguments() | {"fun_list": recorder}
    start = perf_counter()
    result = minimize_max(**keywords, maxtime=max(cap, _OUR_CAP))
    seconds = perf_counter() - start
    if result.success:
        checked_objective(problem, result)
    return result.x, seconds, "success" if result.success else f"status {result.status}"


def _peer(solve, recorder, cap):
    recorder.reset()  # building the model is not counted
    x, seconds, *_ = solve(cap)
    return x, seconds, "time limit" if seconds >= cap else "own test"


# A peer is imported only in its own process, so that it adds to no other peak.
def _ipopt(problem, recorder, cap):
    ipopt = import_module(".peers.ipopt", __package__)
    solve = ipopt.prepare(ipopt.callbacks, "adaptive", 0.0, recorder.for_a_peer())
    return _peer(solve, recorder, cap)


def _mma(problem, recorder, cap):
    mma = import_module(".peers.mma", __package__)
    return _peer(mma.prepare(recorder.for_a_peer()), recorder, cap)


_SOLVERS = {"ours": _ours, "Ipopt": _ipopt, "MMA": _mma}


def _run(solver, name, small, cap):
    problem = WIDE[name].build(small=small)
    recorder = _Recorder(problem)
    x, seconds, ending = _SOLVERS[solver](problem, recorder, cap)
    costs = recorder.calls, seconds, recorder.seconds, peak_bytes()
    value = objective(problem, x)
    if solver != "ours":  # a peer that is cut short may stand at an infeasible point
        value = min([value, *(seen for _, seen in recorder.descent)])
    return Run(value, *costs, ending, recorder.descent)


def measure(name, settings):
    cap, runs = settings.cap or _PEER_CAP, {}
    for solver in ["ours"] if name in _WITHOUT_PEERS else _SOLVERS:
        runs[solver] = in_own_process(_run, solver, name, settings.small, cap)
        settings.log(f"{solver}: {runs[solver]._replace(descent=...)}")
    lowest = min(run.value for run in runs.values())
    near = lowest + _ACCURACY * abs(lowest)
    if runs["ours"].ending == "success" and runs["ours"].value > near:
        raise WrongAnswer(f"F = {runs['ours'].value} is not optimal; {lowest=}.")
    for solver, run in runs.items():
        runs[solver] = run._replace(
            descent=[c for c in run.descent if c[1] <= near][:1]
        )
    libraries = (*LIBRARIES, "casadi", "nlopt")
    method = f"At most {cap:g} s for each peer. {machine(libraries)}"
    return {"runs": runs, "method": method}


def _rows(name, record):
    for solver, fields in record["runs"].items():
        run = Run(*fields)
        yield (
            name if solver == "ours" else "",
            solver,
            run.ending,
            f"{run.value:.9f}",
            run.calls,
            run.descent[0][0] if run.descent else "-",
            f"{run.seconds:.2f}",
            f"{run.seconds - run.function_seconds:.2f}",
            f"{run.peak_bytes / 1e6:.0f}",
        )


def render(records):
    heading = ("problem", "solver", "stopped by", "F", "calls", "to 1e-5", "time/s")
    rows = [row for name, record in records.items() for row in _rows(name, record)]
    return columns([(*heading, "own/s", "peak/MB"), *rows], text_columns=3)
