"""What the user says about a traffic file. It loads nothing heavy."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted

ROLES = (
    *("counter", "lane", "count", "vehicle", "site"),
    *("time", "date", "year", "month", "day", "minute", "second"),
    *("lat", "lon", "position"),
)
BLOCK_SIZE = 500.0  # metres
DWELL = 60.0  # seconds
_SEVERAL = ("lane", "count")
_MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class TrafficOptions:
    block_size: float | None = None  # metres
    units: Path | None = None
    range: float | None = None  # metres
    batch: float = 60.0  # minutes
    dwell: float | None = None  # seconds
    sites: Path | None = None
    since: datetime | None = None
    until: datetime | None = None  # exclusive
    timezone: str | None = None
    pool: bool = False
    columns: dict[str, list[str]] = field(default_factory=dict)
    date_order: str | None = None
    year: int | None = None  # of dates that have none
    position_order: str | None = None
    crs: str | None = None
    interval: float | None = None  # minutes
    stamps: str | None = None
    count_per: str | None = None
    max_gap: float | None = None  # seconds
    step: float | None = None  # seconds between the points of a track
    share: float | None = None  # of all vehicles, that the file holds
    net: Path | None = None
    afternoon: str | None = None
    passages: bool = False  # Each row is one vehicle that passed a counter.

    def checked(self) -> "TrafficOptions":
        _within("--block-size", self.block_size, 1, 1e6)
        _within("--range", self.range, 1, 50_000)
        if self.units and self.range is None:
            raise BadInput("--units needs --range METRES: how far a unit reaches, such as 300")
        if self.range and self.units is None:
            raise BadInput("--range needs --units FILE, with the units' names and positions")
        if self.units and self.block_size:
            raise BadInput("with --units each unit is a block; leave out --block-size")
        _within("--batch", self.batch, 1 / 60, _MINUTES_A_DAY)
        _within("--dwell", self.dwell, 0.001, 86400)
        _within("--interval", self.interval, 1 / 60, 31 * _MINUTES_A_DAY)
        _within("--max-gap", self.max_gap, 0.001, 6 * 3600)
        _within("--step", self.step, 0.001, 3600)
        _within("--share", self.share, 1e-6, 1)
        _one_of("--date-order", self.date_order, "dmy", "mdy", "ymd")
        _one_of("--position-order", self.position_order, "lat-lon", "lon-lat")
        _one_of("--stamps", self.stamps, "start", "end")
        _one_of("--count-per", self.count_per, "interval", "hour", "running")
        if self.year is not None and not 1900 <= self.year <= 2200:
            raise BadInput(f"--year is {self.year}; write it in full, as in 2025")
        if self.passages and ({"count", "vehicle"} & set(self.columns) or self.count_per):
            raise BadInput("--passages counts rows; leave out --count-per, count= and vehicle=")
        if not re.fullmatch(r".+=.+", self.afternoon or "", re.DOTALL):
            _one_of("--afternoon", self.afternoon, "HEADER=MARK", "second", "none")
        if abs(self.batch * 60 - self.batch_seconds) > 1e-3:
            raise BadInput(f"--batch is {self.batch:g} minutes, and must be whole seconds")
        if self.pool and 86400 % self.batch_seconds:
            raise BadInput(
                f"--batch is {self.batch:g}, and with --pool must divide a day, as 15, 60 or 90 do"
            )
        if self.since and self.until and self.since >= self.until:
            raise BadInput("--from must be before --to")
        return self

    @property
    def batch_seconds(self) -> int:
        return round(self.batch * 60)


def named_columns(pairs: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        role, _, name = (part.strip() for part in pair.partition("="))
        if role not in ROLES or not name:
            roles = ", ".join(ROLES)
            raise BadInput(f"--column is {quoted(pair)}; write ROLE=HEADER, with one of {roles}")
        if role in columns and role not in _SEVERAL:
            raise BadInput(f"--column {role} stands twice; keep one")
        columns.setdefault(role, []).append(name)
    return columns


def range_limit(flag: str, text: str | None) -> datetime | None:
    """A bare date after `--to` includes that day."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        whole_day = flag == "--to" and re.fullmatch(r"\d{4}-?\d\d-?\d\d", text)
        if moment.tzinfo is None:
            return moment + timedelta(days=1) if whole_day else moment
    except (ValueError, OverflowError):
        pass
    raise BadInput(f"{flag} is {quoted(text)}; write a local time: 2025-03-12 or 2025-03-12T08:00")


def _within(flag: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise BadInput(f"{flag} is {value:g}, and must be from {low:.3g} to {high:,.0f}")


def _one_of(flag: str, value: str | None, *choices: str) -> None:
    if value is not None and value not in choices:
        raise BadInput(f"{flag} is {quoted(value)}, and must be {' or '.join(choices)}")
