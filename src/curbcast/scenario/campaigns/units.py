"""Numbers that may be typed with a unit: `30s`, `25%`, `2 km`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from curbcast.base.text import quoted
from curbcast.tables.columns import LARGEST
from curbcast.tables.table import Table
from curbcast.tables.workbook import Typed

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "seg", '"', "\u2033"), "1"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "60"),
}
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "1"),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), "1000"),
    **dict.fromkeys(("mi", "mile", "miles"), "1609.344"),
    "ft": "0.3048",
}
PERCENT = dict.fromkeys(("%", "\uff05", "percent", "pct"), "1")

_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]+)\.?")
_STOPWATCH = re.compile(r"(?:00?:)?(\d{0,2}):([0-5]\d)")


def measures(
    table: Table, column: str, units: Mapping[str, str], high: float = LARGEST
) -> list[float | None]:
    """From 0 to `high`. `units` gives the factor of each unit that may follow a number."""
    if column not in table.columns:
        return [None] * len(table.rows)
    parts = [_split(cell, units) for cell in table.columns[column]]
    bare = replace(table, columns=table.columns | {column: [number for number, _ in parts]})
    found: list[float | None] = []
    for index, number in enumerate(bare.optional_numbers(column, 0, high)):
        # In decimal, so that 7% is 7 and not 7.000000000000001.
        value = number and float(Decimal(repr(number)) * Decimal(parts[index][1]))
        if value and value > high:
            cell = quoted(table.columns[column][index])
            table.report(index, column, f"{column} is {cell}, which is too large; give less")
        found.append(value)
    return found


def _split(cell: str, units: Mapping[str, str]) -> tuple[str, str]:
    """The number and its factor."""
    if isinstance(cell, Typed):
        return cell, "100" if cell.is_percent and units is PERCENT else "1"
    if units is SECONDS and (watch := _STOPWATCH.fullmatch(cell)):
        return str(60 * int(watch[1] or 0) + int(watch[2])), "1"
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 100 else None
    if found and found[2].lower() in units:
        return found[1], units[found[2].lower()]
    return cell, "1"
