"""The files of a folder or zip as one table, with their names as more columns.

Columns are matched by header. The commonest header is the table's, and a file that lacks much of
it is skipped and named. A call of Polars costs more than a small file does, so text files that
start alike share one reader, and are parsed many at a time.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

import polars as pl

from curbcast.base.text import counted, listed
from curbcast.tables.problems import InputProblem
from curbcast.traffic.formats.choice import table_in
from curbcast.traffic.formats.delimited import Delimited, is_utf8
from curbcast.traffic.formats.packing import InputFile, PastLimit
from curbcast.traffic.formats.table import BLANK, ROW_BYTES, TrafficTable

NAME_COLUMNS = ("file", "folder", "path")
NAMED_DATE = "date in path"
_DATE = re.compile(
    r"(?<!\d)(?:((?:19|20)\d\d)([-_./]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])"
    r"|(\d\d[-_.]\d\d[-_.](?:19|20)\d\d))(?!\d)"
)
_NOTES = 5  # different ones, of single files, in the summary
_SHARED = 0.6  # of the table's columns; a list of sites beside the counts has fewer
_SMALL_BYTES = 2**22
_TOP_BYTES = 2**12
_VALUE = re.compile(rb'[^\s,;|"]*\d[^\s,;|"]*')

_Key = tuple[str, int]  # a header, and how often it has stood before


@dataclass(frozen=True)
class _Shape:
    """What files that start alike have in common."""

    header: list[str]
    places: dict[_Key, int]
    first_row: int
    lone_dot_is_decimal: bool
    notes: Sequence[tuple[str, str]]
    reader: Delimited | None  # for their lines, if they can be parsed together


_Part = tuple[InputFile, _Shape]


class FolderTable(TrafficTable):
    def __init__(self, members: list[InputFile], name: str, named: list[str]) -> None:
        self.name = name
        self._named = named
        self._known: dict[int, dict[bytes, _Shape]] = {}  # by the number of lines above the data
        self._parts = self._alike(self._tables(members))
        header: dict[_Key, str] = {}
        for shape in {id(shape): shape for _, shape in self._parts}.values():
            header |= {k: shape.header[at] for k, at in shape.places.items() if k not in header}
        self._keys = list(header)
        taken = {text for text, _ in header}
        names = _names([member.path for member, _ in self._parts])
        self.header = [*header.values(), *(f"source {n}" if n in taken else n for n in names)]
        self.from_names = {text: len(header) + at for at, text in enumerate(names)}
        self.lone_dot_is_decimal = all(shape.lone_dot_is_decimal for _, shape in self._parts)
        self._names = pl.DataFrame(
            list(names.values()),
            {str(column): pl.String for column in self.from_names.values()},
            orient="col",
        )
        self._starts = [1] * (len(self._parts) + 1)  # each file's first row, once it is reached
        self._reached = 0
        self.files = len(self._parts)
        self.notes = list(self._notes(members))

    def _notes(self, members: list[InputFile]) -> Iterator[tuple[str, str]]:
        yield "files", f"{self.files:,}"
        kept = {member.path for member, _ in self._parts}
        if skipped := [member for member in members if member.path not in kept]:
            paths = [member.path for member in sorted(skipped, key=lambda member: member.is_stray)]
            what = f"{counted(len(skipped), 'file')} with no such table"
            yield "skipped", f"{what}: {listed(paths, 20)}"
        own = Counter(note for _, shape in self._parts for note in shape.notes).most_common()
        for (topic, text), files in own[:_NOTES]:
            yield topic, f"{text}, in {'each of ' * (files > 1)}{counted(files, 'file')}"
        if rest := sum(files for _, files in own[_NOTES:]):
            yield "noted", f"the like in {counted(rest, 'more file')}"

    def _tables(self, members: list[InputFile]) -> list[_Part]:
        """A file that cannot be read is an error if it is named like those that can."""
        parts, faults = [], []
        for member in members:
            if not member.is_stray:
                try:
                    with member.opened() as file:
                        parts.append((member, self._shape(file, member.name)))
                except PastLimit:
                    raise
                except InputProblem as problem:
                    faults.append((member, problem))
        parts = [(member, shape) for member, shape in parts if len(shape.header) > 1]
        suffixes = {PurePosixPath(member.path).suffix for member, _ in parts} if faults else set()
        for member, fault in faults:
            if not parts or PurePosixPath(member.path).suffix in suffixes - {""}:
                raise fault
        if not parts:
            raise InputProblem(self.name, None, "it holds no table; give the traffic's files")
        return parts

    def _shape(self, file: IO[bytes], name: str) -> _Shape:
        top = file.read(_TOP_BYTES)
        for depth, shapes in self._known.items():
            if shape := shapes.get(_start(top, depth)):
                return shape
        file.seek(0)
        table = table_in(file, name, self._named)
        seen: Counter[str] = Counter()
        places = {}
        for place, text in enumerate(map(str.casefold, table.header)):
            places[text, seen[text]] = place
            seen[text] += 1
        reader = table if isinstance(table, Delimited) and table.is_plain else None
        shape = _Shape(
            table.header, places, table.first_row, table.lone_dot_is_decimal, table.notes, reader
        )
        if reader and top.count(b"\n") >= max(1, reader.top_lines):
            self._known.setdefault(reader.top_lines, {})[_start(top, reader.top_lines)] = shape
        return shape

    @staticmethod
    def _alike(parts: list[_Part]) -> list[_Part]:
        """The parts with the commonest header, or much of it; those without one, by width."""
        headers = [frozenset(shape.places) for _, shape in parts]
        sizes: Counter[frozenset[_Key]] = Counter()
        for (member, _), header in zip(parts, headers, strict=True):
            sizes[header] += member.size
        main = max(sizes, key=sizes.__getitem__)
        files = Counter(headers)
        if files[main] == 1:  # One large file of another kind does not outweigh many.
            main = max(sizes, key=lambda header: (files[header], sizes[header]))
        fitting = {
            header
            for header in sizes
            if header == main
            or (("#1", 0) not in main and len(header & main) > _SHARED * len(main))
        }
        return [part for part, header in zip(parts, headers, strict=True) if header in fitting]

    def origin(self, row: int) -> tuple[str, int]:
        index = bisect_right(self._starts, row, hi=self._reached + 1) - 1
        member, shape = self._parts[min(index, len(self._parts) - 1)]
        return member.name, row - self._starts[index] + shape.first_row

    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        held: list[pl.DataFrame] = []
        height = 0
        for rows in self._pieces(columns, size, floats):
            held.append(rows)
            height += rows.height
            if 2 * height * ROW_BYTES >= size:
                yield pl.concat(held, how="diagonal_relaxed")
                held, height = [], 0
        if held:
            yield pl.concat(held, how="diagonal_relaxed")

    def _pieces(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        for run, bodies in self._runs(size):
            shape = self._parts[run[0]][1]
            keys = {c: self._keys[c] for c in columns if c < len(self._keys)}
            places = {c: shape.places[key] for c, key in keys.items() if key in shape.places}
            own = sorted(places.values()) or [0]
            numbers = [places[column] for column in floats if column in places]
            for rows, files in self._read(run, bodies, own, size, numbers):
                names = self._names.select(n for n in self._names.columns if int(n) in columns)
                yield rows.select(
                    *(pl.col(str(place)).alias(str(c)) for c, place in places.items()),
                    *(pl.lit(None, pl.String).alias(str(c)) for c in keys if c not in places),
                    *(column.gather(files) for column in names),
                    pl.col(BLANK) if BLANK in rows else pl.repeat(False, pl.len()).alias(BLANK),
                )

    def _runs(self, size: int) -> Iterator[tuple[list[int], list[bytes]]]:
        """Neighbours of one shape with their lines of data, or one file with none."""
        run: list[int] = []
        bodies: list[bytes] = []
        held = 0
        for index, (member, shape) in enumerate(self._parts):
            body = _body(member, shape)
            if run and (
                body is None or held >= size or shape.reader is not self._parts[run[0]][1].reader
            ):
                yield run, bodies
                run, bodies, held = [], [], 0
            if body is None:
                yield [index], []
            else:
                run.append(index)
                bodies.append(body)
                held += len(body)
        if run:
            yield run, bodies

    def _read(
        self, run: list[int], bodies: list[bytes], columns: list[int], size: int, floats: list[int]
    ) -> Iterator[tuple[pl.DataFrame, pl.Series]]:
        """Rows, and the index of each one's file."""
        reader = self._parts[run[0]][1].reader
        lines = [body.count(b"\n") for body in bodies]
        together = None
        if reader and bodies:
            with suppress(InputProblem):  # Read one by one, the file at fault is named.
                together = reader.parsed(b"".join(bodies), columns, floats, 1)
        if together is not None and together.height == sum(lines):
            for index, count in zip(run, lines, strict=True):
                self._starts[index + 1] = self._starts[index] + count
            self._reached = max(self._reached, run[-1])
            files = pl.DataFrame({"file": run, "lines": lines}).filter(pl.col("lines") > 0)
            if together.height:
                yield together, files.select(pl.col("file").repeat_by("lines").explode())["file"]
            return
        for index in run:
            member = self._parts[index][0]
            self._reached = max(self._reached, index)
            end = self._starts[index]
            with member.opened() as file:
                for rows in table_in(file, member.name, self._named).frames(columns, size, floats):
                    end += rows.height
                    yield rows, pl.repeat(index, rows.height, eager=True)
            self._starts[index + 1] = end


