"""Progress on standard error: a live line on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from curbcast.progress import Bounds, Listening, Note, Progress, Settled, Watcher
from curbcast.results import relative_gap
from curbcast.text import printable

_PLAIN_BOUNDS_EVERY = 2.0


def describe(news: Progress) -> str:
    match news:
        case Listening(address):
            return f"listening on {printable(address)}"
        case Note(text, warning):
            return ("warning: " if warning else "") + printable(text)
    gap = relative_gap(news.revenue, news.upper_bound)
    figures = f"revenue {news.revenue:.7g}, bound {news.upper_bound:.7g}, gap {gap:.2g}"
    state = news.verdict if isinstance(news, Settled) else "solving"
    return f"batch {printable(news.batch)}: {figures}, {state}"


def lines(format_: Callable[[Progress], str] = describe) -> Watcher:
    """A line for each piece of news, but for bounds only now and then."""
    last = time.monotonic()

    def watch(news: Progress) -> None:
        nonlocal last
        if not isinstance(news, Bounds) or time.monotonic() - last > _PLAIN_BOUNDS_EVERY:
            last = time.monotonic()
            print(format_(news), file=sys.stderr, flush=True)

    return watch


@contextmanager
def watching(batches: int | None) -> Iterator[Watcher]:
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
