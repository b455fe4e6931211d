"""One process of a local run: `python -m curbcast.deploy.child leader|follower [LABEL]`.

Its configuration is the first line of standard input, so no key or demand touches the disk.
That pipe is also its lifeline: when the launcher ends, however it ends, so does this process.
"""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import msgspec

from curbcast.errors import CurbcastError
from curbcast.progress import Note, Progress

_PR_SET_PDEATHSIG = 1


class Failure(msgspec.Struct, frozen=True, tag="failure"):
    status: int
    message: str


def _tell(news: Progress | Failure) -> None:
    with suppress(BrokenPipeError):
        sys.stdout.buffer.write(msgspec.json.encode(news) + b"\n")
        sys.stdout.buffer.flush()


def _hold_lifeline(hear: Callable[[bytes], object]) -> None:
    def listen() -> None:
        for line in sys.stdin.buffer:
            hear(line)
        os._exit(3)

    threading.Thread(target=listen, daemon=True).start()


async def _lead(settings: bytes) -> None:
    from curbcast.leader.events import Died
    from curbcast.leader.process import Leader, LeaderConfig

    leader = Leader(msgspec.json.decode(settings, type=LeaderConfig), _tell)
    loop, task = asyncio.get_running_loop(), asyncio.create_task(leader.run())

    def hear(line: bytes) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(leader.handle, msgspec.json.decode(line, type=Died))

    _hold_lifeline(hear)
    # Between two actions, so that the output never holds half a batch.
    loop.add_signal_handler(signal.SIGTERM, os._exit, 130)
    await task


def _follow(settings: bytes) -> None:
    from curbcast.follower.process import Follower, FollowerConfig, follow

    def warn(news: Progress) -> None:
        if isinstance(news, Note) and news.warning:
            _tell(news)

    _hold_lifeline(lambda line: None)
    follow(Follower(msgspec.json.decode(settings, type=FollowerConfig), watch=warn))


def _die_with_launcher() -> None:
    """For a process that is too stuck to notice its lifeline."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> None:
    _die_with_launcher()
    settings, status = sys.stdin.buffer.readline(), 0
    if not settings.endswith(b"\n"):
        os._exit(3)
    try:
        if sys.argv[1] == "leader":
            asyncio.run(_lead(settings))
        else:
            _follow(settings)
    except CurbcastError as error:
        status = error.status
        _tell(Failure(status, str(error)))
    os._exit(status)  # without waiting for the lifeline's thread or a solver's


if __name__ == "__main__":
    main()
