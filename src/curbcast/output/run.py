"""What a report is made from, read from an output folder or from a log."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import File
from curbcast.base.text import printable, quoted
from curbcast.model.city import Block
from curbcast.model.results import BatchResult, Booking, Result
from curbcast.output.city_file import CITY, CityFile, Densities, End, Restart, read_city_file
from curbcast.output.folder import ALLOCATIONS, LOG, RESULT, read_result
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Logged, Reader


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


def read_run(source: Path) -> Run:
    if source.is_file():
        return _from_log(source)
    if not source.is_dir():
        raise BadInput(f"{printable(source)}: there is no such folder or log")
    tables = (source / RESULT).exists() and (source / ALLOCATIONS).exists()
    if (source / LOG).exists() and not (tables and (source / CITY).exists()):
        return _from_log(source / LOG)
    if not (source / RESULT).exists():
        raise BadInput(
            f"{printable(source)} holds no {RESULT} or {LOG}; "
            "give the --out folder of run, solve or leader"
        )
    try:
        return _from_folder(source)
    except BadInput as error:
        if not (source / LOG).exists():
            raise
        run = _from_log(source / LOG)
        run.warnings.append(f"The results are read from the log, because of a fault: {error}.")
        return run


def _from_folder(folder: Path) -> Run:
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


def _from_log(path: Path) -> Run:
    """Takes the recorded results of all that comes before any damage, and keeps no reply."""
    with File(path) as file:
        reader = Reader(file, NEGOTIATION)
        first = next(iter(reader), None)
        if first is None or not isinstance(first.record, r.Started):
            raise BadInput(f"{file.name} does not begin with a negotiation's start")
        story, damage = _Story(file.name, first.record), None
        try:
            for logged in reader:
                story.follow(logged)
            if story.city.finished and reader.torn:
                cause = "there are bytes after the closing record"
                damage = Damaged(file.name, reader.count + 1, reader.end, cause)
        except Damaged as error:
            damage = error
    name = path.resolve().parent.name if path.name == LOG else path.name
    return Run(printable(name), story.result(), story.city, damage=damage)


class _Story:
    def __init__(self, name: str, started: r.Started) -> None:
        self._name, self._gap = name, started.settings.gap
        self.city = CityFile(started.blocks)
        self._batches: list[BatchResult] = []
        self._bookings: list[Booking] = []
        self._refuted: list[BatchResult] = []

    def follow(self, logged: Logged[r.Record]) -> None:
        try:
            self._apply(logged.record, logged.time)
        except ValueError as error:
            raise Damaged(self._name, logged.number, logged.offset, str(error)) from None

    def _apply(self, record: r.Record, time: float) -> None:
        if self.city.finished:
            raise ValueError("it comes after the closing record")
        match record:
            case r.Opened(batch):
                self.city.add(Densities(batch.label, batch.densities))
            case r.Committed(number, result, bookings):
                if number != len(self._batches) + 1 or result.batch not in self.city.densities:
                    raise ValueError("it commits a batch out of turn")
                if not math.isfinite(result.upper_bound + sum(b.payment for b in bookings)):
                    raise ValueError("its figures are out of range")
                self._batches.append(result)
                self._bookings += bookings
            case r.Refuted(result):
                self._refuted = [result]
            case r.Resumed():
                self._refuted = []
                self.city.add(Restart(time, len(self._batches)))
            case r.Closed():
                self.city.add(End())

    def result(self) -> Result:
        return Result(
            revenue=sum(batch.revenue for batch in self._batches),
            requested_gap=self._gap,
            evidence="replies",
            batches=self._batches + self._refuted,
            bookings=self._bookings,
        )
