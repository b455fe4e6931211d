"""Writing CSV in which users' text stays text, also in a spreadsheet."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import count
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


def spellings(path: Path) -> list[Path]:
    """The files that stand for the table `path`: in any case, as CSV or as a workbook."""
    names = (path.name.lower(), f"{path.stem.lower()}.xlsx")
    try:
        return [path.with_name(n) for n in sorted(os.listdir(path.parent)) if n.lower() in names]
    except OSError:
        return [path] if os.path.exists(path) else []


def stand_ins(path: Path) -> list[Path]:
    """The spellings that writing `path` would not replace."""
    return [other for other in spellings(path) if not (path.exists() and other.samefile(path))]


def set_aside(path: Path) -> None:
    """Make way for `path`. A workbook may hold more than the table, so it is renamed."""
    with writing(path):
        for other in stand_ins(path):
            names = (f"{other}.bak{number or ''}" for number in count())
            other.rename(next(name for name in names if not os.path.lexists(name)))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))
