"""Writing CSV in which users' text stays text, also in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from curbcast.base.files import writing

Cell = str | float | None

_ACTIVE = ("=", "+", "-", "@", "'")
# Spreadsheets in other locales split at semicolons and tabs too.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_ACTIVE) else cell


def _cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = "'" + cell if cell.startswith(_ACTIVE) else cell
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_line(row: Iterable[Cell]) -> str:
    return ",".join(map(_cell, row)) + "\n"


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))
