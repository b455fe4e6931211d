"""The commands `run`, `solve` and `generate`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.cli import options as o
from curbcast.cli.display import watching
from curbcast.cli.summary import show_result
from curbcast.jobs import negotiate_into, solve_into
from curbcast.protocol.tasks import interruptible
from curbcast.scenario import market as markets
from curbcast.settings import Settings
from curbcast.text import printable

app = typer.Typer()


@app.command(epilog="Example: curbcast run examples/paper --out out --gap 1e-6")
def run(
    scenario: o.Scenario,
    out: o.Out,
    method: Annotated[str, o.METHOD] = o.DEFAULT.method,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[float, o.TIME_LIMIT] = o.DEFAULT.time_limit,
    seed: Annotated[int, o.SEED] = o.DEFAULT.seed,
    reply_timeout: Annotated[float, o.REPLY_TIMEOUT] = o.DEFAULT.reply_timeout,
    join_timeout: Annotated[float, o.JOIN_TIMEOUT] = o.DEFAULT.join_timeout,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Negotiate every batch between a leader and one process per company."""
    settings = Settings(
        method=method,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        reply_timeout=reply_timeout,
        join_timeout=join_timeout,
    ).checked()
    market = markets.load(scenario)
    with watching(len(market.city.batches)) as watch:
        negotiate_into(market, out, settings, watch, overwrite=overwrite)
    show_result(out, json=json)


@app.command(epilog="Example: curbcast solve examples/paper --out out --method heuristic")
def solve(
    scenario: o.Scenario,
    out: o.Out,
    method: Annotated[str, o.METHOD] = o.DEFAULT.method,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[float, o.TIME_LIMIT] = o.DEFAULT.time_limit,
    seed: Annotated[int, o.SEED] = o.DEFAULT.seed,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Solve every batch in one process from the known curves, with no negotiation."""
    settings = Settings(method=method, gap=gap, time_limit=time_limit, seed=seed).checked()
    market = markets.load(scenario)
    with watching(len(market.city.batches)) as watch:
        interruptible(lambda: solve_into(market, out, settings, watch, overwrite=overwrite))
    show_result(out, json=json)


@app.command(epilog="Example: curbcast generate market --companies 20 --blocks 60 --seed 1")
def generate(
    folder: Annotated[Path, Argument(metavar="DIR", help="The scenario folder to write.")],
    companies: Annotated[int, Option(help="How many companies.")] = 5,
    blocks: Annotated[int, Option(help="How many blocks.")] = 15,
    max_blocks: Annotated[int, Option(help="The most blocks that a company rents.")] = 5,
    duration: Annotated[float, Option(metavar="SECONDS", help="Each block's air time.")] = 0.1,
    seed: Annotated[int, o.SEED] = 0,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the paper's random market as a scenario."""
    market = markets.generate(
        companies=companies, blocks=blocks, max_blocks=max_blocks, duration=duration, seed=seed
    )
    market.save(folder, overwrite=overwrite)
    typer.echo(f"wrote {companies} companies and {blocks} blocks to {printable(str(folder))}")
