"""A table of counts, long or wide, as a row for each reading."""

import re

import polars as pl

from curbcast.base.text import listed
from curbcast.tables.problems import InputProblem
from curbcast.traffic.account import DAY, MINUTE, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.halves import Halves
from curbcast.traffic.counts.numbers import with_numbers
from curbcast.traffic.counts.passages import check_passages
from curbcast.traffic.counts.sites import as_name, locate, names
from curbcast.traffic.counts.totals import without_totals, without_unmotorised
from curbcast.traffic.counts.wide import TimeColumn
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.positions.reading import Positions
from curbcast.traffic.source import cell
from curbcast.traffic.times.stamp_text import is_written_date
from curbcast.traffic.times.stamps import Stamps
from curbcast.traffic.times.stated import Stated
from curbcast.traffic.vocabulary import names_direction, says_daily

MAX_READINGS = 50_000_000
_NAMED = 40  # unused columns in the summary


class Readings:
    """`rows` have `row, counter, lane, name, x, y`, the time as written, and `count` or null.

    With no columns of `counts`, each row is one vehicle's passage, and has no `count`.
    """

    def __init__(
        self,
        columns: Columns,
        wide: dict[int, TimeColumn],
        each: list[int],
        options: TrafficOptions,
        account: ImportAccount,
    ) -> None:
        self._source, self._account = columns.source, account
        self._each = [columns.take("counters", column) for column in each]
        self.counts = (
            self._each or list(wide) or ([] if options.passages else _count_columns(columns))
        )
        self.daily = {says_daily(self._source.header[column]) for column in self.counts} == {True}
        whole_day = self.daily or (options.interval or 0) * MINUTE >= DAY
        self.stamps = Stamps(columns, options, wide=bool(wide), counts=True, whole_day=whole_day)
        self._positions = None if options.sites else Positions(columns, options)
        self._stated = Stated(columns, wanted=not (wide or self.stamps.ending or options.interval))
        self._counter = None if each else _counter_column(columns, required=bool(options.sites))
        self._lanes = columns.find_all("lane")
        self._name = None if options.sites else next(iter(columns.best("name")), None)
        self._halves = Halves(columns, wide, self.stamps, options)
        if (half := self._halves.column) is not None and columns.roles[half] == "half":
            self._lanes.append(half)
        spare = _spare_numbers(columns)
        if not (options.passages or wide or each):
            check_passages(columns, self.stamps, self.counts, spare, options)
        account.say("columns", columns.described())
        self._say_unused(spare)
        rows = self._halves.read(self._read(len(self.counts) or 1), self._lanes, account)
        if options.sites and self._counter is not None:
            rows = locate(rows, columns.source.header[self._counter], options, account)
        if not rows.height:
            raise account.nothing_left()
        if self.counts:
            rows = with_numbers(rows, self.counts, self._source, account)
            rows = without_totals(rows, self._lanes, self.counts, account)
        rows = without_unmotorised(rows, self._lanes, account)
        if self.counts:
            self.rows = self._readings(rows, wide, options)
        else:  # A lane without a passage had no traffic, so lanes need not be kept apart.
            self.rows = rows.with_columns(lane=pl.lit("")).select(*_KEPT, listed=True)

    def _readings(
        self, rows: pl.DataFrame, wide: dict[int, TimeColumn], options: TrafficOptions
    ) -> pl.DataFrame:
        lanes = [_lane(column) for column in self._lanes]
        rows = rows.with_columns(lane=pl.concat_str(pl.lit(""), *lanes, separator="\0"))
        if self._each:
            rows = self._by_counter(rows, options)
        else:
            rows = _unpivoted(rows, wide) if wide else self._summed(rows)
        # A column that is empty throughout a survey is a lane that the place did not have.
        in_columns = len({time.lane for time in wide.values()} or self.counts) > 1
        return rows.with_columns(listed=pl.col("count").is_not_null() | (not in_columns))

    def _say_unused(self, numbers: list[int]) -> None:
        spare = [self._source.header[column] or f"#{column + 1}" for column in numbers]
        if spare and self._each:
            self._account.say("ignored", f"columns that name no site: {listed(spare, _NAMED)}")
        elif spare:
            self._account.say("unused", f"columns of numbers: {listed(spare, _NAMED)}")

    def _read(self, each_row: int) -> pl.DataFrame:
        account, chunks = self._account, []
        used = [*self.counts, *self.stamps.used, *self._lanes, self._counter, self._name]
        used += self._stated.used + (self._positions.used if self._positions else [])
        for rows in self._source.chunks([column for column in used if column is not None]):
            rows = self.stamps.read(rows, account)
            rows = rows.with_columns(stated=self._stated.lengths(rows))
            if account.rows * each_row > MAX_READINGS:
                cause = f"it is past the limit of {MAX_READINGS:,} readings; split it by date"
                raise InputProblem(account.name, None, cause)
            rows = self._positions.read(rows, account) if self._positions else rows
            rows = rows.with_columns(counter=self._counter_of(rows), name=names(rows, self._name))
            rows = account.without(rows, pl.col("counter").is_null(), "no counter")
            kept = {str(column) for column in (*self.counts, *self._lanes, self._halves.column)}
            chunks.append(rows.drop(n for n in rows.columns if n.isdigit() and n not in kept))
        self.stamps.check(account)
        return pl.concat(chunks)

    def _counter_of(self, rows: pl.DataFrame) -> pl.Expr:
        if self._each:
            return pl.lit("")
        if self._counter is None:
            return pl.format("{}, {}", "y", "x")
        return names(rows, self._counter)

    def _by_counter(self, rows: pl.DataFrame, options: TrafficOptions) -> pl.DataFrame:
        header = self._source.header
        kept = [name for name in _KEPT if name not in ("counter", "x", "y")]
        rows = pl.concat(
            rows.select(*kept, counter=pl.lit(as_name(header[column])), count=str(column))
            for column in self._each
        )
        return locate(rows, "", options, self._account)

    def _summed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Each of several count columns is a lane of its own, and may be missing alone."""
        return pl.concat(
            rows.select(*_KEPT, count=str(column)).with_columns(pl.col("lane") + f"\0{column}")
            for column in self.counts
        )


_KEPT = ("row", "counter", "lane", "name", "x", "y", "day", "clock", "offset", "length", "stated")


def _lane(column: int) -> pl.Expr:
    """`North.` is `north`: a second spelling would be a second lane, with its gaps filled."""
    text = cell(column).str.normalize("NFKC").str.to_lowercase()
    return text.str.replace_all(r"\s|^0+\B|\.0?$", "").fill_null("")


def _unpivoted(rows: pl.DataFrame, wide: dict[int, TimeColumn]) -> pl.DataFrame:
    return pl.concat(
        rows.select(*_KEPT, count=str(column)).with_columns(
            clock=pl.col("clock") + time.time,
            length=pl.lit(time.length, pl.Int64),
            lane=pl.col("lane") + time.lane,
        )
        for column, time in wide.items()
    )


def _count_columns(columns: Columns) -> list[int]:
    if "count" in columns.named:
        return columns.find_all("count")
    header = columns.source.header
    best = columns.best("count", lambda column: holds_numbers(columns, column))
    ways = [c for c in columns.free() if names_direction(header[c]) and holds_numbers(columns, c)]
    one_way = len(ways) > 1 and any(column in ways for column in best)
    if one_way or len({tuple(columns.source.cells(column)) for column in best}) > 1:
        rivals = sorted({*best, *ways}) if one_way else best
        raise columns.error(
            f"the count could be in {listed([header[c] for c in rivals])}; choose "
            "with --column count=HEADER, and repeat that for columns that are to be added up"
        )
    count = columns.find("count", best.__contains__)
    return [] if count is None else [count]


def _spare_numbers(columns: Columns) -> list[int]:
    return [
        column
        for column in columns.free()
        if holds_numbers(columns, column) and not columns.mostly(column, is_written_date)
    ]


def holds_numbers(columns: Columns, column: int) -> bool:
    return columns.mostly(column, lambda text: re.fullmatch(r"[-+\d\s.,'eE]+", text))


def _counter_column(columns: Columns, *, required: bool) -> int | None:
    """Without one, each position is a counter. A bare `id` may number the rows instead."""
    source = columns.source
    counter = columns.find("counter")
    if counter is None:
        counter = columns.find(
            "counter", lambda c: required or len(source.cells(c)) < source.sample.height, "id"
        )
    if counter is None and required:
        counter = columns.find("counter", known_as="name")
    if counter is None and required and source.table.from_names:
        counter = columns.take("counter", source.table.from_names["file"])
    if counter is None and required:
        raise columns.missing("the counter", "name it with --column counter=HEADER")
    return counter
