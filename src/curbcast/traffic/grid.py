"""Square blocks on an equal-area map of the city. Only squares with traffic ever exist."""

from functools import cache

import polars as pl
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.model.city import Block
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.positions.notations import NOTATIONS, in_degrees

METRES, DEGREES = "metres", "degrees"
REACH = 1_000_000  # metres from the centre; squares are true to 0.4% within it
UNREACHED = -1  # the cell of a position in no block; no square has this number
_HALF = 2**31


class Grid:
    """The centre is the whole degree nearest to most positions, so that files from one city share
    their blocks. A mean would be dragged by strays, and would fail at the date line.
    """

    def __init__(self, size: float, tally: pl.DataFrame | None) -> None:
        """`tally` comes from `Grid.tally`, and is None on a plane."""
        self.extent = f"of {size:g} m"
        self._size, self._map = size, None
        if tally is not None and tally.height:
            lon, lat = centre_of(tally)
            self._map = Transformer.from_pipeline(
                f"+proj=laea +lat_0={lat} +lon_0={lon} +ellps=WGS84"
            )

    @staticmethod
    def tally(rows: pl.DataFrame) -> pl.DataFrame:
        x, y = (pl.col(name).round().cast(pl.Int32) for name in "xy")
        return rows.group_by((x + 180) % 360 - 180, y).len()

    def place(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Replace `x` and `y` by `cell`, dropping strays."""
        if self._map:
            rows = _transformed(rows, self._map)
            near = pl.col("x") ** 2 + pl.col("y") ** 2 <= REACH**2
            rows = account.without(rows, ~near, f"over {REACH // 1000:,} km from the rest")
        east, north = ((pl.col(name) / self._size).floor().cast(pl.Int64) for name in "xy")
        return rows.with_columns(cell=east * (2 * _HALF) + north + _HALF).drop("x", "y")

    def for_sale(self, densities: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        return densities

    def blocks(self, cells: pl.Series, duration: float, names: dict[int, str]) -> dict[int, Block]:
        return {cell: self._block(cell, duration, names.get(cell, "")) for cell in cells}

    def _block(self, cell: int, duration: float, name: str) -> Block:
        east, north = divmod(cell, 2 * _HALF)
        north -= _HALF
        key = f"{'W' if east < 0 else 'E'}{abs(east)}-{'S' if north < 0 else 'N'}{abs(north)}"
        if not self._map:
            return Block(key, duration, name=name)
        middle = (east + 0.5) * self._size, (north + 0.5) * self._size
        lon, lat = self._map.transform(*middle, direction="INVERSE")
        return Block(key, duration, round(lat, 6), round(lon, 6), name)


def centre_of(tally: pl.DataFrame) -> tuple[int, int]:
    """Neighbours vote together, or a stray could outweigh a city that spans several degrees."""
    totals = tally.group_by("x", "y").agg(pl.col("len").sum()).sort("len", "x", "y")
    top = totals.tail(100).rows()

    def support(place: tuple[int, ...]) -> int:
        x, y, _ = place
        return sum(n for u, v, n in top if abs((u - x + 180) % 360 - 180) <= 1 and abs(v - y) <= 1)

    most = max(map(support, top))
    lon, lat, _ = next(place for place in reversed(top) if 3 * support(place) > 2 * most)
    return lon, lat


def to_degrees(rows: pl.DataFrame, crs: str | None) -> pl.DataFrame:
    if crs is None or crs == DEGREES:
        return rows
    if crs in NOTATIONS:
        return rows.with_columns(in_degrees(pl.col(axis), crs).alias(axis) for axis in "xy")
    return _transformed(rows, _from(crs))


@cache
def _from(crs: str) -> Transformer:
    try:
        return Transformer.from_crs(CRS(crs), "EPSG:4326", always_xy=True)
    except ProjError:
        remedy = f"give {DEGREES}, {METRES}, {', '.join(NOTATIONS)} or a code such as EPSG:27700"
        raise BadInput(f"--crs {quoted(crs)} is unknown; {remedy}") from None


def _transformed(rows: pl.DataFrame, transformer: Transformer) -> pl.DataFrame:
    x, y = (rows[name].to_numpy(writable=True) for name in "xy")
    if len(x) == 1:  # pyproj takes an array of one element for a scalar.
        x, y = transformer.transform(x.tolist(), y.tolist())
    else:
        x, y = transformer.transform(x, y, inplace=True)
    return rows.with_columns(x=pl.Series(x, dtype=pl.Float64), y=pl.Series(y, dtype=pl.Float64))
