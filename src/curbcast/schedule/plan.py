"""A run's bookings as the rows of a schedule. All is checked and counted before the first row."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, quoted
from curbcast.model.city import Block
from curbcast.model.results import Booking
from curbcast.model.spots import Spots
from curbcast.schedule import spots
from curbcast.schedule.clock import BatchWindow, periods
from curbcast.schedule.remainders import BookedTime, Remainders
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
    """Times are in ticks. Two kinds were paid for and not aired, and `unaired_payment` bought them.

    They are what was `cut` at a batch's end, and what was `rounded` off to whole spots and could
    not be `carried` to a later batch.
    """

    rows: int = 0
    booked: int = 0
    carried: int = 0
    cut: int = 0
    rounded: int = 0
    paid: float = 0.0
    unaired_payment: float = 0.0
    vanished: int = 0  # bookings that have no row


class _Cell(NamedTuple):
    """One block in one batch. Its bookings' `times` fit into `span`."""

    batch: str
    block: str
    duration: int
    span: int
    companies: list[str]
    times: list[int]
    spots: list[int]


class Schedule:
    """`bookings` are in the order of their batches. `stated` has spot lengths by batch."""

    def __init__(
        self,
        blocks: list[Block],
        labels: list[str],
        bookings: Iterable[Booking],
        options: ScheduleOptions,
        warn: Callable[[str], None],
        stated: Mapping[str, Spots] | None = None,
    ) -> None:
        self.totals = ScheduleTotals()
        self._spot = options.spot or 0.0
        self._stated = stated or {}
        self._length = ticks(options.batch_length or 0)
        self._remainders = Remainders()
        self._durations = {block.block: block.duration for block in blocks}
        self._periods = periods(labels, options.zone, warn)
        self._short: dict[str, None] = {}
        grouped: dict[tuple[str, str], list[Booking]] = {}
        for booking in bookings:
            grouped.setdefault((booking.batch, booking.block), []).append(booking)
        self._cells = [self._cell(*key, group) for key, group in grouped.items()]
        self.totals.carried = self._remainders.carried
        self.totals.rounded = self._remainders.time
        self.totals.unaired_payment += self._remainders.payment
        if self.totals.rows > options.max_rows and any(any(cell.spots) for cell in self._cells):
            longer = "give a longer --spot, or " if self._spot else ""
            raise BadInput(
                f"the spots would make more than {options.max_rows:,} rows; "
                f"{longer}raise --max-rows to {self.totals.rows:,}"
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
        self.totals.booked += sum(booked)
        self.totals.cut += sum(allowed) - sum(times)
        claims = [self._claim(*each) for each in zip(group, allowed, times, strict=True)]
        aired = self._remainders.air(block, claims, min(duration, span))
        for claim, time in zip(claims, aired, strict=True):
            self.totals.rows += time // claim.spot if claim.spot else min(time, 1)
            self.totals.vanished += not time
        companies = [claim.company for claim in claims]
        return _Cell(batch, block, duration, span, companies, aired, [c.spot for c in claims])

    def _claim(self, booking: Booking, allowed: int, time: int) -> BookedTime:
        """The booking's `time` in a batch that may have cut it short of what its block allowed."""
        stated = self._stated.get(booking.batch, {}).get(booking.company, {})
        spot = ticks(stated.get(booking.block) or self._spot)
        payment = booking.payment * (time / allowed) if allowed else 0.0
        self.totals.paid += booking.payment
        self.totals.unaired_payment += booking.payment - payment
        return BookedTime(booking.company, time, spot, payment)

    def _checked(self, batch: str, block: str, group: list[Booking]) -> BatchWindow:
        where = f"block {quoted(block)} in batch {quoted(batch)}"
        if block not in self._durations or batch not in self._periods:
            raise BadInput(f"{where} is booked, but is not part of the run")
        duration, times = self._durations[block], [booking.time for booking in group]
        # Shares, since the sum itself could overflow.
        if not (duration and min(times) >= 0 and sum(t / duration for t in times) <= 1 + 1e-9):
            raise BadInput(f"the bookings of {where} do not fit its duration of {duration:g} s")
        return self._periods[batch]

    def lines(self) -> Iterator[str]:
        yield HEADER
        for cell in self._cells:
            yield from self._lines(cell)

    def _lines(self, cell: _Cell) -> Iterator[str]:
        clock = self._periods[cell.batch].clock
        names = [csv_line((cell.batch, cell.block, company))[:-1] for company in cell.companies]
        for start, stop, booking in spots.placed(cell.times, cell.spots, cell.span):
            percent = (stop - start) * 100 * 10**6 // cell.duration
            yield (
                f"{names[booking]},{decimal(start)},{decimal(stop)},{clock(start)},{clock(stop)},"
                f"{decimal(stop - start)},{decimal(percent)}\n"
            )
