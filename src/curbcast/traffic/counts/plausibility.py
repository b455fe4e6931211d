"""Warnings about counts that can be read, but probably not as their publisher meant."""

import polars as pl

from curbcast.base.text import counted
from curbcast.traffic.account import DAY, HOUR, SECOND, ImportAccount
from curbcast.traffic.times.zones import Zone

_MUCH_FILLED = 0.2  # Working counters lose a few readings in a hundred.
BUSIEST = 25_000  # vehicles an hour, which a dozen full motorway lanes carry


def check_hours(rows: pl.DataFrame, zone: Zone, account: ImportAccount) -> None:
    """Surveys cover the daytime, and a file may start or end at noon; other half days are odd."""
    spans = rows.drop_nulls("count").group_by("time").agg(pl.col("length").max()).sort("time")
    spans = spans.with_columns(wall=spans["time"] + zone.offsets(spans["time"]))
    at, length = pl.col("wall") % DAY, pl.col("length")
    until_next = pl.min_horizontal(length, -pl.col("time").diff(-1))
    days = spans.with_columns(covered=until_next).group_by(day=pl.col("wall") // DAY)
    table = days.agg(pl.col("covered").sum(), start=at.min(), end=(at + length).max())
    day, covered = pl.col("day"), pl.col("covered")
    at_midnight = (pl.col("start") <= HOUR) | (pl.col("end") >= DAY)
    half = covered.is_between(11 * HOUR, 13 * HOUR) & at_midnight
    inner = day.is_between(day.min(), day.max(), "none")
    odd = pl.when(covered.max() >= DAY).then(inner & (covered <= DAY // 2)).otherwise(half)
    if days_cut := table.filter(odd).height:
        account.say(
            "warning",
            f"only about half the hours, or fewer, were counted on {counted(days_cut, 'day')}; "
            "if rows hold half a day each, or the clock has twelve hours, see --afternoon",
        )


def check_flows(rows: pl.DataFrame, account: ImportAccount) -> None:
    """`flow` is in vehicles a second."""
    high = rows.filter(pl.col("flow") * (HOUR / SECOND) > BUSIEST)["row"].sort()
    if len(high):
        account.say(
            "warning",
            f"{counted(len(high), 'reading')} of over {BUSIEST:,} vehicles an hour (first in "
            f"{account.place(high[0])}); check --interval and --count-per, and empty any "
            "cell that holds a code for a missing count",
        )


def check_filled(filled: int, flows: int, account: ImportAccount) -> None:
    if filled > _MUCH_FILLED * flows:
        account.say(
            "warning",
            f"{filled / flows:.0%} of the flows are filled in, not counted; check the counter and "
            "lane columns, or keep to what was counted with --from and --to, or give --pool",
        )
