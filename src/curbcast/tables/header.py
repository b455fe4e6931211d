"""Matching a table's header with the columns that are wanted."""

from collections.abc import Sequence

from curbcast.base.text import listed, quoted
from curbcast.tables.problems import InputProblem, InputProblems, located, warn
from curbcast.tables.sheet import Sheet
from curbcast.tables.spelling import closest, heading


def places(
    sheet: Sheet, required: Sequence[str], optional: Sequence[str], problems: InputProblems
) -> tuple[dict[str, int], list[str]]:
    """Where each column stands, and the unknown headings that were not warned of.

    A near miss is never taken: `duration (min)` is not `duration`.
    """
    header, row = sheet.layout.header, sheet.layout.header_row
    if not any(header):
        raise InputProblem(
            sheet.name, None, f"it is empty; begin it with the header {','.join(required)}"
        )
    headings = [heading(cell[:100]) for cell in header]
    wanted = {heading(column): column for column in (*required, *optional)}
    spare = [cell for cell, key in zip(header, headings, strict=True) if key and key not in wanted]
    found = {}
    for key, column in wanted.items():
        cause = None
        if headings.count(key) > 1:
            cause = "stands twice; rename or delete one"
        elif key in headings:
            found[column] = headings.index(key)
        elif column in required:
            close = _near(column, spare)
            add = f"add it to the header, which holds {listed([*filter(None, header)], 8)}"
            cause = f"is missing; {f'if {quoted(close)} is meant, rename it' if close else add}"
        elif close := _near(column, spare):
            warn(
                f"{located(sheet.name, row)}: the column {quoted(close)} is ignored; "
                f"if {column} is meant, rename it"
            )
            spare.remove(close)
        if cause:
            problems.report(InputProblem(sheet.name, row, f"the column {column} {cause}", column))
    return found, spare


def _near(column: str, cells: list[str]) -> str | None:
    key = heading(column)
    longer = (cell for cell in cells if heading(cell).startswith(key))
    return closest(column, cells, 0.66 if key == "lon" else 0.75) or next(longer, None)
