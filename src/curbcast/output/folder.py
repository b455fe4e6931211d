"""An output folder: `allocations.csv`, `result.json` and `city.jsonl` grow a batch at a time."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.files import File, InUse, writing
from curbcast.base.text import printable
from curbcast.model.city import Block
from curbcast.model.results import BatchResult, Booking, Result
from curbcast.output import city_file
from curbcast.output.city_file import CITY
from curbcast.protocol import records as r
from curbcast.tables.table import read_table
from curbcast.tables.writing import csv_line

FORMAT = 1
LOG = "negotiation.log"
ALLOCATIONS = "allocations.csv"
RESULT = "result.json"
REPORT = "report.html"
STATUS = "status.json"


def claim_folder(folder: Path, *, overwrite: bool, resumable: bool = False) -> None:
    """Make `folder` ready for a new run, removing only the files that a run writes."""
    shown = printable(folder)
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{shown} is a file; give a folder for the output")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / LOG).exists():
            open_log(folder).close()
        names = (REPORT, LOG, ALLOCATIONS, RESULT)
        found = [folder / name for name in names if (folder / name).exists()]
        if not overwrite and any(path.stat().st_size for path in found):
            flags = "--resume or --overwrite" if resumable else "--overwrite"
            raise BadInput(f"{shown} holds a run; choose another folder, or pass {flags}")
        for path in (*found, folder / CITY, folder / STATUS):
            path.unlink(missing_ok=True)


def open_log(folder: Path) -> File:
    try:
        return File(folder / LOG, write=True)
    except InUse:
        raise BadInput(
            f"another leader is running in {printable(folder)}; stop it first, "
            "or choose another folder"
        ) from None


class Output:
    """The files are whole after every batch, and adding a batch costs the same at any length."""

    def __init__(
        self,
        folder: Path,
        gap: float,
        evidence: Literal["replies", "curves"],
        blocks: list[Block],
    ) -> None:
        self._allocations, self._result = folder / ALLOCATIONS, folder / RESULT
        self._city = folder / CITY
        self._densities: list[float] = []
        self._revenue = 0.0
        self._batches = 0
        head = (
            f'{{\n"format": {FORMAT},\n"requested_gap": {gap!r},\n'
            f'"evidence": "{evidence}",\n"batches": ['
        ).encode()
        self._end = len(head)
        with writing(self._allocations):
            self._allocations.write_bytes(csv_line(Booking.__struct_fields__).encode())
        with writing(self._result):
            self._result.write_bytes(head + self._tail(0.0))
        with writing(self._city):
            self._city.write_bytes(city_file.encoded(city_file.Head(city_file.FORMAT, blocks)))

    def keep(self, record: r.Record, time: float = 0.0) -> None:
        """Follow a negotiation. A refutation is left to `add`, since a resume withdraws it."""
        match record:
            case r.Opened(batch):
                self._densities = batch.densities
            case r.Committed(_, result, bookings):
                self.add(result, bookings)
            case r.Resumed():
                _append(self._city, city_file.encoded(city_file.Restart(time, self._batches)))
            case r.Closed():
                _append(self._city, city_file.encoded(city_file.End()))

    def add(self, result: BatchResult, bookings: Iterable[Booking]) -> None:
        """The batch that was opened last. `result.json` comes last, so it names only whole ones."""
        _append(self._city, city_file.encoded(city_file.Densities(result.batch, self._densities)))
        rows = "".join(csv_line(msgspec.structs.astuple(booking)) for booking in bookings)
        _append(self._allocations, rows.encode())
        revenue = self._revenue + (0.0 if result.verdict == "refuted" else result.revenue)
        entry = (b",\n" if self._batches else b"\n") + msgspec.json.encode(result)
        with writing(self._result):
            _replace_end(self._result, self._end, entry + self._tail(revenue))
        self._end += len(entry)
        self._revenue = revenue
        self._batches += 1

    @staticmethod
    def _tail(revenue: float) -> bytes:
        return f'\n],\n"revenue": {revenue!r}\n}}\n'.encode()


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
        except BaseException:
            file.truncate(offset + len(before))
            os.pwrite(file.fileno(), before, offset)
            raise


class _Versioned(msgspec.Struct):
    format: int


def read_result(folder: Path, *, bookings: bool = True) -> Result:
    path = folder / RESULT
    try:
        text = path.read_bytes()
        found = msgspec.json.decode(text, type=_Versioned).format
        if found > FORMAT:
            raise BadInput(f"{printable(path)} has the newer format {found}; upgrade curbcast")
        result = msgspec.json.decode(text, type=Result)
    except (OSError, msgspec.DecodeError) as error:
        raise BadInput(f"cannot read {printable(path)}: {error}") from None
    if bookings:
        columns = Booking.__struct_fields__
        table = read_table(folder / ALLOCATIONS, columns, max_rows=None)
        cells: list[list[Any]] = [*map(table.texts, columns[:3]), *map(table.numbers, columns[3:])]
        result.bookings.extend(map(Booking, *cells))
    return result
