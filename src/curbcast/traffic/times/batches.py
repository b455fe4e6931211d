"""Cutting time into batches on the local clock, and naming them."""

from datetime import UTC, datetime, timedelta, timezone

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.traffic.account import DAY, HOUR, MINUTE, SECOND, ImportAccount
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.times.zones import Zone

MAX_PERIODS = 5_000_000
_EPOCH = datetime(1970, 1, 1)


class Batches:
    """`periods` has a row for each stretch of time near the data: its `start`, `end`, local
    `wall` time and `batch`. Pooling gives periods one batch; those out of range have none.
    """

    def __init__(
        self, times: pl.Series, zone: Zone, options: TrafficOptions, *, dated: bool
    ) -> None:
        self._zone, self._dated, self._pool = zone, dated, options.pool
        self._length = options.batch_seconds * SECOND
        if not dated and (options.since or options.until or options.timezone):
            raise BadInput("the file has no dates, so --from, --to and --timezone do not apply")
        wall = pl.col("wall")
        wanted = pl.lit(True)
        if options.since:
            wanted &= wall >= _microseconds(options.since)
        if options.until:
            wanted &= wall < _microseconds(options.until)
        self.periods = self._edges(times).with_columns(
            end=pl.col("start").shift(-1, fill_value=2**62),
            batch=pl.when(wanted).then(wall % DAY if self._pool else pl.col("start")),
        )

    def _edges(self, times: pl.Series) -> pl.DataFrame:
        """Only days with data are cut, so a stray date costs nothing."""
        days = (times // DAY).unique()
        days = pl.concat([days + shift for shift in range(-2, 4)]).unique() * DAY
        if len(days) * (DAY // self._length) > MAX_PERIODS:
            raise BadInput(f"the limit is {MAX_PERIODS:,} batches; give a longer --batch")
        first = times.sort()[:1] if self._dated and len(times) else pl.Series([0])
        midnight = (first + self._zone.offsets(first))[0] // DAY * DAY
        # A length that does not divide a day runs on from the first midnight, so none is short.
        day = pl.col("wall")
        steps = pl.int_ranges(day + (midnight - day) % self._length, day + DAY, self._length)
        walls = days.alias("wall").to_frame().select(steps.explode())["wall"]
        edges = []
        for offset in self._zone.offsets(pl.concat([days, times])).unique():
            true = walls.filter(self._zone.offsets(walls - offset) == offset)
            edges.append(pl.DataFrame({"start": true - offset, "wall": true}))
        return pl.concat(edges).sort("start")

    def period(self, times: pl.Series) -> pl.Series:
        return self.periods["start"].search_sorted(times, "right") - 1

    def out_of_range(self, times: pl.Series) -> pl.Series:
        return self.periods["batch"].is_null().gather(self.period(times))

    def spread(self, spans: pl.DataFrame) -> pl.DataFrame:
        """Cut spans from `start` to `end` at the edges: each piece has a `period` and `seconds`."""
        spans = spans.filter(pl.col("end") > pl.col("start"))
        spans = spans.with_columns(period=self.period(spans["start"]))
        crosses = spans["end"] > self.periods["end"].gather(spans["period"])
        long = spans.filter(crosses)
        last = self.period(long["end"] - 1)
        long = long.with_columns(period=pl.int_ranges("period", last + 1, dtype=pl.UInt32))
        long = long.explode("period").drop_nulls("period")
        long = long.with_columns(
            start=pl.max_horizontal("start", self.periods["start"].gather(long["period"])),
            end=pl.min_horizontal("end", self.periods["end"].gather(long["period"])),
        )
        seconds = (pl.col("end") - pl.col("start")) / SECOND
        pieces = pl.concat([spans.filter(~crosses), long])
        return pieces.with_columns(seconds=seconds).drop("start", "end")

    def batched(self, pieces: pl.DataFrame) -> pl.DataFrame:
        """Add each piece's `batch` and `wall`, and leave out those beyond the date range."""
        periods = self.periods.select(pl.col("batch", "wall").gather(pieces["period"]))
        return pieces.hstack(periods).drop_nulls("batch")

    def absent(self, present: pl.Series) -> pl.Series:
        """The batches that are not `present`, between two that are on the same day."""
        day = pl.col("wall") // DAY * (not self._pool)
        periods = self.periods.drop_nulls("batch").with_columns(day=day)
        batch, there = pl.col("batch"), pl.col("batch").is_in(present.implode())
        within = batch.is_between(batch.filter(there).min(), batch.filter(there).max())
        return periods.filter(within.over("day"), ~there)["batch"].unique().sort()

    def labels(self, batches: pl.Series) -> list[str]:
        if self._pool:
            return [self._clock(batch) for batch in batches]
        return self.moments(batches)

    def moments(self, times: pl.Series) -> list[str]:
        if not self._dated:
            return [self._clock(time) for time in times]
        return [self._iso(*pair) for pair in zip(times, self._zone.offsets(times), strict=True)]

    def say_span(self, start: int, end: int, account: ImportAccount) -> None:
        account.say("span", " to ".join(self.moments(pl.Series([start, end]))))
        if self._dated:
            account.say("zone", self._zone.described())

    def _clock(self, time: int) -> str:
        seconds = f":{time % MINUTE // SECOND:02}" if self._shows_seconds(time) else ""
        return f"{time // HOUR:02}:{time % HOUR // MINUTE:02}{seconds}"

    def _iso(self, time: int, offset: int) -> str:
        moment = (_EPOCH + timedelta(microseconds=time)).replace(tzinfo=UTC)
        local = moment.astimezone(timezone(timedelta(microseconds=offset)))
        local = local if self._zone.known else local.replace(tzinfo=None)
        return local.isoformat(timespec="seconds" if self._shows_seconds(time) else "minutes")

    def _shows_seconds(self, time: int) -> bool:
        return bool(self._length % MINUTE or time % MINUTE)


def _microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)
