"""The names and positions of roadside units, from a table or from GeoJSON points."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from curbcast.base.text import listed, printable, quoted
from curbcast.tables.limits import MAX_AREA_BYTES, MAX_BLOCKS, refuse_large
from curbcast.tables.problems import InputProblem, warn
from curbcast.tables.sheet import Layout, Sheet, open_file, read_sheet
from curbcast.tables.table import Table, table_of
from curbcast.traffic.grid import DEGREES, METRES, to_degrees
from curbcast.traffic.vocabulary import folded, rank, words

# Headers that may hold a unit's name, the best first. The vocabulary adds other languages.
_NAMES = ("name", "unitname", "rsuname", "sitename", "stationname")
_KEYS = ("unit", "unitid", "rsu", "rsuid", "block", "label", "title")
_RANGES = {"range", "radius"}
_ROLES = {"lat": "lat", "lon": "lon", "y": "lat", "x": "lon"}
_PAIRS = (("lon", "lat"), ("x", "y"))
_WKT_POINT = re.compile(r"(?i)point ?z? ?\(\s*([-\d.]+) +([-\d.]+)[-\d. ]*\)")
_PAIR = re.compile(r"[(\[]?([-\d.]+) *, *([-\d.]+)[)\]]?")
_LAT_FIRST = re.compile(r"lat|geopoint")  # The second is Opendatasoft's.
_FARTHEST = 1e9  # metres from the origin, as for the traffic
_AGAIN = "export the units again as GeoJSON points"


class UnitList:
    """`places` has `x` and `y` as the traffic has: metres on a `plane`, else degrees."""

    def __init__(self, path: Path, crs: str | None, *, plane: bool) -> None:
        self.table = _read(path, plane=plane)
        if not self.table.rows:
            raise InputProblem(self.table.name, None, "it lists no unit; add a row for each")
        self.names = self.table.keys("name")
        self.places = self._places(crs, plane=plane)
        first: dict[tuple[float, ...], int] = {}
        for index, place in enumerate(self.places.iter_rows()):
            if (other := first.setdefault(place, index)) != index:
                cause = f"stands at the same place as {quoted(self.names[other])}"
                raise self.error(index, f"{cause}, and would get no traffic; keep one")

    def error(self, index: int, cause: str) -> InputProblem:
        return self.table.error(index, f"the unit {quoted(self.names[index])} {cause}")

    def _places(self, crs: str | None, *, plane: bool) -> pl.DataFrame:
        in_degrees = "lat" in self.table.columns
        if plane and in_degrees:
            cause = (
                f"it has latitudes and longitudes, and the traffic is in {METRES}; list the units "
                "in a table with x and y, or name the traffic's system, as in --crs EPSG:27700"
            )
            raise InputProblem(self.table.name, None, cause)
        x, y = map(self._coordinates, ("lon", "lat") if in_degrees else ("x", "y"))
        places = pl.DataFrame({"x": x, "y": y})
        if plane:
            return places
        places = to_degrees(places, DEGREES if in_degrees else crs)
        for index, (lon, lat) in enumerate(places.iter_rows()):
            if abs(lon) <= 90 < abs(lat) <= 180:
                raise self.error(index, f"has a latitude of {lat:g}; swap it with the longitude")
            if not (abs(lon) <= 180 and abs(lat) <= 90) or lon == lat == 0:
                cause = f"is at {x[index]:.10g}, {y[index]:.10g}, which is off the traffic's map"
                raise self.error(index, f"{cause}; give its lat and lon in degrees")
        return places

    def _coordinates(self, column: str) -> list[float]:
        # A small limit tells the table that 41,902 is an angle, with no mark for thousands.
        limit = _FARTHEST if column in ("x", "y") else 360
        numbers = self.table.optional_numbers(column, -limit, limit)
        if None in numbers:
            raise self.error(numbers.index(None), f"has no {column}; give one, or delete the row")
        return [number for number in numbers if number is not None]


def _read(path: Path, *, plane: bool) -> Table:
    """With the column `name`, and either `lat` and `lon` or `x` and `y`."""
    name = printable(path)
    with open_file(path) as file:
        refuse_large(file, name)
        head = file.read(1024)
        encoding = json.detect_encoding(head)
        file.seek(0)
        if head.decode(encoding, "replace").lstrip().startswith("{"):
            sheet = _features(file.read(MAX_AREA_BYTES + 1), encoding, name)
        else:
            sheet = read_sheet(file, name, _score)
        sheet = _with_halves(sheet)
        header = sheet.layout.header
        found = _columns(sheet, plane=plane)
        for cell in header:
            if _RANGES.intersection(words(cell)):
                warn(f"{name}: {quoted(cell)} is ignored; --range holds for every unit")
        # The table is read under the file's own headers, and its columns are then renamed.
        table = table_of(sheet, list(found.values()), max_rows=MAX_BLOCKS)
    return replace(table, columns={ours: table.columns[cell] for ours, cell in found.items()})


def _with_halves(sheet: Sheet) -> Sheet:
    """A column of pairs whose order is known becomes two more, `lon` and `lat`."""
    header = sheet.layout.header
    whole = [at for at, cell in enumerate(header) if rank("position", cell) is not None]
    if not whole or any(_fitting(a, header) and _fitting(b, header) for a, b in _PAIRS):
        return sheet
    at = min(whole, key=lambda place: rank("position", header[place]) or 0)

    def halves(row: int, cells: list[str]) -> list[str]:
        text = str(cells[at]).strip()
        if not any(str(cell).strip() for cell in cells):
            return []
        if found := _WKT_POINT.fullmatch(text):
            return [found[1], found[2]]
        if (found := _PAIR.fullmatch(text)) and _LAT_FIRST.match(folded(header[at])):
            return [found[2], found[1]]
        cause = f"{quoted(text[:60])} is not a POINT (lon lat); or give the columns lat and lon"
        raise InputProblem(sheet.name, row, cause)

    padded = ((row, [*cells, *[""] * (len(header) - len(cells))]) for row, cells in sheet.rows)
    rows = ((row, [*halves(row, cells), *cells]) for row, cells in padded)
    return Sheet(sheet.name, replace(sheet.layout, header=["lon", "lat", *header]), rows)


def _columns(sheet: Sheet, *, plane: bool) -> dict[str, str]:
    """The file's header for each of our columns."""
    header = sheet.layout.header
    pairs = _PAIRS[::-1] if plane else _PAIRS
    pair = next((p for p in pairs if all(_fitting(column, header) for column in p)), pairs[0])
    found = {}
    for column in ("name", *pair):
        cells = _fitting(column, header)
        if len(cells) != 1:
            held = listed(cells or [*filter(None, header)], 8) or "nothing"
            trouble = "could each be" if cells else "does not include"
            cause = f"the header ({held}) {trouble} the units' {column}; call one column {column}"
            raise InputProblem(sheet.name, sheet.layout.header_row, cause)
        found[column] = cells[0]
    return found


