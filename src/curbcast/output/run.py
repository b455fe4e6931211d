"""A whole output folder, as the report and the schedule see it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.model.city import Block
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
    has_city: bool = True
    damage: Damaged | None = None
    warnings: list[str] = field(default_factory=list)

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


def read_folder(folder: Path) -> Run:
    name, result = printable(folder.resolve().name), read_result(folder)
    if not (folder / CITY).exists():
        blocks = [Block(block, 0.0) for block in sorted({b.block for b in result.bookings})]
        return Run(name, result, CityFile(blocks, finished=True), has_city=False)
    run = Run(name, result, read_city_file(folder))
    for batch in run.committed:
        if batch.batch not in run.city.densities:
            raise BadInput(
                f"{printable(folder / CITY)} lacks batch {quoted(batch.batch)}; "
                "restore it, or remove it for a report without densities"
            )
    return run
