"""The command `compare`."""

import sys
from typing import Annotated

import typer
from typer import Option

from curbcast.base.settings import Settings
from curbcast.base.streams import exit_now
from curbcast.base.text import printable
from curbcast.cli import options as o
from curbcast.cli.display import INTERRUPTED
from curbcast.cli.markets import sweeping
from curbcast.cli.markets.sweeping import list_option, list_values
from curbcast.compare import plan as plans
from curbcast.scenario.market import load

app = typer.Typer()

_FLOORS = list_option(
    "Prices a second to try as every block's least floor, or none.", "three, from the honest prices"
)
_FACTORS = list_option("The shares of its true values that a company may state.", "0.1 to 0.9")
_BATCH = Option(
    metavar="LABEL",
    help="A batch to compare: its label, or a part that fits only one. Repeat it for several.",
    show_default="all",
)


@app.command(epilog="Example: curbcast compare examples/paper --out comparison --floors 20,40")
def compare(
    scenario: o.Scenario,
    out: o.Out,
    batch: Annotated[list[str] | None, _BATCH] = None,
    floors: Annotated[list[str] | None, _FLOORS] = None,
    factors: Annotated[list[str] | None, _FACTORS] = None,
    passes: Annotated[int, Option(help="The most turns that each company takes.")] = plans.PASSES,
    max_minutes: Annotated[
        float, Option(help="Refuse a comparison that is estimated to take longer.")
    ] = plans.MAX_MINUTES,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[float, o.TIME_LIMIT] = o.DEFAULT.time_limit,
    seed: Annotated[int, o.SEED] = o.DEFAULT.seed,
    workers: sweeping.Workers = None,
    scheduler: sweeping.Scheduler = None,
    connect_timeout: sweeping.ConnectTimeout = sweeping.CONNECT_TIMEOUT,
    overwrite: o.Overwrite = False,
) -> None:
    """Compare posted prices with the auction, for honest and for strategic companies."""
    sweeping.check_machines(workers, scheduler, connect_timeout)
    plan = plans.ComparisonPlan(
        settings=Settings(gap=gap, time_limit=time_limit, seed=seed).checked(),
        floors=list_values("floors", floors, _floor, "0.5,2") if floors else None,
        factors=list_values("factors", factors, float, "0.25,0.5,0.75") or plans.FACTORS,
        passes=passes,
        max_minutes=max_minutes,
        market=plans.with_batches(load(scenario), batch or []),
    )
    from curbcast.compare.running import run_comparison, total_turns
    from curbcast.jobs.workers.machines import Machines

    machines = Machines(workers, scheduler, connect_timeout)
    try:
        with sweeping.counting(total_turns(plan), "turns") as watch:
            lines = run_comparison(plan, out, machines, watch, overwrite=overwrite)
    except KeyboardInterrupt:
        print("interrupted; a comparison does not resume", file=sys.stderr, flush=True)
        exit_now(INTERRUPTED)  # the workers have ended; this skips the usual word on batches
    typer.echo("\n".join([*lines, f"the figure and the tables are in {printable(out)}"]))


def _floor(text: str) -> float:
    """A floor of 0 raises no block's, so it adds nothing to the scenario's own."""
    return 0.0 if text == "none" else float(text)
