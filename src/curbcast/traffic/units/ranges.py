"""Each position belongs to the nearest unit in range: a Voronoi diagram, clipped by discs.

Degrees become points in space on the WGS 84 ellipsoid, so that one KD-tree serves any latitude
and both sides of the date line. It measures the chord, which at the longest range that is allowed
is 13 cm shorter than the way over the ground, and at 1 km a micrometre.
"""

from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pyproj import Transformer
from scipy.spatial import KDTree

from curbcast.base.errors import BadInput
from curbcast.base.text import counted, listed
from curbcast.model.city import Block
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.grid import REACH, UNREACHED
from curbcast.traffic.units.listing import UnitList

_SAME_CITY = 200_000  # metres from the traffic's centre, which is known to a whole degree
_SAMPLE = 1000  # positions of a chunk, by which to tell how far off the traffic is


class UnitRanges:
    """A unit's cell is its place in the list, and no negative cell is for sale.

    `centre` is the traffic's longitude and latitude, or None on a plane.
    """

    def __init__(self, units: UnitList, metres: float, centre: tuple[int, int] | None) -> None:
        self.extent = f"at roadside units, with a range of {metres:g} m"
        self._units = units
        self._range = metres
        self._plane = centre is None
        self._tree = KDTree(self._points(units.places))
        self._misses: list[float] = []
        if centre is not None:
            self._refuse_swapped(centre)

    def place(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Rows out of range stay, since they tell when a vehicle left and what is not reached."""
        points = self._points(rows)
        # The tree's bound is exclusive, and a vehicle at exactly the range is within it.
        distance, unit = self._tree.query(points, distance_upper_bound=2 * self._range)
        reached = distance <= self._range
        if len(points) and not reached.any():
            sample = points[:: 1 + len(points) // _SAMPLE]
            self._misses.append(self._tree.query(sample)[0].min())
        cells = pl.Series(np.where(reached, unit, UNREACHED), dtype=pl.Int64)
        return rows.with_columns(cell=cells).drop("x", "y")

    def for_sale(self, densities: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        reached = densities.filter(pl.col("cell") > UNREACHED)
        if not reached.height:
            raise self._nothing_in_range(account)
        beyond = densities.filter(pl.col("cell") <= UNREACHED)
        share = float(beyond["density"].sum()) / (float(densities["density"].sum()) or 1)
        account.say("unreached", f"{_percent(share)} of the traffic is in range of no unit")
        busy = set(reached["cell"].unique())
        if idle := [name for cell, name in enumerate(self._units.names) if cell not in busy]:
            account.say("idle", f"{counted(len(idle), 'unit')} with no traffic: {listed(idle, 5)}")
        # A batch with all its traffic out of range was recorded, so it stays, with a row of 0.
        empty = beyond.join(reached, "batch", "anti").unique("batch")
        empty = empty.with_columns(cell=pl.lit(0, pl.Int64), density=0.0)
        return pl.concat([reached, empty]).sort("batch", "cell")

    def blocks(self, cells: pl.Series, duration: float, names: dict[int, str]) -> dict[int, Block]:
        blocks = {}
        for cell, (x, y) in enumerate(self._units.places.iter_rows()):
            lat, lon = (None, None) if self._plane else (round(y, 7), round(x, 7))
            blocks[cell] = Block(self._units.names[cell], duration, lat, lon, range_m=self._range)
        return blocks

    def _points(self, rows: pl.DataFrame) -> NDArray[np.float64]:
        x, y = (rows[name].cast(pl.Float64).to_numpy() for name in "xy")
        if self._plane:
            return np.column_stack([x, y])
        if len(x) == 1:  # pyproj takes an array of one element for a scalar.
            return np.array([_into_space().transform(x[0], y[0], 0.0)])
        return np.column_stack(_into_space().transform(x, y, np.zeros(len(x))))

    def _refuse_swapped(self, centre: tuple[int, int]) -> None:
        """One swapped row among many would otherwise pass for a unit with no traffic."""
        middle = self._points(pl.DataFrame({"x": [centre[0]], "y": [centre[1]]}))
        swapped = self._points(self._units.places.select(x="y", y="x"))
        far = np.linalg.norm(self._tree.data - middle, axis=1) > REACH
        near = np.linalg.norm(swapped - middle, axis=1) < _SAME_CITY
        if (far & near).any():
            raise self._units.error(
                int(np.argmax(far & near)),
                f"is far from the traffic, which is near latitude {centre[1]}, longitude "
                f"{centre[0]}; latitude and longitude are swapped, here or in the traffic",
            )

    def _nothing_in_range(self, account: ImportAccount) -> BadInput:
        nearest = f" (the nearest is about {min(self._misses):,.0f} m away)" if self._misses else ""
        return BadInput(
            f"{account.name}: no traffic is within {self._range:g} m of a unit in "
            f"{self._units.table.name}{nearest}; give a larger --range, or check that the units' "
            "coordinates are not swapped"
        )


@cache
def _into_space() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
