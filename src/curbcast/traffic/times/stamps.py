"""The time of each row, from one column or several."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.account import DAY, MINUTE, SECOND, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.source import cell
from curbcast.traffic.times.date_choice import is_short_date
from curbcast.traffic.times.spellings import ORDERS, Clock, clock, days
from curbcast.traffic.times.stamp_columns import StampColumns
from curbcast.traffic.times.stamp_text import (
    AFTER_DATE,
    clock_after_date,
    each,
    is_iso,
    scaled,
    split,
)
from curbcast.traffic.vocabulary import ENDINGS, folded

_UNREAD = "no readable time"
_SERIAL_OF_1970 = 25569


class Stamps:
    """`read` gives each row its `day` and `clock` as written, and any `offset` and `length`."""

    def __init__(
        self,
        columns: Columns,
        options: TrafficOptions,
        *,
        wide: bool,
        counts: bool,
        whole_day: bool = False,
    ) -> None:
        self._columns, self._source, self._counts = columns, columns.source, counts
        found = StampColumns(columns, wide=wide, counts=counts, whole_day=whole_day)
        self._date, self._time, self._minute = found.date, found.time, found.minute
        self._unit, self._time_unit = found.unit, found.time_unit
        self._second = found.second
        self.yearly = found.yearly
        self._calendar = self._date + ([] if found.year is None else [found.year])
        self.used = self._calendar + [
            c for c in (found.time, found.minute, found.second) if c is not None
        ]
        self._year = self._year_of(found, options.year)
        self._one_year = bool(options.year)
        self._midnights: set[int] = set()
        self.dated = bool(self._date)
        headers = [self._source.header[column] for column in self.used]
        self.ending = any(folded(header) in ENDINGS for header in headers)
        self._utc = any(re.search(r"(?i)(?<![a-z])(utc|gmt)(?![-+a-z])", h) for h in headers)
        self._iso = self.used == self._date[:1] != [] and columns.mostly(self.used[0], is_iso)
        self._order = options.date_order or self._settle_order()

    def read(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Rows without a readable time are dropped."""
        account.rows += rows.height
        times = self._read_iso(rows) if self._iso else self._read(rows)
        if self._utc:
            times = times.with_columns(pl.col("offset").fill_null(0))
        unread = pl.col("day").is_null() | pl.col("clock").is_null()
        return account.without(rows.hstack(times), unread, _UNREAD)

    def check(self, account: ImportAccount) -> None:
        """After the last row: a few unreadable times are dirt, but many are a misunderstanding."""
        if 2 * account.dropped[_UNREAD] > account.rows or not account.rows:
            example = " ".join(cell for c in self.used for cell in self._source.cells(c)[:1])
            raise self._columns.error(
                f"most times cannot be read (the first is {quoted(example)}); check --date-order "
                "and --column time=HEADER, or write them as 2025-03-12 08:00"
            )
        if self._one_year:
            months = {(date(1970, 1, 1) + timedelta(day // DAY)).month for day in self._midnights}
            if {12, 1} <= months and len(months) < 12:
                raise self._columns.error(
                    "it has dates in December and in January, so it may run over New Year; "
                    "in place of --year, add a column `year`"
                )

    def _year_of(self, found: StampColumns, year: int | None) -> pl.Expr | None:
        """None where the dates have their own."""
        if found.yearless and found.year is None:
            if year is None:
                example = "/".join(self._source.cells(column)[0] for column in self._date)
                raise self._columns.error(
                    f"dates such as {quoted(example)} have no year; give it, as in --year 2025"
                )
            return pl.lit(str(year))
        if year is not None:
            raise self._columns.error("no date in it lacks a year; leave out --year")
        return None if found.year is None else cell(found.year).str.strip_suffix(".0")

    def _date_text(self) -> pl.Expr:
        if self.yearly:
            return cell(self._date[0]).str.strip_suffix(".0") + "/1/1"
        if len(self._date) == 1 and self._year is not None:
            text = cell(self._date[0])
            after = (" " + text.str.extract(AFTER_DATE)).fill_null("")
            return pl.format("{}.{}{}", text.str.replace(AFTER_DATE, ""), self._year, after)
        if len(self._date) == 1 and is_short_date(self._columns, self._date[0]):
            return cell(self._date[0]).str.replace(r"^(\d\d)(\d\d)(\d\d)$", "$1/$2/$3")
        if len(self._date) == 1:
            return cell(self._date[0])
        parts = [cell(column).str.strip_suffix(".0") for column in self._date]
        return pl.concat_str(parts if self._year is None else [self._year, *parts], separator="/")

    def _dates(self) -> Iterator[str]:
        for rows in self._source.chunks(self._calendar):
            texts = rows.select(self._date_text()).to_series().unique(maintain_order=True)
            yield from split(texts)["date"].drop_nulls().unique(maintain_order=True)

    def _settle_order(self) -> str:
        """Read on until one date rules out all orders but one."""
        if len(self._date) != 1 or self._unit or self._iso:
            return "ymd"
        possible, doubts = set(ORDERS), list[str]()
        for text in self._dates():
            found = days(text)
            if (len(found) == len(ORDERS) and len(set(found.values())) == 1) or not found:
                continue
            if re.fullmatch(r"\d\d?\.\d\d?\.\d+\.?", text) and "dmy" in found:
                return "dmy"  # Nobody puts the month first between dots.
            possible = possible & set(found) or possible
            doubts.append(text)
            if len(possible) == 1:
                break
        for text in doubts:
            if len({days(text).get(order) for order in possible}) > 1:
                flags = " or ".join(f"--date-order {order}" for order in sorted(possible))
                raise self._columns.error(
                    f"the order of day and month in {quoted(text)} is ambiguous, and no other "
                    f"date settles it; give {flags}"
                )
        return min(possible)

    def _midnight(self, text: str) -> tuple[int | None]:
        found = days(text)
        if found and self._order not in found:
            raise self._columns.error(
                f"the date {quoted(text)} does not fit the order {self._order}; "
                "check --date-order, and write all dates in one way"
            )
        if found:
            self._midnights.add(found[self._order])
        return (found.get(self._order),)

    def _read_iso(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The usual spelling, at speed. A chunk with any other takes the general way."""
        text = pl.col(str(self.used[0]))
        layout = f"%Y-%m-%d{self._source.cells(self.used[0])[0][10:11].strip('%')}%H:%M:%S"
        parts = rows.select(
            wall=text.str.slice(0, 19).str.to_datetime(layout, time_unit="us", strict=False),
            rest=text.str.slice(19),
        )
        if parts["wall"].null_count() > parts["rest"].null_count():
            return self._read(rows)
        rest = each(parts["rest"], lambda t: clock("00:00:00" + t, ranges=False), Clock._fields)
        wall = parts["wall"].cast(pl.Int64)
        return rest.select(
            "offset", "length", day=wall // DAY * DAY, clock=wall % DAY + rest["time"]
        )

    def _read(self, rows: pl.DataFrame) -> pl.DataFrame:
        times = self._read_date(rows)
        if self._time is not None:
            text = rows.select(cell(self._time)).to_series()
            if self._time_unit:
                return times.with_columns(clock=scaled(text, self._time_unit, 1e9))
            own = each(text, self._clock, Clock._fields)
            times = times.with_columns(clock=own["time"], length=own["length"])
            times = times.with_columns(offset=pl.coalesce(own["offset"], "offset"))
        if self._minute is not None:
            minutes = scaled(rows.select(cell(self._minute)).to_series(), MINUTE, 60)
            times = times.with_columns(pl.col("clock") // (60 * MINUTE) * (60 * MINUTE) + minutes)
        if self._second is not None:
            seconds = scaled(rows.select(cell(self._second)).to_series(), SECOND, 60)
            times = times.with_columns(pl.col("clock") + seconds)
        return times

    def _clock(self, text: str) -> Clock | None:
        # In a trace, what follows a minus sign is an offset; in counts, the end of a range.
        return clock(text, ranges=self._counts)

    def _read_date(self, rows: pl.DataFrame) -> pl.DataFrame:
        zero = pl.repeat(0, rows.height, dtype=pl.Int64, eager=True)
        blank = pl.DataFrame({"day": zero, "clock": zero}).with_columns(
            offset=pl.lit(None, pl.Int64), length=pl.lit(None, pl.Int64)
        )
        if not self._date:
            return blank
        text = rows.select(self._date_text()).to_series()
        if self._unit == DAY:
            wall = (scaled(text, 86400, 1e5) - _SERIAL_OF_1970 * 86400) * SECOND
            return blank.with_columns(day=wall // DAY * DAY, clock=wall % DAY)
        if self._unit:
            wall = scaled(text, self._unit, 7e15 / self._unit).replace(0, None)
            utc = pl.lit(0, pl.Int64)
            return blank.with_columns(day=wall // DAY * DAY, clock=wall % DAY, offset=utc)
        parts = split(text)
        clocks = each(parts["clock"].fill_null("0"), clock_after_date, Clock._fields)
        day = each(parts["date"], self._midnight, ("day",))["day"]
        return clocks.select("offset", "length", day=day, clock="time")
