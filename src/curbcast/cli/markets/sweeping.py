"""What the commands that solve many markets share: lists of values, workers and progress."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

import typer
from typer import Option

from curbcast.base.errors import BadInput
from curbcast.base.progress import Note
from curbcast.base.text import quoted
from curbcast.cli.display import describe

_PLAIN_EVERY = 5.0
_MAX_WORKERS = 1024
CONNECT_TIMEOUT = 10.0
T = TypeVar("T")
Watch = Callable[[Note | int], None]

Workers = Annotated[
    int | None, Option(help="How many local processes.", show_default="one for each core")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead of local cores.")
]
ConnectTimeout = Annotated[
    float, Option(metavar="SECONDS", help="How long the scheduler may take to answer.")
]


def list_option(text: str, default: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(metavar="A,B,...", help=text, show_default=default)
    return option


def check_machines(workers: int | None, scheduler: str | None, timeout: float) -> None:
    if workers is not None and scheduler is not None:
        raise BadInput("a Dask cluster has its own workers; leave out --workers or --scheduler")
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise BadInput(f"--workers is {workers}; give 1 to {_MAX_WORKERS:,}")
    if not 0 < timeout < math.inf:
        raise BadInput(f"--connect-timeout is {timeout}; give seconds above 0")


def list_values(
    flag: str, texts: list[str] | None, read: Callable[[str], T], example: str
) -> list[T]:
    """A flag may be repeated, and each may list several values."""
    values = []
    for item in (item.strip() for text in texts or [] for item in text.split(",")):
        try:
            values.append(read(item.lower()))
        except ValueError:
            raise BadInput(f"--{flag} has {quoted(item)}; give a list such as {example}") from None
    return values


@contextmanager
def counting(total: int, unit: str) -> Iterator[Watch]:
    if not sys.stderr.isatty():
        yield _plain_progress(total, unit)
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        f"{unit},",
        progress.TimeRemainingColumn(compact=True),
        "left",
    )
    with progress.Progress(*columns, console=console, transient=True) as display:
        task = display.add_task("", total=total, start=False)

        def watch(news: Note | int) -> None:
            if isinstance(news, Note):
                console.print(describe(news))
            elif display.tasks[0].started:
                display.update(task, completed=news)
            else:
                display.reset(task, completed=news)  # resumed points say nothing of the pace

        yield watch


def _plain_progress(total: int, unit: str) -> Watch:
    last = -math.inf

    def watch(news: Note | int) -> None:
        nonlocal last
        if isinstance(news, Note):
            print(describe(news), file=sys.stderr, flush=True)
        elif news == total or time.monotonic() - last > _PLAIN_EVERY:
            last = time.monotonic()
            print(f"solved {news:,} of {total:,} {unit}", file=sys.stderr, flush=True)

    return watch
