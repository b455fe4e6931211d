"""Density from SUMO's floating-car output, which lists every vehicle at every step."""

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.traffic.account import DAY, SECOND, ImportAccount, lasting
from curbcast.traffic.densities import CellDensities, check_size
from curbcast.traffic.grid import DEGREES, METRES, Grid, to_degrees
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.placing import BlockMap, block_map
from curbcast.traffic.presence import Presence
from curbcast.traffic.sumo.fcd import Fcd
from curbcast.traffic.sumo.sampling import recorded_share
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.zones import Zone

_SCHEMA = {"seconds": pl.Float64, "x": pl.Float64, "y": pl.Float64}


def from_simulation(fcd: Fcd, options: TrafficOptions, account: ImportAccount) -> CellDensities:
    crs = options.crs or {True: DEGREES, False: METRES, None: None}[fcd.degrees]
    if crs is None:
        raise BadInput(
            f"{account.name}: x and y may be metres or degrees; give --crs {METRES} or "
            f"--crs {DEGREES}"
        )
    share = recorded_share(fcd.options, options.share, account)
    tally = _Tally(options)
    for chunk in fcd.chunks():
        account.rows += len(chunk.x)
        tally.add(pl.DataFrame(dict(zip(_SCHEMA, chunk[1:], strict=True)), _SCHEMA), crs, account)
    account.rows += fcd.others + fcd.empty_rows
    account.note(pl.select(pl.repeat(None, fcd.others)), "a person or container, not a vehicle")
    account.use(pl.select(pl.repeat(None, fcd.empty_rows)))
    start, end, step = (round(seconds * SECOND) for seconds in fcd.span)
    if tally.block_map is None:
        raise account.nothing_left()
    if start < 0:
        raise BadInput(f"{account.name}: it begins before time 0; simulate from 0 or later")
    check_size(1, (end - start) // (options.batch_seconds * SECOND))
    batches = Batches(pl.Series([*range(start, end, DAY), end]), Zone(None), options, dated=False)
    account.say("positions", f"x and y in {crs}")
    account.say("interval", f"a step every {lasting(step)}")
    batches.say_span(start, end, account)
    presence = Presence(batches)
    presence.add(tally.stays(step))
    table = presence.densities(pl.DataFrame({"start": [start], "end": [end]}), account)
    return CellDensities(table, tally.block_map, batches).scaled_up(share, account)


class _Tally:
    """Positions counted by cell and batch, as the length of a step is known only at the end.

    Only the last step of a batch can reach into the next, so that one is kept apart.
    """

    def __init__(self, options: TrafficOptions) -> None:
        self._options = options
        self._parts: list[pl.DataFrame] = []
        self.block_map: BlockMap | None = None

    def add(self, rows: pl.DataFrame, crs: str, account: ImportAccount) -> None:
        rows = rows if crs == METRES else to_degrees(rows, crs)
        x, y = pl.col("x").abs(), pl.col("y").abs()
        off = x + y > 1e9 if crs == METRES else (x > 360) | (y > 90)
        rows = account.without(rows, off, "position off the map")
        if not rows.height:
            return
        self.block_map = self.block_map or block_map(
            self._options, None if crs == METRES else Grid.tally(rows)
        )
        start = (pl.col("seconds") * SECOND).round().cast(pl.Int64).alias("start")
        rows = self.block_map.place(rows, account).select("cell", start, weight=pl.lit(1, pl.Int64))
        account.use(rows)
        self._parts.append(self._folded(rows))
        if sum(part.height for part in self._parts) > 2 * self._parts[0].height + 100_000:
            self._parts = [self._folded(pl.concat(self._parts))]
            check_size(self._parts[0]["cell"].n_unique(), 1, self._parts[0].height // 2)

    def _folded(self, rows: pl.DataFrame) -> pl.DataFrame:
        start = pl.col("start")
        batch = start // (self._options.batch_seconds * SECOND)
        kept = (
            pl.when(start == start.max().over(batch)).then(start).otherwise(start.min().over(batch))
        )
        return rows.group_by("cell", kept.alias("start")).agg(pl.col("weight").sum())

    def stays(self, step: int) -> pl.DataFrame:
        return pl.concat(self._parts).with_columns(end=pl.col("start") + step)
