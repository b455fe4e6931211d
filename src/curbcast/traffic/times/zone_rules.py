"""A named zone's offsets from UTC, by the newer of the system's rules and the `tzdata` package.

Polars has rules of its own, which lag behind both. Asking `zoneinfo` about each row would be slow,
so it is asked about the midnights around the rows, and each change of the clock is found by
bisection. Rows are then looked up among those few changes. Times are in microseconds.
"""

import difflib
import re
import zoneinfo
from bisect import bisect_left
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from importlib import resources
from itertools import pairwise
from pathlib import Path

import polars as pl
import tzdata

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.traffic.account import DAY

_TICK = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Within these, any zone's clock shows a date that Python has.
_EARLIEST = (datetime(1, 1, 3, tzinfo=UTC) - _EPOCH) // _TICK
_LATEST = (datetime(9999, 12, 29, tzinfo=UTC) - _EPOCH) // _TICK
_AROUND = range(-1, 3)  # midnights about a day, since a clock is less than a day from UTC
_NO_PLACE = {"Factory", "localtime"}
_VERSION_FILES = ("tzdata.zi", "+VERSION")  # on Linux and on macOS


def named_zone(name: str) -> zoneinfo.ZoneInfo:
    """The zone of that name, in any case of letters. Raises `BadInput` if there is none."""
    key = _known(name)
    packaged = resources.files(tzdata).joinpath("zoneinfo", key)
    if _system_version() > tzdata.IANA_VERSION or not packaged.is_file():
        return zoneinfo.ZoneInfo.no_cache(key)
    with packaged.open("rb") as file:
        return zoneinfo.ZoneInfo.from_file(file, key)


class ClockChanges:
    """The changes of a zone's clock near `times`. Its answers hold only for those times."""

    def __init__(self, zone: zoneinfo.ZoneInfo, times: pl.Series) -> None:
        self._zone = zone
        days = (times // DAY).unique().drop_nulls().to_list() or [0]
        midnights = sorted({(day + shift) * DAY for day in days for shift in _AROUND})
        self._instants: list[int] = []
        self._offsets = [self._offset(midnights[0])]  # before each change, and after the last
        for start, end in pairwise(midnights):
            if (offset := self._offset(end)) != self._offsets[-1]:
                self._instants.append(self._change(start, end))
                self._offsets.append(offset)

    def offsets(self, instants: pl.Series) -> pl.Series:
        return self._looked_up(self._instants, instants)

    def meanings(self, walls: pl.Series) -> tuple[pl.Series, pl.Series]:
        """The instants of clock times, by the offset before a change and by the one after it.

        The first is the earlier where the clock repeats itself, and the later where it skips.
        """
        changes = list(zip(self._instants, pairwise(self._offsets), strict=True))
        ends = [instant + max(offsets) for instant, offsets in changes]
        starts = [instant + min(offsets) for instant, offsets in changes]
        return walls - self._looked_up(ends, walls), walls - self._looked_up(starts, walls)

    def _looked_up(self, edges: list[int], times: pl.Series) -> pl.Series:
        if not edges:
            return times * 0 + self._offsets[0]
        places = pl.Series(edges, dtype=pl.Int64).search_sorted(times, "right")
        return pl.Series(times.name, self._offsets, pl.Int64).gather(places)

    def _change(self, start: int, end: int) -> int:
        before = self._offset(start)
        return start + bisect_left(range(start, end), True, key=lambda t: self._offset(t) != before)

    def _offset(self, instant: int) -> int:
        moment = _EPOCH + min(max(instant, _EARLIEST), _LATEST) * _TICK
        return (moment.astimezone(self._zone).utcoffset() or timedelta()) // _TICK


def _system_version() -> str:
    """Such as 2025b, or empty if the system does not say."""
    for path in (Path(folder, name) for folder in zoneinfo.TZPATH for name in _VERSION_FILES):
        with suppress(OSError), path.open(errors="replace") as file:
            if found := re.search(r"\d{4}[a-z]+", file.readline()):
                return found[0]
    return ""


def _known(name: str) -> str:
    # Listing the system's zones opens every file of them, so the package's list is tried first.
    if (
        name
        in set(resources.files(tzdata).joinpath("zones").read_text("utf-8").split()) - _NO_PLACE
    ):
        return name
    zones = {zone.lower(): zone for zone in zoneinfo.available_timezones() - _NO_PLACE}
    if name.lower() in zones:
        return zones[name.lower()]
    near = [key for key in sorted(zones) if key.endswith(f"/{name.lower()}")]
    near += difflib.get_close_matches(name.lower(), zones, 1)
    example = zones[near[0]] if near else "Europe/Madrid"
    raise BadInput(f"--timezone {quoted(name)} is unknown; name one such as {example}")
