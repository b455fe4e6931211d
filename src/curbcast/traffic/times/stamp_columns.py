"""Finding the columns that tell the time, by their names and by what they hold."""

import re
from collections.abc import Callable

import polars as pl

from curbcast.traffic.account import DAY, MINUTE, SECOND
from curbcast.traffic.columns import Columns
from curbcast.traffic.formats.folder import NAMED_DATE
from curbcast.traffic.times.date_choice import (
    coarse_times,
    is_short_date,
    side_dates,
    yearless_dates,
)
from curbcast.traffic.times.day_numbers import (
    NUMBER,
    counting_unit,
    numbers,
    running_unit,
    stated_unit,
)
from curbcast.traffic.times.spellings import clock
from curbcast.traffic.times.stamp_text import (
    clock_after_date,
    is_date,
    is_written_date,
    scaled,
    split,
)
from curbcast.traffic.vocabulary import folded, is_named

_OR_DAILY = ", or give --interval 1440 if each count is for a whole day"
_ROUND = re.compile(r"[.,]\d{0,3}(0+|0{5,}\d|9{5,}\d)$")


class StampColumns:
    """`date` is one column, which may hold the time too, or year, month and day, or none.

    `unit` is set where the date is a number, and `time_unit` where `time` counts from midnight or
    from a start. Counts of a `whole_day` need no date, or may have just a year: then `yearly`.
    A `yearless` date is one column, or month and day, and may have its `year` in another.
    """

    def __init__(self, columns: Columns, *, wide: bool, counts: bool, whole_day: bool) -> None:
        self._columns, self._source, self._counts = columns, columns.source, counts
        self._whole_day = whole_day
        self.date: list[int] = []
        self.time: int | None = None
        self.time_unit: int | None = None
        self.yearly = False
        self._aside: set[int] = set()
        self._yearless = yearless_dates(columns)
        apart = any(map(self._holds_clock, columns.free())) or columns.best("time", self._is_clock)
        self._aside = side_dates(columns, clock_apart=wide or bool(apart))
        self._aside |= coarse_times(columns, self._dated)
        if wide:
            self.date = self._date_columns()
        else:
            self._find_date_and_time()
        if not self.date and self.time is None and not wide and not whole_day:
            remedy = "name it with --column time=HEADER" + _OR_DAILY * counts
            raise columns.missing("the time", remedy)
        self.yearless = len(self.date) == 2 or bool(self._yearless.intersection(self.date))
        self.year = columns.find("year") if self.yearless else None
        on_clock = self.time is not None and not self.time_unit
        self.minute = columns.find("minute", self._is_whole) if on_clock else None
        fine = self.minute is not None and not counts
        self.second = columns.find("second", self._is_whole) if fine else None
        self.unit = self._number_unit(self.date[0]) if len(self.date) == 1 else None

    def _find_date_and_time(self) -> None:
        columns = self._columns
        if "second" in columns.named:
            if "time" in columns.named:
                raise columns.error("--column second= counts from midnight; give date=, not time=")
            self.time, self.time_unit = columns.find("second"), SECOND
            self.date = self._date_columns()
            return
        time = columns.find("time", self._holds_time)
        if time is not None and self._dated(time) and "date" not in columns.named:
            self.date = [time]
        else:
            self.date, self.time = self._date_columns(), time
        if self.time is None and not self._has_clocks() and "time" not in columns.named:
            self.time = columns.find("time", lambda column: columns.mostly(column, clock))
        if self.time is None and not self._has_clocks():
            self.time = self._only("time", self._holds_clock)
        # An `hour` beside a full time says nothing more.
        if self.time is not None and "time" not in columns.named and len(self._clocks()) > 2:
            del columns.roles[self.time]
            self.time = None
        if self.time is None and not self._has_clocks() and not self._whole_day:
            self._find_number_of_day()
        elif self.time is not None and not self._counts and self._is_seconds(self.time):
            self.time_unit = running_unit(columns, self.time)
        elif self.time is not None:
            self.time_unit = counting_unit(columns, self.time)

    def _find_number_of_day(self) -> None:
        columns, header = self._columns, self._source.header
        if "minute" in columns.named:
            self.time, self.time_unit = columns.find("minute"), MINUTE
            return
        # A constant, or a bare `min`, is more likely the length of the interval or a minimum.
        varied = [c for c in columns.free() if len(set(numbers(columns, c))) > 1]
        stated = [c for c in varied if stated_unit(header[c]) and folded(header[c]) != "min"]
        for column in stated + columns.best("time", varied.__contains__):
            if unit := counting_unit(columns, column):
                self.time, self.time_unit = columns.take("time", column), unit
                return

    def _date_columns(self) -> list[int]:
        columns = self._columns
        parts = ("year", "month", "day")
        if not any(part in columns.named for part in (parts[1:] if self._yearless else parts)):
            date = columns.find("date", lambda c: self._dated(c) or is_short_date(columns, c))
            if date is not None:
                return [date]
        if all(part in columns.named or columns.best(part) for part in parts):
            return [columns.find(part) or 0 for part in parts]
        date = self._only(
            "date", lambda c: c in self._yearless or columns.mostly(c, is_written_date)
        )
        if date is None and NAMED_DATE in self._source.table.from_names:
            date = columns.take("date", self._source.table.from_names[NAMED_DATE])
        if date is None and all(part in columns.named or columns.best(part) for part in parts[1:]):
            return [columns.find(part) or 0 for part in parts[1:]]
        if date is None and self._whole_day and (year := columns.find("year")) is not None:
            self.yearly = True
            return [year]
        if date is None and (columns.best("date") or any(p in columns.named for p in parts)):
            remedy = "give --column date=HEADER, or one --column each for year, month and day"
            raise columns.missing("a whole date", remedy + _OR_DAILY * self._counts)
        return [] if date is None else [date]

    def _only(self, role: str, fits: Callable[[int], bool]) -> int | None:
        """Whatever its language, a lone column of dates is the date."""
        found = [
            column for column in self._columns.free() if column not in self._aside and fits(column)
        ]
        if len(found) > 1:
            raise self._columns.missing(f"the {role}", f"name it with --column {role}=HEADER")
        return self._columns.take(role, found[0]) if found else None

    def _holds_time(self, column: int) -> bool:
        if column in self._aside:
            return False
        if self._dated(column):
            return "date" not in self._columns.named
        return self._columns.mostly(column, clock) or (
            not self._counts and self._is_seconds(column)
        )

    def _is_clock(self, column: int) -> bool:
        return not self._dated(column) and self._columns.mostly(column, clock)

    def _holds_clock(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: ":" in text and clock(text))

    def _is_whole(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: re.fullmatch(r"[0-5]?\d(\.0)?", text))

    def _is_seconds(self, column: int) -> bool:
        return not self.date and self._columns.mostly(column, NUMBER.fullmatch)

    def _dated(self, column: int) -> bool:
        if column in self._aside:
            return False
        if column in self._yearless:
            return True
        return bool(self._number_unit(column)) or self._columns.mostly(column, is_date)

    def _has_clocks(self) -> bool:
        """Whether the date column tells the time of day as well."""
        return any(self._clocks())

    def _clocks(self) -> set[int]:
        if len(self.date) != 1:
            return set()
        cells = pl.Series(self._source.cells(self.date[0]), dtype=pl.String)
        if unit := self._number_unit(self.date[0]):
            return set((scaled(cells, unit, 7e15 / unit) % DAY).drop_nulls())
        clocks = map(clock_after_date, split(cells)["clock"].drop_nulls())
        return {found.time for found in clocks if found}

    def _is_beside_date(self, column: int) -> bool:
        """Whole numbers that could be serial dates are seconds, if the date stands elsewhere."""
        columns = self._columns
        if column in self.date or is_named("date", self._source.header[column]):
            return False
        others = [c for c in range(len(self._source.header)) if c != column]
        dated = any(columns.mostly(c, is_date) for c in others if self._source.has(c))
        dated = dated or "date" in columns.named or bool(columns.best("year"))
        return dated and all(value.is_integer() for value in numbers(columns, column))

    def _number_unit(self, column: int) -> float | None:
        """Microseconds in one unit of a Unix time or of a spreadsheet's serial date."""
        cells = [text for text in self._source.cells(column)[:200] if NUMBER.fullmatch(text)]
        if not self._columns.mostly(column, lambda t: NUMBER.fullmatch(t) and not is_date(t)):
            return None
        middle = sorted(float(text.replace(",", ".")) for text in cells)[len(cells) // 2]
        # A simulation's seconds end with milliseconds, however many zeros follow.
        long = any(len(text) > 9 and not _ROUND.search(text) for text in cells)
        fine = self._counts or long or self._source.header[column] == "date"
        if 30_000 < middle < 70_000 and fine and not self._is_beside_date(column):
            return DAY
        units = (SECOND, 1000, 1, 0.001)
        return next((unit for unit in units if 3e14 < middle * unit < 4e15), None)
