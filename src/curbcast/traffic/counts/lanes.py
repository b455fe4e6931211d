"""Telling a lane whose readings are missing from one that the counter did not have at the time.

A counter's *moments* are the intervals in which any of its lanes has a reading, and a *survey* is
a run of moments with no long pause. At a moment, a lane is out of service

- if it appears nowhere in that survey, or
- if it was relabelled: a *rival*, a lane that is never counted at the same moment as it, has a
  reading nearer in time than any of its own.

Otherwise it is in service, and a gap in it is to be filled. A lane's flow in a batch is weighted by
the share of the batch's moments in which it was in service, so pooled surveys are averaged.
"""

from itertools import permutations

import polars as pl

from curbcast.base.text import counted, listed
from curbcast.traffic.account import DAY, ImportAccount

_PAUSE = 8 * DAY  # One day in each week is still one survey.
# By their initials. One tube may count a road's two directions on different days.
_OPPOSITE = ({"n", "s"}, {"e", "w"}, {"e", "o"}, {"o", "w"}, {"i", "o"}, {"1", "2"}, {"a", "b"})
_MOMENT = ("counter", "moment")


def with_moments(rows: pl.DataFrame) -> pl.DataFrame:
    """A counter's lanes may differ in interval or phase, and still be counted together."""
    longest = pl.col("length").max().over("counter")
    return rows.with_columns(moment=pl.col("time") // longest * longest)


def in_service(
    table: pl.DataFrame, pieces: pl.DataFrame, series: pl.DataFrame, account: ImportAccount
) -> pl.DataFrame:
    """The rows of `table`, one for each series and batch, that have a `share` of service.

    `pieces` are the readings, cut into batches. One is `listed` if the file says that its lane
    existed, with or without a flow.
    """
    lanes = series.select("series", "counter", "lane").filter(pl.len().over("counter") > 1)
    pieces = pieces.join(lanes.drop("lane"), "series")
    service = _service(pieces, lanes)
    changed = service.filter(~pl.col("serves"))["counter"].unique().sort()
    if changed.is_empty():
        return table.with_columns(share=1.0)
    account.say(
        "lanes",
        f"{counted(len(changed), 'counter')} with other lanes at other times, which are not "
        f"filled in as missing: {listed(changed.to_list(), 5)}",
    )
    batches = pieces.select(*_MOMENT, "batch").unique()
    shares = service.join(batches, _MOMENT).group_by("series", "batch")
    table = table.sort("batch").join_asof(
        shares.agg(share=pl.col("serves").mean()).sort("batch"),
        on="batch",
        by="series",
        strategy="nearest",
        check_sortedness=False,
    )
    return table.with_columns(pl.col("share").fill_null(1)).filter(pl.col("share") > 0)


def _service(pieces: pl.DataFrame, lanes: pl.DataFrame) -> pl.DataFrame:
    """Whether each lane `serves` at each moment, for the counters that have a gap in some lane."""
    moment, key = pl.col("moment"), ("series", "moment")
    seen = pieces.group_by("counter", *key).agg(
        pl.col("listed").any(), read=pl.col("flow").is_not_null().any()
    )
    moments = seen.filter("read").group_by(_MOMENT).agg(together=pl.col("series").sort())
    size = pl.col("together").list.len()
    moments = moments.join(lanes.group_by("counter").len(), "counter")
    moments = moments.filter((size < pl.col("len")).any().over("counter")).sort(_MOMENT)
    survey = (moment.diff() > _PAUSE).fill_null(False).cum_sum().over("counter")
    grid = moments.select(*_MOMENT, survey=survey).join(lanes.drop("lane"), "counter")
    grid = grid.join(seen.drop("counter"), key, "left").sort(key)
    own = pl.when("read").then(moment)
    distance = pl.min_horizontal(moment - own.forward_fill(), own.backward_fill() - moment)
    grid = grid.with_columns(distance=distance.over("series"))
    rivals = grid.select("moment", "distance", rival="series").join(
        _rivals(moments, lanes), "rival"
    )
    grid = grid.join(rivals.group_by(key).agg(rival=pl.col("distance").min()), key, "left")
    relabelled = (pl.col("rival") < pl.col("distance")).fill_null(False)
    surveyed = pl.col("listed").any().over("series", "survey")
    return grid.select("counter", *key, serves=surveyed & ~relabelled)


def _rivals(moments: pl.DataFrame, lanes: pl.DataFrame) -> pl.DataFrame:
    together = {pair for some in moments["together"].unique() for pair in permutations(some, 2)}
    initial = {series: lane.strip("\0")[:1] for series, lane in lanes["series", "lane"].rows()}
    counters = lanes.join(moments, "counter", "semi").group_by("counter").agg("series")
    pairs = [
        (one, other)
        for own in counters["series"].to_list()
        for one, other in permutations(own, 2)
        if (one, other) not in together
        and not (len(own) == 2 and {initial[one], initial[other]} in _OPPOSITE)
    ]
    return pl.DataFrame(
        pairs, dict.fromkeys(("series", "rival"), lanes["series"].dtype), orient="row"
    )