def _start(top: bytes, depth: int) -> bytes:
    """The lines above the data; where there are none, the first line without its values."""
    lines = top.split(b"\n", max(depth, 1))
    return b"\n".join(lines[:depth]) if depth else _VALUE.sub(b"0", lines[0])


def _body(member: InputFile, shape: _Shape) -> bytes | None:
    """A small text file's lines of data, each with its end."""
    if shape.reader is None or member.size >= _SMALL_BYTES:
        return None
    with member.opened() as file:
        for _ in range(shape.reader.top_lines):
            file.readline()
        body = file.read(_SMALL_BYTES).removeprefix(b"\xef\xbb\xbf")
        if file.read(1) or not is_utf8(body):
            return None
    return body if body.endswith(b"\n") or not body else body + b"\n"


def _names(paths: list[str]) -> dict[str, Sequence[str | None]]:
    """Each file's cell in the columns of names. Files of several days also have a date."""
    plain = [PurePosixPath(path.removesuffix(".gz")) for path in paths]
    cells = [path.stem for path in plain], [path.parent.name or None for path in plain], paths
    names: dict[str, Sequence[str | None]] = dict(zip(NAME_COLUMNS, cells, strict=True))
    dates = [_date_in(path) for path in paths]
    return names | {NAMED_DATE: dates} if all(dates) and len(set(dates)) > 1 else names


def _date_in(path: str) -> str | None:
    if not (found := _DATE.findall(path)):
        return None
    year, _, month, day, year_last = found[-1]
    return str(year_last or f"{year}-{month}-{day}")
