"""Workers in spawned processes on this machine, none of which outlives the command.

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
from typing import Generic, TypeVar

from curbcast.base.crashes import failure_of
from curbcast.base.errors import CurbcastError, RunFailed

K = TypeVar("K")
R = TypeVar("R")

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


class LocalPool(Generic[K, R]):
    """Up to `size` processes, which start when there is work for them and stay until `close`."""

    def __init__(self, job: Callable[[K], R], size: int) -> None:
        self.size = size
        self._job = job
        self._processes: list[BaseProcess] = []
        self._pipes: list[Connection] = []

    def solve(self, keys: Sequence[K], keep: Callable[[R], None]) -> None:
        waiting = iter(keys)
        busy: dict[Connection, K] = {}

        def feed(pipe: Connection) -> None:
            if (key := next(waiting, None)) is not None:
                busy[pipe] = key
                _send(pipe, key)

        self._grow(min(self.size, len(keys)))
        for pipe in self._pipes:
            feed(pipe)
        while busy:
            ready = wait(list(busy))
            for pipe in [each for each in busy if each in ready]:
                keep(self._receive(pipe, busy.pop(pipe)))
                feed(pipe)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()
        for pipe in self._pipes:
            pipe.close()

    def _grow(self, count: int) -> None:
        before = len(self._pipes)
        if count <= before:
            return
        context = multiprocessing.get_context("spawn")
        with _inheritance():
            for _ in range(before, count):
                ours, theirs = context.Pipe()
                self._pipes.append(ours)
                with theirs:
                    process = context.Process(target=_work, args=(theirs,), daemon=True)
                    process.start()
                self._processes.append(process)
        for pipe in self._pipes[before:]:
            _send(pipe, self._job)

    def _receive(self, pipe: Connection, key: K) -> R:
        try:
            answer: R | CurbcastError = pipe.recv()
        except (EOFError, OSError):
            raise RunFailed(
                f"a worker died while solving {key}; run the command again (a study resumes), "
                "with fewer --workers if memory ran out"
            ) from None
        if isinstance(answer, CurbcastError):
            raise answer
        return answer


def _send(pipe: Connection, message: object) -> None:
    with suppress(OSError):  # a worker's death is reported when its answer is due
        pipe.send(message)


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
        job = pipe.recv()
        while True:
            key = pipe.recv()
            try:
                pipe.send(job(key))
            except Exception as error:
                pipe.send(failure_of(error))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
