"""A traffic table of any size, as chunks of text columns."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, cast

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.tables.encoding import encoding_of
from curbcast.tables.problems import InputProblem
from curbcast.tables.sheet import Layout, Rows, read_sheet, records
from curbcast.traffic.options import ROLES
from curbcast.traffic.times.spellings import heading
from curbcast.traffic.vocabulary import folded, rank

MAX_BYTES = 2**35
MAX_ROWS = 200_000_000
MAX_COLUMNS = 2000
BLOCK_BYTES = 2**24
_HEAD_BYTES = 2**22
_SAMPLE_BYTES = 2**19
_LINE_BYTES = 2**20
_COORDINATE = re.compile(r"-?\d+[.,]\d{3,}")


def cell(column: int) -> pl.Expr:
    """The column's text without padding, and null where it is empty."""
    return pl.col(str(column)).cast(pl.String).str.strip_chars().replace("", None)


class Source:
    """A chunk has `row`, as a spreadsheet numbers it, and each column under its place."""

    def __init__(self, file: IO[bytes], name: str, named: list[str]) -> None:
        self._file, self.name = file, name
        head = file.read(_HEAD_BYTES) + file.readline(_LINE_BYTES)
        file.seek(0)
        # Not to read a large file twice: if it starts as ASCII, `_parsed` sees to the rest.
        start = io.BytesIO(head) if head.isascii() and b"\n" in head and b"\0" not in head else file
        _, self.layout, rows = read_sheet(start, name, _scorer(named))
        self._later_codec: str | None = None
        if self.layout.tab is None and any(map(_COORDINATE.fullmatch, self.layout.header)):
            self.layout = _headless(self.layout)
        self.header = self.layout.header
        if len(self.header) > MAX_COLUMNS:
            raise InputProblem(name, None, f"it is past the limit of {MAX_COLUMNS:,} columns")
        everything = list(range(len(self.header)))
        self._whole = None if self.layout.tab is None else self._framed(rows, everything)
        sample = next(self.chunks(everything, _SAMPLE_BYTES), None) if everything else None
        if sample is None:
            raise InputProblem(name, None, "it has no rows; give a table with a header and data")
        self.sample = sample.head(10_000)
        self.cells = cache(self._cells)

    def _cells(self, column: int) -> list[str]:
        """The distinct cells among the first rows."""
        cells = self.sample.select(cell(column)).to_series().drop_nulls()
        return cells.unique(maintain_order=True).to_list()

    def has(self, column: int) -> bool:
        return bool(self.cells(column))

    def chunks(
        self, columns: list[int], size: int = 0, floats: Sequence[int] = ()
    ) -> Iterator[pl.DataFrame]:
        """Columns among `floats` come as numbers for as long as Polars can read them so."""
        self._floats = {str(column): pl.Float64 for column in floats}
        columns = sorted(set(columns))
        names = list(map(str, columns))
        for rows in self._frames(columns, size or BLOCK_BYTES):
            if all(rows[name].null_count() for name in names) or rows.height < 10_000:
                rows = rows.filter(pl.any_horizontal(cell(c).is_not_null() for c in columns))
            if rows.height:
                yield rows.select("row", *names)

    def _frames(self, columns: list[int], size: int) -> Iterator[pl.DataFrame]:
        if self._whole is not None:
            yield self._whole
            return
        row = self.layout.header_row + 1
        with self._reader() as (read, line):
            while block := read(size):
                block = b"".join([block, *self._rest_of_row(block, line, row)])
                rows = self._parsed(block, columns, row)
                row += rows.height
                if row > MAX_ROWS:
                    raise InputProblem(
                        self.name, None, f"it is past the limit of {MAX_ROWS:,} rows"
                    )
                yield rows

    @contextmanager
    def _reader(self) -> Iterator[tuple[Callable[[int], bytes], Callable[[int], bytes]]]:
        """The body in UTF-8, by the block and by the line."""
        layout = self.layout
        self._file.seek(0)
        if layout.encoding == "utf-8" and layout.line_end in ("\n", "\r\n"):
            for _ in range(layout.lines_above + layout.header_lines):
                self._file.readline()
            yield self._file.read, self._file.readline
            return
        text = io.TextIOWrapper(self._file, layout.encoding, errors="replace")
        try:
            for _ in islice(text, layout.lines_above + layout.header_lines):
                pass
            yield (lambda n: text.read(n).encode()), (lambda n: text.readline(n).encode())
        finally:
            with suppress(ValueError):
                text.detach()

    def _rest_of_row(self, block: bytes, line: Callable[[int], bytes], row: int) -> list[bytes]:
        rest = [line(_LINE_BYTES)]
        if len(rest[0]) >= _LINE_BYTES:
            raise InputProblem(self.name, None, f"a line after row {row - 1} has no end")
        quotes = (block.count(b'"') if b'"' in block else 0) + rest[0].count(b'"')
        while quotes % 2 and len(rest) < 100:  # a quoted cell may hold line ends
            rest.append(line(_LINE_BYTES))
            quotes += rest[-1].count(b'"')
        return rest

    def _parsed(self, block: bytes, columns: list[int], first: int) -> pl.DataFrame:
        """Polars reads a regular block. Any other goes to the reader of every other table."""
        try:
            if (rows := self._parsed_quickly(block, columns, first)) is not None:
                return rows
        except pl.exceptions.PolarsError:
            if self._floats:
                self._floats = {}
                return self._parsed(block, columns, first)
        try:
            lines = io.StringIO(block.decode("utf-8-sig"), newline="")
        except UnicodeDecodeError:
            codec = self._later_codec = self._later_codec or self._whole_codec()
            return self._parsed(block.decode(codec, "replace").encode(), columns, first)
        return self._framed(records(lines, self.name, self.layout.delimiter, first), columns)

    def _whole_codec(self) -> str:
        place = self._file.tell()
        codec = encoding_of(self._file, self.name)
        self._file.seek(place)
        return codec

    def _parsed_quickly(self, block: bytes, columns: list[int], first: int) -> pl.DataFrame | None:
        mark, width = self.layout.delimiter, len(self.header)
        if len(mark.encode()) > 1 or len(block) < 2**16:
            return None
        names = [str(column) for column in range(width + 1)]
        rows = pl.read_csv(
            mark.join(names).encode() + b"\n" + block,
            separator=mark,
            columns=[*columns, width],
            infer_schema=False,
            schema_overrides=self._floats,
            truncate_ragged_lines=True,
        )
        if b'"' in block:
            lines = block.count(b"\n") + (not block.endswith(b"\n"))
            if lines != rows.height or f'{mark} "'.encode() in block:
                return None
        if rows[names[-1]].null_count() < rows.height and rows.select(cell(width).count()).item():
            return None
        return rows.with_row_index("row", first)

    def _framed(self, rows: Rows, columns: list[int]) -> pl.DataFrame:
        width, table = len(self.header), []
        for number, cells in rows:
            if self.layout.tab is None and any(text.strip() for text in cells[width:]):
                cause = "it has more cells than the header; quote any cell that holds the separator"
                raise InputProblem(self.name, number, cause)
            table.append([number, *(_text(cells[c]) if c < len(cells) else None for c in columns)])
        schema = {"row": pl.UInt32} | {str(column): pl.String for column in columns}
        return pl.DataFrame(table, schema, orient="row")


