"""The option ``workers``: the same run, made elsewhere."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from minimax_optimize import minimize_max

from . import samples
from .samples import START, assert_same_run, assert_solved

ROOT = Path(__file__).parents[1]
CALLS = {
    "listed": {"fun_list": samples.FUNCTIONS, "x0": START},
    "listed with jac": {
        "fun_list": samples.FUNCTIONS,
        "x0": START,
        "jac": samples.jacobian,
    },
    "complex step": {"fun_list": samples.values, "x0": START, "jac": "cs"},
    "coloured": {
        "fun_list": samples.chain,
        "x0": np.linspace(1, 2, 8),
        "jac_sparsity": samples.chain_jacobian(np.ones(8)),
    },
}


def away_from(x, pid):
    assert os.getpid() != pid
    return 0.0


def fail_later(x, error):
    if x[0] != START[0]:
        raise error
    return samples.values(x)


@pytest.fixture(scope="module")
def process_map():
    # One process, started now, so that none is later taken for a leak.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(int).result()
        yield pool.map


@pytest.fixture
def no_new_processes():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("name", CALLS)
def test_every_kind_of_map_gives_the_serial_result(name, process_map, no_new_processes):
    serial = minimize_max(**CALLS[name])
    assert serial.success
    with ThreadPoolExecutor(2) as threads:
        for workers in (1, 2, map, threads.map, process_map):
            assert_same_run(minimize_max(**CALLS[name], workers=workers), serial)


def test_all_processors_and_a_multiprocessing_pool(no_new_processes):
    serial = minimize_max(**CALLS["listed with jac"])
    assert_same_run(minimize_max(**CALLS["listed with jac"], workers=-1), serial)
    with multiprocessing.Pool(1) as pool:
        res = minimize_max(**CALLS["listed with jac"], options={"workers": pool.map})
    assert_same_run(res, serial)


def test_the_work_leaves_this_process():
    res = minimize_max([away_from] * 2, [1.0], os.getpid(), workers=2, maxiter=0)
    assert res.fun == 0


def test_both_entries_and_columns_are_spread():
    batches = []

    def counting_map(run, tasks):
        batches.append(len(tasks))
        return map(run, tasks)

    res = minimize_max(samples.FUNCTIONS, START, workers=counting_map)
    assert {3, 3 * 2} <= set(batches)
    assert sum(batches) == 3 * res.nfev


def test_outputs_that_are_reused_survive_a_batch():
    pair = np.empty(1), np.empty(2)

    def entry(k):
        def function(x):
            pair[0][:], pair[1][:] = samples.values(x)[k], samples.jacobian(x)[k]
            return pair

        return function

    assert_solved(minimize_max(map(entry, range(3)), START, jac=True, workers=map))


def test_maxfev_holds_for_a_batch():
    function = samples.Recorded(samples.values)
    res = minimize_max(function, START, workers=map, maxfev=11)
    assert res.status == 1
    assert len(function.points) == res.nfev <= 11


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration("mine")])
@pytest.mark.parametrize("workers", [2, map])
def test_an_exception_passes_and_the_pool_is_closed(workers, error, no_new_processes):
    with pytest.raises(type(error), match="mine"):
        minimize_max(fail_later, START, error, workers=workers)


def test_a_failing_callback_closes_the_pool(no_new_processes):
    with pytest.raises(ZeroDivisionError):
        minimize_max(samples.FUNCTIONS, START, workers=2, callback=lambda x: 1 / 0)


@pytest.mark.parametrize(
    ("function", "args"),
    [(lambda x: samples.values(x), ()), (fail_later, (threading.Lock(),))],
)
def test_what_cannot_be_pickled_is_said_to_be(
    function, args, process_map, no_new_processes
):
    for workers in (2, process_map):
        with pytest.raises(TypeError, match=r"fun_list and args .* cannot be pickled"):
            minimize_max(function, START, args, workers=workers)


def test_a_dask_cluster_gives_the_serial_result():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",  # so that every task is serialised
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # its health pages; the dashboard is off
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        call = {**CALLS["listed"], "maxiter": 3}
        serial = minimize_max(**call)
        for workers in (client.map, client.get_executor(pure=False).map):
            assert_same_run(minimize_max(**call, workers=workers), serial)
        with pytest.raises(KeyError, match="mine"):
            minimize_max(fail_later, START, KeyError("mine"), workers=client.map)


ENDLESS = """
import multiprocessing, os, sys, time
from minimax_optimize import minimize_max

