"""Writing CSV in which users' text stays text, also in a spreadsheet."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from curbcast.base.files import writing

Cell = str | float | None

_ACTIVE = ("=", "+", "-", "@", "'")
# Spreadsheets in other locales split at semicolons and tabs too.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_REMEMBERED_NAMES = 2**14  # the same companies and blocks come in row after row
_NO_EXPONENT = (1e-4, 1e16)  # the floats that `str` writes without one


class TableContent(NamedTuple):
    """`rows` can be gone through once."""

    header: Sequence[str]
    rows: Iterable[Iterable[Cell]]

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Cell]]) -> "TableContent":
        return cls(list(columns), zip(*columns.values(), strict=True))

    def columns(self) -> dict[str, list[Cell]]:
        columns: dict[str, list[Cell]] = {title: [] for title in self.header}
        for row in self.rows:
            for column, cell in zip(columns.values(), row, strict=True):
                column.append(cell)
        return columns


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_ACTIVE) else cell


def shielded(text: str) -> str:
    """The cell that `unescape` turns into `text`."""
    return text if unescape(text) == text else "'" + text


@lru_cache(maxsize=_REMEMBERED_NAMES)
def _escaped(cell: str) -> str:
    text = "'" + cell if cell.startswith(_ACTIVE) else cell
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _escaped(cell)
    return "" if cell is None else str(cell)


def csv_line(row: Iterable[Cell]) -> str:
    return ",".join(map(_cell, row)) + "\n"


def csv_lines(rows: Iterable[Sequence[Cell]]) -> str:
    """Each row's `csv_line`, in a fraction of the time where most columns hold floats."""
    columns = map(_cells, zip(*rows, strict=True))
    return "".join(f"{line}\n" for line in map(",".join, zip(*columns, strict=True)))


def _cells(column: Sequence[Any]) -> Iterable[str]:
    if set(map(type, column)) != {float}:
        return map(_cell, column)
    # msgspec finds the same shortest digits as `str`, much faster, but spells exponents otherwise.
    texts = msgspec.json.encode(column)[1:-1].decode().split(",")
    low, high = _NO_EXPONENT
    return [text if low <= x < high else str(x) for x, text in zip(column, texts, strict=True)]


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))


def write_tables(folder: Path, tables: Mapping[str, TableContent]) -> None:
    for file, content in tables.items():
        write_table(folder / file, content.header, content.rows)
