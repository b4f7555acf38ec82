"""`minimize_max` with default options beside the fastest peers."""

from dataclasses import replace
from functools import partial
from statistics import median, mode
from typing import NamedTuple

from benchmarks.answers import WrongAnswer, checked_objective, objective, reaches
from benchmarks.layout import columns, milliseconds
from benchmarks.problem_sets import SETS
from benchmarks.workloads import WORKLOADS, track, tracking

from minimax_optimize import minimize_max

from .floor import time_over_floor
from .peers import quantreg
from .peers.setups import RIVALS, slsqp_setups
from .records import PEER_LIBRARIES, machine, note
from .timing import race, time_call, time_peer

_CAP = 20.0
_PLANTED_TOLERANCE = 1e-8
_V798_DERIVATIVES = {"v798-values": 0, "v798-jacobians": 1}
_TRACKING_TOLERANCES = (1e-6, 1e-8, 1e-10)
NAMES = (*WORKLOADS, "tracking", *_V798_DERIVATIVES)


class Trial(NamedTuple):
    """The outcome on one seed."""

    size: str
    given: str
    seconds: float
    over_floor: float
    peers: list  # the name and the seconds of each rival's fastest set-up


def _given(keywords):
    if "jac" not in keywords:
        return "values"
    if keywords["jac"] is True:
        return "jac=True"
    if not callable(keywords["jac"]):
        return "matrix"
    return "jac, hess" if "hess" in keywords else "jac"


def _is_optimal(problem, lowest, value):
    if problem.best_known is not None:
        return reaches(value, problem.best_known, _PLANTED_TOLERANCE)
    return reaches(value, lowest)


def _fastest_setup(rival, problem, ours, settings):
    """Return the name and the seconds of the set-up that first confirms our F."""
    is_correct, cap = partial(_is_optimal, problem, ours), settings.cap or _CAP
    groups = [rival.favourites, rival.reserves]
    for setups in [[*groups[0], *groups[1]]] if settings.all_setups else groups:
        runs = race(setups, problem, is_correct, cap)
        for name, (value, seconds, _) in runs.items():
            verdict = "" if is_correct(value) else "  (stopped or inexact)"
            settings.log(f"{name:32}{seconds:9.4f} s  F = {value:.10g}{verdict}")
        lowest = min([ours, *(run.value for run in runs.values())])
        if not _is_optimal(problem, lowest, ours):
            raise WrongAnswer(f"{problem}: F = {ours} is not optimal; {lowest=}.")
        times = {name: r.seconds for name, r in runs.items() if is_correct(r.value)}
        if times:
            return min(times.items(), key=lambda pair: pair[1])
    raise WrongAnswer(f"{problem}: no peer confirms F = {ours} within {cap} s.")


def _workload(name, rivals, seed, settings):
    problem = WORKLOADS[name].build(seed, settings.small)
    keywords = problem.arguments()
    result, seconds = time_call(lambda: minimize_max(**keywords))
    ours = checked_objective(problem, result)
    settings.log(f"{'ours':32}{seconds:9.4f} s  F = {ours:.10g}  (nit {result.nit})")
    return Trial(
        f"{problem.n} x {problem.m}",
        _given(keywords),
        seconds,
        time_over_floor(lambda solver: solver(**keywords)),
        [_fastest_setup(rival, problem, ours, settings) for rival in rivals],
    )


def _track_with_peer(setup, steps, cap):
    x, values, total = steps[0].x0, [], 0.0
    for step in steps:
        x, seconds = setup.prepare(replace(step, x0=x))(cap)
        values.append(objective(step, x))
        total += seconds
    return values, total


def _tracking(seed, settings):
    """Race the loosest set-up of SLSQP that matches our F at every step."""
    steps = tracking(10 if settings.small else 300, rng=seed)
    results, seconds = time_call(lambda: track(steps))
    ours = list(map(checked_objective, steps, results))
    for setup in slsqp_setups(*_TRACKING_TOLERANCES):
        theirs, peer_seconds = _track_with_peer(setup, steps, settings.cap or _CAP)
        if not all(map(reaches, ours, theirs)):
            raise WrongAnswer(f"{setup.name} finds a lower F at some step.")
        if all(map(reaches, theirs, ours)):
            return Trial(
                f"{steps[0].n} x {steps[0].m}",
                _given(steps[0].arguments()),
                seconds,
                time_over_floor(partial(track, steps)),
                [(setup.name, peer_seconds)],
            )
    raise WrongAnswer("SLSQP does not confirm F at every step.")


def _v798(derivatives, seed, settings):
    """Total the times on the whole set, which every seed repeats."""
    collection, cap = SETS["v798"], settings.cap or _CAP
    members = collection.build(settings.small)
    calls = [problem.arguments(derivatives) for problem in members]

    def solve_all(solver=minimize_max):
        return [solver(**keywords).x for keywords in calls]

    points, seconds = time_call(solve_all, budget=0)
    (setup,) = slsqp_setups(1e-6, derivatives=derivatives > 0)
    runs = [time_peer(setup, problem, cap, budget=0) for problem in members]
    we_solve = sum(map(collection.is_solved, members, points))
    they_solve = sum(map(collection.is_low, members, (run.value for run in runs)))
    return Trial(
        f"solves {we_solve}/{len(members)}",
        _given(calls[0]),
        seconds,
        time_over_floor(solve_all),
        [(f"SLSQP, solves {they_solve}/{len(members)}", sum(r.seconds for r in runs))],
    )


def measure(name, settings):
    lacks_r = False
    if name in RIVALS:
        rivals = [r for r in RIVALS[name] if not r.needs_r or quantreg.is_installed()]
        lacks_r = len(rivals) < len(RIVALS[name])
        trial = partial(_workload, name, rivals)
    elif name in _V798_DERIVATIVES:
        trial = partial(_v798, _V798_DERIVATIVES[name])
    else:
        trial = _tracking
    return {
        "trials": [trial(seed, settings) for seed in range(settings.seeds)],
        "lacks R": lacks_r,
        "method": f"Seeds: {settings.seeds}. {machine(PEER_LIBRARIES)}",
    }


def _milliseconds(times):
    return milliseconds(median(times))


def _rows(name, record):
    trials = Trial(*zip(*record["trials"], strict=True))
    ours = [name, trials.size[-1], trials.given[-1], _milliseconds(trials.seconds)]
    ours.append(f"{median(trials.over_floor):.1f}")
    for wins in zip(*trials.peers, strict=True):
        winners, times = zip(*wins, strict=True)
        ratios = [peer / own for peer, own in zip(times, trials.seconds, strict=True)]
        yield (
            *ours[:3],
            mode(winners),
            _milliseconds(times),
            ours[3],
            f"{median(ratios):.3g}",
            f"{min(ratios):.3g}-{max(ratios):.3g}",
            ours[4],
        )
        ours = [""] * len(ours)


def render(records):
    heading = ("workload", "n x m", "given", "peer", "peer/ms", "ours/ms", "ratio")
    rows = [row for name, record in records.items() for row in _rows(name, record)]
    above = (*[""] * (len(heading) + 1), "over")
    text = columns([above, (*heading, "range", "floor"), *rows], text_columns=4)
    if lacking := ", ".join(k for k, record in records.items() if record["lacks R"]):
        text += "\n\n" + note(
            f"R's quantreg is not installed, so its rows are left out of {lacking}. "
            "The peer that is shown there may not be the fastest."
        )
    return text
