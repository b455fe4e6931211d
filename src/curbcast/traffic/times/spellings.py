"""One date, one time of day or one column heading, as people write them."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from curbcast.traffic.account import DAY, HOUR, MINUTE, SECOND
from curbcast.traffic.vocabulary import folded

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1)
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrt maa mrz",
    "apr abr avr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug ago aou",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic des",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = (
    r"(\d{1,2})(?:[:.h_]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)?"
    r"(?: ?(?:h|uhr))?[ _]?(?:([ap])\.? ?m\.?)?"
)
_MOMENT = re.compile(rf"{_CLOCK} ?(z|utc|gmt)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_RANGE = re.compile(rf"{_CLOCK} ?(?:[-\u2013\u2014_]|to|a|bis) ?{_CLOCK}")
_HEADING = re.compile(r"([^\W\d_]*)[ _.-]*(\d.*)")
_HEADING_WORDS = "h hr hrs hour hor hora heure ora uur std stunde kl t v vol volume count x"


class Clock(NamedTuple):
    time: int  # since midnight
    offset: int | None = None
    length: int | None = None  # of a range such as 08:00-08:15


@lru_cache(2**14)
def days(text: str) -> dict[str, int]:
    """The date's midnight under each order of day, month and year that fits it."""
    text = _WEEKDAY.sub("", _plain(text))
    parts = re.findall(r"\d+|[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if re.fullmatch(r"(19|20)\d{6}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if ":" in text or len(parts) != 3 or max(map(len, parts)) > 12:
        return {}
    named = [not part.isdecimal() for part in parts]
    if len(parts[0]) == 4 and not named[0]:
        certain = "ymd"
    elif any(named):
        certain = "mdy" if named[0] else "dmy"
    else:
        found = {order: _midnight(parts, order) for order in ORDERS}
        return {order: day for order, day in found.items() if day is not None}
    day = _midnight(parts, certain)
    return {} if day is None else dict.fromkeys(ORDERS, day)


def _midnight(parts: list[str], order: str) -> int | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
        if len(year) not in (2, 4) or not 1900 <= number <= 2200:
            return None
        return (date(number, _month(month), int(day)) - _EPOCH).days * DAY
    except (ValueError, OverflowError):
        return None


def _month(text: str) -> int:
    name = folded(text)
    found = [n for n, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))]
    return found[0] if found else int(text)


@lru_cache(2**17)
def clock(text: str, *, ranges: bool = True) -> Clock | None:
    """`8`, `0800`, `8:00 PM`, `24:00`, `08:00:05.5+01:00` or `7:00-8:00 AM`."""
    text = _plain(text)
    if re.fullmatch(r"\d{1,4}[.,]0|\d(\.\d+)?e[-+]?0*\d", text):  # It passed through a float.
        text = f"{float(text.replace(',', '.')):.9g}"
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):  # a spreadsheet's part of a day
        return Clock(round(float(text.replace(",", ".")) * 86400) * SECOND)
    if ranges and (found := _RANGE.fullmatch(text)) and (span := _range(found.groups())):
        return span
    if not (found := _MOMENT.fullmatch(text)):
        return None
    time = _time(*found.groups()[:5])
    utc, sign, hours, minutes = found.groups()[5:]
    offset = int(f"{sign}1") * (int(hours) * HOUR + int(minutes or 0) * MINUTE) if sign else None
    if time is None or abs(offset or 0) > 14 * HOUR:
        return None
    return Clock(time, 0 if utc and not sign else offset)


def _time(hour: str, minute: str | None, second: str | None, *rest: str | None) -> int | None:
    fraction, half = rest
    if int(minute or 0) > 59 or int(second or 0) > 60 or (half and int(hour) > 12):
        return None
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    time = hours * HOUR + int(minute or 0) * MINUTE + int(second or 0) * SECOND
    time += int(f"{fraction or 0:0<6}"[:6])
    return time if time <= DAY else None


def _range(parts: tuple[str, ...]) -> Clock | None:
    start, end = _time(*parts[:5]), _time(*parts[5:])
    if start is None or end is None:
        return None
    if end // MINUTE % 5 == 4:  # 08:00-08:59
        end = (end // MINUTE + 1) * MINUTE
    # In `11:00-12:00 PM` the half of the day belongs to the end alone.
    twelve_hours = bool(parts[4]) != bool(parts[9]) or (start // HOUR, end // HOUR) == (12, 1)
    length = (end - start) % (DAY // 2 if twelve_hours else DAY)
    if parts[9] and not parts[4]:
        start = (end - length) % DAY
    return Clock(start, None, length) if 0 < length <= 6 * HOUR else None


def heading(text: str) -> Clock | int | None:
    """The time that heads a column of a wide table, or its bare number, as in `H01`."""
    found = _HEADING.fullmatch(_plain(text).lstrip("_"))
    if not found or (found[1] and found[1] not in _HEADING_WORDS.split()):
        return None
    if re.fullmatch(r"\d\d?", found[2]):
        return int(found[2])
    return clock(re.sub(r"^(\d\d?)_(\d\d)_(\d\d?)_(\d\d)", r"\1:\2-\3:\4", found[2]))


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:80]).lower().split())
