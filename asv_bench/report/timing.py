"""One way to time every solver, and a race between a peer's set-ups."""

from time import perf_counter
from typing import NamedTuple

from benchmarks.answers import objective

_REPEAT_SECONDS = 0.3
_MOST_REPEATS = 5
_LOSING_FACTOR = 1.5  # a set-up is stopped at this multiple of the best time
_SHORTEST_CAP = 0.05  # leaves room for the first call into a library


class Run(NamedTuple):
    value: float  # F(x), recomputed
    seconds: float
    iterations: int | None = None


def fastest(attempt, budget=_REPEAT_SECONDS):
    """Repeat a short ``attempt() -> (answer, seconds, ...)``; return its fastest."""
    attempts = [attempt()]
    while len(attempts) < _MOST_REPEATS and sum(a[1] for a in attempts) < budget:
        attempts.append(attempt())
    return min(attempts, key=lambda outcome: outcome[1])


def time_call(function, **repeats):
    def attempt():
        start = perf_counter()
        return function(), perf_counter() - start

    return fastest(attempt, **repeats)


def time_peer(setup, problem, cap, **repeats):
    solve = setup.prepare(problem)
    x, *costs = fastest(lambda: solve(cap), **repeats)
    return Run(objective(problem, x), *costs)


def race(setups, problem, is_correct, cap, **repeats):
    """Return the runs of `setups` by name. A correct run caps the later ones."""
    runs = {}
    for setup in setups:
        run = runs[setup.name] = time_peer(setup, problem, cap, **repeats)
        if is_correct(run.value):
            cap = min(cap, max(_LOSING_FACTOR * run.seconds, _SHORTEST_CAP))
    return runs
