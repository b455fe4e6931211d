"""Reading GPS fixes into a few numbers each, in shares that hold whole vehicles."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl

from curbcast.traffic.account import Account
from curbcast.traffic.columns import Columns
from curbcast.traffic.grid import Grid
from curbcast.traffic.options import Options
from curbcast.traffic.positions import Positions
from curbcast.traffic.source import cell
from curbcast.traffic.stamps import Stamps
from curbcast.traffic.zones import Zone

_SHARES = 32  # Sorting one at a time keeps memory near the size of the fixes themselves.


@dataclass
class Fixes:
    shares: list[pl.DataFrame]  # row, vehicle, time, cell; by vehicle and time
    grid: Grid
    dated: bool


def read_fixes(
    columns: Columns, vehicle: int, zone: Zone, options: Options, account: Account
) -> Fixes:
    stamps = Stamps(columns, options.date_order, wide=False, counts=False)
    positions = Positions(columns, options)
    account.say("columns", columns.described())
    shares: dict[object, list[pl.DataFrame]] = {}
    tallies, twice, timed = [], [], 0
    chunks = columns.source.chunks([vehicle, *stamps.used, *positions.used])
    with ThreadPoolExecutor(1) as reader:
        ahead = reader.submit(next, chunks, None)
        while (rows := ahead.result()) is not None:
            ahead = reader.submit(next, chunks, None)
            account.rows += rows.height
            rows = stamps.read(rows, account)
            timed += rows.height
            rows = positions.read(rows, account).with_columns(vehicle=cell(vehicle))
            rows = account.without(rows, pl.col("vehicle").is_null(), "no vehicle")
            rows = zone.instants(rows, account)
            rows = rows.select("row", pl.col("vehicle").hash(), "time", "x", "y", "later")
            tallies.append(Grid.tally(rows.gather_every(1 + rows.height // 5000)))
            if rows["later"].count():
                twice.append(rows.drop_nulls("later"))
                rows = rows.filter(pl.col("later").is_null())
            _deal(rows, shares)
    if 2 * timed < account.rows:
        raise stamps.unreadable()
    if twice:
        _deal(_after_clock_change(pl.concat(twice), account), shares)
    grid = Grid(options.block_size, None if positions.plane else pl.concat(tallies))
    done = [_ordered(pl.concat(shares.pop(key)), grid, account) for key in list(shares)]
    return Fixes([share for share in done if share.height], grid, stamps.dated)


def _deal(rows: pl.DataFrame, shares: dict[object, list[pl.DataFrame]]) -> None:
    rows = rows.drop("later").with_columns(share=(pl.col("vehicle") % _SHARES).cast(pl.UInt8))
    for key, part in rows.partition_by("share", include_key=False, as_dict=True).items():
        shares.setdefault(key, []).append(part)


def _after_clock_change(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """In a repeated hour, a vehicle's fixes are the later ones once its clock has run back."""
    rows = rows.with_columns(
        jumps=(pl.col("time").diff() < 0).fill_null(False).cum_sum().over("vehicle")
    )
    unsorted = pl.col("jumps").max().over("vehicle") > 1
    rows = account.without(rows, unsorted, "unsorted within an hour that the clock repeats")
    time = pl.when(pl.col("jumps") > 0).then("later").otherwise("time")
    return rows.with_columns(time=time).drop("jumps")


def _ordered(rows: pl.DataFrame, grid: Grid, account: Account) -> pl.DataFrame:
    rows = grid.place(rows, account).sort("vehicle", "time", "cell", maintain_order=True)
    again = (pl.col("vehicle") == pl.col("vehicle").shift()) & (pl.col("time").diff() == 0)
    return account.without(rows, again, "repeat")
