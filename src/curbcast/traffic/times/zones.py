"""From the times that a file shows to instants, and back to the local clock."""

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.traffic.account import DAY, MINUTE, ImportAccount
from curbcast.traffic.times.zone_rules import ClockChanges, named_zone

_QUARTER = 15 * MINUTE  # Clocks change on a quarter of an hour.


class Zone:
    """The named zone, or else the offsets that the file shows, or else none."""

    def __init__(self, name: str | None) -> None:
        self._rules = named_zone(name) if name else None
        self.name = self._rules.key if self._rules else None
        self._seen: list[pl.DataFrame] = []
        self._bare = False

    @property
    def known(self) -> bool:
        return bool(self.name or self._seen)

    def described(self) -> str:
        if self.name or not self._seen:
            return self.name or "unknown, so times stand as written; --timezone names it"
        if pl.concat(self._seen)["offset"].eq(0).all():
            return "UTC, as in the file; --timezone gives local batches"
        return "the offsets in the file"

    def instants(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Add `time`. In an hour that the clock repeats, `later` is its second meaning."""
        wall, offset = pl.col("day") + pl.col("clock"), pl.col("offset")
        rows = rows.with_columns(time=wall - offset.fill_null(0), later=pl.lit(None, pl.Int64))
        bare = rows["offset"].null_count()
        if not self.name:
            self._learn(rows, bare, account)
        if not self._rules or not bare:
            return rows
        walls = rows["day"] + rows["clock"]
        first, second = map(pl.lit, ClockChanges(self._rules, walls).meanings(walls))
        unskipped = pl.when(first <= second).then(first)
        rows = rows.with_columns(time=pl.coalesce(wall - offset, unskipped), later=second)
        twice = offset.is_null() & (pl.col("later") != pl.col("time"))
        rows = rows.with_columns(later=pl.when(twice).then("later"))
        return account.without(rows, pl.col("time").is_null(), "a time that the clock skipped")

    def offsets(self, instants: pl.Series) -> pl.Series:
        if self._rules:
            return ClockChanges(self._rules, instants).offsets(instants)
        if not self._seen:
            return instants * 0
        seen = pl.concat(self._seen).group_by("time", "offset").agg(pl.col("len").sum())
        if seen["time"].is_duplicated().any():  # Rows disagree, so follow the most.
            totals = seen.group_by("offset").agg(pl.col("len").sum()).sort("len", "offset")
            return instants * 0 + int(totals["offset"][-1])
        seen = seen.sort("time")
        places = seen["time"].search_sorted(instants, "right").cast(pl.Int64) - 1
        return seen["offset"].gather(places.clip(0))

    def _learn(self, rows: pl.DataFrame, bare: int, account: ImportAccount) -> None:
        self._bare |= bare > 0
        if bare < rows.height:
            self._seen.append(_quarters(rows))
        if self._bare and self._seen:
            raise BadInput(f"{account.name}: only some times have an offset; give --timezone")


def in_turn(rows: pl.DataFrame, key: str, account: ImportAccount) -> pl.DataFrame:
    """In a repeated hour, the rows of one `key` are the `later` once its clock has run back."""
    rows = rows.with_columns(jumps=(pl.col("time").diff() < 0).fill_null(False).cum_sum().over(key))
    unsorted = pl.col("jumps").max().over(key) > 1
    rows = account.without(rows, unsorted, "unsorted within an hour that the clock repeats")
    time = pl.when(pl.col("jumps") > 0).then("later").otherwise("time")
    return rows.with_columns(time=time).drop("jumps")


def _quarters(rows: pl.DataFrame) -> pl.DataFrame:
    """The offsets in each quarter of an hour, and about how many rows have each."""
    time, offset = pl.col("time"), pl.col("offset")
    first, last, same = rows.select(a=time.min(), b=time.max(), c=offset.min() == offset.max()).row(
        0
    )
    if not same or last - first > 7 * DAY:
        return rows.group_by(time // _QUARTER * _QUARTER, offset).agg(pl.len().cast(pl.Float64))
    times = pl.int_range(first // _QUARTER * _QUARTER, last + 1, _QUARTER, eager=True)
    return pl.DataFrame({"time": times}).with_columns(
        offset=pl.lit(rows["offset"][0], pl.Int64), len=rows.height / len(times)
    )
