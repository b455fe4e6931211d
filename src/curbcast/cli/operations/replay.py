"""The command `replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace
from typer import Argument, Option

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.files import File
from curbcast.base.tasks import interruptible
from curbcast.base.text import printable, quoted
from curbcast.cli import options as o
from curbcast.cli.summary import print_table
from curbcast.model.results import BatchResult
from curbcast.protocol import records as r

if TYPE_CHECKING:
    from curbcast.replay.rehearsal import Rehearsal
    from curbcast.replay.replaying import Replay

app = typer.Typer()

_BLOCKS_SHOWN = 20
_SOURCES = {"certificate": "recomputed from its certificate", "solver": "on the solver's word"}
_UNPROVEN = (
    "The chain is not signed: it cannot prove who wrote the log, or that it was not rewritten\n"
    "consistently. To rule that out, compare the last hash with one kept elsewhere."
)


@app.command(epilog="Example: curbcast replay out/negotiation.log --out again --method heuristic")
def replay(
    log: Annotated[Path, Argument(metavar="LOG", help="A negotiation.log.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write allocations.csv and result.json again.")
    ] = None,
    method: Annotated[str | None, o.METHOD] = None,
    gap: Annotated[float | None, o.GAP] = None,
    time_limit: Annotated[float | None, o.TIME_LIMIT] = None,
    seed: Annotated[int | None, o.SEED] = None,
    against: Annotated[
        Path | None,
        Option(metavar="COMPANY_FOLDER", help="Compare this company's replies today with the log."),
    ] = None,
    strategy: Annotated[
        str | None, Option(metavar="NAME", help="The strategy that answers for --against.")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Re-run a recorded negotiation offline and check it.

    With --method, also solve each batch that way and compare the revenue.
    """
    changes = o.given(method=method, gap=gap, time_limit=time_limit, seed=seed)
    if changes and method is None:
        raise BadInput("--gap, --time-limit and --seed are for solving again; give --method too")
    if strategy is not None and against is None:
        raise BadInput("--strategy answers for one company; give its folder with --against")
    replace(o.DEFAULT, **changes).checked()
    if log.exists() and not log.is_file():
        raise BadInput(f"{printable(log)} is not a regular file; give a run's negotiation.log")
    from curbcast.replay.replaying import Replay, claim_output

    rehearsal = None if against is None else _rehearsal(against, strategy)
    with File(log) as file:
        recorded = Replay(file, out, _say)
        if out is not None:
            claim_output(out, log, overwrite=overwrite)
        interruptible(lambda: _play(recorded, changes, rehearsal))


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _rehearsal(folder: Path, strategy: str | None) -> "Rehearsal":
    from curbcast.deploy.site.company_site import read_company_site
    from curbcast.replay.rehearsal import Rehearsal

    return Rehearsal(read_company_site(folder), strategy)


def _play(recorded: "Replay", changes: dict[str, object], rehearsal: "Rehearsal | None") -> None:
    from curbcast.leader.audit.auditor import Incomplete
    from curbcast.replay.replaying import solve_again

    other, incomplete = 0.0, None
    try:
        for step in recorded:
            if rehearsal is not None:
                rehearsal.play(step.logged)
            if isinstance(record := step.logged.record, r.Committed):
                print(_batch_line(record.result), flush=True)
                if changes:
                    revenue = solve_again(step, changes, _say).revenue
                    print(f"  {_compared(changes['method'], revenue, record.result.revenue)}")
                    other += revenue
    except Incomplete as error:
        incomplete = error
    if changes:
        print(f"In all, {_compared(changes['method'], other, recorded.totals.revenue)}.")
    _show_totals(recorded)
    if rehearsal is not None and rehearsal.joined:
        _show_rehearsal(rehearsal)
    if incomplete is not None:
        raise incomplete
    if rehearsal is not None:
        _judge(rehearsal)


def _batch_line(result: BatchResult) -> str:
    return (
        f"batch {quoted(result.batch)}: {result.verdict}, revenue {result.revenue:,.7g}, "
        f"bound {result.upper_bound:,.7g} {_SOURCES[result.bound_source]}"
    )


def _compared(method: object, revenue: float, recorded: float) -> str:
    change = f" ({revenue / recorded - 1:+.2%})" if recorded else ""
    return f"{method} would have earned {revenue:,.7g}{change}"


def _show_totals(recorded: "Replay") -> None:
    totals = recorded.totals
    print(
        f"\nRecords checked: {recorded.reader.count:,}. Batches: {totals.batches:,}. "
        f"Exclusions: {totals.exclusions:,}. Revenue: {totals.revenue:,.7g}.\n"
        "Every verdict was recomputed from the replies, and agrees.\n"
        f"Bounds: {totals.certified} recomputed from a certificate, "
        f"{totals.batches - totals.certified} on the solver's word.\n"
        f"Last hash: {recorded.reader.hash.hex()}\n{_UNPROVEN}"
    )


def _show_rehearsal(rehearsal: "Rehearsal") -> None:
    print(
        f"\n{quoted(rehearsal.company)} today: {rehearsal.differing} of {rehearsal.replies} "
        f"replies differ. Requests with no recorded reply: {rehearsal.unanswered}."
    )
    for change in rehearsal.changes.values():
        print(f"  {change}")
    rows: list[tuple[str, ...]] = [
        (
            *(each.block, each.batch, str(each.record), "offer" if each.offer else "quote"),
            *(f"{figure:.10g}" for figure in (each.price, each.recorded, each.now)),
        )
        for each in rehearsal.examples.values()
    ]
    if rows:
        header = ("block", "batch", "record", "request", "price", "time then", "time now")
        print_table(header, rows[:_BLOCKS_SHOWN], right=(2, 4, 5, 6))
    if len(rows) > _BLOCKS_SHOWN:
        print(f"It differs in {len(rows) - _BLOCKS_SHOWN} more blocks.")


def _judge(rehearsal: "Rehearsal") -> None:
    company = quoted(rehearsal.company)
    if not rehearsal.joined:
        raise BadInput(f"{company} never joined this negotiation; give another company's folder")
    if rehearsal.differing or rehearsal.changes:
        raise CheckFailed(f"the log replays, but {company} would not answer today as it did then")
