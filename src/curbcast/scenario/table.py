"""Reading a table, with errors that name the file, the row and the cause."""

import csv
import io
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from curbcast.errors import BadInput
from curbcast.protocol.limits import MAX_NAME
from curbcast.scenario.writing import unescape
from curbcast.text import printable, quoted

LARGEST = 1e100  # so that products of a few figures stay finite


@dataclass(frozen=True)
class Table:
    """Cells by column. `rows` are the row numbers that a spreadsheet would show."""

    name: str
    rows: Sequence[int]
    columns: dict[str, list[str]]

    def error(self, index: int, cause: str) -> BadInput:
        return BadInput(f"{self.name}, row {self.rows[index]}: {cause}")

    def texts(self, column: str) -> list[str]:
        cells = self.columns.get(column) or [""] * len(self.rows)
        clean = {cell: unicodedata.normalize("NFC", unescape(cell)) for cell in set(cells)}
        return [clean[cell] for cell in cells]

    def names(self, column: str) -> list[str]:
        names = self.texts(column)
        for index, name in enumerate(names):
            if not name:
                raise self.error(index, f"{column} is empty")
            if len(name) > MAX_NAME:
                raise self.error(index, f"{column} is longer than {MAX_NAME} characters")
        return names

    def keys(self, column: str) -> list[str]:
        """Names that stand once each."""
        names = self.names(column)
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if first.setdefault(name, index) != index:
                raise self.repeated(index, first[name], f"{column} {quoted(name)}")
        return names

    def repeated(self, index: int, first: int, what: str) -> BadInput:
        return self.error(index, f"{what} is a duplicate of row {self.rows[first]}; keep one")

    def references(self, column: str, known: Sequence[str], source: str) -> list[int]:
        """The position in `known` of each name."""
        positions = {name: position for position, name in enumerate(known)}
        names = self.names(column)
        for index, name in enumerate(names):
            if name not in positions:
                raise self.error(index, f"{column} {quoted(name)} is not in {source}")
        return [positions[name] for name in names]

    def numbers(self, column: str) -> list[float]:
        """Finite and not negative."""
        cells = enumerate(self.columns[column])
        return [self._number(index, column, cell, 0, LARGEST) for index, cell in cells]

    def optional_numbers(self, column: str, low: float, high: float) -> list[float | None]:
        cells = enumerate(self.columns.get(column) or [""] * len(self.rows))
        return [self._number(i, column, cell, low, high) if cell else None for i, cell in cells]

    def _number(self, index: int, column: str, cell: str, low: float, high: float) -> float:
        try:
            number = float(cell.replace("_", "?"))
        except ValueError:
            cause = f"is {quoted(cell)}, which is not a number" if cell else "is empty"
            raise self.error(index, f"{column} {cause}") from None
        if low <= number <= high:
            return number + 0.0
        if not math.isfinite(number):
            cause = "must be a finite number"
        elif number < 0 <= low:
            cause = "must not be negative"
        else:
            cause = f"must be from {low:g} to {high:g}"
        raise self.error(index, f"{column} is {quoted(cell)}, and {cause}")


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    name = printable(str(path))
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise BadInput(f"{name}: the file is missing") from None
    except OSError as error:
        raise BadInput(f"{name}: {error.strerror}") from None
    return parse_table(data, name, required, optional)


def parse_table(
    data: bytes, name: str, required: Sequence[str], optional: Sequence[str] = (), skipped: int = 0
) -> Table:
    """`skipped` rows of the file stand between the header and the rest of `data`."""
    reader = csv.reader(io.StringIO(_text(data, name), newline=""), strict=True)
    number = 0
    try:
        header = [cell.strip() for cell in next(reader, [])]
        places = _places(name, header, required, optional)
        table = Table(name, rows := list[int](), {column: [] for column in places})
        number = 1 + skipped
        for number, cells in enumerate(reader, start=2 + skipped):
            if not any(cells):
                continue
            if any(cells[len(header) :]):
                raise BadInput(f"{name}, row {number}: it has more cells than the header")
            rows.append(number)
            for column, place in places.items():
                table.columns[column].append(cells[place].strip() if place < len(cells) else "")
    except csv.Error as error:
        raise BadInput(f"{name}, row {number + 1}: {error}") from None
    return table


def _text(data: bytes, name: str) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = error.object.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{name}, row {row}: it is not UTF-8; save it as CSV UTF-8") from None


def _places(
    name: str, header: list[str], required: Sequence[str], optional: Sequence[str]
) -> dict[str, int]:
    for column in (*required, *optional):
        if header.count(column) > 1:
            raise BadInput(f"{name}, row 1: the column {column} stands twice")
        if column in required and column not in header:
            raise BadInput(f"{name}, row 1: the column {column} is missing")
    return {column: header.index(column) for column in (*required, *optional) if column in header}
