"""Density from counts: a block's summed flow, in vehicles a second, times the dwell."""

import polars as pl

from curbcast.base.text import counted, listed, quoted
from curbcast.traffic.account import DAY, HOUR, SECOND, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.intervals import timed
from curbcast.traffic.counts.readings import Readings
from curbcast.traffic.densities import CellDensities, check_size
from curbcast.traffic.grid import METRES, UNREACHED, Grid
from curbcast.traffic.options import DWELL, TrafficOptions
from curbcast.traffic.placing import BlockMap, block_map
from curbcast.traffic.plausibility import UNSWAP, check_zone
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.spellings import Clock
from curbcast.traffic.times.zones import Zone
from curbcast.traffic.vocabulary import MAYBE_HOURLY, folded, says_hourly


def from_counts(
    columns: Columns,
    wide: dict[int, Clock],
    each: list[int],
    options: TrafficOptions,
    account: ImportAccount,
) -> CellDensities:
    """`wide` has the columns for times of day, and `each` those for counters, if either exist."""
    zone = Zone(options.timezone)
    readings = Readings(columns, wide, each, options, account)
    blocks, rows = _placed(readings.rows, options, account)
    rows = timed(rows, columns, readings.stamps.ending, zone, options, account)
    if options.crs != METRES and rows.height:
        check_zone(readings.rows, zone, rows["time"][0], UNSWAP, account)
    hourly = _per_hour(columns, readings.counts[0], rows, options)
    rows = rows.with_columns(flow=pl.col("count") / (HOUR if hourly else pl.col("length")) * SECOND)
    batches = Batches(rows["time"], zone, options, dated=readings.stamps.dated)
    rows = rows.with_columns(end=pl.col("time") + pl.col("length"))
    outside = batches.out_of_range(rows["time"]) & batches.out_of_range(rows["end"] - 1)
    rows = account.without(rows, outside, "outside the date range")
    dead = pl.col("count").is_null().all().over("series")
    rows = account.without(rows, dead, "a counter or lane with no reading at all")
    if not rows.height:
        raise account.nothing_left()
    account.use(rows)
    start, end = rows.select(pl.col("time").min(), pl.col("end").max()).row(0)
    batches.say_span(start, end, account)
    series = rows.unique("series").select("series", "counter", "cell", "name")
    dwell = options.dwell or DWELL
    account.say(
        "counters",
        f"{series['counter'].n_unique():,}, with {counted(series.height, 'lane')}; counts "
        f"are vehicles {'an hour' if hourly else 'an interval'}; dwell {dwell:g} s",
    )
    flows = _filled(_flows(rows, batches, options), series, batches, options, account)
    density = pl.col("flow").sum() * dwell
    table = flows.sort("series").group_by("batch", "cell").agg(density=density)
    names = series.drop_nulls("name").group_by("cell").agg(pl.col("name").min())
    return CellDensities(table, blocks, batches, dict(names.iter_rows()))


def _placed(
    rows: pl.DataFrame, options: TrafficOptions, account: ImportAccount
) -> tuple[BlockMap, pl.DataFrame]:
    """A series stands where most of its rows put it."""
    rows = rows.with_columns(series=pl.struct("counter", "lane").rank("dense"))
    places = rows.group_by("series", "x", "y").len().sort("len", "x", "y")
    every, places = places, places.unique("series", keep="last").drop("len")
    blocks = block_map(options, None if options.crs == METRES else Grid.tally(places))
    cells = blocks.place(every, ImportAccount("")).group_by("series").agg(pl.col("cell").n_unique())
    if (moved := rows.join(cells.filter(pl.col("cell") > 1), "series", "semi")["counter"]).len():
        account.say(
            "moved",
            f"{counted(moved.n_unique(), 'counter')} with positions in several blocks, kept where "
            f"most rows are: {listed(moved.unique().sort().to_list(), 5)}",
        )
    rows = rows.drop("x", "y", "lane").join(places, "series", maintain_order="left")
    # Counters in no block stay apart, or a survey would fill each in on the days of all the others.
    apart = UNREACHED - pl.col("counter").rank("dense").cast(pl.Int64)
    cell = pl.when(pl.col("cell") == UNREACHED).then(apart).otherwise("cell")
    return blocks, blocks.place(rows, account).with_columns(cell=cell)


