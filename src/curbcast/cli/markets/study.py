"""The command `study`."""

import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from typer import Option

from curbcast.base.errors import BadInput
from curbcast.base.progress import Note
from curbcast.base.settings import Settings
from curbcast.base.text import printable, quoted
from curbcast.cli import options as o
from curbcast.cli.display import INTERRUPTED, describe
from curbcast.scenario.market import load
from curbcast.study import plan as plans

app = typer.Typer()

_PLAIN_EVERY = 5.0
_MAX_WORKERS = 1024
_SIZE = re.compile(r"(\d+)x(\d+)(?:x(\d+))?")
T = TypeVar("T")
Watch = Callable[[Note | int], None]


def _list_option(text: str, default: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(metavar="A,B,...", help=text, show_default=default)
    return option


@app.command(epilog="Example: curbcast study --out study --sizes 5x15,8x12 --seeds 10")
def study(
    out: o.Out,
    sizes: Annotated[
        list[str] | None,
        _list_option("COMPANIESxBLOCKS, or with xMAX_BLOCKS after it.", str(plans.PAPER_SIZE)),
    ] = None,
    durations: Annotated[
        list[str] | None, _list_option("Every block's air time, in seconds.", "0.01 to 10")
    ] = None,
    densities: Annotated[
        list[str] | None, _list_option("Every block's vehicles.", "1 to 30")
    ] = None,
    methods: Annotated[
        list[str] | None, _list_option("Methods, as for solve.", "gbd,heuristic,random")
    ] = None,
    scenario: Annotated[
        Path | None, Option(metavar="DIR", help="Sweep this market instead of random ones.")
    ] = None,
    seeds: Annotated[
        int | None,
        Option(
            help="How many seeds.",
            show_default=f"{plans.SEEDS}, or {plans.SCENARIO_SEEDS} for a scenario",
        ),
    ] = None,
    seed: Annotated[int, Option(help="The first seed.")] = o.DEFAULT.seed,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Solving time for each point.")
    ] = o.DEFAULT.time_limit,
    workers: Annotated[
        int | None, Option(help="How many local processes.", show_default="one for each core")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead of local cores.")
    ] = None,
    connect_timeout: Annotated[
        float, Option(metavar="SECONDS", help="How long the scheduler may take to answer.")
    ] = 10.0,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw the paper's figures and check its claims. Run it again to resume."""
    _check_machines(workers, scheduler, connect_timeout)
    market = None if scenario is None else load(scenario)
    plan = plans.make_plan(
        market,
        sizes=_values("sizes", sizes, _size, "5x15,10x30x4"),
        durations=_values("durations", durations, float, "0.1,0.5,2"),
        densities=_values("densities", densities, float, "5,10,30"),
        methods=_values("methods", methods, str, "gbd,heuristic"),
        seeds=seeds,
        settings=Settings(gap=gap, time_limit=time_limit, seed=seed),
    )
    name = None if scenario is None else scenario.resolve().name
    with _resumable(), _progress(plan.count()) as watch:
        from curbcast.study.running import Machines, run_study

        machines = Machines(workers, scheduler, connect_timeout)
        lines = run_study(
            plan, market, out, machines, watch, scenario_name=name, overwrite=overwrite
        )
    typer.echo("\n".join([*lines, f"figures and tables are in {printable(out)}"]))


def _check_machines(workers: int | None, scheduler: str | None, timeout: float) -> None:
    if workers is not None and scheduler is not None:
        raise BadInput("a Dask cluster has its own workers; leave out --workers or --scheduler")
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise BadInput(f"--workers is {workers}; give 1 to {_MAX_WORKERS:,}")
    if not 0 < timeout < math.inf:
        raise BadInput(f"--connect-timeout is {timeout}; give seconds above 0")


def _values(flag: str, texts: list[str] | None, read: Callable[[str], T], example: str) -> list[T]:
    """A flag may be repeated, and each may list several values."""
    values = []
    for item in (item.strip() for text in texts or [] for item in text.split(",")):
        try:
            values.append(read(item.lower()))
        except ValueError:
            raise BadInput(f"--{flag} has {quoted(item)}; give a list such as {example}") from None
    return values


def _size(text: str) -> plans.Size:
    if not (match := _SIZE.fullmatch(text)):
        raise ValueError(text)
    return plans.Size(*map(int, match.groups(str(plans.PAPER_SIZE.max_blocks))))


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        text = "interrupted; solved points are kept, and the command resumes without --overwrite"
        print(text, file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)  # the workers have ended; this skips the usual word on batches


@contextmanager
def _progress(total: int) -> Iterator[Watch]:
    if not sys.stderr.isatty():
        yield _plain_progress(total)
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "points,",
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


def _plain_progress(total: int) -> Watch:
    last = -math.inf

    def watch(news: Note | int) -> None:
        nonlocal last
        if isinstance(news, Note):
            print(describe(news), file=sys.stderr, flush=True)
        elif news == total or time.monotonic() - last > _PLAIN_EVERY:
            last = time.monotonic()
            print(f"solved {news:,} of {total:,} points", file=sys.stderr, flush=True)

    return watch
