"""Starting many followers at the price of one: import their code once, and fork.

The nursery is a new interpreter with one thread. It opens no socket, and never reads a follower's
pipe, so a fork inherits no key and no company's demand. Each fork closes all pipes but its own.
Only a parent learns how a process ended, so the nursery says that last on the follower's pipe.
`multiprocessing` has a fork server too, but it would run an API user's main script again.
"""

import gc
import importlib
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import msgspec

from curbcast.base.errors import RunFailed

# Looking up an address loads its codec.
_NEEDED = ("curbcast.follower.process", "encodings.idna")
_STOP = {signal.SIGTERM}


class Berth(msgspec.Struct, frozen=True):
    """A follower's name in the list of processes, and the descriptors of its two pipes."""

    label: str
    input: int
    output: int


class Ended(msgspec.Struct, frozen=True, tag="ended"):
    """`status` is as in `subprocess`: negative for a signal."""

    status: int


def fork_followers(berths: list[Berth], follow: Callable[[str], NoReturn]) -> None:
    """Call `follow(label)` in a process for each berth. Returns when all of them have ended."""
    for module in _NEEDED:
        importlib.import_module(module)
    gc.freeze()  # or each fork's collector would write to, and so copy, every shared page
    living: dict[int, Berth] = {}
    last_pipe = max(max(berth.input, berth.output) for berth in berths)

    def kill_all(*_: object) -> None:
        for pid in living:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    # Held back until every fork is in `living`.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP)
    try:
        for berth in berths:
            if (pid := os.fork()) == 0:
                _move_in(berth, last_pipe)
                follow(berth.label)
            living[pid] = berth
            os.close(berth.input)
    except OSError as error:
        kill_all()
        raise RunFailed(f"cannot start a process: {error.strerror}") from None
    signal.signal(signal.SIGTERM, kill_all)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP)
    while living:
        pid, status = os.wait()
        _report(living.pop(pid), Ended(os.waitstatus_to_exitcode(status)))


def _move_in(berth: Berth, last_pipe: int) -> None:
    os.dup2(berth.input, 0)
    os.dup2(berth.output, 1)
    os.closerange(3, last_pipe + 1)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP)


def _report(berth: Berth, ended: Ended) -> None:
    with suppress(BrokenPipeError):
        os.write(berth.output, msgspec.json.encode(ended) + b"\n")
    os.close(berth.output)
