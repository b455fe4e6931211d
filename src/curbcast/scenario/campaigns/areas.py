"""Polygons as GeoJSON (RFC 7946)."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from curbcast.base.files import writing
from curbcast.base.text import quoted
from curbcast.model.campaigns import Area, Ring
from curbcast.scenario.campaigns.words import Unreadable
from curbcast.tables.limits import MAX_AREA_BYTES
from curbcast.tables.problems import InputProblem
from curbcast.tables.sheet import open_file

_AGAIN = "export the polygons again as GeoJSON"


def read_area(boundary: Path | None, cell: str) -> Area:
    """From a file within `boundary`. With none, from any file or GeoJSON. Raises `Unreadable`."""
    if boundary is None and cell.startswith("{"):
        return _parsed(cell.encode())
    path = Path(cell) if boundary is None else _inside(boundary, cell)
    try:
        with open_file(path) as file:
            data = file.read(MAX_AREA_BYTES + 1)
    except InputProblem as problem:
        raise Unreadable(f"which cannot be read: {problem.cause}") from None
    return _parsed(data)


def _parsed(data: bytes) -> Area:
    if len(data) > MAX_AREA_BYTES:
        limit = f"{MAX_AREA_BYTES // 2**20} MiB"
        raise Unreadable(f"which is larger than the limit of {limit}; simplify its polygons")
    try:
        # Only the features' names can be in a code page, and they are not used.
        document = json.loads(data.decode(json.detect_encoding(data), "replace"))
        polygons = [list(map(_ring, rings)) for rings in _polygons(document) if rings]
    except Unreadable:
        raise
    except json.JSONDecodeError as error:
        raise Unreadable(f"which is not JSON at its line {error.lineno}; {_AGAIN}") from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise Unreadable(f"which is not GeoJSON; {_AGAIN}") from None
    if not polygons:
        raise Unreadable("which holds no polygon; draw one")
    return Area(polygons)


def area_text(area: Area) -> str:
    return json.dumps({"type": "MultiPolygon", "coordinates": area.polygons})


def write_area(area: Area, folder: Path) -> str:
    """Returns the file's name. That comes from its content, so it replaces no other file."""
    data = area_text(area).encode()
    path = folder / f"area-{hashlib.sha256(data).hexdigest()[:12]}.geojson"
    with writing(path):
        path.write_bytes(data)
    return path.name


def _inside(folder: Path, cell: str) -> Path:
    typed = PureWindowsPath(cell)  # takes either kind of slash
    if not (typed.anchor or ".." in typed.parts or "\0" in cell):
        path = Path(os.path.realpath(folder.joinpath(*typed.parts)))
        if path.is_relative_to(os.path.realpath(folder)):
            return path
    raise Unreadable("which is not inside the scenario's folder; copy it there, and give its name")


def _polygons(node: Any) -> Iterator[Any]:
    match node["type"]:
        case "Polygon":
            yield node["coordinates"]
        case "MultiPolygon":
            yield from node["coordinates"]
        case "Feature":
            yield from _polygons(node["geometry"]) if node["geometry"] is not None else ()
        case "FeatureCollection" | "GeometryCollection" as kind:
            for member in node["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _polygons(member)
        case kind:
            raise Unreadable(f"which holds a {quoted(str(kind))}; keep only its polygons")


def _ring(positions: Any) -> Ring:
    points = [(position[0], position[1]) for position in positions]
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise Unreadable("which is not in degrees, longitude first; export it in WGS 84")
    if len(set(points)) < 3:
        raise Unreadable(f"which has a ring of fewer than three corners; {_AGAIN}")
    return [(float(lon), float(lat)) for lon, lat in points]