def _headless(layout: Layout) -> Layout:
    """The first row is data, so columns go by their places."""
    header = [f"#{place + 1}" for place in range(len(layout.header))]
    return replace(layout, header=header, header_row=layout.header_row - 1, header_lines=0)


def _text(text: str) -> str | None:
    return str(text).strip() or None


def _scorer(named: list[str]) -> Callable[[list[str]], float]:
    wanted = set(map(folded, named))

    @cache
    def roles(text: str) -> set[str]:
        if re.search(r"\d\d", text) or len(text) > 60:  # data, or a title
            return {text} if folded(text) in wanted else set()
        found = {role for role in (*ROLES, "id") if role != "site" and rank(role, text) is not None}
        return {text} if folded(text) in wanted else set(sorted(found)[:1])

    def score(cells: list[str]) -> float:
        cells = [text.strip() for text in cells[:MAX_COLUMNS]]
        found = len(set().union(*map(roles, cells)))
        times = sum(heading(text) is not None and not text.isdigit() for text in cells)
        # One word alone may be data, or a title.
        return found + (times > 2) if found + (times > 2) > 1 else 0

    return score


@contextmanager
def open_source(path: Path, named: dict[str, list[str]]) -> Iterator[Source]:
    name = printable(path)
    try:
        with path.open("rb") as raw:
            if path.stat().st_size > MAX_BYTES:
                raise InputProblem(name, None, f"it is past the limit of {MAX_BYTES // 2**30} GiB")
            packed = raw.peek(2).startswith(b"\x1f\x8b")
            file = cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if packed else raw
            yield Source(file, name, [header for names in named.values() for header in names])
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise BadInput(f"{name}: the gzip data is damaged or cut short; copy it again") from None
    except OSError as error:
        raise BadInput(f"{name}: {error.strerror or error}; give a readable file") from None
