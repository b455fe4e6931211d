"""What commands show beside their results: progress, warnings and errors."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from json import dumps

import msgspec

from curbcast.base.crashes import failure_of
from curbcast.base.errors import CurbcastError, RunFailed
from curbcast.base.progress import Bounds, Listening, Note, Progress, Settled, Watcher
from curbcast.base.streams import exit_now
from curbcast.base.text import printable
from curbcast.model.results import objective, relative_gap

INTERRUPTED = 130  # the shell's status for SIGINT
BATCHES_KEPT = "interrupted; committed batches are kept"
_PLAIN_BOUNDS_EVERY = 2.0


def warn(text: str) -> None:
    print("warning:", printable(text), file=sys.stderr)


def show_error(error: CurbcastError) -> None:
    print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)


@contextmanager
def printing() -> Iterator[None]:
    """A reader that goes away, as `head` does, ends the block quietly. Other failures are told."""
    try:
        yield
    except OSError as error:
        # Python flushes standard output as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise RunFailed(f"cannot write the output: {error.strerror}") from None


def describe(news: Progress) -> str:
    match news:
        case Listening(address):
            return f"listening on {printable(address)}"
        case Note(text, warning):
            return ("warning: " if warning else "") + printable(text)
    gap = relative_gap(objective(news.revenue or 0.0, news.welfare), news.upper_bound)
    named = {"revenue": news.revenue, "welfare": news.welfare, "bound": news.upper_bound}
    figures = ", ".join(f"{name} {value:.7g}" for name, value in named.items() if value is not None)
    state = news.verdict if isinstance(news, Settled) else "solving"
    return f"batch {printable(news.batch)}: {figures}, gap {gap:.2g}, {state}"


def lines(format_: Callable[[Progress], str] = describe) -> Watcher:
    """A line for each piece of news, but for bounds only now and then."""
    last = time.monotonic()

    def watch(news: Progress) -> None:
        nonlocal last
        if not isinstance(news, Bounds) or time.monotonic() - last > _PLAIN_BOUNDS_EVERY:
            last = time.monotonic()
            print(format_(news), file=sys.stderr, flush=True)

    return watch


def service_lines(json: bool) -> Watcher:
    """The log of a leader or a follower: timestamped lines, readable or in JSON."""
    return lines(_news_as_json if json else lambda news: f"{_now()} {describe(news)}")


@contextmanager
def service_errors(json: bool) -> Iterator[None]:
    """Keep a JSON log JSON to its last line, however the process ends."""
    try:
        yield
    except Exception as error:
        if not json:
            raise
        failure = failure_of(error)
        _last_line(str(failure), failure.status)
        sys.exit(failure.status)
    except KeyboardInterrupt:
        if not json:
            raise
        _last_line(BATCHES_KEPT, INTERRUPTED)
        exit_now(INTERRUPTED)


def _last_line(text: str, status: int) -> None:
    line = _json_line("error", {"type": "error", "text": text, "status": status})
    print(line, file=sys.stderr, flush=True)


def _news_as_json(news: Progress) -> str:
    # Through msgspec, which writes an infinite bound as null.
    fields = msgspec.json.decode(msgspec.json.encode(news))
    return _json_line("warning" if fields.pop("warning", False) else "info", fields)


def _json_line(level: str, fields: dict[str, object]) -> str:
    return dumps({"time": _now(), "level": level, **fields})


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


@contextmanager
def watching(batches: int | None) -> Iterator[Watcher]:
    """A live line on a terminal, and plain lines elsewhere."""
    if not sys.stderr.isatty():
        yield lines()
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    columns = (
        progress.SpinnerColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=console, transient=True) as display:
        task = display.add_task("starting", total=batches)

        def watch(news: Progress) -> None:
            if isinstance(news, Bounds | Settled):
                display.update(task, description=describe(news), advance=isinstance(news, Settled))
            if not isinstance(news, Bounds):
                console.print(describe(news))

        yield watch
