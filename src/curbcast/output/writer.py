"""Writing an output folder: `allocations.csv`, `result.json` and `city.jsonl` grow by batches.

`result.json` is a head, the batches and a tail. A new batch is written over the tail, with a new
tail after it. So a key that is known at the start belongs in the head, and a total in the tail.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import msgspec

from curbcast.base.files import writing
from curbcast.model.city import Block
from curbcast.model.results import BatchResult, Booking, PeriodResult
from curbcast.model.totals import MarketTotals
from curbcast.output import city_file
from curbcast.output.folder import ALLOCATIONS, CITY, RESULT, RESULT_FORMAT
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
        self._result = folder / RESULT
        self._city = folder / CITY
        self._densities: list[float] = []
        self._totals = MarketTotals(gap)
        self._batches = 0
        known = _members(
            format=RESULT_FORMAT, requested_gap=gap, evidence=evidence, mechanism="posted"
        )
        head = f'{{\n{known},\n"batches": ['.encode()
        self._end = len(head)
        with writing(self._allocations):
            self._allocations.write_bytes(csv_line(Booking.__struct_fields__).encode())
        with writing(self._result):
            self._result.write_bytes(head + self._tail())
        with writing(self._city):
            self._city.write_bytes(city_file.encoded(city_file.Head(city_file.FORMAT, blocks)))

    def keep(self, record: r.Record, time: float = 0.0) -> None:
        """Follow a negotiation. A refutation is left to `add`, since a resume withdraws it."""
        match record:
            case r.Opened(batch):
                self._densities = batch.densities
            case r.Committed(_, result, bookings):
                self.add(result, bookings)
            case r.Proved(result):
                self._add_result(result, b"")
            case r.Resumed():
                _append(self._city, city_file.encoded(city_file.Restart(time, self._batches)))
            case r.Closed():
                _append(self._city, city_file.encoded(city_file.End()))

    def add(self, result: BatchResult, bookings: Iterable[Booking]) -> None:
        """The batch that was opened last. `result.json` comes last, so it names only whole ones."""
        _append(self._city, city_file.encoded(city_file.Densities(result.batch, self._densities)))
        rows = "".join(csv_line(msgspec.structs.astuple(booking)) for booking in bookings)
        _append(self._allocations, rows.encode())
        entry = (b",\n" if self._batches else b"\n") + msgspec.json.encode(result)
        self._add_result(result, entry)
        self._batches += 1

    def _add_result(self, result: BatchResult | PeriodResult, entry: bytes) -> None:
        self._totals.add(result)
        with writing(self._result):
            _replace_end(self._result, self._end, entry + self._tail())
        self._end += len(entry)

    def _tail(self) -> bytes:
        return f"\n],\n{_members(**self._totals.fields())}\n}}\n".encode()


def _members(**values: object) -> str:
    """Top-level keys of `result.json`, one a line."""
    return ",\n".join(
        f'"{key}": {msgspec.json.encode(value).decode()}' for key, value in values.items()
    )


def _append(path: Path, data: bytes) -> None:
    with writing(path):
        _replace_end(path, path.stat().st_size, data)


def _replace_end(path: Path, offset: int, data: bytes) -> None:
    """Write `data` from `offset`, or else put back what was there."""
    with path.open("r+b", buffering=0) as file:
        file.seek(offset)
        before = file.read()
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(file.fileno(), data[done:], offset + done)
            file.truncate(offset + len(data))
        except BaseException:
            file.truncate(offset + len(before))
            os.pwrite(file.fileno(), before, offset)
            raise
