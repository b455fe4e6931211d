"""Reading a table that is still being written, some whole lines at a time."""

import codecs
import io
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from curbcast.base.text import printable
from curbcast.tables.encoding import Known, encoding_of, marked
from curbcast.tables.locating import find_table
from curbcast.tables.numbers import telling
from curbcast.tables.problems import InputProblem
from curbcast.tables.sheet import Layout, Sheet, layout_of, naming, records, refuse_binary
from curbcast.tables.table import Table, read_table, table_of

_CHUNK_BYTES = 2**18
_TITLE_LINES = 10  # after which a header that has not come is a fault


class GrowingTable:
    """The last of `columns` holds numbers. `replaced` is called before a file is read anew."""

    def __init__(
        self, path: Path, columns: Sequence[str], known: Known, replaced: Callable[[], None]
    ) -> None:
        self._path, self._name = path, printable(path)
        self._columns, self._known, self._replaced = columns, known, replaced
        self._start_over(None)

    def more(self) -> Table | None:
        """The rows that are new, or None if the file has not grown by a whole line."""
        path = find_table(self._path)
        self._name = printable(path)
        try:
            if path.suffix.lower() == ".xlsx":
                return self._workbook(path)
            chunk = self._chunk(path)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputProblem(
                self._name, None, f"{error.strerror}; give a readable file"
            ) from None
        text = self._whole_lines(chunk)
        return self._table(text) if text else None

    def notice_replacement(self) -> None:
        """Start over if the file is no longer the one that was read. It takes no rows."""
        path = find_table(self._path)
        with suppress(OSError):  # `more` names the cause
            if path.suffix.lower() != ".xlsx":
                self._chunk(path, 0)
            elif self._identity != _version(path):
                self._start_over(None)
                self._replaced()

    def _start_over(self, identity: object) -> None:
        self._identity, self._offset, self._rows = identity, 0, 0
        self._last_line, self._after_return = b"", False
        self._codec: str | None = None  # if the file marks it
        self._layout: Layout | None = None
        self._numbers: list[str] = []

    def _workbook(self, path: Path) -> Table | None:
        """A workbook cannot grow, so each saved version is read whole."""
        if self._identity == (identity := _version(path)):
            return None
        self._start_over(identity)
        self._replaced()
        return read_table(path, self._columns)

    def _chunk(self, path: Path, size: int = _CHUNK_BYTES) -> bytes:
        with path.open("rb") as file:
            inode = os.fstat(file.fileno()).st_ino
            file.seek(self._offset - len(self._last_line))
            # An editor or a log rotation has put another file in its place.
            if inode != self._identity or file.read(len(self._last_line)) != self._last_line:
                self._start_over(inode)
                self._replaced()
                file.seek(0)
            return file.read(size)

    def _whole_lines(self, chunk: bytes) -> str:
        if not self._offset:
            refuse_binary(chunk, self._name)
            self._codec = marked(chunk[:4096])
        # Latin-1 finds the line ends of UTF-8 and of every code page.
        codec = self._codec or "latin-1"
        try:
            text = codecs.getincrementaldecoder(codec)().decode(chunk)
        except UnicodeDecodeError as error:
            row = self._rows + 1 + chunk[: error.start].decode(codec).count("\n")
            cause = f"it is not {codec.upper()} like the rows above; save the file as UTF-8"
            raise InputProblem(self._name, row, cause) from None
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
        if not text and len(chunk) == _CHUNK_BYTES:
            raise InputProblem(
                self._name, self._rows + 1, "the line has no end; end it, or delete it"
            )
        lines = text.encode(codec)
        self._offset += len(lines)
        self._last_line = lines[-200:] or self._last_line
        return text if self._codec else self._decoded(lines)

    def _decoded(self, lines: bytes) -> str:
        try:
            return lines.decode(encoding_of(io.BytesIO(lines), self._name, self._known))
        except (InputProblem, UnicodeDecodeError) as error:
            row = self._rows + (getattr(error, "row", None) or 1)
            raise InputProblem(
                self._name, row, "it mixes encodings; save the file as UTF-8"
            ) from None

    def _table(self, text: str) -> Table | None:
        # One line end may come in two reads.
        fresh = text.removeprefix("\n") if self._after_return else text
        self._after_return = text.endswith("\r")
        lines = list(io.StringIO(fresh, newline=""))
        if (layout := self._layout) is None:
            score = naming(self._columns)
            layout = layout_of(text.encode(), "utf-8", self._name, score)
            narrow = sum(map(bool, layout.header)) < len(self._columns)
            if narrow and score(layout.header) < 2 and len(lines) < _TITLE_LINES:
                self._start_over(self._identity)
                return None
            self._layout, self._rows = layout, layout.header_row
            del lines[: layout.lines_above + layout.header_lines]
        rows = list(records(lines, self._name, layout.delimiter, self._rows + 1))
        self._rows += len(rows)
        table = table_of(Sheet(self._name, layout, iter(rows)), self._columns)
        cells = {*self._numbers, *table.columns[self._columns[-1]]}
        self._numbers = telling(cells, layout.lone_dot_is_decimal)
        return replace(table, earlier=self._numbers)


def _version(path: Path) -> tuple[int, int, int]:
    state = path.stat()
    return state.st_ino, state.st_mtime_ns, state.st_size
