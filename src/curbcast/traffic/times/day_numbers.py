"""A time of day that is a number: `0800` on the clock, or seconds or minutes since midnight."""

import re

from curbcast.base.text import quoted
from curbcast.traffic.account import MINUTE, SECOND
from curbcast.traffic.columns import Columns
from curbcast.traffic.times.spellings import clock
from curbcast.traffic.vocabulary import words

NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_SECONDS = {"s", "sec", "secs", "second", "seconds", "sod", "segundos", "secondes", "sekunden"}
_MINUTES = {"min", "mins", "minute", "minutes", "minutos", "minuten"}
_MILLISECONDS = {"ms", "msec", "millis", "milliseconds"}
_OF_THE_DAY = {
    *("time", "timestamp", "t", "of", "the", "day"),
    *("since", "after", "past", "from", "midnight", "in"),
}
_LAST_SECOND = 2 * 86400  # A day of service runs on past midnight.
_LAST_MINUTE = 1440
_LAST_CLOCK = 2400
_DIRT = 0.1  # A larger share of numbers that no clock shows is no accident.


def stated_unit(header: str) -> int | None:
    """The unit in a header such as `seconds_since_midnight` or `time (s)`."""
    parts = set(words(re.sub(r"[()\[\]]", " ", header))) - _OF_THE_DAY
    if len(parts) != 1 or header.lower() == "s":  # Alone, that is the south.
        return None
    if parts <= _MILLISECONDS:
        return SECOND // 1000
    return SECOND if parts <= _SECONDS else MINUTE if parts <= _MINUTES else None


def numbers(columns: Columns, column: int) -> list[float]:
    """Empty unless the column mostly holds numbers."""
    if not columns.mostly(column, NUMBER.fullmatch):
        return []
    return [float(t.replace(",", ".")) for t in columns.source.cells(column) if NUMBER.fullmatch(t)]


def running_unit(columns: Columns, column: int) -> int | None:
    """The unit in which a trace with no date counts from its start, or None for `HHMMSS`."""
    if unit := stated_unit(columns.source.header[column]):
        return unit
    texts, values = columns.source.cells(column), numbers(columns, column)
    # Of seconds that span minutes, some would be no time on a clock, unless all are round.
    shown = all(len(text) > 4 and text.isdigit() and clock(text) for text in texts)
    spanning = max(values) - min(values) > 100 and any(value % 50 for value in values)
    return None if shown and spanning else SECOND


def counting_unit(columns: Columns, column: int) -> int | None:
    """The unit in which the column counts from midnight, or None if it shows the clock."""
    values, header = numbers(columns, column), columns.source.header[column]
    if not values or (unit := stated_unit(header)):
        return unit if values else None
    if max(values) > _LAST_SECOND:
        return None
    texts = [text for text in columns.source.cells(column) if NUMBER.fullmatch(text)]
    unreadable = sum(clock(text) is None for text in texts)
    no_clock = unreadable > _DIRT * len(texts) and (unreadable > 1 or max(values) > 9999)
    # 32400 could be 3:24:00, but not among nothing but multiples of five minutes in seconds.
    even = _LAST_CLOCK < max(values) <= 86400 and not any(value % 300 for value in values)
    if even or (no_clock and max(values) > _LAST_MINUTE):
        return SECOND
    if no_clock:
        raise columns.error(
            f"{quoted(header)} is no time on a clock; name it with --column second=HEADER or "
            "--column minute=HEADER if it counts those from midnight, or write times as 08:15"
        )
    return None
