"""The rows of a live `density.csv`, each good or bad on its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from curbcast.base.text import quoted
from curbcast.model.labels import clock_time
from curbcast.scenario.city import DENSITY_COLUMNS
from curbcast.tables.growing import FilePiece, GrowingTable, SplitLine
from curbcast.tables.numbers import telling
from curbcast.tables.problems import InputProblem, InputProblems
from curbcast.tables.sheet import Layout, Sheet
from curbcast.tables.table import Table, table_of

# Enough for a search through any file and the rows that it ends at, in a few megabytes.
_PIECES_KEPT = 32


class FeedRow(NamedTuple):
    """`number` is within its piece. With no `time`, it is not known which batch it is of."""

    number: int
    label: str
    time: float | None
    block: int = -1
    density: float = 0.0
    fault: str = ""


class FeedRows:
    """Reads the pieces of files that share a first piece, and remembers the latest by content."""

    def __init__(self, table: GrowingTable, blocks: list[str]) -> None:
        self.first = table.piece(0)
        self._table = table  # only to split lines, which needs no open file
        self._blocks = blocks
        self._layout: Layout = table.layout()
        self.of = lru_cache(_PIECES_KEPT)(self._of)

    def _of(self, piece: FilePiece) -> list[FeedRow]:
        lines = self._table.lines(piece, self._layout)
        marks = self._first_marks if piece.is_first else self._first_marks + self._marks(lines)
        return list(self._rows(lines, marks))

    @cached_property
    def _first_marks(self) -> list[str]:
        return self._marks(self._table.lines(self.first, self._layout))

    def _marks(self, lines: list[SplitLine]) -> list[str]:
        """Numbers that show which mark is the decimal one."""
        cells = self._tabled(lines, InputProblems(keep=True)).columns["density"]
        return telling(set(cells), self._layout.lone_dot_is_decimal)

    def _tabled(self, lines: list[SplitLine], problems: InputProblems) -> Table:
        rows = ((line.number, line.cells.copy()) for line in lines)
        sheet = Sheet(self._table.name, self._layout, rows)
        return table_of(sheet, DENSITY_COLUMNS, problems=problems)

    def _rows(self, lines: list[SplitLine], marks: list[str]) -> Iterator[FeedRow]:
        """Lines with a fault among them are halved until it stands alone."""
        fault = next((line.fault for line in lines if line.fault), "")
        try:
            rows = [] if fault else self._good_rows(lines, marks)
        except InputProblem as problem:
            fault = problem.cause
        if not fault:
            yield from rows
        elif len(lines) == 1:
            label = next((x for x in map(str.strip, lines[0].cells) if _time(x) is not None), "")
            if "\ufffd" in fault:
                fault = "it mixes encodings; save the file as UTF-8"
            yield FeedRow(lines[0].number, label, _time(label), fault=fault)
        else:
            yield from self._rows(lines[: len(lines) // 2], marks)
            yield from self._rows(lines[len(lines) // 2 :], marks)

    def _good_rows(self, lines: list[SplitLine], marks: list[str]) -> list[FeedRow]:
        table = replace(self._tabled(lines, InputProblems()), earlier=marks)
        labels = table.names("batch")
        blocks = table.references("block", self._blocks, "blocks.csv")
        times = {label: _time(label) for label in set(labels)}
        columns = zip(table.rows, labels, blocks, table.numbers("density"), strict=True)
        return [
            FeedRow(number, label, times[label], block, density)
            if times[label] is not None
            else FeedRow(number, label, None, fault=_no_time(label))
            for number, label, block, density in columns
        ]


def _time(label: str) -> float | None:
    moment = clock_time(label)
    return None if moment is None else moment.timestamp()


def _no_time(label: str) -> str:
    return f"batch {quoted(label)} is not a time with an offset, such as 2026-03-12T08:00+01:00"
