"""The command `study`."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from curbcast.base.settings import Settings
from curbcast.base.text import printable
from curbcast.cli import options as o
from curbcast.cli.display import INTERRUPTED
from curbcast.cli.markets import sweeping
from curbcast.cli.markets.sweeping import list_option, list_values
from curbcast.scenario.market import load
from curbcast.study import plan as plans

app = typer.Typer()

_SIZE = re.compile(r"(\d+)x(\d+)(?:x(\d+))?")


@app.command(epilog="Example: curbcast study --out study --sizes 5x15,8x12 --seeds 10")
def study(
    out: o.Out,
    sizes: Annotated[
        list[str] | None,
        list_option("COMPANIESxBLOCKS, or with xMAX_BLOCKS after it.", str(plans.PAPER_SIZE)),
    ] = None,
    durations: Annotated[
        list[str] | None, list_option("Every block's air time, in seconds.", "0.01 to 10")
    ] = None,
    densities: Annotated[
        list[str] | None, list_option("Every block's vehicles.", "1 to 30")
    ] = None,
    methods: Annotated[
        list[str] | None, list_option("Methods, as for solve.", "gbd,heuristic,random")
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
    workers: sweeping.Workers = None,
    scheduler: sweeping.Scheduler = None,
    connect_timeout: sweeping.ConnectTimeout = sweeping.CONNECT_TIMEOUT,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw the paper's figures and check its claims. Run it again to resume."""
    sweeping.check_machines(workers, scheduler, connect_timeout)
    market = None if scenario is None else load(scenario)
    plan = plans.make_plan(
        market,
        sizes=list_values("sizes", sizes, _size, "5x15,10x30x4"),
        durations=list_values("durations", durations, float, "0.1,0.5,2"),
        densities=list_values("densities", densities, float, "5,10,30"),
        methods=list_values("methods", methods, str, "gbd,heuristic"),
        seeds=seeds,
        settings=Settings(gap=gap, time_limit=time_limit, seed=seed),
    )
    name = None if scenario is None else scenario.resolve().name
    with _resumable(), sweeping.counting(plan.count(), "points") as watch:
        from curbcast.jobs.workers.machines import Machines
        from curbcast.study.running import run_study

        machines = Machines(workers, scheduler, connect_timeout)
        lines = run_study(
            plan, market, out, machines, watch, scenario_name=name, overwrite=overwrite
        )
    typer.echo("\n".join([*lines, f"figures and tables are in {printable(out)}"]))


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
