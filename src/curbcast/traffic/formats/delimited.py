"""CSV of any dialect and size, with or without a header."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

import polars as pl

from curbcast.base.text import counted
from curbcast.tables.encoding import encoding_of
from curbcast.tables.sheet import HEAD_BYTES, Layout, Score, layout_of, records, refuse_binary
from curbcast.traffic.formats.headers import is_data, is_preamble, places, scorer
from curbcast.traffic.formats.table import BLANK, Format, cell, framed

_ASCII_BYTES = 2**22  # A file that starts with so much ASCII is not read twice for its encoding.
_LINE_BYTES = 2**20
_QUICK_BYTES = 2**16  # Below this, a block is not worth a call of Polars.
_ROWS_BELOW = 20  # the header, that tell the form of the data
_CELL_LIMIT = 2**16  # characters; the csv module refuses a much longer cell


class Delimited(Format):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return True

    def read_header(self, named: list[str]) -> list[str]:
        head = self.file.read(_ASCII_BYTES) + self.file.readline(_LINE_BYTES)
        refuse_binary(head, self.name)
        plain = head.isascii() and b"\n" in head and b"\0" not in head
        encoding = "utf-8" if plain else encoding_of(self.file, self.name)
        self._later_codec: str | None = None
        self.layout = layout = self._layout(head[:HEAD_BYTES], encoding, scorer(named))
        self.first_row = layout.header_row + 1
        self.top_lines = layout.lines_above + layout.header_lines
        self.lone_dot_is_decimal = self._has_decimal_dots()
        if layout.lines_above and not layout.header_lines:
            self.notes = [("noted", f"{counted(layout.lines_above, 'line')} above the table")]
        return layout.header

    def _has_decimal_dots(self) -> bool:
        return self.layout.lone_dot_is_decimal

    def _layout(self, head: bytes, encoding: str, score: Score) -> Layout:
        layout = layout_of(head, encoding, self.name, score)
        if score(layout.header) and not is_data(layout.header):
            return layout
        rows = _first_rows(head, layout)
        above, below = rows[: layout.lines_above], rows[layout.lines_above + 1 : -1]
        if is_preamble(layout.header, below):
            first = next(cells for cells in below if len(cells) > 1 and is_data(cells))
            return _headless(layout, len(above) + 1 + below.index(first), len(first))
        if not is_data(layout.header):
            return layout
        # The widest row was taken for the header, and data with empty cells may stand above it.
        start = next((n for n, cells in enumerate(above) if is_data(cells)), len(above))
        last = [text.strip() for text in above[start - 1]] if start else []
        if len(last) == len(layout.header) and 2 * sum(map(bool, last)) > len(last):
            return replace(layout, header=last, header_row=start, lines_above=start - 1)
        return _headless(layout, start, len(layout.header))

    @property
    def is_plain(self) -> bool:
        """Whether the file's own lines can be given to `parsed`."""
        return self.layout.encoding == "utf-8" and self.layout.line_end in ("\n", "\r\n")

    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        row = self.first_row
        with self._reader() as (read, line):
            while block := read(size):
                block = b"".join([block, *self._rest_of_row(block, line, row)])
                rows = self.parsed(self._in_utf8(block), columns, floats, row)
                floats = [column for column in floats if rows[str(column)].dtype.is_float()]
                row += rows.height
                yield rows

    @contextmanager
    def _reader(self) -> Iterator[tuple[Callable[[int], bytes], Callable[[int], bytes]]]:
        """The body, by the block and by the line."""
        self.file.seek(0)
        if self.is_plain:
            for _ in range(self.top_lines):
                self.file.readline()
            yield self.file.read, self.file.readline
            return
        text = io.TextIOWrapper(self.file, self.layout.encoding, errors="replace")
        try:
            for _ in islice(text, self.top_lines):
                pass
            yield (lambda n: text.read(n).encode()), (lambda n: text.readline(n).encode())
        finally:
            with suppress(ValueError):
                text.detach()

    def _rest_of_row(self, block: bytes, line: Callable[[int], bytes], row: int) -> list[bytes]:
        rest = [line(_LINE_BYTES)]
        if len(rest[0]) >= _LINE_BYTES:
            raise self.problem(f"a line after row {row - 1} has no end")
        quotes = (block.count(b'"') if b'"' in block else 0) + rest[0].count(b'"')
        while quotes % 2 and len(rest) < 100:  # a quoted cell may hold line ends
            rest.append(line(_LINE_BYTES))
            quotes += rest[-1].count(b'"')
        return rest

    def _in_utf8(self, block: bytes) -> bytes:
        if is_utf8(block):
            return block.removeprefix(b"\xef\xbb\xbf")
        if self._later_codec is None:
            place = self.file.tell()
            self._later_codec = encoding_of(self.file, self.name)
            self.file.seek(place)
        return block.decode(self._later_codec, "replace").encode()

    def parsed(
        self, block: bytes, columns: list[int], floats: Sequence[int], first: int
    ) -> pl.DataFrame:
        """Whole rows in UTF-8, from row `first`. It does not touch the file.

        Polars reads a regular block. Any other goes to the reader of every other table.
        """
        for numbers in [floats, ()] if floats else [()]:
            with suppress(pl.exceptions.PolarsError):
                if (rows := self._parsed_quickly(block, columns, numbers)) is not None:
                    return rows
                break
        return framed(self._records(block, first), columns)

    def _parsed_quickly(
        self, block: bytes, columns: list[int], floats: Sequence[int]
    ) -> pl.DataFrame | None:
        mark, width = self.layout.delimiter, len(self.header)
        if len(mark.encode()) > 1 or len(block) < _QUICK_BYTES:
            return None
        names = [str(column) for column in range(width + 1)]
        rows = pl.read_csv(
            mark.join(names).encode() + b"\n" + block,
            separator=mark,
            columns=[*columns, width],
            infer_schema=False,
            schema_overrides={str(column): pl.Float64 for column in floats},
            truncate_ragged_lines=True,
        )
        if b'"' in block:
            lines = block.count(b"\n") + (not block.endswith(b"\n"))
            if lines != rows.height or f'{mark} "'.encode() in block:
                return None
        if rows[names[-1]].null_count() < rows.height and rows.select(cell(width).count()).item():
            return None
        rows = rows.drop(names[-1])
        # A blank line is null in every column, but for any spaces in the first.
        if not all(column.null_count() for column in rows if column.name != "0"):
            return rows
        blank = pl.all_horizontal(cell(column).is_null() for column in columns)
        if len(columns) == width:
            return rows.with_columns(blank.alias(BLANK))
        if not rows.select(blank.any()).item():
            return rows
        whole = self._parsed_quickly(block, list(range(width)), floats)
        return None if whole is None else whole.select(*rows.columns, pl.col(f"^{BLANK}$"))

    def _records(self, block: bytes, first: int) -> Iterator[list[str]]:
        lines = io.StringIO(block.decode(), newline="")
        for number, cells in records(lines, self.name, self.layout.delimiter, first):
            if any(text.strip() for text in cells[len(self.header) :]):
                cause = "it has more cells than the header; quote any cell that holds the separator"
                raise self.problem(cause, number)
            yield cells


def _first_rows(head: bytes, layout: Layout) -> list[list[str]]:
    """A row for each line. The last may be cut short."""
    text = io.StringIO(head.decode(layout.encoding, "replace").lstrip("\ufeff"), newline="")
    lines = islice(text, layout.lines_above + _ROWS_BELOW)
    return [
        next(csv.reader([line[:_CELL_LIMIT]], delimiter=layout.delimiter), []) for line in lines
    ]


def _headless(layout: Layout, start: int, width: int) -> Layout:
    header = places(width)
    return replace(layout, header=header, header_row=start, lines_above=start, header_lines=0)


def is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or bool(block.decode())
    except UnicodeDecodeError:
        return False
