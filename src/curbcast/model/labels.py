"""The time that a batch's label names, for live use, the schedule and the report."""

import re
from datetime import date, datetime, timedelta

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TIME_OF_DAY = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9]))?")
# Without this, a date or a serial number such as 20260312 would pass for a midnight.
_HAS_TIME = re.compile(r"[0-9][Tt ][0-9]")


def label_time(label: str) -> datetime | timedelta | None:
    """An ISO 8601 time, with or without an offset, or `HH:MM[:SS]` since a first midnight."""
    if match := _TIME_OF_DAY.fullmatch(label):
        hours, minutes, seconds = map(int, match.groups("0"))
        return timedelta(hours=hours, minutes=minutes, seconds=seconds)
    try:
        moment = datetime.fromisoformat(label)
    except ValueError:
        return None
    return moment if moment.tzinfo is not None or _HAS_TIME.search(label) else None


def clock_time(label: str) -> datetime | None:
    """The moment that a label names, if it is ISO 8601 with an offset."""
    moment = label_time(label)
    return moment if isinstance(moment, datetime) and moment.tzinfo is not None else None


def day_of(label: str) -> str | None:
    """The date on the label's own clock. Times since a first midnight give `day 1`, `day 2`..."""
    if isinstance(moment := label_time(label), timedelta):
        return f"day {moment.days + 1}"
    if moment is not None:
        return moment.date().isoformat()
    return found[0] if (found := _DATE.match(label)) else None


def date_of(label: str) -> date | None:
    """The calendar's date on the label's own clock."""
    try:
        return date.fromisoformat(day_of(label) or "")
    except ValueError:
        return None


def minute_of(label: str) -> int | None:
    """Whole minutes since midnight on the label's own clock."""
    if isinstance(moment := label_time(label), timedelta):
        return moment.seconds // 60
    return None if moment is None else 60 * moment.hour + moment.minute
