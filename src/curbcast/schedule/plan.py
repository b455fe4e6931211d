"""A run's bookings as the rows of a schedule. All is checked and counted before the first row."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, quoted
from curbcast.model.city import Block
from curbcast.model.results import Booking
from curbcast.schedule import spots
from curbcast.schedule.clock import Period, periods
from curbcast.schedule.ticks import decimal, ticks
from curbcast.tables.writing import csv_line

HEADER = "batch,block,company,start,stop,start_time,stop_time,booked_seconds,booked_percent\n"
MAX_ROWS = 5_000_000


@dataclass(frozen=True)
class ScheduleOptions:
    spot: float | None = None
    batch_length: float | None = None
    zone: tzinfo | None = None
    max_rows: int = MAX_ROWS

    def __post_init__(self) -> None:
        for name, value in (("spot", self.spot), ("batch-length", self.batch_length)):
            if value is not None and not (0 < value < math.inf and round(value, 6) == value):
                raise BadInput(f"--{name} is {value}; give seconds above 0, to at most 6 decimals")


@dataclass
class ScheduleTotals:
    """In ticks. What is `booked` is `scheduled`, `cut` at a batch's end, or lost to rounding."""

    rows: int = 0
    booked: int = 0
    scheduled: int = 0
    cut: int = 0
    vanished: int = 0  # bookings that have no row

    @property
    def rounded(self) -> int:
        return self.booked - self.scheduled - self.cut


class _Cell(NamedTuple):
    """One block in one batch. Its bookings' `times` fit into `span`."""

    batch: str
    block: str
    duration: int
    span: int
    companies: list[str]
    times: list[int]


class Schedule:
    def __init__(
        self,
        blocks: list[Block],
        labels: list[str],
        bookings: Iterable[Booking],
        options: ScheduleOptions,
        warn: Callable[[str], None],
    ) -> None:
        self.totals = ScheduleTotals()
        self._spot, self._length = ticks(options.spot or 0), ticks(options.batch_length or 0)
        self._durations = {block.block: block.duration for block in blocks}
        self._periods = periods(labels, options.zone, warn)
        self._short: dict[str, None] = {}
        grouped: dict[tuple[str, str], list[Booking]] = {}
        for booking in bookings:
            grouped.setdefault((booking.batch, booking.block), []).append(booking)
        self._cells = [self._cell(*key, group) for key, group in grouped.items()]
        if self._spot and self.totals.rows > options.max_rows:
            raise BadInput(
                f"spots of {decimal(self._spot)} s would make more than {options.max_rows:,} rows; "
                "give a longer --spot, or raise --max-rows"
            )
        if self._short:
            warn(
                "these batches end before their booked time is over, so their bookings are "
                f"shortened in proportion: {listed(list(self._short), 3)}"
            )

    def _cell(self, batch: str, block: str, group: list[Booking]) -> _Cell:
        period = self._checked(batch, block, group)
        duration = ticks(self._durations[block])
        span = self._length or duration
        span = span if period.length is None else min(span, period.length)
        if not period.holds(span):
            raise BadInput(f"batch {quoted(batch)} reaches outside the years 1 to 9999")
        booked = [ticks(booking.time) for booking in group]
        allowed = spots.fitted(booked, duration)
        times = spots.fitted(allowed, span)
        if span and times != allowed:
            self._short[batch] = None
        self._count(sum(booked), sum(allowed) - sum(times), times)
        return _Cell(batch, block, duration, span, [each.company for each in group], times)

    def _checked(self, batch: str, block: str, group: list[Booking]) -> Period:
        where = f"block {quoted(block)} in batch {quoted(batch)}"
        if block not in self._durations or batch not in self._periods:
            raise BadInput(f"{where} is booked, but is not part of the run")
        duration, times = self._durations[block], [booking.time for booking in group]
        # Shares, since the sum itself could overflow.
        if not (duration and min(times) >= 0 and sum(t / duration for t in times) <= 1 + 1e-9):
            raise BadInput(f"the bookings of {where} do not fit its duration of {duration:g} s")
        return self._periods[batch]

    def _count(self, booked: int, cut: int, times: list[int]) -> None:
        totals, spot = self.totals, self._spot
        rows = [time // spot if spot else min(time, 1) for time in times]
        totals.rows += sum(rows)
        totals.vanished += rows.count(0)
        totals.booked += booked
        totals.cut += cut
        totals.scheduled += sum(rows) * spot if spot else sum(times)

    def lines(self) -> Iterator[str]:
        yield HEADER
        for cell in self._cells:
            yield from self._lines(cell)

    def _lines(self, cell: _Cell) -> Iterator[str]:
        clock = self._periods[cell.batch].clock
        names = [csv_line((cell.batch, cell.block, company))[:-1] for company in cell.companies]
        placed = (
            spots.interleaved(cell.times, self._spot, cell.span)
            if self._spot
            else spots.back_to_back(cell.times)
        )
        for start, stop, booking in placed:
            percent = (stop - start) * 100 * 10**6 // cell.duration
            yield (
                f"{names[booking]},{decimal(start)},{decimal(stop)},{clock(start)},{clock(stop)},"
                f"{decimal(stop - start)},{decimal(percent)}\n"
            )
