"""Density from counts: a block's summed flow, in vehicles a second, times the dwell."""

from dataclasses import replace

import polars as pl

from curbcast.base.text import counted, listed
from curbcast.traffic.account import DAY, HOUR, MINUTE, SECOND, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.codes import without_codes
from curbcast.traffic.counts.intervals import timed
from curbcast.traffic.counts.lanes import in_service, with_moments
from curbcast.traffic.counts.measures import DESCRIBED, differences, refuse_doubtful, stated_measure
from curbcast.traffic.counts.passages import tallied
from curbcast.traffic.counts.plausibility import check_filled, check_flows, check_hours
from curbcast.traffic.counts.readings import Readings
from curbcast.traffic.counts.wide import TimeColumn
from curbcast.traffic.densities import CellDensities, check_size
from curbcast.traffic.grid import METRES, UNREACHED, Grid
from curbcast.traffic.options import DWELL, TrafficOptions
from curbcast.traffic.placing import BlockMap, block_map
from curbcast.traffic.plausibility import UNSWAP, check_zone
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.zones import Zone


def from_counts(
    columns: Columns,
    wide: dict[int, TimeColumn],
    each: list[int],
    options: TrafficOptions,
    account: ImportAccount,
) -> CellDensities:
    """`wide` has the columns for times of day, and `each` those for counters, if either exist."""
    zone = Zone(options.timezone)
    readings = Readings(columns, wide, each, options, account)
    if readings.daily and not options.interval and readings.rows["clock"].max() == 0:
        options = replace(options, interval=DAY / MINUTE)
    if readings.stamps.yearly:
        account.say("years", "a year's average day stands on its 1 January; --pool averages them")
    blocks, rows = _placed(readings.rows, options, account)
    rows, measure = _counted(rows, columns, readings, zone, options, account)
    if options.crs != METRES and rows.height:
        check_zone(readings.rows, zone, rows["time"][0], UNSWAP, account)
    batches = Batches(rows["time"], zone, options, dated=readings.stamps.dated)
    rows = rows.with_columns(end=pl.col("time") + pl.col("length"))
    check_hours(rows, zone, account)
    outside = batches.out_of_range(rows["time"]) & batches.out_of_range(rows["end"] - 1)
    rows = account.without(rows, outside, "outside the date range")
    rows = _without_dead(rows, account)
    if not rows.height:
        raise account.nothing_left()
    account.use(rows)
    check_flows(rows, account)
    start, end = rows.select(pl.col("time").min(), pl.col("end").max()).row(0)
    batches.say_span(start, end, account)
    series = rows.unique("series").select("series", "counter", "lane", "cell", "name")
    dwell = options.dwell or DWELL
    account.say(
        "counters",
        f"{series['counter'].n_unique():,}, with {counted(series.height, 'lane')}; counts "
        f"are {measure}; dwell {dwell:g} s",
    )
    flows = _filled(_pieces(rows, batches, options), series, batches, options, account)
    density = (pl.col("flow") * pl.col("share")).sum() * dwell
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
    rows = rows.drop("x", "y").join(places, "series", maintain_order="left")
    # Counters in no block stay apart, or a survey would fill each in on the days of all the others.
    apart = UNREACHED - pl.col("counter").rank("dense").cast(pl.Int64)
    cell = pl.when(pl.col("cell") == UNREACHED).then(apart).otherwise("cell")
    return blocks, blocks.place(rows, account).with_columns(cell=cell)


def _counted(
    rows: pl.DataFrame,
    columns: Columns,
    readings: Readings,
    zone: Zone,
    options: TrafficOptions,
    account: ImportAccount,
) -> tuple[pl.DataFrame, str]:
    """One row for each series and `time`, with its `length` and `flow`; and what a count was."""
    if not readings.counts:
        if options.interval or options.stamps or options.count_per:
            raise columns.error(
                "each row is a vehicle; leave out --interval, --stamps, --count-per"
            )
        rows = tallied(rows, zone, options, account, dated=readings.stamps.dated)
        return rows.with_columns(flow=pl.col("count") / pl.col("length") * SECOND), "of rows"
    measure = options.count_per or stated_measure(columns, readings.counts)
    # A running total is read off at its time, unless the file gives an end beside that.
    read_off = measure == "running" and not rows["stated"].count() and rows["clock"].max() != 0
    ending = readings.stamps.ending or read_off
    rows = timed(without_codes(rows, account), columns, ending, zone, options, account)
    if measure is None:
        refuse_doubtful(rows, columns, columns.source.header[readings.counts[0]])
    elif measure == "running":
        rows = differences(rows, account)
    flow = pl.col("count") / (HOUR if measure == "hour" else pl.col("length")) * SECOND
    return rows.with_columns(flow=flow), DESCRIBED[measure or "interval"]


def _without_dead(rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
    """A lane with no reading cannot be filled. Its row is not dropped if it holds another lane."""
    dead = pl.col("count").is_null().all().over("series")
    lost, rows = rows.filter(dead), rows.filter(~dead)
    reason = "a counter or lane with no reading at all"
    account.note(lost.join(rows, "row", "anti").unique("row"), reason)
    if lanes := lost.join(rows, "row", "semi")["series"].n_unique():
        account.say("unread", f"{counted(lanes, 'lane')} with no reading at all, not filled in")
    return rows


def _pieces(rows: pl.DataFrame, batches: Batches, options: TrafficOptions) -> pl.DataFrame:
    """The readings, cut at the edges of batches."""
    pieces = (rows["length"] // (options.batch_seconds * SECOND)).sum()
    check_size(1, int(pieces))
    spans = with_moments(rows).select("series", "flow", "listed", "moment", "end", start="time")
    return batches.batched(batches.spread(spans.sort("series", "start")))


def _flows(pieces: pl.DataFrame) -> pl.DataFrame:
    """Each series' mean flow over the part of each batch that it counted, or null."""
    flow, seconds = pl.col("flow"), pl.col("seconds")
    flows = pieces.group_by("series", "batch").agg(
        vehicles=(flow * seconds).sum(), seconds=seconds.filter(flow.is_not_null()).sum()
    )
    return flows.with_columns(flow=pl.when(seconds > 0).then(pl.col("vehicles") / seconds))


def _filled(
    pieces: pl.DataFrame,
    lanes: pl.DataFrame,
    batches: Batches,
    options: TrafficOptions,
    account: ImportAccount,
) -> pl.DataFrame:
    """A missing flow is the series' mean at that time of day, or else lies on the line between
    its neighbours. In a survey, a block is sold only on the days on which it was counted.
    """
    flows, series = _flows(pieces), lanes.select("series", "cell")
    walls = batches.periods.join(flows, "batch", "semi").unique("batch", keep="first")
    times = walls.select(
        "batch", day=pl.col("wall") // DAY * (not options.pool), at=pl.col("wall") % DAY
    )
    check_size(series["cell"].n_unique(), times.height)
    days = flows.join(series, "series").join(times, "batch").select("cell", "day").unique()
    if 2 * days.height >= series["cell"].n_unique() * times["day"].n_unique():
        wanted = series.join(times, how="cross")
    else:
        wanted = series.join(days, "cell").join(times, "day")
        account.say(
            "survey", "blocks were counted on different days, and sell on those; see --pool"
        )
    table = wanted.join(flows, ["series", "batch"], "left")
    table = in_service(table, pieces, lanes, account).sort("series", "batch")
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
    check_filled(missing, table.height, account)
