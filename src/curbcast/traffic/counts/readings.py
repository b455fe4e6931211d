"""A table of counts, long or wide, as a row for each reading."""

import re

import polars as pl

from curbcast.base.text import counted, listed, quoted
from curbcast.tables.numbers import Ambiguous, NotANumber, Style, is_doubtful, number_style
from curbcast.tables.problems import InputProblem
from curbcast.traffic.account import DAY, MINUTE, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.halves import Halves
from curbcast.traffic.counts.sites import as_name, locate, names
from curbcast.traffic.counts.totals import without_surplus
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.positions import Positions
from curbcast.traffic.source import Source, cell
from curbcast.traffic.times.spellings import Clock
from curbcast.traffic.times.stamp_text import is_written_date
from curbcast.traffic.times.stamps import Stamps
from curbcast.traffic.times.stated import Stated
from curbcast.traffic.vocabulary import names_direction, says_daily

MAX_READINGS = 50_000_000
_MAX_COUNT = 1e12
_NAMED = 40  # unused columns in the summary


class Readings:
    """`rows` have `row, counter, lane, name, x, y`, the time as written, and `count` or null."""

    def __init__(
        self,
        columns: Columns,
        wide: dict[int, Clock],
        each: list[int],
        options: TrafficOptions,
        account: ImportAccount,
    ) -> None:
        self._source, self._account = columns.source, account
        self._each = [columns.take("counters", column) for column in each]
        self.counts = self._each or list(wide) or _count_columns(columns)
        self.daily = all(says_daily(self._source.header[column]) for column in self.counts)
        whole_day = self.daily or (options.interval or 0) * MINUTE >= DAY
        self.stamps = Stamps(
            columns, options.date_order, wide=bool(wide), counts=True, whole_day=whole_day
        )
        self._positions = None if options.sites else Positions(columns, options)
        self._stated = Stated(columns, wanted=not (wide or self.stamps.ending or options.interval))
        self._counter = None if each else _counter_column(columns, required=bool(options.sites))
        self._lanes = columns.find_all("lane")
        self._name = None if options.sites else next(iter(columns.best("name")), None)
        self._halves = Halves(columns, wide, self.stamps, options)
        if (half := self._halves.column) is not None and columns.roles[half] == "half":
            self._lanes.append(half)
        account.say("columns", columns.described())
        self._say_unused(columns)
        rows = self._halves.read(self._read(len(self.counts)), self._lanes, account)
        if options.sites and self._counter is not None:
            rows = locate(rows, columns.source.header[self._counter], options, account)
        if not rows.height:
            raise account.nothing_left()
        rows = without_surplus(self._with_numbers(rows), self._lanes, self.counts, account)
        lanes = [_lane(column) for column in self._lanes]
        rows = rows.with_columns(lane=pl.concat_str(pl.lit(""), *lanes, separator="\0"))
        if each:
            self.rows = self._by_counter(rows, options)
        else:
            self.rows = _unpivoted(rows, wide) if wide else self._summed(rows)
        # A column that is empty throughout a survey is a lane that the place did not have.
        lanes_in_columns = len(self.counts) > 1 and not wide
        self.rows = self.rows.with_columns(
            listed=pl.col("count").is_not_null() | (not lanes_in_columns)
        )

    def _say_unused(self, columns: Columns) -> None:
        spare = [
            self._source.header[column] or f"#{column + 1}"
            for column in columns.free()
            if holds_numbers(columns, column) and not columns.mostly(column, is_written_date)
        ]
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

    def _with_numbers(self, rows: pl.DataFrame) -> pl.DataFrame:
        texts = pl.concat([rows[str(c)].unique(maintain_order=True) for c in self.counts])
        texts = texts.unique(maintain_order=True).drop_nulls()
        style = _style([text.strip() for text in texts], self._source)
        numbers: dict[str, float | None] = {}
        for text in texts:
            try:
                number = style.parse(text.strip())
                numbers[text] = number if 0 <= number <= _MAX_COUNT else None
            except Ambiguous as error:
                row, column = self._first(rows, [text])
                cause = f"{quoted(self._source.header[column])} is {quoted(text)}, {error}"
                raise InputProblem(self._source.name, row, cause) from None
            except NotANumber:
                numbers[text] = None
        self._say_unusable(rows, [t for t in numbers if numbers[t] is None and t.strip()])
        if empty := sum(rows.select(cell(c).null_count() for c in self.counts).row(0)):
            self._account.say("empty", f"{counted(empty, 'cell')} without a count")
        values = pl.col(*map(str, self.counts))
        return rows.with_columns(
            values.replace_strict({"": None} | numbers, default=None, return_dtype=pl.Float64)
        )

    def _say_unusable(self, rows: pl.DataFrame, texts: list[str]) -> None:
        if texts:
            total = sum(int(rows[str(column)].is_in(texts).sum()) for column in self.counts)
            row, column = self._first(rows, texts)
            example = rows.filter(row=row)[str(column)][0]
            self._account.say(
                "unusable",
                f"{counted(total, 'count')} negative or not a number, and so missing "
                f"(first {quoted(example)} in {self._account.place(row)})",
            )

    def _first(self, rows: pl.DataFrame, texts: list[str]) -> tuple[int, int]:
        found = ((rows["row"].filter(rows[str(c)].is_in(texts)), c) for c in self.counts)
        return min((int(numbers[0]), column) for numbers, column in found if len(numbers))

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


def _unpivoted(rows: pl.DataFrame, wide: dict[int, Clock]) -> pl.DataFrame:
    return pl.concat(
        rows.select(*_KEPT, count=str(column)).with_columns(
            clock=pl.col("clock") + time.time, length=pl.lit(time.length, pl.Int64)
        )
        for column, time in wide.items()
    )


def _style(cells: list[str], source: Source) -> Style:
    lone_dot = source.table.lone_dot_is_decimal
    style = number_style(cells, lone_dot_is_decimal=lone_dot)
    marks = {text[-4] for text in cells if not text.isdigit() and is_doubtful(text)}
    plain = [text for text in cells if text.isdigit()]
    if style.decimal or len(marks) != 1:
        return style
    # Vehicles are whole, so `1.250` has thousands beside 870 and no 1250, or beside `40,42`.
    thousands = Style("," if marks == {"."} else ".", lone_dot)
    others = (text for column in range(len(source.header)) for text in source.cells(column)[:200])
    if max(map(len, plain), default=0) == 3:
        return thousands
    shown = number_style(others, lone_dot_is_decimal=lone_dot)
    return thousands if shown == thousands else style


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
    if count is None:
        raise columns.missing("a count", "name it with --column count=HEADER")
    return [count]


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
