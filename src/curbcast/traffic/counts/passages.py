"""Tables with a row for each vehicle that passed a counter, as readings of one batch each.

No row means no traffic while a counter is at work. Its *runs* are the stretches between silences
that are too long for that, and what lies between runs is missing.
"""

import polars as pl

from curbcast.base.text import counted, quoted
from curbcast.traffic.account import HOUR, MINUTE, SECOND, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.stamps import Stamps
from curbcast.traffic.times.zones import Zone, in_turn
from curbcast.traffic.vocabulary import OF_ONE_VEHICLE, rank, words

OR_PASSAGES = "or give --passages if each row is one vehicle that passed a counter"
_SILENCE = 6 * HOUR  # ends a run on any road
_PAUSE = 15 * MINUTE  # ends none: it may be a red light or a level crossing
_NEIGHBOURS = 10  # headways on each side of a silence, which show how busy the road was
_UNLIKELY = 50  # of those headways, in which some vehicle would have come
_LIKELY = 3  # mean headways; one wait in twenty is longer
_FEWEST = 10  # different headways, to tell passages from a logger's even steps
_TIME = pl.col("time")


def check_passages(
    columns: Columns, stamps: Stamps, counts: list[int], spare: list[int], options: TrafficOptions
) -> None:
    """Raises unless the file settles whether rows are passages. With no `counts`, they are if they
    come as unevenly as vehicles do, and none of the `spare` columns of numbers could be a count.
    """
    header = columns.source.header
    if not counts:
        if not (all(_describes_vehicle(header[c]) for c in spare) and _uneven(columns, stamps)):
            raise columns.missing("a count", f"name it with --column count=HEADER, {OR_PASSAGES}")
    elif (
        not options.interval
        and columns.source.cells(counts[0]) == ["1"]
        and _uneven(columns, stamps)
    ):
        raise columns.error(
            f"{quoted(header[counts[0]])} is always 1, at uneven times; give the time that it "
            f"covers with --interval MINUTES, {OR_PASSAGES}"
        )


def _describes_vehicle(header: str) -> bool:
    is_id = any(rank(role, header) is not None for role in ("id", "vehicle"))
    return is_id or bool(OF_ONE_VEHICLE.intersection(words(header)))


def _uneven(columns: Columns, stamps: Stamps) -> bool:
    rows = stamps.read(columns.source.sample, ImportAccount(""))
    keys = [str(column) for column, role in columns.roles.items() if role == "counter"]
    rows = rows.select(*keys, time=pl.col("day") + pl.col("clock")).unique().sort("time")
    headways = rows.select(_TIME.diff().over(keys or pl.lit(0))).to_series().drop_nulls()
    if headways.n_unique() < _FEWEST:
        return False
    usual = headways.sort()[len(headways) // 2]
    return bool(2 * ((headways - usual).abs() <= usual / 10).sum() < len(headways))


def tallied(
    rows: pl.DataFrame, zone: Zone, options: TrafficOptions, account: ImportAccount, *, dated: bool
) -> pl.DataFrame:
    """One row for each series and `time`, with its `length` and `count`. A series is a counter."""
    rows = zone.instants(rows, account)
    twice = in_turn(rows.drop_nulls("later"), "series", account)
    rows = pl.concat([rows.filter(pl.col("later").is_null()), twice]).sort("series", "time")
    if not rows.height:
        raise account.nothing_left()
    batches = Batches(rows["time"], zone, options, dated=dated)
    rows = _with_runs(rows).with_columns(period=batches.period(rows["time"]))
    runs = _runs(rows, batches)
    told = "each row is a vehicle, and a time with no row had no traffic"
    if silences := runs.height - runs["series"].n_unique():
        told += f", but for {counted(silences, 'long silence')}, taken as missing"
    account.say("passages", told)
    rows = account.without(rows, batches.out_of_range(rows["time"]), "outside the date range")
    account.use(rows)
    pieces = batches.batched(batches.spread(runs.with_columns(opened="start")))
    pieces = pieces.with_columns(
        time=pl.max_horizontal("opened", batches.periods["start"].gather(pieces["period"])),
        length=(pl.col("seconds") * SECOND).round().cast(pl.Int64),
    )
    counts = rows.group_by("run", "period").agg(count=pl.len().cast(pl.Float64))
    pieces = pieces.join(counts, ["run", "period"], "left")
    return pieces.with_columns(pl.col("count").fill_null(0)).drop("period", "batch", "wall")


def _with_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """Number each `run`. `headway` is the time since the vehicle before, within a run."""
    headway = pl.col("headway")
    rows = rows.with_columns(headway=_TIME.diff().over("series"))
    before = (_TIME.shift(1) - _TIME.shift(1 + _NEIGHBOURS)).over("series")
    after = (_TIME.shift(-_NEIGHBOURS) - _TIME).over("series")
    longest = _UNLIKELY * pl.max_horizontal(before, after) / _NEIGHBOURS
    starts = (headway >= longest.fill_null(_SILENCE).clip(_PAUSE, _SILENCE)).fill_null(True)
    rows = rows.with_columns(starts=starts)
    return rows.with_columns(
        run=pl.col("starts").cum_sum(), headway=pl.when(~pl.col("starts")).then(headway)
    )


def _runs(rows: pl.DataFrame, batches: Batches) -> pl.DataFrame:
    """A run reaches the edge of its first or last batch, if so long a wait is likely."""
    runs = rows.group_by("run").agg(
        pl.col("row", "series", "counter", "lane", "name", "cell", "listed").first(),
        first=_TIME.min(),
        last=_TIME.max(),
        headway=pl.col("headway").mean().ceil().cast(pl.Int64),
    )
    opens = pl.lit(batches.periods["start"].gather(batches.period(runs["first"])))
    closes = pl.lit(batches.periods["end"].gather(batches.period(runs["last"])))
    first, last, headway = pl.col("first"), pl.col("last"), pl.col("headway").replace(0, None)
    wait = (_LIKELY * headway).clip(MINUTE)
    return runs.with_columns(
        start=pl.when(first - opens > wait).then(first).otherwise(opens),
        end=pl.when(closes - last > wait).then(last + headway).otherwise(closes),
    )
