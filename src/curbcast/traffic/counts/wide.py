"""Tables with a column for each time of day, or for each direction and time of day."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from curbcast.base.text import listed, quoted
from curbcast.traffic.account import DAY, HOUR, MINUTE
from curbcast.traffic.columns import Columns
from curbcast.traffic.times.spellings import Clock, heading
from curbcast.traffic.vocabulary import names_direction, rank

NOON = 12 * HOUR
_PIECE = re.compile(r"\d+|[^\W\d_]+")
_MOST_PIECES = 6  # of a time, as in `7:00 AM-8:00 AM`
_WHOLE_DAYS = (24, 48, 96)  # columns
_HOUR_MARK = re.compile(r"(?i)(?<![a-z])(h|hr|hour|hora|ora|uur|std|stunde)[ _]?\d")
_CLOCK_MARK = re.compile(r"(?i)\d:\d\d|[0-2]\d[0-5]\d|\d ?(h|[ap]m)")
_BARE_RANGE = re.compile(r"^\D*\d\d?[-_ ]+\d\d?$")
_PAST_MIDNIGHT = re.compile(r"^\D*(20[-_ ]+25|[3-9][05][-_ ]+[3-9][05])$")

_Headings = dict[int, Clock | int]


class TimeColumn(NamedTuple):
    time: int  # since midnight
    length: int | None
    lane: str  # the label in its header, as R1 in `R1H08`, or empty


def time_columns(columns: Columns, stamps: str | None) -> dict[int, TimeColumn]:
    """Empty unless the table is wide."""
    if "vehicle" in columns.named:
        return {}
    header = columns.source.header
    found = {c: time for c, text in enumerate(header) if (time := heading(text)) is not None}
    lanes = {}
    if "count" not in columns.named and (clocks := _clocks(columns, found, stamps)):
        lanes[""] = clocks
    else:
        lanes = {lane: _clocks(columns, own, stamps) for lane, own in _labelled(columns).items()}
    return {
        columns.take("times", column): TimeColumn(time.time, time.length, lane)
        for lane, clocks in lanes.items()
        for column, time in clocks.items()
    }


def _clocks(columns: Columns, found: _Headings, stamps: str | None) -> dict[int, Clock]:
    header = columns.source.header
    if len(found) < 12 and columns.best("count") and columns.best("time"):  # a long table
        return {}
    clocks = {c: time for c, time in found.items() if isinstance(time, Clock)}
    # Beside `20-25`, `10-15` is a class of speeds.
    if any(map(_PAST_MIDNIGHT.search, header)):
        clocks = {c: time for c, time in clocks.items() if not _BARE_RANGE.search(header[c])}
    if len(clocks) < 2 or any(time.time % (5 * MINUTE) for time in clocks.values()):
        numbers = {c: time for c, time in found.items() if isinstance(time, int)}
        clocks = clocks if len(clocks) == DAY // MINUTE else _numbered(columns, numbers, stamps)
    times = [time.time for time in clocks.values()]
    if times and min(times) < times[0] == NOON > max(times) - HOUR:  # 12, 1, 2 and so on to 11
        clocks = {c: time._replace(time=time.time % NOON) for c, time in clocks.items()}
    first: dict[int, int] = {}
    for column, time in clocks.items():
        if first.setdefault(time.time, column) != column:
            both = f"{quoted(header[first[time.time]])} and {quoted(header[column])}"
            raise columns.error(f"the columns {both} are for the same time; keep one")
    return clocks


def _labelled(columns: Columns) -> dict[str, _Headings]:
    """By label, the columns that share it. Directions are added; about other labels it asks."""
    named = [columns.place("count", name) for name in columns.named.get("count", [])]
    header = columns.source.header
    headers = {column: header[column] for column in named or range(len(header))}
    for groups in _groupings(headers):
        groups = {label: own for label, own in groups.items() if _are_times(own, headers)}
        timed = {column for own in groups.values() for column in own}
        # A few may be the peak hours beside a count, or describe the rows of a long table.
        aside = len(timed) < 12 and {*columns.best("time"), *columns.best("count")} - timed
        if not groups or len(timed) < len(named) or aside:
            continue
        one_count = len(groups) == 1 and rank("count", min(groups)) is not None
        if named or one_count or all(map(names_direction, groups)):
            return groups
        label, own = next(iter(groups.items()))
        pattern = f"{label}*" if header[min(own)].startswith(label) else f"*{label}"
        raise columns.error(
            f"it has columns by time of day for {listed(list(groups))}; name those that hold "
            f"the count, as in --column 'count={pattern}', and repeat that for any to be added up"
        )
    return {}


def _groupings(headers: dict[int, str]) -> Iterator[dict[str, _Headings]]:
    """Each way to cut all headers into a label and a time at one end, the longest time first."""
    pieces = {column: list(_PIECE.finditer(text)) for column, text in headers.items()}
    for size in range(_MOST_PIECES, 0, -1):
        for time_is_last in (True, False):
            groups: dict[str, _Headings] = {}
            for column, text in headers.items():
                if len(own := pieces[column]) > size:
                    at = own[-size].start() if time_is_last else own[size - 1].end()
                    label, time = (text[:at], text[at:])[:: 1 if time_is_last else -1]
                    if (found := heading(time)) is not None:
                        groups.setdefault(label, {})[column] = found
            yield groups


def _are_times(found: _Headings, headers: dict[int, str]) -> bool:
    """`class_1` to `class_13` are none: bare numbers must fill a day, or be marked as hours."""
    times = list(found.values())
    if len(set(times)) < max(len(times), 2):
        return False
    if all(isinstance(time, int) for time in times):
        return len(times) in _WHOLE_DAYS or all(_HOUR_MARK.search(headers[c]) for c in found)
    # `R1H08` is not eight minutes past one, and nor is `speed_10_20` a time.
    clocks = [time for time in times if isinstance(time, Clock) and not time.time % (5 * MINUTE)]
    return len(clocks) == len(times) and all(_CLOCK_MARK.search(headers[c]) for c in found)


def _numbered(columns: Columns, numbers: dict[int, int], stamps: str | None) -> dict[int, Clock]:
    """`H01` is an hour; 48 or 96 numbered columns divide the day evenly."""
    headers = [columns.source.header[column] for column in numbers]
    hourly = all(
        text.lower().startswith(("h", "st")) or _HOUR_MARK.search(text) for text in headers
    )
    in_turn = list(numbers.values()) == [
        min(numbers.values(), default=0) + k for k in range(len(numbers))
    ]
    hourly |= in_turn and not columns.best("time")
    if len(numbers) < (2 if hourly else 12):
        return {}
    low, high = min(numbers.values()), max(numbers.values())
    step = DAY // len(numbers) if len(numbers) in (48, 96) else HOUR
    if high * step > DAY:
        return {}
    if next(iter(numbers.values())) == low == 1 and high * step < DAY and stamps is None:
        raise columns.error(
            f"{quoted(min(headers))} may be the hour that starts at 1:00 or the one that ends "
            "then; give --stamps start or --stamps end"
        )
    return {column: Clock(number * step) for column, number in numbers.items()}
