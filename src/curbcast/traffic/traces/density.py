"""Density from GPS traces: the mean, over time, of the number of vehicles in a block.

A fix holds until the vehicle's next one, so a vehicle is in one block at a time and weighs the
same at any rate of fixes. Before a long gap, and at the end, a fix holds for one usual step.
"""

from concurrent.futures import ThreadPoolExecutor

import polars as pl

from curbcast.base.text import counted
from curbcast.traffic.account import HOUR, MINUTE, SECOND, ImportAccount, lasting
from curbcast.traffic.columns import Columns
from curbcast.traffic.densities import CellDensities
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.presence import Presence
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.zones import Zone
from curbcast.traffic.traces.fixes import read_fixes

SHORT_GAP = 5 * MINUTE  # Never a sign of absence, nor is one of up to three usual steps.
LONGEST_STEP = HOUR
_EVEN_GAPS = 3
SILENCE = 6 * HOUR  # of the whole file, which means that nothing was recording

_TIME, _GAP, _STEP = pl.col("time"), pl.col("gap"), pl.col("step")
_LIMIT = pl.max_horizontal(SHORT_GAP, 3 * _STEP)
_SAME_VEHICLE = pl.col("vehicle") == pl.col("vehicle").shift(-1)
_TO_NEXT = pl.when(_SAME_VEHICLE).then(_TIME.shift(-1) - _TIME)


def from_traces(
    columns: Columns, vehicle: int, options: TrafficOptions, account: ImportAccount
) -> CellDensities:
    zone = Zone(options.timezone)
    fixes = read_fixes(columns, vehicle, zone, options, account)
    if not fixes.shares:
        raise account.nothing_left()
    with ThreadPoolExecutor(2) as pool:  # A share is too small for Polars to use two cores well.
        steps = pl.concat(pool.map(_steps, fixes.shares))
        usual = int(steps["step"].drop_nulls().quantile(0.5, "lower") or MINUTE)
        marks = pl.concat(pool.map(_landmarks, fixes.shares)).unique().sort()
        batches = Batches(marks, zone, options, dated=fixes.dated)
        recorded = _recorded(marks, usual, batches)

        def next_stays(_: int) -> tuple[pl.DataFrame, int]:
            rows = fixes.shares.pop()
            if options.since or options.until:
                outside = rows.filter(batches.out_of_range(rows["time"]))
                account.note(outside, "outside the date range")
            account.use(rows)  # A fix outside the range still bounds a stay within it.
            stays = _stays(rows, steps.fill_null(usual), recorded, options)
            return _joined(stays), int(stays["absent"].sum())

        presence, gaps = Presence(batches), 0
        for stays, absences in pool.map(next_stays, range(len(fixes.shares))):
            presence.add(stays)
            gaps += absences
    account.say("vehicles", f"{steps.height:,}")
    account.say("interval", f"a fix about every {lasting(usual)}")
    if 2 * steps["step"].null_count() > steps.height:
        account.say(
            "warning",
            f"most vehicles have no two fixes within {lasting(LONGEST_STEP)}, so a fix is taken to "
            f"last {lasting(usual)}; check --column vehicle= and time=",
        )
    account.say("gaps", f"{counted(gaps, 'long gap')}, in which a vehicle counts as absent")
    batches.say_span(marks[0], marks[-1], account)
    return CellDensities(presence.densities(recorded, account), fixes.block_map, batches)


def _steps(rows: pl.DataFrame) -> pl.DataFrame:
    """Each vehicle's usual step: the median time between its fixes."""
    gaps = rows.select("vehicle", gap=_TO_NEXT).with_columns(
        pl.when(_GAP <= LONGEST_STEP).then(_GAP)
    )
    return gaps.group_by("vehicle").agg(step=_GAP.quantile(0.5, "lower").cast(pl.Int64))


