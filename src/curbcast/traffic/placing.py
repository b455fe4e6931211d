"""From positions to blocks: the one interface, whatever the source of the traffic."""

from typing import Protocol

import polars as pl

from curbcast.model.city import Block
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.grid import Grid, centre_of
from curbcast.traffic.options import BLOCK_SIZE, TrafficOptions


class BlockMap(Protocol):
    """It numbers the parts of the city. A part is a *cell*, and a position lies in exactly one."""

    @property
    def extent(self) -> str:
        """How large a block is, in words that follow the number of blocks."""

    def place(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Replace `x` and `y` by `cell`. Several threads may call it at once."""

    def for_sale(self, densities: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """The rows of `batch`, `cell` and `density` whose cells are blocks."""

    def blocks(self, cells: pl.Series, duration: float, names: dict[int, str]) -> dict[int, Block]:
        """Every block, by its cell. `cells` have traffic, and `names` are those of their roads."""


def block_map(options: TrafficOptions, tally: pl.DataFrame | None) -> BlockMap:
    """`tally` comes from `Grid.tally` for longitudes and latitudes, and is None for metres."""
    if options.units is None or options.range is None:
        return Grid(options.block_size or BLOCK_SIZE, tally)
    # SciPy is slow to load, and a grid does not need it.
    from curbcast.traffic.units.listing import UnitList
    from curbcast.traffic.units.ranges import UnitRanges

    units = UnitList(options.units, options.crs, plane=tally is None)
    if tally is None:
        return UnitRanges(units, options.range, None)
    if not tally.height:  # There is nothing to place, and the caller says why.
        return Grid(BLOCK_SIZE, tally)
    return UnitRanges(units, options.range, centre_of(tally))
