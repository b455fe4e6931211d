"""Writing an output folder: `allocations.csv`, `result.json` and `city.jsonl` grow by batches."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import msgspec

from curbcast.base.files import replace_end, writing
from curbcast.base.settings import Settings
from curbcast.model.city import Block
from curbcast.model.results import BatchResult, Booking
from curbcast.model.spots import Spots
from curbcast.output import city_file
from curbcast.output.folder import ALLOCATIONS, CITY, RESULT
from curbcast.output.result_file import ResultFile
from curbcast.protocol import records as r
from curbcast.tables.writing import csv_line


class Output:
    """The files are whole after every batch, and adding a batch costs the same at any length."""

    def __init__(
        self,
        folder: Path,
        gap: float,
        evidence: Literal["replies", "curves"],
        blocks: list[Block],
    ) -> None:
        self._allocations = folder / ALLOCATIONS
        self._city = folder / CITY
        self._densities: list[float] = []
        self._batches = 0
        with writing(self._allocations):
            self._allocations.write_bytes(csv_line(Booking.__struct_fields__).encode())
        self._result = ResultFile(folder / RESULT, gap, evidence)
        with writing(self._city):
            self._city.write_bytes(city_file.encoded(city_file.Head(city_file.FORMAT, blocks)))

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
        rows = "".join(csv_line(msgspec.structs.astuple(booking)) for booking in bookings)
        _append(self._allocations, rows.encode())
        self._result.add_batch(result)
        self._batches += 1


def _append(path: Path, data: bytes) -> None:
    with writing(path):
        replace_end(path, path.stat().st_size, data)
