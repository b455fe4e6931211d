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
from curbcast.base.text import counted, printable, quoted
from curbcast.cli import options as o
from curbcast.cli.summary import bound_sources, lying_line, print_table
from curbcast.model.results import BatchResult, PeriodResult, relative_gap, takings
from curbcast.output.budgets import WHY_FEASIBLE
from curbcast.protocol import records as r

if TYPE_CHECKING:
    from curbcast.replay.comparison import Comparison, Objectives
    from curbcast.replay.rehearsal import Rehearsal
    from curbcast.replay.replaying import Replay
    from curbcast.replay.signatures import Signatures

app = typer.Typer()

_BLOCKS_SHOWN = 20
_SOURCES = {"certificate": "recomputed from its certificate", "solver": "on the solver's word"}
_UNPROVEN = "So this cannot prove who wrote the log, or that it was not rewritten consistently."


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
    key: Annotated[
        Path | None, Option(metavar="FILE", help="Check that this signing.pub signed the commits.")
    ] = None,
) -> None:
    """Re-run a recorded negotiation offline and check it.

    With --method, also solve the market that way, within its budgets, and compare the revenue.
    An auction is compared by its welfare.
    """
    changes = o.given(method=method, gap=gap, time_limit=time_limit, seed=seed)
    if changes and method is None:
        raise BadInput("--gap, --time-limit and --seed are for solving again; give --method too")
    if strategy is not None and against is None:
        raise BadInput("--strategy answers for one company; give its folder with --against")
    replace(o.DEFAULT, **changes).checked()
    if log.exists() and not log.is_file():
        raise BadInput(f"{printable(log)} is not a regular file; give a run's negotiation.log")
    from curbcast.deploy.site.signing_files import read_signing_keys
    from curbcast.replay.replaying import Replay, claim_output

    keys = () if key is None else read_signing_keys(key)
    rehearsal = None if against is None else _rehearsal(against, strategy)
    with File(log) as file:
        recorded = Replay(file, out, _say, keys)
        if out is not None:
            claim_output(out, log, overwrite=overwrite)
        interruptible(lambda: _play(recorded, changes, rehearsal))


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _rehearsal(folder: Path, strategy: str | None) -> "Rehearsal":
    from curbcast.deploy.site.company_site import read_company_site
    from curbcast.replay.rehearsal import Rehearsal

    rehearsal = Rehearsal(read_company_site(folder), strategy)
    for warning in rehearsal.warnings:
        _say(f"warning: {warning}")
    return rehearsal


def _play(recorded: "Replay", changes: dict[str, object], rehearsal: "Rehearsal | None") -> None:
    from curbcast.leader.audit.auditor import Incomplete
    from curbcast.replay.comparison import Comparison

    comparison = Comparison(changes, _say) if changes else None
    incomplete = None
    try:
        for step in recorded:
            if rehearsal is not None:
                rehearsal.play(step.logged)
            match step.logged.record:
                case r.Committed(result=batch):
                    print(_batch_line(batch), flush=True)
                case r.Proved(result=period):
                    print(_period_lines(period), flush=True)
            if comparison is not None and (figures := comparison.solve(step)):
                caps = " under the same caps" if step.period else ""
                print(f"  {_compared(comparison, figures)}{caps}")
    except Incomplete as error:
        incomplete = error
    if comparison is not None:
        _show_comparison(comparison)
    _show_totals(recorded)
    if rehearsal is not None and rehearsal.joined:
        _show_rehearsal(rehearsal)
    recorded.signatures.require_signed()
    if incomplete is not None:
        raise incomplete
    if rehearsal is not None:
        _judge(rehearsal)


def _batch_line(result: BatchResult) -> str:
    alone = "taken alone, " if result.budgets else ""
    return f"batch {quoted(result.batch)}: {alone}{_proof(result)}"


def _period_lines(result: PeriodResult) -> str:
    span = quoted(result.first) + (f" to {quoted(result.last)}" if result.batches > 1 else "")
    text = f"period {span}, under its budgets: {_proof(result)}, gap {result.gap:.2g}"
    if result.bound_source == "solver":
        gap = relative_gap(result.revenue, result.multiplier_bound)
        text += f"\n  the multipliers alone prove {result.multiplier_bound:,.7g}, gap {gap:.2g}"
    return text


def _proof(result: BatchResult | PeriodResult) -> str:
    welfare = result.welfare if isinstance(result, BatchResult) else None
    return (
        f"{result.verdict}, {takings(result.revenue, welfare)}, "
        f"bound {result.upper_bound:,.7g} {_SOURCES[result.bound_source]}"
    )


def _compared(comparison: "Comparison", figures: "Objectives") -> str:
    other, recorded = figures
    change = f" ({other / recorded - 1:+.2%})" if recorded else ""
    got = "reached a welfare of" if comparison.by_welfare else "earned"
    return f"{comparison.method} would have {got} {other:,.7g}{change}"


def _show_comparison(comparison: "Comparison") -> None:
    print(f"In all, {_compared(comparison, comparison.total)}.")
    if comparison.waiting:
        print(f"That leaves out {counted(comparison.waiting, 'batch')} of an unfinished period.")


def _show_totals(recorded: "Replay") -> None:
    totals = recorded.totals
    print(
        f"\nRecords checked: {recorded.reader.count:,}. Batches: {totals.batches:,}. "
        f"Exclusions: {totals.exclusions:,}. Revenue: {totals.revenue:,.7g}.\n"
        "Every verdict was recomputed from the replies, and agrees."
    )
    print(bound_sources("Bounds", totals.batches, totals.trusted))
    if totals.periods:
        print(bound_sources("Periods' bounds", totals.periods, totals.trusted_periods))
    if totals.batches:
        proof = f"bound {totals.upper_bound:,.7g}, gap {totals.gap:.2g}"
        welfare = "" if totals.welfare is None else f"welfare {totals.welfare:,.7g}, "
        print(f"The whole market: {totals.verdict}, {welfare}{proof}.")
        if totals.welfare is not None:
            print(lying_line(totals.lying_gain))
    if totals.paced:
        print(WHY_FEASIBLE)
    print(f"Last hash: {recorded.reader.hash.hex()}")
    _show_signatures(recorded.signatures, recorded.reader.count)


def _show_signatures(found: "Signatures", records: int) -> None:
    print(f"Commits: {found.signed:,} signed, {found.unsigned:,} unsigned.")
    if not found.last_sealed:
        print(f"The chain is not signed. {_UNPROVEN}")
    elif not found.keys:
        print(f"The signatures were not checked; give --key signing.pub. {_UNPROVEN}")
    else:
        age = "" if found.last_key == found.keys[0] else "former "
        print(
            f"Every signature is valid. The {age}key {found.last_key.hex()} seals records 1 to "
            f"{found.last_sealed:,} of {records:,}."
        )
        if found.unsigned:
            print("The unsigned commits are sealed as they stood when signing began.")
        print("The key's holder could still have signed another log; `statement --log` tests that.")


def _show_rehearsal(rehearsal: "Rehearsal") -> None:
    print(
        f"\n{quoted(rehearsal.company)} today: {rehearsal.differing} of {rehearsal.replies} "
        f"replies differ. Requests with no recorded reply: {rehearsal.unanswered}."
    )
    for change in rehearsal.changes.values():
        print(f"  {change}")
    rows: list[tuple[str, ...]] = [
        (
            *(each.block, each.batch, str(each.record), each.request),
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
