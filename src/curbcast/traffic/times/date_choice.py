"""Of several columns of dates, those that tell of something else, as when a counter was put up."""

import re
from collections.abc import Callable

from curbcast.traffic.columns import Columns
from curbcast.traffic.times.stamp_text import is_date, is_written_date, lacks_year
from curbcast.traffic.vocabulary import is_named, rank

_PLAINLY_DATE = re.compile(r"^[^:]+[\sT_:]\d\d?:\d\d|^\d\d/\d\d$|^\d\d?\.\d\d?\.$")


def side_dates(columns: Columns, *, clock_apart: bool) -> set[int]:
    """The time of a reading changes from one of a counter's rows to the next, or has a clock.

    With the `clock_apart`, a file of one day has a constant date, so a plain name for it holds.
    """
    dates = [column for column in columns.free() if columns.mostly(column, is_written_date)]
    if len(dates) < 2:
        return set()
    sample, key = columns.source.sample, _key(columns)
    things = sample.select(key).n_unique() if key else 1
    varying = {c for c in dates if sample.select(*key, str(c)).drop_nulls().n_unique() > things}
    clocked = {c for c in dates if not clock_apart and columns.mostly(c, lambda text: ":" in text)}
    likely = varying & clocked or varying or clocked
    header = columns.source.header
    named = {c for c in dates if is_named("date", header[c]) or is_named("time", header[c])}
    if (clock_apart or not varying) and not likely & named:
        likely |= named if likely else set()
    return set(dates) - likely if likely else set()


def coarse_times(columns: Columns, is_dated: Callable[[int], bool]) -> set[int]:
    """In a trace, those that stand still as a vehicle moves on, such as the start of its trip.

    There are none unless another column has the whole time of each fix.
    """
    source = columns.source
    vehicle = [str(column) for column, role in columns.roles.items() if role == "vehicle"]
    times = [c for c in columns.free() if rank("time", source.header[c]) is not None]
    if not vehicle or len(times) < 2 or {"time", "date", "second"} & set(columns.named):
        return set()
    moments = {c: source.sample.select(*vehicle, str(c)).n_unique() for c in times}
    finest = max((moments[column] for column in times if is_dated(column)), default=0)
    if 2 * finest < source.sample.height:
        return set()
    coarse = {column for column in times if 2 * moments[column] <= finest}
    # Beside a clock that does move on, a date that stands still is needed.
    clocks = [c for c in times if c not in coarse and not is_dated(c)]
    return set() if any(columns.mostly(c, lambda text: ":" in text) for c in clocks) else coarse


def yearless_dates(columns: Columns) -> set[int]:
    """`8-9` may be hours, so such a spelling needs a date's header. A whole date rules all out."""
    header = columns.source.header
    told = [*columns.likely("date"), *columns.likely("time")]
    places = {*columns.free(), *told}
    if any(columns.mostly(column, is_date) for column in places):
        return set()
    named = columns.likely("date") if "date" in columns.named else []
    return {
        column
        for column in places
        if columns.mostly(column, lacks_year)
        and (
            column in named
            or is_named("date", header[column])
            or columns.mostly(column, _PLAINLY_DATE.search)
        )
    }


def is_short_date(columns: Columns, column: int) -> bool:
    """Six digits, as in `250312`. They are a date only in a column that is named as one."""
    return columns.mostly(column, lambda text: re.fullmatch(r"\d{6}", text))


def _key(columns: Columns) -> list[str]:
    """The column that tells whose row it is, if one is known."""
    found = [column for column, role in columns.roles.items() if role == "vehicle"]
    found += [columns.place("counter", name) for name in columns.named.get("counter", [])]
    for role in ("counter", "lat", "position"):
        found += columns.best(role)
    return [str(column) for column in found[:1]]