def _per_hour(columns: Columns, count: int, rows: pl.DataFrame, options: TrafficOptions) -> bool:
    header = columns.source.header[count]
    if options.count_per or says_hourly(header):
        return options.count_per != "interval"
    if folded(header) in MAYBE_HOURLY and (rows["length"] != HOUR).any():
        raise columns.error(
            f"{quoted(header)} may be vehicles an hour or vehicles in each interval; "
            "give --count-per hour or --count-per interval"
        )
    return False


def _flows(rows: pl.DataFrame, batches: Batches, options: TrafficOptions) -> pl.DataFrame:
    """Each series' mean flow over the part of each batch that it counted, or null."""
    pieces = (rows["length"] // (options.batch_seconds * SECOND)).sum()
    check_size(1, int(pieces))
    spans = rows.select("series", "flow", "end", start="time").sort("series", "start")
    pieces_of = batches.batched(batches.spread(spans))
    flow, seconds = pl.col("flow"), pl.col("seconds")
    flows = pieces_of.group_by("series", "batch").agg(
        vehicles=(flow * seconds).sum(), seconds=seconds.filter(flow.is_not_null()).sum()
    )
    return flows.with_columns(flow=pl.when(seconds > 0).then(pl.col("vehicles") / seconds))


def _filled(
    flows: pl.DataFrame,
    series: pl.DataFrame,
    batches: Batches,
    options: TrafficOptions,
    account: ImportAccount,
) -> pl.DataFrame:
    """A missing flow is the series' mean at that time of day, or else lies on the line between
    its neighbours. In a survey, a block is sold only on the days on which it was counted.
    """
    walls = batches.periods.join(flows, "batch", "semi").unique("batch", keep="first")
    times = walls.select(
        "batch", day=pl.col("wall") // DAY * (not options.pool), at=pl.col("wall") % DAY
    )
    check_size(series["cell"].n_unique(), times.height)
    series = series.select("series", "cell")
    days = flows.join(series, "series").join(times, "batch").select("cell", "day").unique()
    if 2 * days.height >= series["cell"].n_unique() * times["day"].n_unique():
        wanted = series.join(times, how="cross")
    else:
        wanted = series.join(days, "cell").join(times, "day")
        account.say(
            "survey", "blocks were counted on different days, and sell on those; see --pool"
        )
    table = wanted.join(flows, ["series", "batch"], "left").sort("series", "batch")
    _say_missing(table, options, account)
    flow = pl.col("flow")
    between = flow.interpolate_by("batch").forward_fill().backward_fill().over("series")
    return table.with_columns(flow=pl.coalesce(flow, flow.mean().over("series", "at"), between))


def _say_missing(table: pl.DataFrame, options: TrafficOptions, account: ImportAccount) -> None:
    missing = table["flow"].null_count()
    partial = int(table["seconds"].is_between(1e-3, options.batch_seconds - 1e-3).sum())
    notes = []
    if missing:
        notes.append(
            f"{missing:,} of {counted(table.height, 'flow')} (one for each lane and batch) filled "
            "from the same time on other days, or else from the neighbouring batches"
        )
    if thin := table.group_by("series").agg(pl.col("flow").is_null().mean() > 0.5)["flow"].sum():
        notes.append(f"{counted(int(thin), 'lane')} filled in most batches")
    if partial:
        notes.append(f"{counted(partial, 'flow')} taken from the part of a batch that was counted")
    account.say("missing", "; ".join(notes) or "none")
