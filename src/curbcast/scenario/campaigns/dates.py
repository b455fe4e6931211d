"""Dates: `2026-03-12`, `12.03.2026`, `12 March 2026`, `3/14/2026`. An order is never guessed."""

import re
from collections.abc import Iterable
from datetime import date

from curbcast.scenario.campaigns.words import Unreadable, day_names, month_names, plain

_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))")
# With hyphens, 26-03-12 may begin with its year.
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)\.?")
_TIME = re.compile(r"(?:t|,? )(\d\d?:\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)?(?:z|[-+]\d\d:?\d\d)?$")
_MIDNIGHTS = (("0:00", None), ("00:00", None), ("12:00", "am"))
_LAST_MINUTES = (("23:59", None), ("11:59", "pm"))
_FILLERS = frozenset(("st", "nd", "rd", "th", "er", "of", "de", "the"))
_MONTHS = "january february march april may june july august september october november december"
_ENGLISH = {
    name[:length]: month
    for month, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, len(name))
}
_CENTURY = 2000
_EXAMPLE = "write it like 2026-03-12"


class DateReader:
    """`cells` are all the file's dates. One such as 14/3/2026 settles the order of 12/3/2026."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._day_first: dict[str, set[bool]] = {mark: set() for mark in "-/."}
        for cell in set(cells):
            if found := _YEAR_LAST.fullmatch(_TIME.sub("", plain(cell))):
                one, other = int(found[1]), int(found[3])
                if min(one, other) <= 12 < max(one, other) <= 31:
                    self._day_first[found[2]].add(one > other)

    def read(self, cell: str, *, is_end: bool = False) -> date | None:
        if not (text := plain(cell)):
            return None
        if time := _TIME.search(text):
            if time.groups() not in _MIDNIGHTS + (_LAST_MINUTES if is_end else ()):
                raise Unreadable("which has a time of day; give the date alone, and use hours")
            text = text[: time.start()]
        year, month, day = self._parts(text)
        try:
            return date(year + _CENTURY if year < 100 else year, month, day)
        except ValueError:
            raise Unreadable(f"which is not in the calendar; {_EXAMPLE}") from None

    def _parts(self, text: str) -> tuple[int, int, int]:
        if found := _YEAR_FIRST.fullmatch(text):
            year, month, day = map(int, filter(None, found.groups()))
            return year, month, day
        if found := _YEAR_LAST.fullmatch(text):
            one, other, year = int(found[1]), int(found[3]), int(found[4])
            day_first = self._is_day_first(one, other, found[2])
            return (year, other, one) if day_first else (year, one, other)
        if re.fullmatch(r"\d{5}", text):
            raise Unreadable("which may be a spreadsheet's count of days; format it as a date")
        return _with_named_month(text)

    def _is_day_first(self, one: int, other: int, mark: str) -> bool:
        if one == other or max(one, other) > 12:
            return one > other
        # Wherever dates are written with dots, the day comes first.
        orders = self._day_first[mark] or ({True} if mark == "." else set())
        if len(orders) != 1:
            others = "the other dates have both orders" if orders else "no other date settles it"
            raise Unreadable(
                f"which is ambiguous: the day or the month may come first, and {others}; {_EXAMPLE}"
            )
        return True in orders


def _with_named_month(text: str) -> tuple[int, int, int]:
    numbers = re.findall(r"\d{1,9}", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in _FILLERS]
    if len(words) == 2 and any(words[0] in names for names in day_names().values()):
        del words[0]
    month = len(words) == 1 and (_ENGLISH.get(words[0]) or month_names().get(words[0]))
    if month and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        if len(year) in (2, 4):
            return int(year), month, int(day)
    raise Unreadable(f"which is not a date with a day, a month and a year; {_EXAMPLE}")
