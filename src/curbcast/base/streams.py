"""Standard output and error that can neither stop nor stall a market.

A write only joins a queue, which a thread empties. So a reader that has gone or does not read, a
full disk and a hung-up terminal cost lines of output and nothing else. Making the descriptors
non-blocking would not do: every process on that pipe or terminal shares the flag.
"""

import atexit
import io
import os
import select
import signal
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, NoReturn

# Names the file that both streams are appended to, which this process then keeps short.
LOG_VARIABLE = "CURBCAST_LOG"
LOG_BYTES = 2**23
_BACKLOG_BYTES = 2**22  # what waits for a slow reader; the rest is dropped
_PIECE_BYTES = 2**12  # so that a slow reader is seen to make progress
_STALL_SECONDS = 5.0  # at exit, a reader that takes nothing for this long is given up

_outlets: list["_Outlet"] = []
_rotating = threading.Lock()


class _Outlet(io.BufferedIOBase):
    """`loss` says why something that was written has not arrived."""

    def __init__(self, descriptor: int, log: str | None) -> None:
        self._descriptor = descriptor
        self._log = log
        self._owner = os.getpid()
        self._queue: deque[bytes] = deque()
        self._backlog = 0
        self._moved = time.monotonic()
        self._changed = threading.Condition()
        self.loss: str | None = None
        threading.Thread(target=self._empty, daemon=True).start()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def close(self) -> None:
        """A strategy that closes the stream does not close it for the follower."""

    def write(self, data: Any) -> int:
        chunk = bytes(data)
        if os.getpid() != self._owner:  # a fork has no thread
            self._deliver(chunk)
            return len(chunk)
        with self._changed:
            if self._backlog > _BACKLOG_BYTES:
                self.loss = "it was not read in time"
            elif chunk:
                if not self._queue:
                    self._moved = time.monotonic()
                self._queue.append(chunk)
                self._backlog += len(chunk)
                self._changed.notify_all()
        return len(chunk)

    def drain(self) -> None:
        with self._changed:
            while self._queue and os.getpid() == self._owner:
                left = self._moved + _STALL_SECONDS - time.monotonic()
                if left <= 0:
                    self.loss = f"nobody read it for {_STALL_SECONDS:g} s"
                    return
                self._changed.wait(left)

    def _empty(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                chunk = self._queue[0]
            if self._log is not None:
                _rotate(self._log)
            self._deliver(chunk)
            with self._changed:
                self._backlog -= len(self._queue.popleft())
                self._changed.notify_all()

    def _deliver(self, chunk: bytes) -> None:
        rest = memoryview(chunk)
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest[:_PIECE_BYTES]) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except BrokenPipeError:  # as after `head`, which wants no more
                return
            except OSError as error:
                self.loss = error.strerror
                return
            self._moved = time.monotonic()


def _rotate(log: str) -> None:
    """A full log becomes `NAME.1`, in place of the one before it."""
    with _rotating, suppress(OSError):
        if os.fstat(2).st_size < LOG_BYTES:
            return
        with suppress(FileNotFoundError):
            os.replace(log, f"{log}.1")
        with open(log, "ab") as fresh:
            os.dup2(fresh.fileno(), 1)
            os.dup2(fresh.fileno(), 2)


def fill_closed_streams() -> None:
    """Else the next file opened, such as the log, would take the number and receive our output."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(descriptor, "w", closefd=False))


def shield_streams() -> None:
    """From now on, printing never waits or fails, and a terminal cannot end or stop the process."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    log = os.environ.pop(LOG_VARIABLE, None)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        outlet: Any = _Outlet(descriptor, log)
        _outlets.append(outlet)
        encoding = getattr(sys, name).encoding
        stream = io.TextIOWrapper(outlet, encoding, "backslashreplace", line_buffering=True)
        setattr(sys, name, stream)
    atexit.register(_drain)


def _drain() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # a strategy may have replaced it
            stream.flush()
    if _outlets:
        output, errors = _outlets
        output.drain()
        if output.loss is not None:
            errors.write(f"warning: standard output is incomplete: {output.loss}\n".encode())
        errors.drain()


def exit_now(status: int) -> NoReturn:
    """Python's own exit would wait for threads, a strategy's or a solver's deep in native code."""
    try:
        _drain()
    finally:
        os._exit(status)
