"""The asyncio plumbing that the leader's and the follower's processes share."""

import asyncio
import os
import resource
import threading
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from typing import TypeVar

T = TypeVar("T")

_SPARE_DESCRIPTORS = 16  # for ZeroMQ's threads and sockets, and the files being written


class Tasks:
    """Background tasks that end together: at `finish`, or when any of them raises."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()
        self._outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    @property
    def finished(self) -> bool:
        return self._outcome.done()

    def start(self, work: Coroutine[object, object, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._ended)
        return task

    def finish(self, error: BaseException | None = None) -> None:
        if self.finished:
            return
        if error is None:
            self._outcome.set_result(None)
        else:
            self._outcome.set_exception(error)

    async def wait(self) -> None:
        try:
            await self._outcome
        finally:
            for task in self._running:
                task.cancel()
            await asyncio.gather(*self._running, return_exceptions=True)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception() is not None:
            self.finish(task.exception())


async def in_thread(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but work that hangs does not keep the process from ending."""
    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[T] = loop.create_future()

    def deliver(setter: Callable[..., None], value: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(lambda: None if outcome.done() else setter(value))

    def run() -> None:
        try:
            deliver(outcome.set_result, work())
        except Exception as error:
            deliver(outcome.set_exception, error)

    threading.Thread(target=run, daemon=True).start()
    return await outcome


def interruptible(work: Callable[[], T]) -> T:
    """Run `work` in a thread, since a solver's native code would hold back Ctrl-C."""
    # Not as the task's result: Python 3.11's `asyncio.run` builds that result's `repr` twice.
    results: list[T] = []
    asyncio.run(in_thread(lambda: results.append(work())))
    return results[0]


def require_descriptors(peers: int) -> None:
    """Raises OSError if too few are free, where ZeroMQ would abort, or accept nobody."""
    with ExitStack() as stack:
        for _ in range(peers + _SPARE_DESCRIPTORS):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))


def allow_many_files() -> None:
    """Each follower costs a file descriptor or more, and the usual limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65536 if hard == resource.RLIM_INFINITY else min(hard, 65536)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
