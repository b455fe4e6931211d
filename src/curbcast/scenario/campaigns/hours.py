"""Hours of the day: `7-10 16-19`, `22-2`, `07:30-10:00`, `7am-10am`, `7h30-10h`."""

import re
from collections.abc import Iterator

from curbcast.scenario.campaigns.words import Unreadable, month_names, span_list

_HOUR = 60  # minutes
_NOON = 12 * _HOUR
_DAY = 24 * _HOUR
_TIME = re.compile(
    r"(?P<hour>\d{1,2}?)(?:[:h]?(?P<minute>[0-5]\d)(?::00)?|\.(?P<dotted>\d\d?))?h?(?P<half>[ap]m)?"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?([-./])\d\d?\1\d{2,4}|\d{5}")
# After a dot, these are minutes or a fraction of an hour. `.25` and `.50` may be either.
_DOTTED = {"0": 0, "00": 0, "5": 30, "75": 45, "15": 15, "30": 30, "45": 45, "59": 59}
_EXAMPLE = "write it like 7-10 16:30-19"

Span = tuple[int, int]


def read_hours(cell: str) -> tuple[Span, ...]:
    """Spans of minutes since midnight. Empty is the whole day."""
    text = span_list(cell)
    if _is_date(text):
        raise Unreadable(
            "which is a date: a spreadsheet turns 7-10 into one; type the hours as 07:00-10:00"
        )
    text = re.sub(r" ?([ap])\.? ?m\b\.?", r"\1m", text)
    text = re.sub(r"(?:12 ?)?noon", "12pm", re.sub(r"(?:12 ?)?midnight", "0am", text))
    text = re.sub(r"(?<=\d) ?(?:uhr|uur|hrs?|horas|h)\b\.?", "", text)
    return tuple(map(_span, text.replace("/", " ").split()))


def doubts(spans: tuple[Span, ...]) -> Iterator[str]:
    """How each span is read that may be meant on a twelve-hour clock, as `9-5` or `8-12 1-5`."""
    for k, (first, last) in enumerate(spans):
        written = written_hours(spans[k : k + 1])
        if _HOUR <= last < first < _NOON + _HOUR:
            yield f"hours {written} run past midnight"
        elif k and _HOUR <= first < last <= _NOON and first < spans[k - 1][0] < _NOON + _HOUR:
            yield f"hours {written} are before noon"


def written_hours(spans: tuple[Span, ...]) -> str:
    """With minutes, so that no spreadsheet takes it for a date."""
    clock = "{:02}:{:02}".format
    return " ".join("-".join(clock(*divmod(end, _HOUR)) for end in span) for span in spans)


def _is_date(text: str) -> bool:
    named = re.fullmatch(r"\d\d?[-./ ]+([^\W\d]{3,})\.?|([^\W\d]{3,})[-./ ]+\d\d?", text)
    return bool(_DATE.fullmatch(text) or (named and (named[1] or named[2]) in month_names()))


def _span(text: str) -> Span:
    ends = [_TIME.fullmatch(end) for end in text.split("-")]
    if len(ends) == 1 and ends[0]:
        raise Unreadable(f"which has a time with no end; {_EXAMPLE}")
    if len(ends) != 2 or not ends[0] or not ends[1]:
        raise Unreadable(f"which is not a list of hours; {_EXAMPLE}")
    if not ends[0]["half"] and text.endswith(("-12am", "-12:00am")):
        raise Unreadable(f"which is ambiguous: 12am may be meant as noon or midnight; {_EXAMPLE}")
    twelve_hour = bool(ends[0]["half"] or ends[1]["half"])
    # In `11-2pm` one end leaves its half of the day open, and the shorter span is meant.
    spans = [
        (first % _DAY, last % _DAY or _DAY)
        for first in _minutes(ends[0], twelve_hour)
        for last in _minutes(ends[1], twelve_hour)
    ]
    first, last = min(spans, key=lambda span: (span[1] - span[0]) % _DAY or _DAY)
    if first == last:
        raise Unreadable("which ends when it starts; write 0-24 for the whole day")
    return first, last


def _minutes(time: re.Match[str], twelve_hour: bool) -> list[int]:
    """Each minute of the day that the time may stand for."""
    hour, dotted = int(time["hour"]), time["dotted"]
    if dotted and dotted not in _DOTTED:
        raise Unreadable(f"which is ambiguous: .{dotted} may be minutes or a fraction; {_EXAMPLE}")
    minutes = hour * _HOUR + (_DOTTED[dotted] if dotted else int(time["minute"] or 0))
    if minutes > _DAY or (time["half"] == "am" and hour > 12):
        raise Unreadable(f"which has a time that no clock shows; {_EXAMPLE}")
    if time["half"]:
        return [minutes % _NOON + (_NOON if time["half"] == "pm" else 0)]
    return (
        [minutes % _NOON, minutes % _NOON + _NOON] if twelve_hour and 1 <= hour <= 12 else [minutes]
    )
