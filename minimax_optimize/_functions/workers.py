"""The ``workers`` option: a map that runs the user's functions elsewhere."""

import math
import operator
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from .arrays import snapshot
from .stop import call_user

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)
_ADVICE = (
    "A process that is not forked must import the functions, which it cannot do from a "
    "prompt or a notebook. Define them in a module, and make the call under "
    "'if __name__ == \"__main__\":', or pass the map of a thread pool."
)


class Task:
    """Not a tuple: Dask would take one that starts with a callable for its own task."""

    def __init__(
        self,
        function: Callable[..., Any],
        x: np.ndarray,
        args: tuple[Any, ...],
        seconds: float = math.inf,
    ) -> None:
        """The call must begin within `seconds`."""
        self.function, self.x, self.args = function, x, args
        self.deadline = time.time() + seconds


class Skipped:
    """Stands for the output of a task whose deadline had passed."""


class _NotPicklable(TypeError):
    """The functions cannot be sent to the workers."""


def _run(task: Task) -> Any:
    if time.time() > task.deadline:
        return Skipped()
    with np.errstate(all="ignore"):
        return snapshot(call_user(task.function, task.x, *task.args))


def _pickled(tasks: Sequence[Task]) -> bytes:
    try:
        return pickle.dumps([(task.function, task.args) for task in tasks])
    except _PICKLING_ERRORS as error:
        raise _NotPicklable(
            "workers sends fun_list and args to other processes, but they cannot be "
            f"pickled: {error}. Define the functions at the top level of a module, or "
            "pass the map of a thread pool."
        ) from error


def run_tasks(mapper: Mapper, tasks: Sequence[Task]) -> list[Any]:
    try:
        results = list(mapper(_run, tasks))
    except _PICKLING_ERRORS as error:
        if "pickle" in str(error).lower() or "local object" in str(error):
            _pickled(tasks)
        raise
    except RuntimeError as error:
        if type(error).__name__ == "BrokenProcessPool":
            error.add_note(
                "A worker of minimize_max has ended. Either a function has crashed it, "
                f"or it could not load them. {_ADVICE}"
            )
        raise
    # Dask's Client.map returns futures.
    return [r.result() if type(r).__name__ == "Future" else r for r in results]


def or_here(mapper: Mapper | None) -> Mapper | None:
    """Return a map that keeps its tasks in this process if they cannot be sent."""
    if mapper is None:
        return None
    can_be_sent = True

    def send_or_keep(run: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterable[Any]:
        nonlocal can_be_sent
        if can_be_sent:
            try:
                return run_tasks(mapper, tasks)
            except _NotPicklable:
                can_be_sent = False
        return map(run, tasks)

    return send_or_keep


def _usable_processors() -> int:
    if hasattr(os, "process_cpu_count"):  # from Python 3.13
        return int(os.process_cpu_count() or 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def open_workers(workers: int | Mapper | None) -> Iterator[Mapper | None]:
    """Yield the map to use, or None to run in this process."""
    if workers is None or callable(workers):
        yield workers
        return
    count = operator.index(workers) if hasattr(workers, "__index__") else 0
    if count < 1 and count != -1:
        raise ValueError(
            "workers must be a positive integer, -1 for all processors, or a map-like "
            f"callable, but got {workers!r}."
        )
    if count == 1:
        yield None
        return
    from .pool import Pool

    with Pool(_usable_processors() if count == -1 else count) as pool:
        checked: dict[int, Any] = {}  # holding each keeps its id from being reused

        def mapper(run: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterable[Any]:
            # A pool breaks, or never shuts down, if a task fails on its way.
            owners = (getattr(t.function, "__self__", t.function) for t in tasks)
            if new := {
                id(owner): owner for owner in owners if id(owner) not in checked
            }:
                if fault := pool.try_to_load(_pickled(tasks)):
                    raise _NotPicklable(
                        "workers sends fun_list and args to other processes, but they "
                        f"cannot be loaded there: {fault}. {_ADVICE}"
                    )
                checked.update(new)
            return pool.map_interruptibly(run, tasks)

        yield mapper