def endless(x):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(100)

if __name__ == "__main__":
    multiprocessing.set_start_method(sys.argv[1])
    minimize_max([endless, endless], [0.0], workers=2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("start", "blow"),
    [("fork", "SIGTERM"), ("fork", "SIGKILL"), ("forkserver", "SIGTERM")],
)
def test_workers_end_with_a_parent_that_is_killed(start, blow, tmp_path):
    script = tmp_path / "endless.py"
    script.write_text(ENDLESS)
    command = [sys.executable, "-W", "ignore", script, start]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.send_signal(getattr(signal, blow))
        # The pipe closes once every process that holds it has ended.
        closed = select.select([parent.stdout], [], [], 20)[0]
        if not closed:
            for pid in workers:
                os.kill(pid, signal.SIGKILL)
        assert closed and parent.stdout.read() == b""


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_all_processors_are_those_that_the_process_may_use(monkeypatch):
    sizes, start = [], ProcessPoolExecutor.__init__

    def recorded(pool, size, **keywords):
        sizes.append(size)
        start(pool, size, **keywords)

    monkeypatch.setattr(ProcessPoolExecutor, "__init__", recorded)
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        minimize_max(samples.FUNCTIONS, START, workers=-1, maxiter=0)
    finally:
        os.sched_setaffinity(0, allowed)
    assert sizes == [1]


AT_A_PROMPT = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
from minimax_optimize import minimize_max
from tests import samples

multiprocessing.set_start_method("spawn")

def own(x):
    return samples.values(x)

def own_over(x, t):
    return 9 + t - x[0]

"""


def at_a_prompt(call):
    command = [sys.executable, "-c", AT_A_PROMPT + call]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, timeout=100
    )


def test_a_function_that_a_new_process_cannot_import_is_named():
    error = at_a_prompt("minimize_max(own, samples.START, workers=2)").stderr
    last = error.splitlines()[-1]
    assert "cannot be loaded there" in last and "'own'" in last and "a prompt" in last
    assert "BrokenProcessPool" not in error


def test_so_it_is_in_a_pool_of_the_users_own():
    call = "minimize_max(own, samples.START, workers=ProcessPoolExecutor(1).map)"
    assert "a prompt or a notebook" in at_a_prompt(call).stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "limit",
    [
        "{'type': 'ineq', 'fun': own}",
        "{'type': 'ineq', 'fun': own_over, 'over': (0, 1)}, initial_points=5000",
    ],
    ids=["finite", "semi-infinite"],
)
def test_such_a_constraint_runs_in_the_calling_process(limit):
    call = (
        f"minimize_max(samples.values, samples.START, constraints={limit}, workers=2)"
    )
    run = at_a_prompt(f"print({call}.success)")
    assert (run.stdout, run.stderr) == ("True\n", "")


INTERRUPTED = """
import multiprocessing, os, signal, sys, time
from minimax_optimize import minimize_max

def endless(x):
    os.write(1, b"running\\n")
    time.sleep(100)

def brief(x):
    os.write(1, b"running\\n")
    return 0.0

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method(sys.argv[1])
    try:
        minimize_max([globals()[name] for name in sys.argv[2:]], [0.0], workers=2)
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.parametrize("tasks", [["endless", "brief"], ["endless"] * 6])
def test_ctrl_c_is_quiet_and_waits_for_no_task(start, tasks, tmp_path):
    """One worker is idle, or else tasks stand in the queue."""
    script = tmp_path / "interrupted.py"
    script.write_text(INTERRUPTED)
    command = [sys.executable, "-W", "ignore", script, start, *tasks]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, start_new_session=True, **pipes) as parent:
        try:
            assert [parent.stdout.readline() for _ in range(2)] == [b"running\n"] * 2
            time.sleep(0.2)  # for the brief one to return
            os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
            assert parent.communicate(timeout=50) == (b"interrupted\n", b"")
        finally:
            parent.kill()
