"""The one reader of users' tables."""

import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

from curbcast.base.text import printable
from curbcast.tables.columns import Table
from curbcast.tables.encoding import Known
from curbcast.tables.header import places
from curbcast.tables.limits import MAX_ROWS, refuse_large, too_many_rows
from curbcast.tables.problems import FIRST, InputProblem, InputProblems, warn
from curbcast.tables.sheet import Layout, Sheet, naming, open_file, read_sheet
from curbcast.tables.spelling import heading

__all__ = ["Table", "parse_table", "read_table", "table_of"]

_BLANK = " \t\u00a0\x1a\0"  # Ctrl-Z ends files from DOS
_FENCE = "```"  # ends a table that was pasted from Markdown


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    problems: InputProblems = FIRST,
    known: Known = tuple,
    max_rows: int | None = MAX_ROWS,
) -> Table:
    """`known` names settle a code page. With no `max_rows`, the file may have any size."""
    name = printable(path)
    with open_file(path) as file:
        if max_rows is not None:
            refuse_large(file, name)
        sheet = read_sheet(file, name, naming((*required, *optional)), known)
        return table_of(sheet, required, optional, problems, max_rows)


def parse_table(
    data: bytes, name: str, required: Sequence[str], optional: Sequence[str] = (), skipped: int = 0
) -> Table:
    """`skipped` rows of the file stand between the header and the rest of `data`."""
    sheet = read_sheet(io.BytesIO(data), name, naming((*required, *optional)))
    table = table_of(sheet, required, optional)
    return replace(table, rows=[row + skipped for row in table.rows])


def table_of(
    sheet: Sheet,
    required: Sequence[str],
    optional: Sequence[str] = (),
    problems: InputProblems = FIRST,
    max_rows: int | None = None,
) -> Table:
    found, spare = places(sheet, required, optional, problems)
    layout = sheet.layout
    if not found:
        return Table(sheet.name, [], {}, problems)
    rows, cells = _cells(sheet, found, required, problems, max_rows)
    typed = layout.tab is not None
    columns = {column: cells[k :: len(found)] for k, column in enumerate(found)}
    if not typed:
        columns = {column: list(map(str.strip, each)) for column, each in columns.items()}
    ignored = [(layout.header_row, cell) for cell in spare]
    return Table(
        sheet.name, rows, columns, problems, layout.lone_dot_is_decimal, typed, ignored=ignored
    )


def _cells(
    sheet: Sheet,
    found: dict[str, int],
    required: Sequence[str],
    problems: InputProblems,
    max_rows: int | None,
) -> tuple[list[int], list[str]]:
    """The row numbers, and the wanted cells in one list, which spares the garbage collector."""
    header, (first, *rest) = sheet.layout.header, found.values()
    pick = itemgetter(first, *rest) if rest else itemgetter(slice(first, first + 1))
    width = max(place for place, cell in enumerate(header) if cell) + 1
    rows: list[int] = []
    kept: list[str] = []
    sure = True
    for number, cells in sheet.rows:
        if len(cells) != width or not cells[first].strip(_BLANK):
            if "".join(cells).strip(_BLANK) in ("", _FENCE):
                continue
            if _overflows(cells, width, sheet.layout):
                problems.report(_too_wide(sheet, number), "wide")
            elif sure and _shifted(cells, width, sheet.layout, required):
                sure = False
                warn(
                    f"{sheet.name}, row {number}: it has more commas than the header; if one is a "
                    'decimal comma, write 1.5 or "1,5"'
                )
            cells += [""] * (width - len(cells))
        if cells == header:  # files were joined
            continue
        rows.append(number)
        kept += pick(cells)
        if max_rows is not None and len(rows) > max_rows:
            raise too_many_rows(sheet.name, max_rows)
    return rows, kept


def _overflows(cells: list[str], width: int, layout: Layout) -> bool:
    """Whether a cell was split, as against a note beside the table, or trailing separators."""
    beyond = "".join(cells[width:]).strip(_BLANK)
    if not beyond or layout.tab is not None:
        return False
    return len(cells) > len(layout.header) or (layout.delimiter == "," and beyond[0].isdigit())


def _shifted(cells: list[str], width: int, layout: Layout, required: Sequence[str]) -> bool:
    """Whether an unquoted `0,5` may have pushed a number into a column that was left empty."""
    if layout.delimiter != "," or len(cells) <= len(layout.header):
        return False
    last = max(place for place in range(width) if cells[place].strip() or not place)
    free = heading(layout.header[last]) not in map(heading, required)
    split = any(a.isdigit() and b.isdigit() for a, b in pairwise(cells[:last]))
    return free and split and cells[last].replace(".", "").isdigit()


def _too_wide(sheet: Sheet, row: int) -> InputProblem:
    mark = sheet.layout.delimiter
    example = ', such as "1,5"' if mark == "," else ""
    remedy = f"put quotes around a cell that holds {mark!r}{example}, or name the extra column"
    return InputProblem(sheet.name, row, f"it has more cells than the header; {remedy}")
