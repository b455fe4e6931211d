"""Where blocks are drawn: as the cells of their grid, as points, or in rows if they have no place.

Positions are kilometres east and north of the middle, so that both axes have one scale.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from curbcast.model.city import Block

Floats = NDArray[np.float64]
Sheet = dict[str, Any]

_EARTH_KM = 6371.0
_SAMPLE = 100
_MOST_TURN = math.radians(6)  # a projection's north is a few degrees off at most
_MOST_CELLS = 250_000


def sheets(blocks: list[Block]) -> list[Sheet]:
    """Each has a `kind`, the indices of its `blocks`, and their `x` and `y`.

    Points have `ranges` too, if any is known.
    """
    placed = [j for j, block in enumerate(blocks) if _has_place(block)]
    rest = [j for j, block in enumerate(blocks) if not _has_place(block)]
    found = []
    if placed:
        lat, lon = np.radians(np.array([(blocks[j].lat, blocks[j].lon) for j in placed], float)).T
        ranges = [blocks[j].range_m / 1000 for j in placed]
        found.append({"blocks": placed} | _map(lat, lon, ranges))
    if rest:
        columns = max(math.ceil(math.sqrt(1.5 * len(rest))), 16 if placed else 1)
        found.append({"blocks": rest} | _rows(len(rest), columns))
    return found


def _has_place(block: Block) -> bool:
    lat, lon = block.lat, block.lon
    return lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180


def _rows(count: int, columns: int) -> Sheet:
    row, column = np.divmod(np.arange(count), columns)
    return {"kind": "rows", "x": column.tolist(), "y": (row[-1] - row).tolist(), "step": [1, 1]}


def _map(lat: Floats, lon: Floats, ranges: list[float]) -> Sheet:
    east = (lon - lon[0] + math.pi) % math.tau - math.pi  # a city may straddle the 180th meridian
    east, middle = _centred(east), (lat.min() + lat.max()) / 2
    # Transverse Mercator keeps a grid in metres straight, and plate carrée one in degrees.
    x = _EARTH_KM * np.arctanh(np.clip(np.cos(lat) * np.sin(east), -0.999, 0.999))
    y = _EARTH_KM * (np.arctan2(np.tan(lat), np.cos(east)) - middle)
    points = {"kind": "points", "x": x.round(4).tolist(), "y": y.round(4).tolist()}
    if any(ranges):  # Units are not squares, even where they stand at the corners of a grid.
        return points | {"ranges": ranges}
    grid = _grid(x, y) or _grid(_EARTH_KM * math.cos(middle) * east, _EARTH_KM * (lat - middle))
    return grid or points


def _centred(values: Floats) -> Floats:
    return values - float(values.min() + values.max()) / 2


def _grid(x: Floats, y: Floats) -> Sheet | None:
    """Columns, rows and the `step` between them, if every point has a cell of its own."""
    if len(x) < 4:
        return None
    points = x + 1j * y
    sample = range(0, len(points), len(points) // _SAMPLE + 1)
    nearest = np.array([points[np.argpartition(abs(points - points[j]), 1)[1]] for j in sample])
    sides = nearest - points[sample]
    side = float(np.quantile(abs(sides), 0.25, method="lower"))
    sides = sides[abs(abs(sides) - side) < 0.03 * side]
    if 2 * len(sides) < len(sample):
        return None
    turn = float(np.angle(np.sum(sides**4))) / 4
    upright = points * np.exp(-1j * turn)
    across, up = _lines(upright.real, side), _lines(upright.imag, side)
    if across is None or up is None or abs(turn) > _MOST_TURN:
        return None
    (columns, width), (rows, height) = across, up
    cells = (max(columns) + 1) * (max(rows) + 1)
    if cells > min(_MOST_CELLS, 20 * len(x)) or len(set(zip(columns, rows, strict=True))) < len(x):
        return None
    return {"kind": "cells", "x": columns, "y": rows, "step": [width, height]}


def _lines(values: Floats, side: float) -> tuple[list[int], float] | None:
    """The evenly spaced line that each value lies on, and the lines' distance."""
    ordered = np.sort(values)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > side / 2) + 1)
    gaps = np.diff([group.mean() for group in groups])
    step = float(gaps.sum() / np.rint(gaps / gaps.min()).sum()) if len(gaps) else side
    place = (values - groups[0].mean()) / step
    if step > 3 * side or abs(place - np.rint(place)).max() > 0.15:
        return None
    return np.rint(place).astype(int).tolist(), step
