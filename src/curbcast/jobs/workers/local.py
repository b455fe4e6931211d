"""Solving points in spawned processes on this machine, none of which outlives the study.

The standard pools are not used: their workers survive a killed parent, and cannot be stopped in
the middle of a solve.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from curbcast.base.crashes import failure_of
from curbcast.base.errors import CurbcastError, RunFailed
from curbcast.model.market import Market
from curbcast.study.plan import Key, StudyPlan
from curbcast.study.points import Point, solve_point

# The last keeps a file such as `random.py` in the working folder from being imported.
_ENVIRONMENT = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "PYTHONSAFEPATH",
    ),
    "1",
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_locally(
    plan: StudyPlan,
    scenario: Market | None,
    keys: Sequence[Key],
    keep: Callable[[Point], None],
    workers: int,
) -> None:
    waiting = iter(keys)
    busy: dict[Connection, Key] = {}

    def feed(pipe: Connection) -> None:
        if (key := next(waiting, None)) is not None:
            busy[pipe] = key
            _send(pipe, key)

    with _workers(min(workers, len(keys))) as pipes:
        for pipe in pipes:
            _send(pipe, (plan, scenario))
            feed(pipe)
        while busy:
            ready = wait(list(busy))
            for pipe in [each for each in busy if each in ready]:
                keep(_receive(pipe, busy.pop(pipe)))
                feed(pipe)


def _send(pipe: Connection, message: object) -> None:
    with suppress(OSError):  # a worker's death is reported when its answer is due
        pipe.send(message)


def _receive(pipe: Connection, key: Key) -> Point:
    try:
        answer: Point | CurbcastError = pipe.recv()
    except (EOFError, OSError):
        raise RunFailed(
            f"a worker died while solving {key}; run the command again to resume, "
            "with fewer --workers if memory ran out"
        ) from None
    if isinstance(answer, CurbcastError):
        raise answer
    return answer


@contextmanager
def _workers(count: int) -> Iterator[list[Connection]]:
    context = multiprocessing.get_context("spawn")
    processes: list[BaseProcess] = []
    pipes: list[Connection] = []
    try:
        with _inheritance():
            for _ in range(count):
                ours, theirs = context.Pipe()
                pipes.append(ours)
                with theirs:
                    process = context.Process(target=_work, args=(theirs,), daemon=True)
                    process.start()
                processes.append(process)
        yield pipes
    finally:
        for each in processes:
            each.kill()
            each.join()
        for pipe in pipes:
            pipe.close()


@contextmanager
def _inheritance() -> Iterator[None]:
    """What workers are born with. Ctrl-C reaches the whole group, and is for the parent alone."""
    before = dict(os.environ)
    os.environ.update(_ENVIRONMENT)
    resource_tracker.ensure_running()  # first, since starting it unblocks the signal
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    except OSError as error:
        raise RunFailed(f"cannot start a worker: {error.strerror}; try fewer --workers") from None
    finally:
        os.environ.clear()
        os.environ.update(before)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _work(pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        plan, scenario = pipe.recv()
        while True:
            key = pipe.recv()
            try:
                pipe.send(solve_point(plan, scenario, key))
            except Exception as error:
                pipe.send(failure_of(error))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
