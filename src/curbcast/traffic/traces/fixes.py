"""Reading GPS fixes into a few numbers each, in shares that hold whole vehicles."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl

from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.grid import Grid
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.placing import BlockMap, block_map
from curbcast.traffic.plausibility import check_speeds, check_zone
from curbcast.traffic.positions.reading import Positions
from curbcast.traffic.source import cell
from curbcast.traffic.times.stamps import Stamps
from curbcast.traffic.times.zones import Zone, in_turn
from curbcast.traffic.traces.clashes import check_clashes
from curbcast.traffic.traces.tracks import Tracks

_SAME_VEHICLE = pl.col("vehicle") == pl.col("vehicle").shift()
_SHARES = 32  # Sorting one at a time keeps memory near the size of the fixes themselves.
_FEW = 200_000  # fixes, which make one share, since each share has a fixed cost


@dataclass
class Fixes:
    shares: list[pl.DataFrame]  # row, vehicle, time, cell; by vehicle and time
    block_map: BlockMap
    dated: bool


def read_fixes(
    columns: Columns, vehicle: int, zone: Zone, options: TrafficOptions, account: ImportAccount
) -> Fixes:
    stamps = Stamps(columns, options, wide=False, counts=False)
    positions = Positions(columns, options, moving=True, dated=stamps.dated)
    tracks = Tracks(columns, options, seen=positions.has_lines)
    account.say("columns", columns.described())
    check_clashes(columns, vehicle, stamps.used, positions.used, account)
    if not stamps.dated:
        _check_days(columns, vehicle, account)
    shares: dict[object, list[pl.DataFrame]] = {}
    tallies, twice = [], []
    floats = positions.floats(besides=[vehicle, *stamps.used])
    chunks = columns.source.chunks(
        [vehicle, *stamps.used, *positions.used, *tracks.used], floats=floats
    )
    for rows in _ahead(stamps.read(chunk, account) for chunk in chunks):
        rows = positions.read(rows, account).with_columns(vehicle=cell(vehicle))
        rows = account.without(rows, pl.col("vehicle").is_null(), "no vehicle")
        rows = tracks.timed(zone.instants(rows, account))
        rows = rows.select("row", pl.col("vehicle").hash(), "time", "x", "y", "later")
        tallies.append(Grid.tally(rows.gather_every(1 + rows.height // 20_000)))
        if rows["later"].count():
            twice.append(rows.drop_nulls("later"))
            rows = rows.filter(pl.col("later").is_null())
        _deal(rows, shares)
    stamps.check(account)
    tracks.say(account)
    if twice:
        _deal(in_turn(pl.concat(twice), "vehicle", account), shares)
    _check(shares, positions, zone, options, account)
    if 0 < sum(part.height for parts in shares.values() for part in parts) <= _FEW:
        shares = {0: [part for parts in shares.values() for part in parts]}
    blocks = block_map(options, None if positions.plane else pl.concat(tallies))
    with ThreadPoolExecutor(2) as pool:  # pyproj works on one core
        done = pool.map(
            lambda key: _ordered(pl.concat(shares.pop(key)), blocks, account), [*shares]
        )
        return Fixes([share for share in done if share.height], blocks, stamps.dated)


def _check_days(columns: Columns, vehicle: int, account: ImportAccount) -> None:
    """Files that each hold a whole fleet, and no date, may be different days or runs."""
    if (path := columns.source.table.from_names.get("path")) is None:
        return
    files = columns.source.sample[str(path)].n_unique()
    fleets = columns.source.sample.select(*{str(path), str(vehicle)}).n_unique() > files
    if fleets and columns.source.table.files > 1:
        account.say(
            "warning",
            "nothing tells the files' dates, so their vehicles are added up as on one day; "
            "if they are different days, put the date in each name, as in 2025-03-12.csv",
        )


def _check(
    shares: dict[object, list[pl.DataFrame]],
    positions: Positions,
    zone: Zone,
    options: TrafficOptions,
    account: ImportAccount,
) -> None:
    if not shares:
        return
    flags = f"{'--step' if options.step else '--column time='} and --crs"
    check_speeds(map(pl.concat, shares.values()), flags, account, plane=positions.plane)
    if not positions.plane:
        some = pl.concat(parts[0].head(1000) for parts in shares.values())
        check_zone(some, zone, some["time"][0], positions.unswap, account)


def _ahead(chunks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The next chunk is read while this one is worked on."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, chunks, None)
        while (rows := coming.result()) is not None:
            coming = reader.submit(next, chunks, None)
            yield rows


def _deal(rows: pl.DataFrame, shares: dict[object, list[pl.DataFrame]]) -> None:
    rows = rows.drop("later").with_columns(share=(pl.col("vehicle") % _SHARES).cast(pl.UInt8))
    for key, part in rows.partition_by("share", include_key=False, as_dict=True).items():
        shares.setdefault(key, []).append(part)


def _ordered(rows: pl.DataFrame, blocks: BlockMap, account: ImportAccount) -> pl.DataFrame:
    rows = blocks.place(rows.rechunk(), account)
    rows = rows[
        rows.with_row_index("at").group_by("vehicle").agg(at=pl.col("at")).explode("at")["at"]
    ]
    # A feed is mostly in order of time already, and one key sorts much faster than three.
    if rows.select((_SAME_VEHICLE & (pl.col("time").diff() <= 0)).any()).item():
        rows = rows.sort("vehicle", "time", "cell", "row")
    return account.without(rows, _SAME_VEHICLE & (pl.col("time").diff() == 0), "repeat")
