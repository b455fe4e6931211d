"""When each batch begins, and how long it has before the next."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, quoted
from curbcast.model.labels import label_time
from curbcast.schedule.ticks import SECOND

_FIRST = datetime.min.replace(tzinfo=UTC)
_TICK = timedelta(microseconds=1)
_LAST = (datetime.max - datetime.min) // _TICK
_DOUBTS = {
    "bare": "these batches have no UTC offset, so only seconds into the batch are given; "
    "--timezone names their zone",
    "repeated": "the clock shows these times twice, and the first is taken",
    "skipped": "the clock skips these times, so their bookings are left out",
}


@dataclass
class BatchWindow:
    """A batch in ticks: from the year 1 in UTC if it is `dated`, or else from a midnight.

    `begin` is None if the label tells no time. `length` is the time until the next batch.
    """

    begin: int | None = None
    dated: bool = False
    length: int | None = None

    def holds(self, offset: int) -> bool:
        return not self.dated or 0 <= (self.begin or 0) <= _LAST - offset

    def clock(self, offset: int) -> str:
        if self.begin is None:
            return ""
        if self.dated:
            return (datetime.min + (self.begin + offset) * _TICK).isoformat(
                "T", "microseconds"
            ) + "Z"
        seconds, part = divmod(self.begin + offset, SECOND)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{part:06}"


def periods(
    labels: list[str], zone: tzinfo | None, warn: Callable[[str], None]
) -> dict[str, BatchWindow]:
    times = {label: label_time(label) for label in labels}
    doubts = {label: _doubt(time, zone) for label, time in times.items()}
    for kind, text in _DOUBTS.items():
        if doubtful := [label for label, doubt in doubts.items() if doubt == kind]:
            warn(f"{text}: {listed(doubtful, 3)}")
    if zone and not any(isinstance(t, datetime) and t.tzinfo is None for t in times.values()):
        warn("--timezone is not used: it is for labels with a date and a time but no offset")
    found = {
        label: BatchWindow(length=0) if doubts[label] == "skipped" else _period(time, zone)
        for label, time in times.items()
    }
    _end_at_the_next(found)
    return found


def _doubt(time: datetime | timedelta | None, zone: tzinfo | None) -> str | None:
    if not isinstance(time, datetime) or time.tzinfo is not None:
        return None
    if zone is None:
        return "bare"
    before, after = (zone.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return None if before == after else "repeated" if before > after else "skipped"


def _period(time: datetime | timedelta | None, zone: tzinfo | None) -> BatchWindow:
    if isinstance(time, timedelta):
        return BatchWindow(time // _TICK)
    if time is None or (time.tzinfo or zone) is None:
        return BatchWindow()
    return BatchWindow((time.replace(tzinfo=time.tzinfo or zone) - _FIRST) // _TICK, dated=True)


def _end_at_the_next(found: dict[str, BatchWindow]) -> None:
    timed = sorted((p.dated, p.begin, label) for label, p in found.items() if p.begin is not None)
    for (dated, begin, label), (next_dated, end, following) in pairwise(timed):
        if dated != next_dated:
            continue
        if begin == end:
            raise BadInput(
                f"the batches {quoted(label)} and {quoted(following)} begin at the same time, so "
                "their bookings would overlap; give each batch its own time"
            )
        found[label].length = end - begin
