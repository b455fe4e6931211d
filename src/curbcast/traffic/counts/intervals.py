"""Which stretch of time each reading counted, with repeats resolved."""

import polars as pl

from curbcast.base.text import counted, listed, quoted
from curbcast.traffic.account import DAY, HOUR, MINUTE, ImportAccount, lasting
from curbcast.traffic.columns import Columns
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.times.spellings import clock
from curbcast.traffic.times.stamp_text import is_written_date, lacks_year
from curbcast.traffic.times.zones import Zone

_READING = ("series", "time")


def timed(
    rows: pl.DataFrame,
    columns: Columns,
    ending: bool,
    zone: Zone,
    options: TrafficOptions,
    account: ImportAccount,
) -> pl.DataFrame:
    """One row for each series and `time`, the start of its `length`. A series is one lane."""
    # Hours 1 to 24 number the hours of the local day, so they move before the zone applies.
    numbered = rows["clock"].max() == DAY and rows["clock"].min() != 0
    ending = options.stamps == "end" if options.stamps else ending or numbered
    back = pl.when(pl.col("ranged") | (not ending)).then(0).otherwise("length")
    rows = rows.with_columns(ranged=pl.col("length").is_not_null())
    rows = _with_lengths(rows, columns, options)
    _say_interval(rows, ending, account)
    rows = rows.with_columns(clock=_rounded(pl.col("clock"), ending) - (back if numbered else 0))
    rows = _after_clock_change(zone.instants(rows, account), account)
    rows = rows.with_columns(pl.col("time") - (0 if numbered else back))
    return _without_repeats(rows, columns, account)


