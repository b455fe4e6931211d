"""The batches that a live feed has not given yet, projected from those that it has.

This is a seasonal naive forecast: a batch is expected to have the traffic of the same time a week
earlier, or else of the latest day that has that time, or else of the latest batch. A forecast that
changes is quoted again, so nothing is averaged: a projection stands until a better source is known.

Times are read on the labels' own clock, as days are for budgets. An offset does not say when the
clocks will change, so the latest one is kept until the feed shows another.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from curbcast.model.city import Batch
from curbcast.model.labels import clock_time

_SECOND, _MINUTE, _HOUR, _DAY = (timedelta(seconds=x) for x in (1, 60, 3600, 86400))
# One batch is kept of each slot, so that a week is as small with steps of seconds.
_SLOT = timedelta(minutes=15)
_DAYS_BACK = (7, 1, 2, 3, 4, 5, 6)
REMEMBERED = max(_DAYS_BACK) * _DAY + _HOUR  # the hour is for a change of the clocks
# The step is the median gap between this many labels, so that a pause in the feed is no step.
_LABELS_A_STEP = 6
# One day that ended early may have been an outage. This many are the market's opening hours.
_DAYS_A_HABIT = 2
_SPELLING = re.compile(r"\d{4}(-?)\d\d-?\d\d(\D)\d\d(:?\d\d)?(:?\d\d)?(.*)")


def moment_of(batch: Batch) -> datetime:
    moment = clock_time(batch.label)
    assert moment is not None  # the feed gives no other labels
    return moment


@dataclass(frozen=True)
class RecentPast:
    """The `latest` few batches, and a week of densities by their slot on the labels' clock."""

    latest: tuple[Batch, ...] = ()
    slots: dict[datetime, list[float]] = field(default_factory=dict)

    def plus(self, batches: Iterable[Batch]) -> "RecentPast":
        latest, slots = self.latest, self.slots.copy()
        for batch in batches:
            latest = (*latest, batch)[-_LABELS_A_STEP:]
            slot = _slot(moment_of(batch))
            slots.setdefault(slot, batch.densities)
            while slot - (oldest := next(iter(slots))) > max(_DAYS_BACK) * _DAY:
                del slots[oldest]
        return RecentPast(latest, slots)

    def densities_at(self, moment: datetime) -> list[float]:
        earlier = (self.slots.get(_slot(moment) - days * _DAY) for days in _DAYS_BACK)
        return next((each for each in earlier if each is not None), self.latest[-1].densities)


class Projection(NamedTuple):
    """`beyond` counts, by date, the batches that are expected after those in `batches`."""

    batches: list[Batch]
    beyond: dict[str, int]


def project(past: RecentPast, last_day: date, first_step: timedelta, most: int) -> Projection:
    """What follows `past` until `last_day` ends. `first_step` serves while it has one batch."""
    latest = past.latest[-1]
    now = moment_of(latest)
    spelling, precision = _spelling(latest.label)
    gaps = [b - a for a, b in pairwise(map(moment_of, past.latest))]
    step = max(round(median_low(gaps or [first_step]) / precision), 1) * precision
    opens, closes = _opening_hours(past, step)
    projection = Projection([], {})
    for day in map(date.fromordinal, range(now.toordinal(), last_day.toordinal() + 1)):
        midnight = datetime.combine(day, time(), now.tzinfo)
        steps = range(
            max(_steps_to(midnight + opens - now, step), 1),
            _steps_to(midnight + closes - now, step),
        )
        room = most - len(projection.batches)
        for moment in (now + k * step for k in steps[:room]):
            projection.batches.append(Batch(moment.strftime(spelling), past.densities_at(moment)))
        if len(steps) > room:
            projection.beyond[day.isoformat()] = len(steps) - room
    return projection


def _steps_to(distance: timedelta, step: timedelta) -> int:
    """The fewest steps that cover it."""
    return -(-distance // step)


def _slot(moment: datetime) -> datetime:
    on_its_clock = moment.replace(tzinfo=None)
    return on_its_clock - (on_its_clock - datetime.min) % _SLOT


def _opening_hours(past: RecentPast, step: timedelta) -> tuple[timedelta, timedelta]:
    """Since midnight, with the end excluded. No money is kept for the hours outside them."""
    today = moment_of(past.latest[-1]).date()
    earlier = [slot for slot in past.slots if slot.date() < today]
    if len({slot.date() for slot in earlier}) >= _DAYS_A_HABIT:
        times = [(slot - datetime.min) % _DAY for slot in earlier]
        opens, closes = min(times), max(times) + _SLOT
        now = (_slot(moment_of(past.latest[-1])) - datetime.min) % _DAY
        if opens <= now < closes and _DAY - (closes - opens) > max(step, _HOUR):
            return opens, closes
    return timedelta(0), _DAY


def _spelling(label: str) -> tuple[str, timedelta]:
    """A `strftime` format that spells times as this label does, and its least step."""
    if (match := _SPELLING.fullmatch(label)) is None:  # a week date, such as 2026-W11-4
        return "%Y-%m-%dT%H:%M:%S%z", _SECOND
    dash, between, minutes, seconds, rest = match.groups()
    spelling, precision = f"%Y{dash}%m{dash}%d{between.replace('%', '%%')}%H", _HOUR
    for part, code, unit in ((minutes, "%M", _MINUTE), (seconds, "%S", _SECOND)):
        if part:
            spelling, precision = spelling + part[:-2] + code, unit
    return spelling + rest, precision
