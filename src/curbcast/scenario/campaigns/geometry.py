"""Which blocks lie in a circle or in polygons. It needs no NumPy, as followers use it."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise

from curbcast.model.campaigns import Circle, Location, Ring
from curbcast.model.city import Block

_EARTH_RADIUS = 6_371_009.0  # metres, the mean


class BlockFinder:
    """The blocks in order of latitude, so that a shape looks only at those in its own band."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._points = sorted(
            (block.lat, block.lon, block.block)
            for block in blocks
            if block.lat is not None and block.lon is not None
        )

    def conditions(self, place: Location) -> dict[str, frozenset[str]]:
        """The blocks that each of the place's conditions admits, by the condition's name."""
        admitted = {}
        if place.blocks:
            admitted["blocks"] = frozenset(place.blocks)
        if place.circle:
            admitted["circle"] = self._in_circle(place.circle)
        if place.area:
            admitted["area"] = frozenset().union(*map(self._in_polygon, place.area.polygons))
        return admitted

    def _band(self, south: float, north: float) -> list[tuple[float, float, str]]:
        """It includes `south` and excludes `north`."""
        return self._points[
            bisect_left(self._points, (south,)) : bisect_left(self._points, (north,))
        ]

    def _in_circle(self, circle: Circle) -> frozenset[str]:
        reach = math.degrees((circle.radius + 1) / _EARTH_RADIUS)  # a metre for rounding
        band = self._band(circle.lat - reach, circle.lat + reach)
        return frozenset(
            name for lat, lon, name in band if metres_from(circle, lat, lon) <= circle.radius
        )

    def _in_polygon(self, rings: list[Ring]) -> set[str]:
        """The even-odd rule: a ray eastwards from inside crosses an odd number of edges."""
        inside: set[str] = set()
        for ring in rings:
            for (x0, y0), (x1, y1) in pairwise([*ring, ring[0]]):
                inside ^= {
                    name
                    for lat, lon, name in self._band(min(y0, y1), max(y0, y1))
                    if lon < x0 + (lat - y0) / (y1 - y0) * (x1 - x0)
                }
        return inside


def metres_from(centre: Circle, lat: float, lon: float) -> float:
    """The distance on a sphere, by the haversine formula."""
    north = math.sin(math.radians(lat - centre.lat) / 2)
    east = math.sin(math.radians(lon - centre.lon) / 2)
    shrink = math.cos(math.radians(lat)) * math.cos(math.radians(centre.lat))
    return 2 * _EARTH_RADIUS * math.asin(min(math.sqrt(north**2 + shrink * east**2), 1.0))
