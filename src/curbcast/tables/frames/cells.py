"""Python's values as the cells that a file would hold, so that one reader checks both."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from typing import Any
from uuid import UUID

import numpy as np

from curbcast.tables.workbook import Typed, clock_text, unusable
from curbcast.tables.writing import shielded, unescape

_IN_SECONDS = ("duration", "spot")
_SEPARATORS = {"blocks": "|", "days": ", ", "hours": ", "}  # of the columns that take a list
_EXACT_INTEGERS = 2**53  # a float below this that is whole stands for that very integer
_FLOAT_BITS = 1024  # no float holds a longer integer


class _Number(Typed):
    """Spelled as Python does, which gives the same float back. It keeps no dict of its own."""

    is_percent = False

    @property
    def shown(self) -> str:  # type: ignore[override]
        return str(self)


def cells_of(values: Iterable[object], column: str) -> list[str]:
    """A missing value gives an empty cell, and one with no meaning in `column` an `Unusable`."""
    rows = list(values)
    if column == "area":
        areas = {id(value): value for value in rows}  # rows often share one large polygon
        texts = {key: _area(value) for key, value in areas.items()}
        return [texts[id(value)] for value in rows]
    # Names repeat. Only these types are looked up, since True equals 1 and zones compare equal.
    if set(map(type, rows)) <= {str, int}:
        cells = {value: _cell(value, column) for value in set(rows)}
        return [cells[value] for value in rows]
    return [_cell(value, column) for value in rows]


def plain(value: Any) -> Any:
    """A NumPy array or scalar, or a series, as Python's own list or value."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        unit, _ = np.datetime_data(value.dtype.str)
        if unit in ("ns", "ps", "fs", "as"):  # these would become bare integers
            value = value.astype(f"{value.dtype.kind}8[us]")
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _cell(value: Any, column: str) -> str:
    if type(value) is float:
        return _number(value)
    if isinstance(value, Enum):
        return _cell(value.value, column)
    if isinstance(value, str):
        return shielded(value.strip())
    value = plain(value)
    kind = type(value).__name__  # so that pandas need not be imported
    if value is None or kind in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool):
        return unusable(str(value), "a truth value; give a number or text")
    if isinstance(value, Real | Decimal):
        return _number(value)
    if isinstance(value, timedelta) and column in _IN_SECONDS:
        return _number(value.total_seconds())
    if isinstance(value, date | time | timedelta):
        return _moment(value)
    if isinstance(value, list | tuple | set | frozenset) and column in _SEPARATORS:
        return _joined(value, column)
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            return _cell(value.decode(), column)
    if isinstance(value, UUID) or kind == "Period":
        return str(value)
    return unusable(f"<{kind}>", "not a value for this column; give one number, text or time")


def _number(value: Any) -> str:
    if (
        not isinstance(value, float)
        and isinstance(value, Integral)
        and int(value).bit_length() <= _FLOAT_BITS
    ):
        return _Number(int(value))
    try:
        number = float(value)
    except (OverflowError, ValueError):
        return unusable(f"<{type(value).__name__}>", "out of range; give a finite number")
    if number != number:
        return ""
    # One gap turns a frame's integer names into floats.
    is_whole = number.is_integer() and abs(number) < _EXACT_INTEGERS
    return _Number(int(number) if is_whole else number)


def _moment(value: date | time | timedelta) -> str:
    """ISO 8601 on the value's own clock, with seconds only where there are any."""
    if isinstance(value, timedelta):
        if value.days < 0 or value.microseconds:
            return unusable(str(value), "no time since a midnight; give whole seconds, 0 or more")
        return clock_text(value)
    if isinstance(value, datetime | time) and not (value.second or value.microsecond):
        return value.isoformat(timespec="minutes")
    return value.isoformat()


def _joined(values: Iterable[object], column: str) -> str:
    cells = [_cell(value, "") for value in values]
    if isinstance(values, set | frozenset):
        cells.sort()
    # An empty cell sets no limit, which is the opposite of an empty list.
    if not cells:
        return unusable("[]", "an empty list; give None for no limit, or delete the row")
    # Day 1 may be Monday or Tuesday, and hours (7, 10) one span or two.
    kinds = (str, _Number) if column == "blocks" else (str,)
    if not all(cell and type(cell) in kinds for cell in cells):
        return unusable(f"[{', '.join(cells)}]", "not a list of texts; write each item as text")
    return shielded(_SEPARATORS[column].join(map(unescape, cells)))


def _area(value: Any) -> str:
    """A path, or GeoJSON as text."""
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, os.PathLike):
        return _cell(os.fspath(value), "area")
    if not isinstance(value, Mapping):
        return _cell(value, "area")
    try:
        return json.dumps(dict(value), default=_json_value, skipkeys=True)
    except (ValueError, RecursionError):
        return unusable("<dict>", "not GeoJSON; give a Polygon or a MultiPolygon")


def _json_value(value: object) -> object:
    """A feature's properties may hold anything, and are not used."""
    if isinstance(value, Decimal):
        return float(value)
    converted = plain(value)
    return None if converted is value else converted