def _rounded(clock: pl.Expr, ending: bool) -> pl.Expr:
    """A logger's 08:00:03 and 07:59:59 both mean 08:00, and so does an end at 07:59."""
    minute = (clock + MINUTE // 2) // MINUTE * MINUTE
    if ending:
        minute += (minute // MINUTE % 5 == 4).cast(pl.Int64) * MINUTE
    return pl.when(pl.col("length") >= 5 * MINUTE).then(minute).otherwise(clock)


def _with_lengths(rows: pl.DataFrame, columns: Columns, options: TrafficOptions) -> pl.DataFrame:
    """The commonest step of the file, or a series' own where it clearly has another."""
    if options.interval:
        return rows.with_columns(length=pl.lit(round(options.interval * MINUTE), pl.Int64))
    if rows["stated"].count():
        rows = _with_stated(rows)
    if not rows["length"].null_count():
        return rows
    time, step, times = pl.col("time"), pl.col("step"), pl.col("len")
    written = pl.col("day") + pl.col("clock") - pl.col("offset").fill_null(0)
    steps = rows.select("series", time=written).unique().sort(_READING)
    steps = steps.select("series", step=time.diff().over("series")).drop_nulls()
    minutes = (step + MINUTE // 2) // MINUTE * MINUTE
    steps = steps.with_columns(
        pl.when(step > 4 * MINUTE).then(minutes).otherwise(step).alias("step")
    )
    tally = steps.filter(step <= DAY).group_by("series", "step").len()
    dates_only = rows["clock"].max() == 0 and not {"time", "times"} & set(columns.roles.values())
    dates_only |= rows["clock"].max() == 0 and (tally["step"] == DAY).any()
    if dates_only:
        _refuse_hidden_hours(rows, columns)
    if dates_only and not steps.height:
        return rows.with_columns(length=pl.lit(DAY, pl.Int64))
    if not tally.height:
        raise columns.error(
            "no counter has two readings within a day, so the counting interval is unknown; give "
            "--interval MINUTES (1440 for a whole day), and check --column counter= and time="
        )
    usual = _usual(tally.group_by("step").agg(times.sum()))
    clear = (times >= 2) & (times >= 0.7 * times.sum().over("series"))
    # A few even gaps are missing readings, unless they are as long as counters often count.
    enough = times >= pl.when(step < HOUR).then(3).otherwise(6)
    clear &= (step <= usual) | step.is_in([15 * MINUTE, HOUR, DAY]) | enough
    finer = (step < usual) & (times == times.max().over("series"))
    own = tally.filter(clear | finer).group_by("series").agg(step.min())
    rows = rows.join(own, "series", "left", maintain_order="left")
    return rows.with_columns(length=pl.coalesce("length", step, usual)).drop("step")


def _refuse_hidden_hours(rows: pl.DataFrame, columns: Columns) -> None:
    """Counts beside bare dates are for whole days, unless most days have several."""
    if 2 * rows.n_unique(["series", "day"]) <= rows.n_unique(["series", "day", "count"]):
        raise columns.missing(
            "the time of day, though a day has several counts",
            "name it with --column time=HEADER, or what tells daily totals apart with "
            "--column lane=HEADER",
        )


def _with_stated(rows: pl.DataFrame) -> pl.DataFrame:
    """What most of a series' rows state, as a clock change distorts a start and an end.

    A length that would make readings overlap is something else, such as that of the survey.
    """
    stated = pl.col("stated")
    step = (pl.col("day") + pl.col("clock")).unique().sort().diff().median()
    commonest = stated.drop_nulls().mode().min()
    found = rows.group_by("series").agg(
        own=commonest, share=(stated == commonest).mean(), step=step
    )
    fits = pl.col("own") < pl.col("step").fill_null(DAY) + MINUTE
    found = found.filter(pl.col("share") > 0.5, fits).select("series", "own")
    rows = rows.join(found, "series", "left", maintain_order="left")
    return rows.with_columns(length=pl.coalesce("length", "own")).drop("own")


def _usual(tally: pl.DataFrame) -> int:
    """Missing readings make multiples of the true step, and in a short file may outnumber it."""
    step, times = pl.col("step"), pl.col("len")
    commonest, most = tally.sort(times, -step).row(-1)
    rare = commonest not in (5 * MINUTE, 15 * MINUTE, HOUR, DAY)
    parts = tally.filter(commonest % step == 0, 4 * times >= most)
    return int(parts["step"].sort()[0] if rare else commonest)


def _say_interval(rows: pl.DataFrame, ending: bool, account: ImportAccount) -> None:
    lengths = rows["length"].value_counts().sort("count", "length", descending=True)["length"]
    mark = "end" if ending and not rows["ranged"].all() else "start"
    even = "; a day's count is spread evenly, so it shows no rush hour" * (lengths[0] >= DAY)
    account.say(
        "interval", f"{', '.join(map(lasting, lengths[:4]))}; a time marks its {mark}{even}"
    )


def _after_clock_change(rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
    """Of two readings for a time that the clock shows twice, the second is the later one."""
    twice = rows.filter(pl.col("later").is_not_null()).sort("row")
    if not twice.height:
        return rows
    trend = rows.sort("row").select(pl.col("time").diff().sign().over("series").sum()).item()
    twice = twice.reverse() if trend < 0 else twice
    count = pl.col("count")
    second = (
        pl.when(count.n_unique() > 1)
        .then(count.ne_missing(count.first()))
        .otherwise(pl.int_range(pl.len()) > 0)
    )
    time = pl.when(second.over(_READING)).then("later").otherwise("time")
    account.say("clock", f"{counted(twice.height, 'reading')} in a repeated hour, taken in order")
    return pl.concat([rows.filter(pl.col("later").is_null()), twice.with_columns(time=time)])


def _without_repeats(rows: pl.DataFrame, columns: Columns, account: ImportAccount) -> pl.DataFrame:
    repeated = pl.struct(_READING).is_duplicated()
    again = rows.filter(repeated).sort("row")
    if not again.height:
        return rows
    _refuse_hidden_lanes(rows, again, columns, account)
    again = account.without(again, ~pl.struct(*_READING, "count").is_first_distinct(), "repeat")
    if rivals := again.filter(pl.col("count").count().over(_READING) > 1)["row"].to_list():
        account.say(
            "averaged",
            f"{len(rivals):,} readings that differ for one counter and time (first in "
            f"{account.place(rivals[0])}); if the clock went back, --timezone keeps them apart",
        )
    account.use(again)  # in the mean
    again = again.with_columns(pl.col("count").mean().over(_READING)).unique(_READING, keep="first")
    return pl.concat([rows.filter(~repeated), again])


def _is_any_date(text: str) -> bool:
    """Without a year, `1-2` and `1.2` are more likely lanes."""
    return is_written_date(text) or (len(text) > 4 and lacks_year(text))


def _refuse_hidden_lanes(
    rows: pl.DataFrame, again: pl.DataFrame, columns: Columns, account: ImportAccount
) -> None:
    """A counter whose every time stands twice has two directions, which must be added."""
    times = pl.col("time").n_unique()
    hours = (pl.col("time") // HOUR).n_unique()
    shares = again.group_by("series").agg(twice=times, hours=hours, night=pl.col("clock").max())
    shares = shares.join(rows.group_by("series").agg(times), "series")
    clock_change = (pl.col("hours") == 1) & (pl.col("night") < 4 * HOUR) & (pl.col("time") > 1)
    odd = shares.filter(2 * pl.col("twice") > pl.col("time"), ~clock_change)
    again = again.join(odd, "series", "semi").sort("row")
    if not again.height:
        return
    sample = again.select("row", *_READING).join(columns.source.sample, "row")
    # Files with no dates may be days, which must not be added up as lanes.
    files = columns.source.table.from_names.values() if rows["day"].max() else ()
    telling = [
        columns.source.header[column]
        for column in [*columns.free(), *files]
        if 1 < sample[str(column)].n_unique() <= min(20, sample.height // 2)
        and not sample.select(pl.struct(*_READING, str(column)).is_duplicated().any()).item()
    ]
    # As a lane, a column of dates or times would add different times to each other.
    tests = {"date": _is_any_date, "time": lambda text: ":" in text and clock(text)}
    for role, test in tests.items():
        for column in columns.free():
            apart = pl.struct(*_READING, str(column)).is_unique().all()
            if columns.mostly(column, test) and sample.height and sample.select(apart).item():
                raise columns.error(
                    f"counter {quoted(again['counter'][0])} has several readings for most times, "
                    f"which {quoted(columns.source.header[column])} tells apart; name it with "
                    f"--column {role}=HEADER"
                )
    differ = again.select(pl.col("count").n_unique().over(_READING) > 1).to_series()
    if telling or 4 * differ.sum() > again.height:
        hint = f" (perhaps {listed(telling, 3)})" if telling else ""
        raise columns.error(
            f"counter {quoted(again['counter'][0])} has several readings for most times, as in "
            f"{account.place(again['row'][0])}; name each column that tells them apart{hint} with "
            "--column lane=HEADER, or check --column counter= and time="
        )
