"""Days of the week: `mon-fri sun`, `Mo-Fr`, `lunes a viernes`, `weekends`."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

from curbcast.scenario.campaigns.words import Unreadable, day_names, span_list

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ENGLISH = {"weds": 2} | {
    f"{name}s"[:length]: day for day, name in enumerate(_WEEK) for length in range(2, 11)
}
_GROUPS = {
    **dict.fromkeys(
        ("weekday", "weekdays", "workdays", "wochentags", "laborables"), (0, 1, 2, 3, 4)
    ),
    **dict.fromkeys(("weekend", "weekends", "wochenende"), (5, 6)),
}

Days = tuple[int, ...]


class DayReader:
    """`cells` are the whole column. They settle `Do`, a German Thursday or a Spanish Sunday."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._cells = set(cells)

    def read(self, cell: str) -> Days:
        """From Monday as 0, in order. Empty is every day."""
        if (days := _in_language(cell, _ENGLISH)) is not None:
            return days
        readings = _readings(cell)
        if not readings:
            raise Unreadable("which is not a list of days; write it like mon-fri sun")
        meant = {days for language, days in readings.items() if language in self._languages}
        meant = meant or set(readings.values())
        if len(meant) > 1:
            raise Unreadable("which is ambiguous: languages differ on it; write the names in full")
        return meant.pop()

    @cached_property
    def _languages(self) -> set[str]:
        """Those that fit every cell which is in any."""
        languages = set(day_names())
        for cell in self._cells:
            with suppress(Unreadable):
                languages &= set(_readings(cell)) or languages
        return languages


def written_days(days: Days) -> str:
    runs: list[list[str]] = []
    for day in days:
        if day - 1 not in days:
            runs.append([])
        runs[-1][1:] = [_WEEK[day][:3]]
    return " ".join("-".join(run) for run in runs)


def _readings(cell: str) -> dict[str, Days]:
    every = {language: _in_language(cell, names) for language, names in day_names().items()}
    return {language: days for language, days in every.items() if days is not None}


def _in_language(cell: str, names: Mapping[str, int]) -> Days | None:
    text = span_list(cell, names).replace("-feira", "")
    text = re.sub(r"(?:week|business|work|working)[- ](?=end|day)", "week", text)
    days: set[int] = set()
    for span in re.sub(r"\.(?=-)", "", text).replace(".", " ").replace("/", " ").split():
        ends = span.split("-")
        if span in _GROUPS:
            days.update(_GROUPS[span])
        elif len(ends) <= 2 and all(end in names for end in ends):
            first, last = names[ends[0]], names[ends[-1]]
            days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
        else:
            return None
    return tuple(sorted(days)) if days or not text else None
