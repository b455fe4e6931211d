"""A SUMO network (`.net.xml`, plain or gzipped): where its roads run."""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from curbcast.base.text import quoted
from curbcast.traffic.sumo.xml_stream import XmlStream, number

Shape = NDArray[np.float64]  # a row of x and y, in metres, for each corner of a line
_NO_PROJECTION = ("", "!", "-")  # The last is SUMO's own rough one, which Proj does not have.
_MAX_METRES = 1e8  # beyond any map


class RoadNetwork(XmlStream):
    """Positions less `offset` are in the system `projection`, which a plain network lacks."""

    def __init__(self, path: Path, edges: Collection[str]) -> None:
        """Only the shapes of `edges` are kept."""
        super().__init__(path, "net", "--net the .net.xml file that SUMO ran on")
        self.projection: str | None = None
        self.offset = np.zeros(2)
        self._needed = edges
        self._edge: str | None = None
        self._edges: dict[str, dict[str, str]] = {}
        self._lanes: dict[str, dict[str, Shape]] = {}
        self._footways: set[str] = set()
        self._junctions: dict[str, str] = {}
        for _ in self.parse():
            pass

    def shapes(self, edge: str, lane: str) -> list[Shape]:
        """A lane's line, or with "" those of the edge's lanes. Empty if the network lacks it."""
        lanes = self._lanes.get(edge, {})
        if lane and lanes:
            return [lanes[lane]] if lane in lanes else []
        if lanes:
            driven = [shape for name, shape in lanes.items() if name not in self._footways]
            return driven or list(lanes.values())
        attributes = self._edges.get(edge, {})
        ends = (self._junctions.get(attributes.get(end, ""), "") for end in ("from", "to"))
        text = attributes.get("shape") or " ".join(ends)
        return [self._shape(text)] if len(text.split()) > 1 else []

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        name = attributes.get("id", "")
        if self.depth == 2:
            self._edge = name if tag == "edge" and name in self._needed else None
        if self._edge is not None and tag == "edge":
            self._edges[name] = attributes
        elif self._edge is not None and tag == "lane" and attributes.get("shape", "").strip():
            self._lanes.setdefault(self._edge, {})[name] = self._shape(attributes["shape"])
            if attributes.get("allow") == "pedestrian":
                self._footways.add(name)
        elif tag == "junction":
            self._junctions[name] = f"{attributes.get('x')},{attributes.get('y')}"
        elif tag == "location":
            self.offset = self._shape(attributes.get("netOffset", "").strip() or "0,0")[0]
            projection = attributes.get("projParameter", "")
            self.projection = None if projection in _NO_PROJECTION else projection

    def _shape(self, text: str) -> Shape:
        corners = []
        for corner in text.split():
            x, y, *_ = (*map(number, corner.split(",")), math.nan)  # A height may follow.
            if not abs(x) + abs(y) < _MAX_METRES:
                raise self.error(f"the position {quoted(corner)} must be x,y in metres")
            corners.append((x, y))
        return np.array(corners)