def _landmarks(rows: pl.DataFrame) -> pl.Series:
    """Each hour's first and last time, and the last but one before a pause, for `_recorded`."""
    hours = rows.select(_TIME, hour=_TIME // HOUR)
    ends = hours.group_by("hour").agg(first=_TIME.min(), last=_TIME.max())
    # A stretch can end only in an hour that has no successor.
    final = ends.filter(~(pl.col("hour") + 1).is_in(ends["hour"].implode()))
    near = hours.filter(pl.col("hour").is_in(final["hour"].implode()))
    before = near.filter(~_TIME.is_in(final["last"].implode())).group_by("hour").agg(_TIME.max())
    return pl.concat([ends["first"], ends["last"], before["time"]]).alias("time")


def _recorded(marks: pl.Series, usual: int, batches: Batches) -> pl.DataFrame:
    """Each stretch lasts a tick past its last fix, but not into another batch."""
    stretch = (_TIME.diff() >= SILENCE).fill_null(False).cum_sum().alias("stretch")
    tick = _TIME.diff().last().fill_null(usual).clip(upper_bound=usual)
    found = marks.to_frame().group_by(stretch).agg(start=_TIME.min(), last=_TIME.max(), tick=tick)
    edge = batches.periods["end"].gather(batches.period(found["last"]))
    end = pl.min_horizontal(pl.col("last") + pl.col("tick"), edge)
    return found.select("start", end=end).sort("start")


def _joined(stays: pl.DataFrame) -> pl.DataFrame:
    """Stays that follow each other in one cell, as one."""
    cell, start, end = pl.col("cell"), pl.col("start"), pl.col("end")
    begins = stays.select(cell.ne_missing(cell.shift()) | start.ne_missing(end.shift())).to_series()
    ends = stays["end"].filter(begins.shift(-1, fill_value=True))
    return stays.select("cell", "start").filter(begins).with_columns(ends)


def _with_slow_stretches(rows: pl.DataFrame) -> pl.DataFrame:
    """Long gaps that repeat evenly are a slower step, as of a tracker in a parked vehicle."""
    at = rows.select((pl.col("limit") < _GAP).arg_true()).to_series()
    if len(at) < _EVEN_GAPS:
        return rows
    long = rows[at].select("vehicle", "gap").with_columns(at=at)
    even = (pl.col("at").diff() == 1) & (10 * _GAP.diff().abs() <= _GAP)
    run = (~even.fill_null(False)).cum_sum()
    slow = long.filter(pl.len().over(run) >= _EVEN_GAPS, _GAP <= LONGEST_STEP)
    if not slow.height:
        return rows
    step = rows["step"].clone().scatter(slow["at"] + 1, slow["gap"])
    return rows.with_columns(step.scatter(slow["at"], slow["gap"])).with_columns(limit=_LIMIT)


def _stays(
    rows: pl.DataFrame, steps: pl.DataFrame, recorded: pl.DataFrame, options: TrafficOptions
) -> pl.DataFrame:
    opens, closes = recorded.row(0)
    if recorded.height > 1:
        stretch = recorded["start"].search_sorted(rows["time"], "right") - 1
        opens, closes = recorded["start"].gather(stretch), recorded["end"].gather(stretch)
    rows = rows.join(steps, "vehicle", "left", maintain_order="left").with_columns(gap=_TO_NEXT)
    if options.max_gap:
        limit = pl.lit(round(options.max_gap * SECOND), pl.Int64)
    else:
        rows, limit = _with_slow_stretches(rows.with_columns(limit=_LIMIT)), pl.col("limit")
    hold = pl.when(limit >= _GAP).then(_GAP).otherwise(pl.min_horizontal(_STEP, limit))
    # A vehicle that is first heard within a step of the start was already there.
    first = ~_SAME_VEHICLE.shift().fill_null(False) | (_TIME.shift() < opens)
    early = first & (_TIME - opens < pl.min_horizontal(_STEP, limit))
    return rows.select(
        "cell",
        start=pl.when(early).then(opens).otherwise(_TIME),
        end=(_TIME + hold).clip(upper_bound=closes),
        absent=limit < _GAP,
    )
