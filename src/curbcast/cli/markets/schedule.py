"""The command `schedule`."""

import io
import sys
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.text import listed, printable
from curbcast.cli.display import printing, warn
from curbcast.schedule.plan import MAX_ROWS, Schedule, ScheduleOptions, ScheduleTotals
from curbcast.schedule.saving import check_target, save
from curbcast.schedule.ticks import decimal

if TYPE_CHECKING:
    from curbcast.output.run import Run

app = Typer()


@app.command(epilog="Example: curbcast schedule out --out schedule.csv")
def schedule(
    source: Annotated[
        Path, Argument(metavar="DIR_OR_LOG", help="An output folder or a negotiation.log.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write; by default, standard output.")
    ] = None,
    spot: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The spot length of bookings that state none."),
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of batch labels that have no offset.")
    ] = None,
    batch_length: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Spread spots over this; by default, a block's duration."),
    ] = None,
    max_rows: Annotated[
        int, Option(metavar="N", min=1, help="Refuse spots that make more rows.")
    ] = MAX_ROWS,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a FILE that is not a schedule.")
    ] = False,
) -> None:
    """Export when each company is booked in each block, as CSV for the roadside units."""
    options = ScheduleOptions(spot, batch_length, _zone(timezone), max_rows)
    if out is not None:
        check_target(out, source, overwrite=overwrite)
    run = _read(source)
    bookings = (booking for batch in run.bookings.values() for booking in batch)
    labels = list(run.bookings)
    timetable = Schedule(run.city.blocks, labels, bookings, options, warn, run.city.spots)
    if out is None:
        _print(timetable.lines())
    else:
        save(timetable.lines(), out)
    print(_account(timetable.totals), file=sys.stderr)


def _zone(name: str | None) -> tzinfo | None:
    if not name:
        return None
    from curbcast.traffic.times.zone_rules import named_zone

    return named_zone(name)


def _read(source: Path) -> "Run":
    """A report shows what it can of a faulty run, but no unit should be handed part of one."""
    from curbcast.replay.reading import read_run

    run, shown = read_run(source), printable(source)
    if run.damage is not None:
        raise run.damage
    if not run.has_city:
        raise BadInput(
            f"{shown} has neither city.jsonl nor a log, so the blocks' durations are unknown; "
            "give the run's log, or solve it again"
        )
    if run.unbalanced:
        raise CheckFailed(
            f"{shown}: the bookings of {listed(run.unbalanced, 3)} do not pay the recorded "
            "revenue; `curbcast replay LOG --out DIR` checks a run and writes it again"
        )
    for warning in run.warnings:
        warn(warning)
    if not run.city.finished:
        warn("the run has not finished, so this holds only the batches committed so far")
    return run


def _print(lines: Iterable[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever the locale
    with printing():
        sys.stdout.writelines(lines)
        sys.stdout.flush()


def _account(totals: ScheduleTotals) -> str:
    def part(time: int) -> str:
        return f"{decimal(time)} s ({time / (totals.booked or 1):.2%})"

    parts = [
        f"rows: {totals.rows:,}",
        f"booked: {decimal(totals.booked)} s",
        f"lost to rounding: {part(totals.rounded)}",
    ]
    if totals.carried:
        parts.append(f"aired in a later batch: {part(totals.carried)}")
    if totals.cut:
        parts.append(f"outside their batches: {part(totals.cut)}")
    if totals.vanished:
        parts.append(f"bookings with no row: {totals.vanished:,}")
    if unaired := totals.rounded + totals.cut:
        money = f"{totals.unaired_payment:,.7g} of the {totals.paid:,.7g} paid"
        parts.append(f"paid for and not aired: {decimal(unaired)} s, worth {money}")
    return "; ".join(parts)
