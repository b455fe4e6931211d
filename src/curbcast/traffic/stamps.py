"""The time of each row, from one column or several."""

import re
from collections.abc import Callable, Iterator

import polars as pl

from curbcast.text import quoted
from curbcast.traffic.account import DAY, MINUTE, SECOND, Account
from curbcast.traffic.columns import Columns
from curbcast.traffic.source import cell
from curbcast.traffic.spellings import ORDERS, Clock, clock, days
from curbcast.traffic.vocabulary import ENDINGS, folded

_PARTS = r"(?i)^(?P<date>.*?)(?:(?:t|[\s,_]+)(?P<clock>\d{1,2}[:h]\d\d(?:\D.*)?))?$"
_PARTS_AFTER_ISO = r"^(\d{4}-\d\d-\d\d)[T ](\d\d)(?:\.?(\d\d)(?:\.?(\d\d))?)?([Z+-].*)?$"
_COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d)[T _]?([012]\d)(\d\d)?(\d\d)?([Z+-].*)?$"
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_UNREAD = "no readable time"
_SERIAL_OF_1970 = 25569


class Stamps:
    """`read` gives each row its `day` and `clock` as written, and any `offset` and `length`."""

    def __init__(self, columns: Columns, order: str | None, *, wide: bool, counts: bool) -> None:
        self._columns, self._source, self._counts = columns, columns.source, counts
        self._date: list[int] = []
        self._time: int | None = None
        if wide:
            self._date = self._date_columns()
        else:
            self._find_date_and_time()
        if not self._date and self._time is None and not wide:
            raise columns.missing("the time", "name it with --column time=HEADER")
        self._minute = None if self._time is None else columns.find("minute", self._is_whole)
        self.used: list[int] = [
            *self._date,
            *(c for c in (self._time, self._minute) if c is not None),
        ]
        self.dated = bool(self._date)
        headers = [self._source.header[column] for column in self.used]
        self.ending = any(folded(header) in ENDINGS for header in headers)
        self._utc = any(re.search(r"(?i)(?<![a-z])(utc|gmt)(?![-+a-z])", h) for h in headers)
        self._unit = self._number_unit(self._date[0]) if len(self._date) == 1 else None
        self._seconds = not counts and self._time is not None and self._is_seconds(self._time)
        self._iso = self.used == self._date[:1] != [] and columns.mostly(self.used[0], _is_iso)
        self._order = order or self._settle_order()

    def read(self, rows: pl.DataFrame, account: Account) -> pl.DataFrame:
        """Rows without a readable time are dropped."""
        account.rows += rows.height
        times = self._read_iso(rows) if self._iso else self._read(rows)
        if self._utc:
            times = times.with_columns(pl.col("offset").fill_null(0))
        unread = pl.col("day").is_null() | pl.col("clock").is_null()
        return account.without(rows.hstack(times), unread, _UNREAD)

    def check(self, account: Account) -> None:
        """After the last row: a few unreadable times are dirt, but many are a misunderstanding."""
        if 2 * account.dropped[_UNREAD] > account.rows or not account.rows:
            example = " ".join(cell for c in self.used for cell in self._source.cells(c)[:1])
            raise self._columns.error(
                f"most times cannot be read (the first is {quoted(example)}); check --date-order "
                "and --column time=HEADER, or write them as 2025-03-12 08:00"
            )

    def _find_date_and_time(self) -> None:
        columns = self._columns
        time = columns.find("time", self._holds_time)
        if time is not None and self._dated(time) and "date" not in columns.named:
            self._date = [time]
        else:
            self._date, self._time = self._date_columns(), time
        if self._time is None and not self._has_clocks() and "time" not in columns.named:
            self._time = columns.find("time", lambda column: columns.mostly(column, clock))
        if self._time is None and not self._has_clocks():
            self._time = self._only("time", self._holds_clock)
        # An `hour` beside a full time says nothing more.
        if self._time is not None and "time" not in columns.named and len(self._clocks()) > 2:
            del columns.roles[self._time]
            self._time = None

    def _date_columns(self) -> list[int]:
        columns = self._columns
        parts = ("year", "month", "day")
        if not any(part in columns.named for part in parts):
            date = columns.find("date", self._dated)
            if date is not None:
                return [date]
        if all(part in columns.named or columns.best(part) for part in parts):
            return [columns.find(part) or 0 for part in parts]
        date = self._only("date", lambda column: columns.mostly(column, _is_written_date))
        if date is None and (columns.best("date") or any(p in columns.named for p in parts)):
            remedy = "give --column date=HEADER, or one --column each for year, month and day"
            raise columns.missing("a whole date", remedy)
        return [] if date is None else [date]

    def _only(self, role: str, fits: Callable[[int], bool]) -> int | None:
        """Whatever its language, a lone column of dates is the date."""
        found = [column for column in self._columns.free() if fits(column)]
        if len(found) > 1:
            raise self._columns.missing(f"the {role}", f"name it with --column {role}=HEADER")
        return self._columns.take(role, found[0]) if found else None

    def _holds_time(self, column: int) -> bool:
        if self._dated(column):
            return "date" not in self._columns.named
        return self._columns.mostly(column, clock) or (
            not self._counts and self._is_seconds(column)
        )

    def _holds_clock(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: ":" in text and clock(text))

    def _is_whole(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: re.fullmatch(r"[0-5]?\d(\.0)?", text))

    def _is_seconds(self, column: int) -> bool:
        return not self._date and self._columns.mostly(column, _NUMBER.fullmatch)

    def _dated(self, column: int) -> bool:
        return bool(self._number_unit(column)) or self._columns.mostly(column, _is_date)

    def _has_clocks(self) -> bool:
        """Whether the date column tells the time of day as well."""
        return any(self._clocks())

    def _clocks(self) -> set[int]:
        if len(self._date) != 1:
            return set()
        cells = pl.Series(self._source.cells(self._date[0]), dtype=pl.String)
        if unit := self._number_unit(self._date[0]):
            return set((_scaled(cells, unit, 7e15 / unit) % DAY).drop_nulls())
        clocks = map(_clock_after_date, _split(cells)["clock"].drop_nulls())
        return {found.time for found in clocks if found}

    def _number_unit(self, column: int) -> float | None:
        """Microseconds in one unit of a Unix time or of a spreadsheet's serial date."""
        cells = [text for text in self._source.cells(column)[:200] if _NUMBER.fullmatch(text)]
        if not self._columns.mostly(column, lambda t: _NUMBER.fullmatch(t) and not _is_date(t)):
            return None
        middle = sorted(float(text.replace(",", ".")) for text in cells)[len(cells) // 2]
        fine = self._counts or max(map(len, cells)) > 9 or self._source.header[column] == "date"
        if 30_000 < middle < 70_000 and fine:
            return DAY
        units = (SECOND, 1000, 1, 0.001)
        return next((unit for unit in units if 3e14 < middle * unit < 4e15), None)

    def _date_text(self) -> pl.Expr:
        if len(self._date) == 1:
            return cell(self._date[0])
        return pl.concat_str([cell(c).str.strip_suffix(".0") for c in self._date], separator="/")

    def _dates(self) -> Iterator[str]:
        for rows in self._source.chunks(self._date):
            texts = rows.select(self._date_text()).to_series().unique(maintain_order=True)
            yield from _split(texts)["date"].drop_nulls().unique(maintain_order=True)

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
        return (found.get(self._order),)

    def _read_iso(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The usual spelling, at speed. A chunk with any other takes the general way."""
        text = pl.col(str(self.used[0]))
        layout = f"%Y-%m-%d{self._source.cells(self.used[0])[0][10:11].strip('%')}%H:%M:%S"
        parts = rows.select(
            wall=text.str.slice(0, 19).str.to_datetime(
                layout, time_unit="us", strict=False, cache=False
            ),
            rest=text.str.slice(19),
        )
        if parts["wall"].null_count() > parts["rest"].null_count():
            return self._read(rows)
        rest = _each(parts["rest"], lambda t: clock("00:00:00" + t, ranges=False), Clock._fields)
        wall = parts["wall"].cast(pl.Int64)
        return rest.select(
            "offset", "length", day=wall // DAY * DAY, clock=wall % DAY + rest["time"]
        )

    def _read(self, rows: pl.DataFrame) -> pl.DataFrame:
        times = self._read_date(rows)
        if self._time is not None:
            text = rows.select(cell(self._time)).to_series()
            if self._seconds:
                return times.with_columns(clock=_scaled(text, SECOND, 1e9))
            own = _each(text, self._clock, Clock._fields)
            times = times.with_columns(clock=own["time"], length=own["length"])
            times = times.with_columns(offset=pl.coalesce(own["offset"], "offset"))
        if self._minute is not None:
            minutes = _scaled(rows.select(cell(self._minute)).to_series(), MINUTE, 60)
            times = times.with_columns(pl.col("clock") // (60 * MINUTE) * (60 * MINUTE) + minutes)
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
            wall = (_scaled(text, 86400, 1e5) - _SERIAL_OF_1970 * 86400) * SECOND
            return blank.with_columns(day=wall // DAY * DAY, clock=wall % DAY)
        if self._unit:
            wall = _scaled(text, self._unit, 7e15 / self._unit).replace(0, None)
            utc = pl.lit(0, pl.Int64)
            return blank.with_columns(day=wall // DAY * DAY, clock=wall % DAY, offset=utc)
        parts = _split(text)
        clocks = _each(parts["clock"].fill_null("0"), _clock_after_date, Clock._fields)
        day = _each(parts["date"], self._midnight, ("day",))["day"]
        return clocks.select("offset", "length", day=day, clock="time")


def _clock_after_date(text: str) -> Clock | None:
    return clock(text, ranges=bool(re.search(r"\s-\s", text)))


def _split(texts: pl.Series) -> pl.DataFrame:
    """Each text's `date` and `clock`."""
    distinct = texts.unique().alias("text").to_frame()
    text = pl.col("text").str.replace(_COMPACT, "$1 $2:$3:$4$5")
    text = text.str.replace(_PARTS_AFTER_ISO, "$1 $2:$3:$4$5")
    text = text.str.replace(r"::", ":00:").str.replace(r":([Z+-]|$)", "$1")
    parts = distinct.with_columns(parts=text.str.extract_groups(_PARTS)).unnest("parts")
    return texts.alias("text").to_frame().join(parts, "text", "left", maintain_order="left")


def _each(
    texts: pl.Series, parse: Callable[[str], tuple[int | None, ...] | None], names: tuple[str, ...]
) -> pl.DataFrame:
    """Parse each distinct text once."""
    nothing = (None,) * len(names)
    if len(texts) and texts[0] is not None and texts.eq_missing(texts[0]).all():
        only = zip(names, parse(texts[0]) or nothing, strict=True)
        return pl.select(pl.repeat(v, len(texts), dtype=pl.Int64).alias(n) for n, v in only)
    rows = [(text, *(parse(text) or nothing)) for text in texts.unique().drop_nulls()]
    table = pl.DataFrame(rows, {"text": pl.String} | dict.fromkeys(names, pl.Int64), orient="row")
    return texts.alias("text").to_frame().join(table, "text", "left", maintain_order="left")


def _scaled(texts: pl.Series, unit: float, limit: float) -> pl.Series:
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    numbers = numbers.set(~numbers.is_between(0, limit).fill_null(True), None)
    return (numbers * unit).round().cast(pl.Int64, strict=False)


def _is_iso(text: str) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", text))


def _is_date(text: str) -> bool:
    if found := re.match(_COMPACT, text):
        return bool(days(found[1]))
    return bool(days(re.sub(r"(?i)(t|[\s,_]+)\d\d?[:h]\d\d.*|(?<=-\d\d)[t ]\d.*", "", text)))


def _is_written_date(text: str) -> bool:
    return not text.isdigit() and ":" not in text[:6] and _is_date(text)