def _score(cells: list[str]) -> float:
    return sum(bool(_fitting(column, cells)) for column in ("name", *_ROLES))


def _fitting(column: str, header: list[str]) -> list[str]:
    """The headers that fit a column best."""
    fits = [(fit, cell) for cell in header if (fit := _fit(column, cell[:100])) is not None]
    return [cell for fit, cell in fits if fit == min(fits)[0]]


def _fit(column: str, cell: str) -> float | None:
    """Lower is better, and None is not at all."""
    if folded(cell) == column:
        return -1
    if column == "name":
        kinds = [
            folded(cell) in _NAMES or rank("name", cell) == rank("name", "name"),
            folded(cell) in _KEYS,
            rank("id", cell) is not None,
            rank("counter", cell) is not None,
            rank("name", cell) is not None,
            words(cell)[-1:] == ["id"],
            words(cell)[-1:] == ["name"],
        ]
        return kinds.index(True) if any(kinds) else None
    role = _ROLES[column]
    if column == "lon" and folded(cell) == "lange":  # `Länge` may also be a length.
        return 2
    if rank(role, cell) == rank(role, column):
        return 0
    return 1 if any(rank(role, word) == rank(role, column) for word in words(cell)) else None


def _features(data: bytes, encoding: str, name: str) -> Sheet:
    """GeoJSON as a table, with a row for each feature and a column for each property."""
    if len(data) > MAX_AREA_BYTES:
        limit = f"{MAX_AREA_BYTES // 2**20} MiB"
        raise InputProblem(name, None, f"it is past the limit of {limit}; keep only the units")
    try:
        document = json.loads(data.decode(encoding), parse_float=str)
        features = [document] if document["type"] == "Feature" else document["features"]
        points = [_point(feature, name, row) for row, feature in enumerate(features, start=1)]
    except json.JSONDecodeError as error:
        raise InputProblem(name, None, f"line {error.lineno} is not JSON; {_AGAIN}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputProblem(name, None, f"it is not GeoJSON features in UTF-8; {_AGAIN}") from None
    keys = [*{key: None for point in points for key in point}]
    header = [*(_fitting("name", keys) or ["name"]), "lon", "lat"]
    header += [key for key in keys if key.casefold() in _RANGES]
    rows = ([str(point.get(key, "")) for key in header] for point in points)
    return Sheet(name, Layout(header, 0, delimiter=","), enumerate(rows, start=1))


def _point(feature: Any, name: str, row: int) -> dict[str, Any]:
    match feature["geometry"]:
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            pass
        case {"type": "MultiPoint", "coordinates": [[lon, lat, *_]]}:
            pass
        case _:
            raise InputProblem(name, row, "the feature is not one point; keep only the units")
    if max(abs(float(lon)), abs(float(lat))) > 360:
        raise InputProblem(name, row, "the point is not in degrees; export the units in WGS 84")
    values = {"id": feature.get("id"), **(feature.get("properties") or {}), "lon": lon, "lat": lat}
    return {key: value for key, value in values.items() if value is not None}
