"""What every format gives: a header, and its rows as frames of text columns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO

import polars as pl

from curbcast.tables.problems import InputProblem

MAX_BYTES = 2**35
MAX_ROWS = 200_000_000
MAX_COLUMNS = 2000
ROW_BYTES = 64  # about a fix's line of text; it turns a frame's size into rows
BLANK = "blank"


def cell(column: int) -> pl.Expr:
    """The column's text without padding, and null where it is empty."""
    return pl.col(str(column)).cast(pl.String).str.strip_chars().replace("", None)


class TrafficTable(ABC):
    name: str
    header: list[str]
    first_row = 1  # the number of the first row of data
    lone_dot_is_decimal = True
    files = 1
    notes: Sequence[tuple[str, str]] = ()  # topic and text, for the summary
    from_names: Mapping[str, int] = {}  # the columns that hold the names of files

    @abstractmethod
    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        """Every row in order, about `size` bytes at a time, and anew at each call.

        A column is named by its place, and is text; one among `floats` may be Float64 instead.
        A frame may have a column `BLANK`, true for a row that is empty in all the table's columns.
        """

    def origin(self, row: int) -> tuple[str, int]:
        """The file that holds a row which has been read, and its number there."""
        return self.name, row


class Format(TrafficTable):
    """A table in one file, which is seekable, and open for as long as the table is read."""

    def __init__(self, file: IO[bytes], name: str, named: list[str]) -> None:
        """`named` are the headers that the user has given with --column."""
        self.file = file
        self.name = name
        self.header = self.read_header(named)
        if len(self.header) > MAX_COLUMNS:
            raise self.problem(f"it is past the limit of {MAX_COLUMNS:,} columns")

    @staticmethod
    @abstractmethod
    def recognises(head: bytes) -> bool:
        """Whether a file that starts so is of this format."""

    @abstractmethod
    def read_header(self, named: list[str]) -> list[str]:
        """Called once, with the file at its start."""

    def problem(self, cause: str, row: int | None = None) -> InputProblem:
        return InputProblem(self.name, row, cause)


class WholeFormat(Format):
    """A format that is parsed at once, and held in memory."""

    @abstractmethod
    def read_whole(self) -> pl.DataFrame:
        """Text columns under their headers."""

    def read_header(self, named: list[str]) -> list[str]:
        whole = self.read_whole()
        self._whole = whole.rename({text: str(place) for place, text in enumerate(whole.columns)})
        return whole.columns

    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        return self._whole.select(*map(str, columns)).iter_slices(1 + size // ROW_BYTES)


def framed(rows: Iterable[list[str]], columns: list[int]) -> pl.DataFrame:
    """A frame from rows of cells, which may be short or padded."""
    table = []
    for cells in rows:
        texts = [str(text).strip() or None for text in cells]
        table.append([*(texts[c] if c < len(texts) else None for c in columns), not any(texts)])
    schema = {str(column): pl.String for column in columns} | {BLANK: pl.Boolean}
    return pl.DataFrame(table, schema, orient="row")


def of_records(table: Format, records: Iterable[Mapping[str, object]]) -> pl.DataFrame:
    """Text columns from rows that each name their own cells."""
    columns: dict[str, list[str | None]] = {}
    for count, record in enumerate(records):
        for name in record:
            if name not in columns:
                columns[name] = [None] * count
        if len(columns) > MAX_COLUMNS or count >= MAX_ROWS:
            cause = f"it is past the limit of {MAX_COLUMNS:,} columns or {MAX_ROWS:,} rows"
            raise table.problem(cause)
        for name, cells in columns.items():
            value = record.get(name)
            cells.append(None if value is None else str(value).strip() or None)
    return pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
