"""Reading `result.json` and `allocations.csv` back."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.formats import Versioned
from curbcast.base.text import printable
from curbcast.model.results import Booking, Result
from curbcast.model.totals import market_result
from curbcast.output.folder import ALLOCATIONS, RESULT, RESULT_FORMAT
from curbcast.tables.sheet import open_file
from curbcast.tables.table import read_table
from curbcast.tables.writing import csv_line, unescape

_COLUMNS = Booking.__struct_fields__
_NAMES = 3  # columns, which come before the figures
# As Python prints a float that is finite and not negative.
_FIGURE = re.compile(r"[0-9]{1,17}(\.[0-9]+)?(e-[0-9]+|e\+[12]?[0-9]{2})?|-0\.0")


class _Head(Versioned, frozen=True):
    """Format 1 began without the whole market's figures, such as its `verdict`."""

    verdict: Any = None


def read_result(folder: Path, *, bookings: bool = True) -> Result:
    path = folder / RESULT
    try:
        text = path.read_bytes()
        head = msgspec.json.decode(text, type=_Head)
        head.refuse_newer(printable(path), RESULT_FORMAT)
        result = msgspec.json.decode(text, type=Result)
    except (OSError, msgspec.DecodeError) as error:
        raise BadInput(f"cannot read {printable(path)}: {error}") from None
    if head.verdict is None:
        derived = market_result(result.batches, [], result.requested_gap, result.evidence)
        result = msgspec.structs.replace(derived, revenue=result.revenue)
    if bookings:
        try:
            result.bookings.extend(_as_written(folder / ALLOCATIONS))
        except (ValueError, csv.Error):
            result.bookings.extend(_as_saved_again(folder / ALLOCATIONS))
    return result


def _as_written(path: Path) -> list[Booking]:
    """Exactly, with no name tidied. Raises ValueError or csv.Error at any form but our own."""
    header = csv_line(_COLUMNS)
    with open_file(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        if text.readline(len(header)) != header:
            raise ValueError("another header")
        return list(map(_booking, csv.reader(text, strict=True)))


def _booking(row: list[str]) -> Booking:
    if len(row) != len(_COLUMNS) or not all(map(_FIGURE.fullmatch, row[_NAMES:])):
        raise ValueError("another form of row")
    cells: list[Any] = [*map(unescape, row[:_NAMES]), *map(float, row[_NAMES:])]
    return Booking(*cells)


def _as_saved_again(path: Path) -> list[Booking]:
    """By a spreadsheet, in any dialect. This reader also names the row and cause of a fault."""
    table = read_table(path, _COLUMNS, max_rows=None)
    names = map(table.texts, _COLUMNS[:_NAMES])
    columns: list[list[Any]] = [*names, *map(table.numbers, _COLUMNS[_NAMES:])]
    return list(map(Booking, *columns))
