"""The commands `run`, `solve` and `generate`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.settings import Settings
from curbcast.base.tasks import interruptible
from curbcast.base.text import printable
from curbcast.cli import options as o
from curbcast.cli.display import watching
from curbcast.cli.markets.report import preload_report, report_on
from curbcast.cli.summary import show_result
from curbcast.deploy.strategies import by_company
from curbcast.jobs.running import negotiate_into, solve_into
from curbcast.scenario import generating
from curbcast.scenario import market as markets

app = typer.Typer()


@app.command(epilog="Example: curbcast run examples/paper --out out --gap 1e-6")
def run(
    scenario: o.Scenario,
    out: o.Out,
    mechanism: Annotated[str, o.MECHANISM] = o.DEFAULT.mechanism,
    method: Annotated[str, o.METHOD] = o.DEFAULT.method,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[float, o.TIME_LIMIT] = o.DEFAULT.time_limit,
    seed: Annotated[int, o.SEED] = o.DEFAULT.seed,
    reply_timeout: Annotated[float, o.REPLY_TIMEOUT] = o.DEFAULT.reply_timeout,
    join_timeout: Annotated[float, o.JOIN_TIMEOUT] = o.DEFAULT.join_timeout,
    trust_fits: Annotated[bool, o.TRUST_FITS] = o.DEFAULT.trust_fits,
    effort: Annotated[float, o.EFFORT] = o.DEFAULT.effort,
    strategy: o.Strategies = None,
    report: Annotated[bool, Option(help="Whether to write report.html too.")] = True,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Negotiate every batch between a leader and one process per company."""
    settings = Settings(
        mechanism=mechanism,
        method=method,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        reply_timeout=reply_timeout,
        join_timeout=join_timeout,
        trust_fits=trust_fits,
        effort=effort,
    ).checked()
    market = markets.load(scenario)
    strategies = by_company(strategy or [], [company.name for company in market.companies])
    if report:
        preload_report()
    try:
        with watching(len(market.city.batches)) as watch:
            negotiate_into(market, out, settings, watch, overwrite=overwrite, strategies=strategies)
    except CheckFailed:
        if report:  # it shows the refuted batch, and those committed before it
            report_on(out)
        raise
    if report:
        report_on(out)
    show_result(out, json=json)


@app.command(epilog="Example: curbcast solve examples/paper --out quick --method heuristic")
def solve(
    scenario: o.Scenario,
    out: o.Out,
    mechanism: Annotated[str, o.MECHANISM] = o.DEFAULT.mechanism,
    method: Annotated[str, o.METHOD] = o.DEFAULT.method,
    gap: Annotated[float, o.GAP] = o.DEFAULT.gap,
    time_limit: Annotated[float, o.TIME_LIMIT] = o.DEFAULT.time_limit,
    seed: Annotated[int, o.SEED] = o.DEFAULT.seed,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Solve every batch in one process from the known curves, with no negotiation."""
    settings = Settings(
        mechanism=mechanism, method=method, gap=gap, time_limit=time_limit, seed=seed
    ).checked()
    market = markets.load(scenario)
    with watching(len(market.city.batches)) as watch:
        interruptible(lambda: solve_into(market, out, settings, watch, overwrite=overwrite))
    show_result(out, json=json)


@app.command(epilog="Example: curbcast generate market --companies 20 --blocks 60 --seed 1")
def generate(
    folder: Annotated[Path, Argument(metavar="DIR", help="The scenario folder to write.")],
    companies: Annotated[
        int | None, Option(help="How many companies.", show_default="5; more in a large city")
    ] = None,
    blocks: Annotated[int | None, Option(help="How many new blocks.", show_default="15")] = None,
    max_blocks: Annotated[
        int | None,
        Option(help="The most blocks that a company rents.", show_default="5, or to suit the city"),
    ] = None,
    duration: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Each new block's air time.", show_default="0.1"),
    ] = None,
    campaigns: Annotated[
        bool, Option("--campaigns", help="Invent campaigns, in place of values and scales.")
    ] = False,
    budgets: Annotated[bool, Option("--budgets", help="Give most companies a budget.")] = False,
    seed: Annotated[int, o.SEED] = 0,
    overwrite: Annotated[
        bool,
        Option("--overwrite", help="Replace the companies, or a whole market of the paper's kind."),
    ] = False,
) -> None:
    """Write the paper's random market, or add random companies to a folder that has blocks."""
    name = printable(folder)
    if not generating.holds_traffic(folder):
        sizes: dict[str, Any] = o.given(
            companies=companies, blocks=blocks, max_blocks=max_blocks, duration=duration
        )
        market = generating.generate(seed=seed, campaigns=campaigns, budgets=budgets, **sizes)
        market.save(folder, overwrite=overwrite)
        count = len(market.companies)
        typer.echo(f"wrote {count} companies and {len(market.city.blocks)} blocks to {name}")
        return
    if flags := o.given(blocks=blocks, duration=duration):
        raise BadInput(
            f"{name} has its own blocks, which generate never replaces; leave out "
            f"--{' and --'.join(flags)} to add companies to them, or choose another folder"
        )
    market = generating.add_companies(
        folder,
        companies=companies,
        max_blocks=max_blocks,
        seed=seed,
        overwrite=overwrite,
        campaigns=campaigns,
        budgets=budgets,
    )
    wanted = {block for company in market.companies for block in company.blocks}
    typer.echo(
        f"added {len(market.companies)} companies to {name}; they care about {len(wanted):,} of "
        f"its {len(market.city.blocks):,} blocks, and rent up to "
        f"{market.companies[0].max_blocks:,} each"
    )
