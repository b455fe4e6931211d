"""GeoJSON: a row for each point, and for each vertex of a line that has times.

Plain JSON records, such as the entities of a GTFS Realtime feed, are a row each.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.formats.table import WholeFormat, of_records
from curbcast.traffic.vocabulary import rank

MAX_JSON_BYTES = 2**29  # Parsed, a document takes about ten times its size.
_TIMES = ("coordtimes", "times", "timestamps", "time", "timestamp", "datetimes")
_BETWEEN = re.compile(r"[\s\x1e]*")  # the texts of a sequence, as in RFC 8142
_UNIX_TIME = re.compile(r"\d{9}")  # No height has as many digits.

_Row = dict[str, Any]


class GeoJson(WholeFormat):
    @staticmethod
    def recognises(head: bytes) -> bool:
        text = head.decode(json.detect_encoding(head), "replace")
        return bool(re.match(r'[\s\x1e]*(\[\s*)?\{\s*"', text))

    def read_whole(self) -> pl.DataFrame:
        data = self.file.read(MAX_JSON_BYTES + 1)
        if len(data) > MAX_JSON_BYTES:
            limit = f"{MAX_JSON_BYTES // 2**20} MiB"
            raise self.problem(f"it is past the limit of {limit} for GeoJSON; split it into files")
        rows: list[_Row] = []
        for number, feature in enumerate(self._features(data), start=1):
            try:
                rows += _rows(feature, f"{self.name} {number}")
            except (AttributeError, LookupError, RecursionError, TypeError):
                raise self.problem(f"feature {number} is not GeoJSON; export it again") from None
            except ValueError as error:
                raise self.problem(f"feature {number} {error}") from None
        return of_records(self, rows)

    def _features(self, data: bytes) -> Iterator[Any]:
        """Numbers stay as they are written."""
        decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
        text = data.decode(json.detect_encoding(data), "replace")
        end = 0
        while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
            try:
                found, end = decoder.raw_decode(text, gap.end())
            except json.JSONDecodeError as error:
                raise self.problem(f"line {error.lineno} is not JSON; export it again") from None
            except RecursionError:
                raise self.problem("it is nested too deeply; export it again") from None
            if isinstance(found, dict):
                is_feed = "header" in found  # One with no vehicle on the road has no `entity`.
                found = found.get("features", found.get("entity", [] if is_feed else found))
            yield from found if isinstance(found, list) else [found]


def _rows(feature: _Row, track: str) -> list[_Row]:
    if "geometry" not in feature and "properties" not in feature:
        return [dict(_flattened(feature, ""))]
    properties = dict(feature.get("properties") or {})
    if "id" in feature:
        properties.setdefault("id", feature["id"])
    geometry = feature.get("geometry")
    if not geometry or not geometry["coordinates"]:
        return [properties]
    kind, points = geometry["type"], geometry["coordinates"]
    if kind == "Point":
        return [_beside(properties, "lat", "lon") | _place(points)]
    if kind not in ("LineString", "MultiLineString", "MultiPoint"):
        raise ValueError("is neither a point nor a line; give its position as a point")
    points = _flat(points) if kind == "MultiLineString" else points
    times = _times(properties, points)
    if times is None:
        return [_untimed(_beside(properties, "lat", "lon"), points, track)]
    if len(times) != len(points):
        raise ValueError(f"has {len(points)} points and {len(times)} times; give one for each")
    shared = {"track": track} | _beside(properties, "lat", "lon", "time", "date")
    shared = {name: value for name, value in shared.items() if not isinstance(value, list | dict)}
    return [shared | _place(p) | {"timestamp": t} for p, t in zip(points, times, strict=True)]


def _untimed(properties: _Row, points: list[Any], track: str) -> _Row:
    """A count on a road stands at its middle vertex, and a trip is a track in one cell."""
    if any(rank("count", name) is not None for name in properties):
        return properties | _place(points[(len(points) - 1) // 2])
    if not any(_fits(name, ("time", "date")) for name in properties):
        raise ValueError("is a line with no times; list one for each point in `coordTimes`")
    corners = ", ".join(f"{point[0]} {point[1]}" for point in points)
    return {"track": track} | properties | {"geometry": f"LINESTRING ({corners})"}


def _flattened(record: _Row, prefix: str) -> Iterator[tuple[str, Any]]:
    """Nested values under their paths, as in `position.latitude`."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict) and not prefix:
            raise ValueError(f"holds a list of records, {quoted(name)}; save that list alone")
        else:
            yield (
                prefix + name,
                json.dumps(value).replace('"', "") if type(value) is list else value,
            )


def _times(properties: _Row, points: list[Any]) -> list[Any] | None:
    """Where togeojson, deck.gl and kepler.gl put them."""
    for name, value in (properties | (properties.get("coordinateProperties") or {})).items():
        if name.casefold() in _TIMES and isinstance(value, list) and value:
            return _flat(value) if isinstance(value[0], list) else value
    timed = len(points[0]) > 3 or (len(points[0]) == 3 and _UNIX_TIME.match(str(points[0][2])))
    return [point[3 if len(points[0]) > 3 else 2] for point in points] if timed else None


def _beside(properties: _Row, *roles: str) -> _Row:
    """Without those that would rival what the geometry says."""
    return {name: value for name, value in properties.items() if not _fits(name, roles)}


@lru_cache(2**12)
def _fits(name: str, roles: tuple[str, ...]) -> bool:
    # Only the plainest names of a position are rivals: `y` may be anything.
    ranks = {role: rank(role, name) for role in roles}
    return any(r == 0 if role in ("lat", "lon") else r is not None for role, r in ranks.items())


def _place(point: list[Any]) -> _Row:
    return {"longitude": point[0], "latitude": point[1]}


def _flat(parts: list[list[Any]]) -> list[Any]:
    return [each for part in parts for each in part]
