"""Finding the table in a file, as CSV of any dialect or as a workbook, and giving its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from curbcast.base.text import listed, printable
from curbcast.tables.encoding import SAVE_AS, Known, encoding_of, marked, undecodable
from curbcast.tables.problems import InputProblem, MissingFile
from curbcast.tables.spelling import heading
from curbcast.tables.workbook import Workbook

HEAD_BYTES = 2**18
HEAD_ROWS = 100  # among which the header must stand
_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}

# How much a row looks like the header. The first row with the highest score is the header.
Score = Callable[[list[str]], float]
Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Layout:
    """A workbook has a `tab`, and no delimiter or line end."""

    header: list[str]
    header_row: int  # as a spreadsheet numbers it
    lines_above: int = 0  # lines of text before the header, a `sep=` line included
    header_lines: int = 1
    delimiter: str = ""
    line_end: str = ""
    encoding: str = "utf-8"
    tab: str | None = None

    @property
    def lone_dot_is_decimal(self) -> bool:
        return self.delimiter == ","


class Sheet(NamedTuple):
    """`rows` follow the header, each with its number. They may be empty, short or padded."""

    name: str
    layout: Layout
    rows: Rows


def naming(columns: Iterable[str]) -> Score:
    """The score of a header that should hold these columns."""
    wanted = set(map(heading, columns))
    return lambda cells: len(wanted.intersection(heading(cell[:100]) for cell in cells))


@contextmanager
def open_file(path: Path) -> Iterator[IO[bytes]]:
    name = printable(path)
    try:
        # A pipe or a device may never end.
        if path.exists() and not path.is_file():
            raise InputProblem(name, None, "it is not a regular file; save the table as one")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise MissingFile(name, None, "the file is missing; check its name and folder") from None
    except OSError as error:
        raise InputProblem(name, None, f"{error.strerror or error}; give a readable file") from None


def read_sheet(file: IO[bytes], name: str, score: Score, known: Known = tuple) -> Sheet:
    """`file` must be seekable. Its content, not its name, tells a workbook from text."""
    head = file.read(HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):
        return _tab(Workbook(file, name), name, score)
    refuse_binary(head, name)
    layout = layout_of(head, encoding_of(file, name, known), name, score)
    return Sheet(name, layout, _body(file, name, layout))


def refuse_binary(head: bytes, name: str) -> None:
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputProblem(name, None, f"it is {kind}; {SAVE_AS}, or as .xlsx")
    if head[:64].count(0) > 4 and not marked(head[:4096]):
        raise InputProblem(name, None, f"it is not text; {SAVE_AS}")


def layout_of(head: bytes, encoding: str, name: str, score: Score) -> Layout:
    """From a text file's first bytes. If no row scores, the header is the first of the widest."""
    text = head.decode(encoding, "replace").lstrip("\ufeff")
    lines = list(islice(io.StringIO(text, newline=""), 10 * HEAD_ROWS))
    if len(head) >= HEAD_BYTES and len(lines) < 2:
        raise InputProblem(name, 1, f"the line has no end; {SAVE_AS}")
    stated = _SEP_LINE.fullmatch(lines[0]) if lines else None
    best, layout = (-1.0, 0), Layout([], 1, 0, 0, ",", "\n", encoding)
    for delimiter in stated[1] if stated else _DELIMITERS:
        above = int(bool(stated))
        reader = csv.reader(_unpadded(lines[above:], delimiter), delimiter=delimiter)
        with suppress(csv.Error):
            for row, cells in enumerate(islice(reader, HEAD_ROWS), start=above + 1):
                end, cells = reader.line_num + bool(stated), [cell.strip() for cell in cells]
                points = score(cells)
                # Of rows that score alike, only another delimiter may win by splitting more.
                fresh = not points or points > best[0] or delimiter != layout.delimiter
                if fresh and (points, sum(map(bool, cells))) > best:
                    best = (points, sum(map(bool, cells)))
                    ending = lines[end - 1][len(lines[end - 1].rstrip("\r\n")) :] or "\n"
                    layout = Layout(cells, row, above, end - above, delimiter, ending, encoding)
                above = end
    return layout


def records(lines: Iterable[str], name: str, delimiter: str, first: int) -> Rows:
    """Lines of CSV as rows, numbered from `first`."""
    number = first - 1
    reader = csv.reader(_unpadded(lines, delimiter), delimiter=delimiter, strict=True)
    try:
        for number, cells in enumerate(reader, start=first):
            yield number, cells
    except csv.Error as error:
        # The csv module has one error, with no code: only its words tell the two faults apart.
        if "expected after" in str(error):
            cause = 'text follows a closing quote; quote the whole cell, and write " in it as ""'
        else:
            cause = 'a cell has no end, or is far too long; look for a " that is never closed'
        raise InputProblem(name, number + 1, cause) from None


def _unpadded(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """Without the spaces around quoted cells, which `csv` would refuse or take for text."""
    mark = re.escape(delimiter)
    space = rf"[^\S\r\n{mark}]*+"
    cell = re.compile(rf'(?<![^{mark}]){space}("(?:[^"]++|"")*+"){space}(?![^{mark}\r\n])')
    padded = re.compile(rf'"(?:[^\S\r\n{mark}]|(?<=[^\S{mark}]"))').search
    for line in lines:
        yield cell.sub(r"\1", line) if '"' in line and padded(line) else line


def _body(file: IO[bytes], name: str, layout: Layout) -> Rows:
    file.seek(0)
    text = io.TextIOWrapper(file, layout.encoding, newline="")
    lines = islice(text, layout.lines_above + layout.header_lines, None)
    try:
        yield from records(lines, name, layout.delimiter, layout.header_row + 1)
    except UnicodeDecodeError:
        raise undecodable(file, name, layout.encoding) from None
    finally:
        if not file.closed:
            text.detach()


def _tab(book: Workbook, name: str, score: Score) -> Sheet:
    """The tab that holds the table. Among several, the one named like the file."""
    found = []
    for tab in book.tabs:
        head = list(islice(book.rows(tab), HEAD_ROWS)) or [[]]
        header = max(head, key=lambda cells: score(cells) or -1 / (1 + sum(map(bool, cells))))
        row = head.index(header) + 1
        found.append((score(header), Layout(list(map(str, header)), row, tab=tab)))
    if not found:
        raise InputProblem(name, None, "the workbook has no visible sheet; add the table")
    top = max(points for points, _ in found)
    best = [layout for points, layout in found if points == top]
    best = [each for each in best if heading(each.tab or "") == heading(Path(name).stem)] or best
    if len(best) > 1 and top:
        tabs = listed([layout.tab or "" for layout in best])
        raise InputProblem(name, None, f"the sheets {tabs} each hold such a table; keep one")
    rows = enumerate(book.rows(best[0].tab or ""), start=1)
    return Sheet(name, best[0], islice(rows, best[0].header_row, None))
