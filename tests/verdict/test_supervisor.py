"""The supervisor's decisions, with engines that only make claims."""

import numpy as np
import pytest
from pytest import approx

from minimax_optimize._call.build import build_problem
from minimax_optimize._call.call import Call
from minimax_optimize._call.methods import DEFAULT_METHOD, load_method
from minimax_optimize._methods.method import Engine, Method
from minimax_optimize._problem.iterate import Iterate, Outcome, Reason
from minimax_optimize._problem.measures import start_iterate
from minimax_optimize._solve.driver import Driver
from minimax_optimize._solve.moves import Move, Setbacks, next_move
from minimax_optimize._solve.progress import Progress
from minimax_optimize._solve.supervisor import Supervisor
from minimax_optimize._verdict import Verdict

from .. import samples

DEFAULT = load_method(DEFAULT_METHOD)


def claims(reason, starts):
    """Return an engine that takes no step, and notes F at each of its starts."""

    def engine(problem, options, tolerance):
        iterate = start_iterate(problem)
        starts.append(iterate.fun)
        yield iterate
        return Outcome(reason, iterate)

    return engine


def supervise(*engines):
    options = DEFAULT.options()
    call = Call(samples.values, samples.START, jac=samples.jacobian)
    problem = build_problem(call, options, None)
    method = Method(None, DEFAULT.options, choose=lambda *_: list(engines))
    run = Supervisor(method, problem, options).run()
    with np.errstate(all="ignore"):
        return Driver(problem, options, 1000, Progress(options, None)).drive(run)


def test_a_false_claim_is_refused_and_the_engine_goes_on_from_lower_points():
    starts = []
    finished = supervise(Engine(claims(Reason.CONVERGED, starts)))
    assert len(starts) > 2 and (np.diff(starts) < 0).all()
    is_optimal = finished.best.fun == approx(samples.OPTIMUM, 1e-7)
    assert finished.outcome.reason.status == 2 or is_optimal


@pytest.mark.parametrize("reason", [Reason.STALLED, Reason.CONVERGED])
def test_a_run_is_handed_to_the_next_engine(reason):
    starts = []
    first = Engine(claims(reason, starts), "idle")
    finished = supervise(first, Engine(DEFAULT.engine, "working"))
    assert 1 <= len(starts) <= 3
    assert finished.outcome.reason is Reason.CONVERGED
    assert finished.best.fun == approx(samples.OPTIMUM, 1e-8)


def at(fun):
    return Iterate(None, fun, np.ones(1))


CLAIM = Outcome(Reason.CONVERGED, at(1.0), resume=lambda start, gap: None)
DOUBT, KINK = Outcome(Reason.STALLED), Outcome(Reason.KINK)
MOVES = {
    "success": ([Verdict(Outcome(Reason.CONVERGED))], True, Move.STOP),
    "lower point": ([Verdict(DOUBT, at(0.9))], True, Move.RESUME),
    "misled": ([Verdict(DOUBT, at(0.9), is_misled=True)], False, Move.RESUME),
    "crawling": ([Verdict(DOUBT, at(0.9))] * 3, False, Move.RESTART),
    "doubt": ([Verdict(DOUBT)], False, Move.RESUME),
    "doubt again": ([Verdict(DOUBT)] * 2, False, Move.STOP),
    "doubt, with a successor": ([Verdict(DOUBT)], True, Move.HAND_OVER),
    "kink": ([Verdict(KINK)], False, Move.STOP),
    "kink after kink": ([Verdict(KINK, at(0.9))] * 4, False, Move.STOP),
}


@pytest.mark.parametrize(
    ("verdicts", "has_successor", "move"), MOVES.values(), ids=MOVES
)
def test_the_move_after_verdicts(verdicts, has_successor, move):
    setbacks = Setbacks()
    for verdict in verdicts:
        setbacks.count(CLAIM, verdict)
    assert next_move(CLAIM, verdicts[-1], setbacks, has_successor) is move
