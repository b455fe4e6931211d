"""One process of a local run: `python -m curbcast.deploy.local.child ROLE [LABEL]`.

The role is `leader`, `follower`, or `nursery`, which forks followers.
Its configuration is the first line of standard input, so no key or demand touches the disk.
That pipe is also its lifeline: when the launcher ends, however it ends, so does this process.
A follower started with `--strategy` first gets its company and that name, on a line before it.
"""

import asyncio
import fcntl
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import NoReturn

import msgspec

from curbcast.base.crashes import failure_of
from curbcast.base.progress import Note, Progress
from curbcast.base.streams import exit_now, fill_closed_streams, shield_streams
from curbcast.base.tuning import tune_process
from curbcast.deploy.local.nursery import Berth, fork_followers

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15


class Failure(msgspec.Struct, frozen=True, tag="failure"):
    status: int
    message: str


class Loaded(msgspec.Struct, frozen=True, tag="loaded"):
    pass


class _Launcher:
    """The two pipes, moved off the standard streams, where a strategy may print or read."""

    def __init__(self) -> None:
        self.lines = os.fdopen(fcntl.fcntl(0, fcntl.F_DUPFD_CLOEXEC, 3), "rb")
        self._news = os.fdopen(fcntl.fcntl(1, fcntl.F_DUPFD_CLOEXEC, 3), "wb")
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, 0)
        os.dup2(2, 1)
        shield_streams()

    def tell(self, news: Progress | Failure | Loaded) -> None:
        with suppress(BrokenPipeError):
            self._news.write(msgspec.json.encode(news) + b"\n")
            self._news.flush()

    def hold_lifeline(self, hear: Callable[[bytes], object]) -> None:
        def listen() -> None:
            for line in self.lines:
                hear(line)
            os._exit(3)

        threading.Thread(target=listen, daemon=True).start()


async def _lead(launcher: _Launcher, settings: bytes) -> None:
    from curbcast.leader.config import LeaderConfig
    from curbcast.leader.process import Leader
    from curbcast.leader.state.events import Died

    leader = Leader(msgspec.json.decode(settings, type=LeaderConfig), launcher.tell)
    loop, task = asyncio.get_running_loop(), asyncio.create_task(leader.run())

    def hear(line: bytes) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(leader.handle, msgspec.json.decode(line, type=Died))

    launcher.hold_lifeline(hear)
    # Between two actions, so that the output never holds half a batch.
    loop.add_signal_handler(signal.SIGTERM, os._exit, 130)
    await task


def _follow(launcher: _Launcher, settings: bytes) -> None:
    from curbcast.follower.process import Follower, FollowerConfig, follow
    from curbcast.follower.strategy.responder import Responder
    from curbcast.model.company import Company

    def warn(news: Progress) -> None:
        if isinstance(news, Note) and news.warning:
            launcher.tell(news)

    lines: SimpleQueue[bytes] = SimpleQueue()
    launcher.hold_lifeline(lines.put)
    responder = None
    if sys.argv[3:] == ["--strategy"]:
        responder = Responder(*msgspec.json.decode(settings, type=tuple[Company, str]))
        launcher.tell(Loaded())
        settings = lines.get()
    config = msgspec.json.decode(settings, type=FollowerConfig)
    follow(Follower(config, watch=warn, responder=responder))


def _control_process(option: int, value: int | bytes) -> None:
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(option, value)


def _die_with_parent() -> None:
    """For a process that is too stuck to notice its lifeline."""
    _control_process(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _serve_forked(label: str) -> NoReturn:
    _die_with_parent()
    _control_process(_PR_SET_NAME, os.fsencode(label))
    _serve("follower")


def _nurse() -> NoReturn:
    """It leaves the standard streams as they are, since shielding them starts threads."""
    try:
        fork_followers(msgspec.json.decode(sys.stdin.readline(), type=list[Berth]), _serve_forked)
    except Exception as error:
        failure = failure_of(error)
        _Launcher().tell(Failure(failure.status, str(failure)))
        exit_now(failure.status)
    exit_now(0)


def _serve(role: str) -> NoReturn:
    launcher = _Launcher()
    settings, status = launcher.lines.readline(), 0
    if not settings.endswith(b"\n"):
        os._exit(3)
    try:
        if role == "leader":
            asyncio.run(_lead(launcher, settings))
        else:
            _follow(launcher, settings)
    except Exception as error:
        failure = failure_of(error)
        status = failure.status
        launcher.tell(Failure(status, str(failure)))
    exit_now(status)


def main() -> None:
    fill_closed_streams()
    tune_process()
    _die_with_parent()
    if sys.argv[1] == "nursery":
        _nurse()
    _serve(sys.argv[1])


if __name__ == "__main__":
    main()
