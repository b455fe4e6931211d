"""Rows that each hold half a day, with a mark that tells the afternoon from the morning."""

import re

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.account import HOUR, ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.wide import NOON, TimeColumn
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.source import cell
from curbcast.traffic.times.stamps import Stamps

_TWELVE_HOUR_CLOCK = NOON + HOUR  # It shows up to 12:59.
_COMPASS = r"(?i)^([nsew]{1,2}b?|(north|south|east|west|nord|s[uü]d|ost|est|ouest|oest|sur)\w*)$"


def _word(choices: str) -> str:
    """As the whole cell, or at either end of a direction, as in `N am` and `PM_2`."""
    return rf"(?i)^(?:{choices})(?:[\s_/-]+|$)|(?:[\s_/-]+|(\d))(?:{choices})$"


# Patterns for the morning and the afternoon. A first group is not part of the mark.
_AM_PM = (_word(r"a\.? ?m\.?|午前|上午"), _word(r"p\.? ?m\.?|午後|下午"))
_MADRID = (r"(\w)-$", r"(\w)=$")
_OF_WIDE_ROWS = (
    (
        _word("morning|ma[nñ]ana|manh[aã]|matin|mattin[ao]|vormittags?|vm|ochtend"),
        _word("afternoon|evening|tarde|apr[eè]s.midi|soir|pomeriggio|nachmittags?|nm|middag"),
    ),
    (_word("0?[01](?::00)?-1[12](?::00|:59)?"), _word("1[23](?::00)?-(?:2[34]|00)(?::00|:59)?")),
    (r"(^|[ T])0?0:00(?::00)?$", r"(^|[ T])12:00(?::00)?$"),
)


class Halves:
    """`column` holds the marks, if there is one. Beside its mark, a cell may name a lane."""

    def __init__(
        self, columns: Columns, wide: dict[int, TimeColumn], stamps: Stamps, options: TrafficOptions
    ) -> None:
        self._columns, self._wide, self._stated = columns, bool(wide), options.afternoon
        self._ending = options.stamps == "end"
        self.column: int | None = None
        self._marks: tuple[str | None, str] = (None, "")
        clocks = [time.time for time in wide.values()]
        clocks = clocks or stamps.read(columns.source.sample, ImportAccount(""))["clock"].to_list()
        fits = 0 < max(clocks, default=0) < _TWELVE_HOUR_CLOCK
        self._doubtful = fits and self._wide and max(clocks) - min(clocks) >= NOON - HOUR
        if self._stated not in (None, "none") and not fits:
            raise columns.error("its times are not those of half a day; leave out --afternoon")
        if self._stated and "=" in self._stated:
            self._take_stated(*self._stated.split("=", 1))
        elif fits and not self._stated:
            self._find()
        if self.column is not None and self.column not in columns.roles:
            columns.take("half", self.column)

    def _take_stated(self, header: str, mark: str) -> None:
        self.column = self._columns.place("lane", header)
        self._marks = (None, rf"(?i)(){re.escape(mark)}$")

    def _find(self) -> None:
        columns = self._columns
        roles = ("lane", "date") if self._wide else ("lane",)
        places = columns.free() + [c for c, role in columns.roles.items() if role in roles]
        for marks in (_AM_PM, _MADRID, *(_OF_WIDE_ROWS if self._doubtful else ())):
            for column in places:
                cells = columns.source.cells(column)[:200]
                early, late = ([c for c in cells if re.search(mark, c)] for mark in marks)
                # A long file may begin with all of its mornings.
                bare = marks == _AM_PM and not any(re.search(r"\d", text) for text in cells)
                marked = 2 * (len(early) + len(late)) > len(cells)
                if marked and ((early and late) or (bare and (late or self._doubtful))):
                    self.column, self._marks = column, marks
                    return

    def read(self, rows: pl.DataFrame, lanes: list[int], account: ImportAccount) -> pl.DataFrame:
        """Move each row's `clock` to its half of the day, and take the mark out of its cell."""
        if self._stated == "second":
            turn = pl.int_range(pl.len()).over("counter", "day", "clock", *map(str, lanes))
            rows = rows.with_columns(late=turn % 2 == 1)
        elif self.column is not None:
            rows = self._unmarked(rows, self.column, account)
        else:
            self._refuse_unmarked(rows, lanes)
            return rows.with_columns(clock=pl.lit(0, pl.Int64)) if self._wide else rows
        account.say("halves", f"{rows['late'].sum():,} of {rows.height:,} rows are after noon")
        clock, shift = pl.col("clock"), pl.col("late").cast(pl.Int64) * NOON
        if self._wide:
            return rows.with_columns(clock=shift)
        numbered = self._ending or self._marks == _MADRID  # Otherwise 12 AM is midnight.
        moved = (clock if numbered else clock % NOON) + shift
        return rows.with_columns(
            clock=pl.when(clock < _TWELVE_HOUR_CLOCK).then(moved).otherwise(clock)
        )

    def _unmarked(self, rows: pl.DataFrame, column: int, account: ImportAccount) -> pl.DataFrame:
        text, (morning, afternoon) = cell(column).fill_null(""), self._marks
        rows = rows.with_columns(late=text.str.contains(afternoon))
        if morning is not None:
            neither = ~pl.col("late") & ~text.str.contains(morning)
            rows = account.without(rows, neither, "no mark of morning or afternoon")
            rest = text.str.replace(morning, "${1}").str.replace(afternoon, "${1}")
            return rows.with_columns(rest.alias(str(column)))
        if not rows["late"].any():
            raise self._columns.error(f"no row fits --afternoon {quoted(str(self._stated))}")
        # A morning belongs to the lane of the afternoon whose cell begins in the same way.
        rest = text.str.replace(afternoon, "")
        stems = rows.filter("late").select(rest.unique()).to_series().to_list()
        known = "|".join(map(re.escape, sorted(stems, key=len, reverse=True)))
        return rows.with_columns(pl.coalesce(text.str.extract(f"^({known})"), text))

    def _refuse_unmarked(self, rows: pl.DataFrame, lanes: list[int]) -> None:
        """Two rows for one day would be added or averaged, unless they are plainly directions."""
        if self._stated or not self._doubtful:
            return
        ways = [str(c) for c in lanes if rows.select(cell(c).str.contains(_COMPASS).all()).item()]
        again = rows.filter(~pl.struct("counter", "day", *ways).is_first_distinct())
        if again.height:
            raise self._columns.error(
                f"its columns cover twelve hours, and row {again['row'][0]} is a second one for "
                f"counter {quoted(again['counter'][0])} on one day, so it may hold the afternoon; "
                "give --afternoon HEADER=MARK if a cell ends in a mark for that, --afternoon "
                "second if each lane's second row does, or --afternoon none"
            )
