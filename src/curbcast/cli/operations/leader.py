"""The commands `leader` and `settle`."""

import asyncio
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.errors import BadInput
from curbcast.base.settings import checked_expired
from curbcast.base.text import quoted
from curbcast.cli import options as o
from curbcast.cli.display import service_errors, service_lines
from curbcast.cli.summary import show_result

app = typer.Typer()


@app.command(epilog="Example: curbcast leader site/leader --out out --resume")
def leader(
    folder: Annotated[Path, Argument(metavar="SITE/leader", help="The leader's folder.")],
    out: o.Out,
    resume: Annotated[bool, Option("--resume", help="Go on from the log in DIR, if any.")] = False,
    live: Annotated[
        bool, Option("--live", help="Follow the clock, and rows added to density.csv.")
    ] = False,
    lead: Annotated[float, o.LEAD] = 300.0,
    expired: Annotated[str | None, o.EXPIRED] = None,
    mechanism: Annotated[str | None, o.MECHANISM] = None,
    method: Annotated[str | None, o.METHOD] = None,
    gap: Annotated[float | None, o.GAP] = None,
    time_limit: Annotated[float | None, o.TIME_LIMIT] = None,
    seed: Annotated[int | None, o.SEED] = None,
    reply_timeout: Annotated[float | None, o.REPLY_TIMEOUT] = None,
    join_timeout: Annotated[float | None, o.JOIN_TIMEOUT] = None,
    trust_fits: Annotated[bool | None, o.TRUST_FITS] = None,
    effort: Annotated[float | None, o.EFFORT] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    log_json: Annotated[
        bool, Option("--log-json", help="Write diagnostics as JSON Lines.")
    ] = False,
    monitor: Annotated[str | None, o.MONITOR] = None,
    catch_up: Annotated[list[str] | None, o.CATCH_UP] = None,
) -> None:
    """Run the leader alone. Options override those in the folder's leader.toml."""
    from curbcast.deploy.site import leader_service

    if resume and overwrite:
        raise BadInput("--resume keeps the run and --overwrite replaces it; give one of them")
    if catch_up and not resume:
        raise BadInput("--catch-up is for a market that has closed; give --resume too")
    if not 0 <= lead < math.inf:
        raise BadInput(f"--lead is {lead}; give 0 or more seconds")
    settings = o.given(
        mechanism=mechanism,
        method=method,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        reply_timeout=reply_timeout,
        join_timeout=join_timeout,
        trust_fits=trust_fits,
        effort=effort,
        live=live,
        lead=lead if live else None,
        expired=checked_expired(expired, live=live),
    )
    options = leader_service.LeaderOptions(settings, resume, overwrite, tuple(catch_up or ()))
    watch = service_lines(log_json)
    with service_errors(log_json), ExitStack() as stack:
        observer = None
        if monitor is not None:
            from curbcast.deploy.monitor import monitoring

            observer = stack.enter_context(monitoring(monitor, watch))
        asyncio.run(leader_service.lead(folder, out, options, watch, observer))
    show_result(out, json=json)


@app.command(epilog="Example: curbcast settle site/leader --out out")
def settle(
    folder: Annotated[Path, Argument(metavar="SITE/leader", help="The leader's folder.")],
    out: o.Out,
) -> None:
    """Write off commits that the log has lost for good, so that the leader can resume."""
    from curbcast.jobs.settling import settle_site

    losses = settle_site(folder, out)
    for loss in losses:
        span = f"commits {loss.first} to" if loss.first < loss.number else "commit"
        print(f"written off: {span} {loss.number}, up to batch {quoted(loss.batch)}")
    if losses:
        print("Only the companies' statements hold those bookings. Go on with leader --resume.")
    else:
        print("nothing to settle: the log lacks no commit that the leader knows of")
