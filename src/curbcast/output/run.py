"""A whole output folder, as the report and the schedule see it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.text import printable, quoted
from curbcast.model.city import Block, City
from curbcast.model.results import BatchResult, Booking, Result
from curbcast.output.city_file import CityFile, read_city_file
from curbcast.output.folder import CITY
from curbcast.output.reader import read_result
from curbcast.protocol.log import Damaged


@dataclass
class Run:
    """Without `has_city`, the blocks are those that were booked, and only their names are known."""

    name: str
    result: Result
    city: CityFile
    why_no_city: str = ""
    damage: Damaged | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def has_city(self) -> bool:
        return not self.why_no_city

    @cached_property
    def committed(self) -> list[BatchResult]:
        return [batch for batch in self.result.batches if batch.verdict != "refuted"]

    @cached_property
    def bookings(self) -> dict[str, list[Booking]]:
        """Of each committed batch. A running leader may have written those of one more."""
        names = {block.block for block in self.city.blocks}
        found: dict[str, list[Booking]] = {batch.batch: [] for batch in self.committed}
        for booking in self.result.bookings:
            if booking.batch in found and booking.block in names:
                found[booking.batch].append(booking)
        return found

    @cached_property
    def earned(self) -> dict[str, float]:
        """By each block that was booked."""
        totals: dict[str, float] = defaultdict(float)
        for bookings in self.bookings.values():
            for booking in bookings:
                totals[booking.block] += booking.payment
        return dict(totals)

    @cached_property
    def unbalanced(self) -> list[str]:
        """The batches whose bookings do not pay their revenue."""
        return [
            batch.batch
            for batch in self.committed
            if not math.isclose(
                batch.revenue, sum(b.payment for b in self.bookings[batch.batch]), rel_tol=1e-6
            )
        ]

    def doubts(self, shown_by: str) -> list[str]:
        """What to warn of. `shown_by` is what the user gets, such as "the report"."""
        if self.damage is not None or self.city.finished:
            return self.warnings
        unfinished = f"the run has not finished; {shown_by} shows the batches committed so far"
        return [*self.warnings, unfinished]

    def require_sound(self, shown_by: str) -> None:
        if self.damage is not None:
            raise CheckFailed(f"{self.damage}; {shown_by} shows the batches committed before it")
        if self.unbalanced:
            raise CheckFailed(f"the bookings do not add up to the revenue; {shown_by} says where")


def unsaved_run(result: Result, city: City | None) -> Run:
    """Raises `BadInput` if the result is plainly of another city."""
    name = "Result"
    if city is None:
        return _without_city(name, result, "The result was given without its market")
    densities = {batch.label: batch.densities for batch in city.batches}
    blocks = {block.block for block in city.blocks}
    lacking = [f"batch {quoted(b.batch)}" for b in result.batches if b.batch not in densities]
    lacking += (f"block {quoted(b.block)}" for b in result.bookings if b.block not in blocks)
    if lacking:
        raise BadInput(f"the market has no {lacking[0]}; give the one that the result is of")
    return Run(name, result, CityFile(city.blocks, densities, finished=True))


def _without_city(name: str, result: Result, why: str) -> Run:
    blocks = [Block(block, 0.0) for block in sorted({b.block for b in result.bookings})]
    return Run(name, result, CityFile(blocks, finished=True), why_no_city=why)


def read_folder(folder: Path) -> Run:
    name, result = printable(folder.resolve().name), read_result(folder)
    if not (folder / CITY).exists():
        return _without_city(name, result, f"The folder has no {CITY} or log")
    run = Run(name, result, read_city_file(folder))
    for batch in run.committed:
        if batch.batch not in run.city.densities:
            raise BadInput(
                f"{printable(folder / CITY)} lacks batch {quoted(batch.batch)}; "
                "restore it, or remove it for a report without densities"
            )
    return run
