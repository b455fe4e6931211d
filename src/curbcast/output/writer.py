"""Writing an output folder: `allocations.csv`, `result.json` and `city.jsonl` grow by batches."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import msgspec

from curbcast.base.files import replace_end, writing
from curbcast.base.settings import Settings
from curbcast.model.city import Block
from curbcast.model.results import BatchResult, Booking
from curbcast.model.spots import Spots
from curbcast.output import city_file
from curbcast.output.folder import ALLOCATIONS, CITY, RESULT
from curbcast.output.marks import Mark, marked
from curbcast.output.result_file import ResultFile, ResultState
from curbcast.protocol import records as r
from curbcast.tables.writing import csv_line, csv_lines


class Bookmark(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How far the files were written between two batches, from where an `Output` can go on."""

    marks: dict[str, Mark]
    result: ResultState
    batches: int

    def encoded(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @classmethod
    def found(cls, data: bytes, folder: Path) -> Self | None:
        """None unless the files in `folder` still begin as they did."""
        try:
            bookmark = msgspec.msgpack.decode(data, type=cls)
        except msgspec.DecodeError:
            return None
        holds = all(mark.holds(folder / name) for name, mark in bookmark.marks.items())
        result = bookmark.result.located(folder / RESULT)
        return cls(bookmark.marks, result, bookmark.batches) if holds and result else None

    def city_since(self, folder: Path) -> bytes:
        """What was added to `city.jsonl`, which is the first to have each batch."""
        with writing(folder / CITY), (folder / CITY).open("rb") as file:
            file.seek(self.marks[CITY].end)
            return file.read()


class Output:
    """The files are whole after every batch, and adding a batch costs the same at any length."""

    def __init__(
        self,
        folder: Path,
        gap: float,
        evidence: Literal["replies", "curves"],
        blocks: list[Block],
        bookmark: Bookmark | None = None,
        *,
        mechanism: str = "posted",
    ) -> None:
        """The files are cut back to the `bookmark`, or else begun anew."""
        self._allocations = folder / ALLOCATIONS
        self._city = folder / CITY
        self._densities: list[float] = []
        self._batches = 0
        if bookmark is not None:
            self._batches = bookmark.batches
            for path in (self._allocations, self._city):
                with writing(path):
                    os.truncate(path, bookmark.marks[path.name].end)
            self._result = ResultFile(folder / RESULT, gap, evidence, bookmark.result)
            return
        with writing(self._allocations):
            self._allocations.write_bytes(csv_line(Booking.__struct_fields__).encode())
        self._result = ResultFile(folder / RESULT, gap, evidence, mechanism=mechanism)
        with writing(self._city):
            self._city.write_bytes(city_file.encoded(city_file.Head(city_file.FORMAT, blocks)))

    def bookmark(self) -> Bookmark:
        """It syncs the files, so that a power cut leaves all that comes before it."""
        marks = {path.name: marked(path) for path in (self._allocations, self._city)}
        return Bookmark(marks, self._result.state(), self._batches)

    def keep(self, record: r.Record, time: float = 0.0) -> None:
        """Follow a negotiation. A refutation is left to `add`, since a resume withdraws it."""
        match record:
            case r.Started(settings=settings):
                self.use_settings(settings)
            case r.Opened(batch):
                self._densities = batch.densities
            case r.Committed(_, result, bookings, spots):
                self.add(result, bookings, spots)
            case r.Proved(result):
                self._result.add_period(result)
            case r.Resumed(settings=settings):
                self.use_settings(settings)
                _append(self._city, city_file.encoded(city_file.Restart(time, self._batches)))
            case r.Skipped(first, last, count):
                _append(self._city, city_file.encoded(city_file.Skip(first, last, count)))
            case r.Closed():
                self._result.close()
                _append(self._city, city_file.encoded(city_file.End()))

    def use_settings(self, settings: Settings) -> None:
        self._result.use_settings(settings, self._batches)

    def add(
        self, result: BatchResult, bookings: Sequence[Booking], spots: Sequence[float] = ()
    ) -> None:
        """The batch that was opened last. `result.json` comes last, so it names only whole ones."""
        stated: Spots = {}
        for booking, spot in zip(bookings, spots, strict=False):  # `spots` may be empty
            if spot:
                stated.setdefault(booking.company, {})[booking.block] = spot
        line = city_file.Densities(result.batch, self._densities, stated)
        _append(self._city, city_file.encoded(line))
        rows = csv_lines(map(msgspec.structs.astuple, bookings))
        _append(self._allocations, rows.encode())
        self._result.add_batch(result)
        self._batches += 1


def _append(path: Path, data: bytes) -> None:
    with writing(path):
        replace_end(path, path.stat().st_size, data)
