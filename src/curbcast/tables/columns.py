"""A table's columns as names and numbers, with errors that name file, row, column and remedy."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from curbcast.base.text import quoted
from curbcast.model.fields import MAX_NAME
from curbcast.tables import numbers
from curbcast.tables.numbers import Ambiguous, NotANumber, Style
from curbcast.tables.problems import FIRST, InputProblem, InputProblems, warn
from curbcast.tables.spelling import closest, heading
from curbcast.tables.workbook import Typed, Unusable
from curbcast.tables.writing import unescape

LARGEST = 1e100  # so that products of a few figures stay finite

# A name such as 1,5 says nothing about how the file writes its numbers.
TEXT_COLUMNS = frozenset(("batch", "block", "company", "curve", "host", "name", "public_key")) | {
    "campaign",
    "start",
    "end",
    "days",
    "hours",
    "blocks",
    "area",
}

_SPACES = str.maketrans("\u00a0\u202f", "  ")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal", "suma")


@dataclass(frozen=True)
class Table:
    """Cells by column. `rows` are the row numbers that a spreadsheet would show.

    Where `problems` keeps them, a bad name reads as "", a bad number as NaN and a bad reference
    as -1. So does each cell of a required column that is absent.
    """

    name: str
    rows: Sequence[int]
    columns: dict[str, list[str]]
    problems: InputProblems = FIRST
    lone_dot_is_decimal: bool = True
    typed: bool = False  # from a workbook or a program
    earlier: Sequence[str] = ()  # numbers from rows of the file that are not here
    ignored: Sequence[tuple[int, str]] = ()  # unknown headings with their row, not yet warned of

    def error(self, index: int, cause: str, column: str | None = None) -> InputProblem:
        return InputProblem(self.name, self.rows[index], cause, column)

    def report(self, index: int, column: str, cause: str, kind: str = "") -> None:
        self.problems.add(self.name, column, kind, partial(self.error, index, cause, column))

    def warn(self, index: int, doubt: str) -> None:
        warn(f"{self.name}, row {self.rows[index]}: {doubt}")

    def texts(self, column: str) -> list[str]:
        cells = self.columns.get(column) or [""] * len(self.rows)
        if self.typed:
            cells = [c.shown if isinstance(c, Typed) else c for c in self._usable(column, cells)]
        clean = {cell: _text(cell) for cell in set(cells)}
        return list(map(clean.__getitem__, cells))

    def names(self, column: str) -> list[str]:
        names = self.texts(column)
        if column in self.columns and not (all(names) and _longest(names) <= MAX_NAME):
            for index, name in enumerate(names):
                if len(name) > MAX_NAME:
                    cause = f"{column} is longer than {MAX_NAME} characters; shorten it"
                    self.report(index, column, cause, "long")
                    names[index] = ""
                elif not name and not isinstance(self.columns[column][index], Unusable):
                    cause = f"{column} is empty; fill it in, or delete the row"
                    self.report(index, column, cause, "empty")
        return names

    def keys(self, column: str) -> list[str]:
        """Names that stand once each."""
        names = self.names(column)
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if first.setdefault(name, index) != index and name:
                self.report_repeat(index, first[name], column, f"{column} {quoted(name)}")
        # It is kept, since a company may be called Total.
        if len(names) > 1 and heading(names[-1]) in _TOTALS:
            doubt = f"{quoted(names[-1])} is read as a {column}; if it is a row of sums, delete it"
            self.warn(-1, doubt)
        return names

    def repeated(self, index: int, first: int, what: str) -> InputProblem:
        return self.error(index, f"{what} is a duplicate of row {self.rows[first]}; keep one")

    def report_repeat(self, index: int, first: int, column: str, what: str) -> None:
        self.report(index, column, self.repeated(index, first, what).cause, "duplicate")

    def references(self, column: str, known: Sequence[str], source: str) -> list[int]:
        """The position in `known` of each name. `source` is the file that `known` came from."""
        positions = {name: position for position, name in enumerate(known) if name}
        names = self.names(column)
        found = [positions.get(name, -1) for name in names]
        if -1 not in found or source in self.problems.unread:
            return found
        # Nobody can see that a space is a no-break space.
        spaced = {name.translate(_SPACES): position for name, position in positions.items()}
        found = [positions.get(name, spaced.get(name.translate(_SPACES), -1)) for name in names]

        def unknown(index: int) -> InputProblem:
            close = closest(names[index], positions)
            remedy = f"did you mean {quoted(close)}?" if close else "add it there, or correct it"
            cause = f"{column} {quoted(names[index])} is not in {source}; {remedy}"
            return self.error(index, cause, column)

        for index, name in enumerate(names):
            if name and found[index] < 0:
                self.problems.add(self.name, column, "unknown", partial(unknown, index))
        return found

    def numbers(self, column: str) -> list[float]:
        """Finite and not negative."""
        if column not in self.columns:
            return [math.nan] * len(self.rows)
        plain = self._plain(self.columns[column], 0, LARGEST)
        return plain or [
            n if n is not None else self._empty(i, column)
            for i, n in self._parsed(column, 0, LARGEST)
        ]

    def optional_numbers(self, column: str, low: float, high: float) -> list[float | None]:
        if column not in self.columns:
            return [None] * len(self.rows)
        return [number for _, number in self._parsed(column, low, high)]

    def _empty(self, index: int, column: str) -> float:
        self.report(index, column, f"{column} is empty; give a number, or delete the row", "empty")
        return math.nan

    def _plain(self, cells: list[str], low: float, high: float) -> list[float]:
        """The whole column at once, if Python reads it as we do; else nothing."""
        with suppress(ValueError):
            found, text = list(map(float, cells)), "\n".join(cells)
            sure = self.lone_dot_is_decimal or not numbers.DOUBTFUL.search(text)
            fits = low <= min(found) and max(found) <= high and not math.isnan(sum(found))
            if sure and fits and "_" not in text:
                return [number + 0.0 for number in found] if -0.0 in found else found
        return []

    def _parsed(self, column: str, low: float, high: float) -> Iterator[tuple[int, float | None]]:
        cells = self.columns[column]
        alone = Style("", self.lone_dot_is_decimal)
        style = cache(partial(self._style, column))
        self._check_currency(column)
        for index, cell in enumerate(cells):
            try:
                if isinstance(cell, Unusable):
                    raise NotANumber(f"which is {cell.cause}")
                try:
                    number = alone.parse(unescape(cell)) if cell else None
                except Ambiguous:
                    # No angle has thousands.
                    number = numbers.fraction(cell) if high < 1000 else style().parse(cell)
                yield index, number if number is None else _within(number, low, high)
            except NotANumber as error:
                self.report(index, column, f"{column} is {quoted(cell)}, {error}", "number")
                yield index, math.nan

    def _style(self, column: str) -> Style:
        # A workbook's numbers are spelled by us, so they say nothing about its text.
        def written(names: Iterable[str]) -> Iterator[str]:
            return (c for name in names for c in self.columns[name] if not isinstance(c, Typed))

        return numbers.number_style(
            {*written([column]), *self.earlier},
            lone_dot_is_decimal=self.lone_dot_is_decimal,
            others=written(self.columns.keys() - TEXT_COLUMNS - {column}),
        )

    def _check_currency(self, column: str) -> None:
        cells, first = self.columns[column], None
        for index, cell in enumerate(cells):
            if cell[:1].isdigit() and cell[-1:].isdigit():
                continue
            if (money := numbers.currency(cell)) and first is None:
                first, usual = index, money
            elif money and first is not None and not numbers.same_currency(money, usual):
                cause = f"is in {money}, and row {self.rows[first]} in {usual}; use one currency"
                self.report(index, column, f"{column} {cause}", "currency")

    def _usable(self, column: str, cells: list[str]) -> Iterator[str]:
        for index, cell in enumerate(cells):
            if isinstance(cell, Unusable):
                cause = f"{column} is {quoted(cell)}, which is {cell.cause}"
                self.report(index, column, cause, "unusable")
            yield "" if isinstance(cell, Unusable) else cell


def _text(cell: str) -> str:
    # Joined files, pasted text and fixed-width exports bring these invisible marks.
    bare = cell.strip("\ufeff\u200b\0").strip().replace("\r\n", "\n")
    return unicodedata.normalize("NFC", unescape(bare))


def _longest(names: list[str]) -> int:
    return max(map(len, names), default=0)


def _within(number: float, low: float, high: float) -> float:
    if low <= number <= high:
        return number + 0.0
    if number < 0 <= low:
        raise NotANumber("and must not be negative; give 0 or more")
    raise NotANumber(f"which is out of range; give a number from {low:g} to {high:g}")
