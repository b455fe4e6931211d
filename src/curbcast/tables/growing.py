"""Reading any part of a table that someone else is writing, without reading the rest.

The file is cut into pieces of whole lines at fixed distances, so a piece can be found by its
number and an unchanged piece has unchanged bytes. Nothing is kept from one opening to the next,
which is why appending, editing in place and replacing the file need not be told apart.
"""

import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from curbcast.base.text import printable
from curbcast.tables.encoding import Known, encoding_of, marked
from curbcast.tables.header import places
from curbcast.tables.locating import find_table
from curbcast.tables.problems import FIRST, InputProblem
from curbcast.tables.sheet import (
    Layout,
    Sheet,
    layout_of,
    naming,
    open_file,
    read_sheet,
    records,
    refuse_binary,
)

PIECE_BYTES = 2**15  # about a thousand rows, which take milliseconds
_LINE_BYTES = 2**12  # how far the end of a line is looked for


class FilePiece(NamedTuple):
    """Whole lines. `rows` numbers them from 1 in a later piece, and as the file does in the first.

    Two pieces that are equal have the same rows.
    """

    data: bytes
    codec: str | None  # if the file marks it
    is_first: bool


class SplitLine(NamedTuple):
    """`fault` says why it could not be split, and `cells` are then a guess."""

    number: int
    cells: list[str]
    fault: str = ""


class GrowingTable:
    """One look at an open file. Raises `InputProblem` if it has no header with these columns."""

    def __init__(self, file: IO[bytes], name: str, columns: Sequence[str], known: Known) -> None:
        self.name = name
        self._file = file
        self._columns = columns
        self._known = known
        self._size = os.fstat(file.fileno()).st_size
        head = file.read(PIECE_BYTES)
        self._is_workbook = head.startswith(b"PK\x03\x04")
        self._codec = marked(head[:4096])
        self._ends = [end.encode(self._codec or "ascii") for end in ("\r\n", "\r", "\n")]
        self._line_end = re.compile(b"|".join(map(re.escape, self._ends)))
        # A workbook is compressed, so it is one piece.
        self.pieces = 1 if self._is_workbook else self._size // PIECE_BYTES + 1
        if not self._is_workbook:
            refuse_binary(head, name)

    def piece(self, index: int) -> FilePiece:
        if self._is_workbook:
            return FilePiece(self._read(0, self._size), None, is_first=True)
        data = self._read(self._start(index), self._start(index + 1))
        return FilePiece(data, self._codec, is_first=index == 0)

    def layout(self) -> Layout:
        first = self.piece(0)
        if self._is_workbook:
            layout = self._workbook(first).layout
        elif not first.data:
            raise InputProblem(self.name, 1, f"it has no header; write {','.join(self._columns)}")
        else:
            text = self._text(first.data).encode()
            layout = layout_of(text, "utf-8", self.name, naming(self._columns))
        places(Sheet(self.name, layout, iter(())), self._columns, (), FIRST)
        return layout

    def lines(self, piece: FilePiece, layout: Layout) -> list[SplitLine]:
        """Those below the header."""
        if self._is_workbook:
            return [SplitLine(*row) for row in self._workbook(piece).rows]
        texts = list(io.StringIO(self._text(piece.data), newline=""))
        first = layout.header_row + 1 if piece.is_first else 1
        if piece.is_first:
            del texts[: layout.lines_above + layout.header_lines]
        with suppress(InputProblem):
            return [SplitLine(*row) for row in records(texts, self.name, layout.delimiter, first)]
        return [self._line(text, layout, number) for number, text in enumerate(texts, first)]

    def mentions(self, index: int, text: str) -> bool:
        """Whether a piece may hold this text. It costs far less than its rows."""
        return self._is_workbook or text.encode(self._codec or "utf-8") in self.piece(index).data

    def row(self, index: int, number: int) -> int:
        """The file's number for a line of a piece. It reads all that comes before."""
        before = (
            self.piece(k).data.decode(self._codec or "latin-1", "replace") for k in range(index)
        )
        return number + sum(x.count("\n") + x.count("\r") - x.count("\r\n") for x in before)

    @property
    def ends_inside_a_line(self) -> bool:
        return not self._is_workbook and self._start(self.pieces) < self._size

    def _start(self, index: int) -> int:
        """After the last line end that comes before the piece's fixed place."""
        place = min(index * PIECE_BYTES, self._size)
        unit = len(self._ends[-1])
        low = max(place - place % unit - _LINE_BYTES, 0)
        # One character more, so that CR and LF are never parted.
        near = self._read(low, min(place + unit, self._size)) if index else b""
        ends = [low + x.end() for x in self._line_end.finditer(near) if x.start() % unit == 0]
        return max((end for end in ends if end <= place), default=low)

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(max(end - start, 0))

    def _workbook(self, piece: FilePiece) -> Sheet:
        return read_sheet(io.BytesIO(piece.data), self.name, naming(self._columns))

    def _text(self, data: bytes) -> str:
        """Bytes that fit no encoding spoil their own cell, and no other."""
        if self._codec:
            return data.decode(self._codec, "replace")
        with suppress(InputProblem, UnicodeDecodeError):
            return data.decode(encoding_of(io.BytesIO(data), self.name, self._known))
        return data.decode("utf-8", "replace")

    def _line(self, text: str, layout: Layout, number: int) -> SplitLine:
        try:
            return SplitLine(*next(records([text], self.name, layout.delimiter, number)))
        except InputProblem as problem:
            return SplitLine(number, text.replace('"', "").split(layout.delimiter), problem.cause)


@contextmanager
def open_growing(path: Path, columns: Sequence[str], known: Known) -> Iterator[GrowingTable]:
    found = find_table(path)
    with open_file(found) as file:
        yield GrowingTable(file, printable(found), columns, known)


def version(path: Path) -> tuple[int, ...] | None:
    """It changes with the file, unless two edits of one size fall within a tick of its clock."""
    try:
        state = find_table(path).stat()
    except (OSError, InputProblem):
        return None
    return state.st_ino, state.st_mtime_ns, state.st_ctime_ns, state.st_size
