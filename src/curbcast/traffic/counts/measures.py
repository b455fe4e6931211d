"""What a count stands for: the vehicles of its interval, a rate an hour, or a running total.

A header or --count-per settles it. Numbers alone never do, but where they would be a rare accident
as plain counts, the user is asked.
"""

import math
import re

import polars as pl

from curbcast.base.text import counted, quoted
from curbcast.traffic.account import HOUR, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.plausibility import BUSIEST
from curbcast.traffic.vocabulary import MAYBE_HOURLY, says_hourly, says_running, words

DESCRIBED = {
    "interval": "vehicles an interval",
    "hour": "vehicles an hour",
    "running": "running totals",
}
_SAMPLE = 50_000  # readings, of whole lanes, so that a large file is checked at no cost
_BY_CHANCE = 1e-6  # that plain counts are so many multiples of one number, below which it asks
_MOSTLY = 0.9  # of the different counts; a publisher may have filled in some
_LONG_CLIMB = 11  # rises between falls. A morning has fewer by the hour, and finer counts waver.
_UNEVEN = 5  # different rises, which a made-up ramp lacks
_IMPOSSIBLE_SHARE = 0.1  # of readings above `BUSIEST`, which are then no stray faults
_LONGEST_SPREAD = 6 * HOUR  # Over more, an even spread of a rise would hide the rush hour.
_COUNT, _LENGTH = pl.col("count"), pl.col("length")


def stated_measure(columns: Columns, counts: list[int]) -> str | None:
    """By the headers of the counts, or by a column of units."""
    source = columns.source
    found = {_measure(source.header[column]): source.header[column] for column in counts}
    if len(found) > 1:
        first, second = map(quoted, list(found.values())[:2])
        raise columns.error(
            f"{first} and {second} seem to be in different units; leave one out, or give "
            "--count-per hour, interval or running for all"
        )
    for column in columns.free():
        if len(cells := source.cells(column)) == 1 and _is_hourly_unit(cells[0]):
            return "hour"
    return next(iter(found), None)


def _measure(header: str) -> str | None:
    return "running" if says_running(header) else "hour" if says_hourly(header) else None


def _is_hourly_unit(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(v[eép]|kfz|fz|mvt)[\w /]{1,18}", text)) and says_hourly(text)


def refuse_doubtful(rows: pl.DataFrame, columns: Columns, header: str) -> None:
    """For counts of which nothing states the measure. `rows` have one for each series and time."""
    named = MAYBE_HOURLY.intersection(words(header)) and (rows["length"] != HOUR).any()
    group = pl.col("series") % (1 + rows.height // _SAMPLE)
    rows = rows.select("series", "time", "length", "count").drop_nulls("count")
    rows = rows.filter(group == group.first())
    if _climbs(rows):
        raise columns.error(
            f"{quoted(header)} only rises, but for restarts, so it may be a running total; give "
            "--count-per running, or --count-per interval if each is the count of its own interval"
        )
    if named or _like_rates(rows.filter(_LENGTH < HOUR)):
        raise columns.error(
            f"{quoted(header)} may be vehicles an hour or vehicles in each interval; "
            "give --count-per hour or --count-per interval"
        )


def _too_busy(rows: pl.DataFrame) -> bool:
    above = rows["count"] * HOUR > BUSIEST * rows["length"]
    return above.sum() > _IMPOSSIBLE_SHARE * rows.height


def _climbs(rows: pl.DataFrame) -> bool:
    same = pl.col("series") == pl.col("series").shift()
    rises = rows.sort("series", "time").select(_COUNT.diff().filter(same)).to_series()
    up, down = rises.filter(rises > 0), rises.filter(rises < 0)
    series = rows["series"].n_unique()
    if len(up) >= _LONG_CLIMB * (series + len(down)) and up.n_unique() >= _UNEVEN:
        return True
    return len(up) > series and not len(down) and _too_busy(rows)


def _like_rates(short: pl.DataFrame) -> bool:
    """A rate is a whole count times the intervals in an hour. Round numbers share more factors."""
    if _too_busy(short) and (short["count"] <= BUSIEST).all():
        return True
    distinct = short.filter(_COUNT > 0).select(product=_COUNT * _LENGTH, length=_LENGTH).unique()
    whole = distinct.filter(pl.col("product") % HOUR == 0)
    if whole.height <= _MOSTLY * distinct.height:
        return False
    chance = math.prod(length / HOUR for length in whole["length"])
    return chance < _BY_CHANCE and math.gcd(*(int(p) // HOUR for p in whole["product"])) == 1


def differences(rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
    """From running totals, each read at the end of its row's interval, to plain counts."""
    rows = account.without(rows, _COUNT.is_null(), "no running total").sort("series", "time")
    end = pl.col("time") + _LENGTH
    rows = rows.with_columns(count=_COUNT.diff().over("series"), since=end.diff().over("series"))
    rows = account.without(rows, _COUNT.is_null(), "the first of a running total, where it starts")
    since = pl.col("since")
    known = (_COUNT >= 0) & since.is_between(1, pl.max_horizontal(2 * _LENGTH, _LONGEST_SPREAD))
    if unknown := rows.filter(~known).height:
        account.say("restarts", f"{counted(unknown, 'count')} missing, after a fall or a long gap")
    length = pl.when(known).then(since).otherwise(_LENGTH)
    return rows.with_columns(count=pl.when(known).then(_COUNT), time=end - length, length=length)
