"""A traffic table of any format and size, as chunks of numbered rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import polars as pl

from curbcast.base.text import counted, printable
from curbcast.tables.problems import InputProblem
from curbcast.traffic.formats.choice import table_in
from curbcast.traffic.formats.folder import NAME_COLUMNS, FolderTable
from curbcast.traffic.formats.packing import InputFile, members
from curbcast.traffic.formats.table import BLANK, MAX_ROWS, TrafficTable
from curbcast.traffic.formats.table import cell as cell

BLOCK_BYTES = 2**24
_SAMPLE_BYTES = 2**19
_SAMPLE_ROWS = 10_000


class Source:
    """A chunk has `row`, as a spreadsheet numbers it, and each column under its place.

    Blank lines and repeated headers are not data, and are in no chunk. Every other row is.
    The rows of a folder are numbered through, and `table.origin` tells where each stands.
    """

    def __init__(self, table: TrafficTable) -> None:
        self.table = table
        self.name = table.name
        self.header = table.header
        self.rows = 0  # of data, known once the chunks have been read to their end
        self._repeated_headers = 0
        self._empty_cells: dict[str, int] = {}
        everything = list(range(len(self.header)))
        sample = next(self.chunks(everything, _SAMPLE_BYTES), None) if everything else None
        if sample is None:
            cause = "it has no rows; give a table with a header and data"
            raise InputProblem(self.name, None, cause)
        self.sample = sample.head(_SAMPLE_ROWS)
        self.cells = cache(self._cells)

    def _cells(self, column: int) -> list[str]:
        """The distinct cells among the first rows."""
        cells = self.sample.select(cell(column)).to_series().drop_nulls()
        return cells.unique(maintain_order=True).to_list()

    def has(self, column: int) -> bool:
        """Whether a column of the files themselves holds anything."""
        return column not in self.table.from_names.values() and bool(self.cells(column))

    def chunks(
        self, columns: list[int], size: int = 0, floats: Sequence[int] = ()
    ) -> Iterator[pl.DataFrame]:
        """Columns among `floats` come as numbers for as long as Polars can read them so."""
        columns = sorted(set(columns))
        empty = dict.fromkeys(map(str, columns), 0)
        row = self.table.first_row
        data = headers = 0
        for frame in self.table.frames(columns, size or BLOCK_BYTES, floats):
            rows = frame.with_row_index("row", row)
            row += rows.height
            if row > MAX_ROWS:
                raise InputProblem(self.name, None, f"it is past the limit of {MAX_ROWS:,} rows")
            if BLANK in rows and rows[BLANK].any():
                rows = rows.filter(~pl.col(BLANK))
            if repeated := self._headers_among(rows, columns):
                rows = rows.filter(~pl.col("row").is_in(repeated))
                headers += len(repeated)
            data += rows.height
            for name in empty:
                empty[name] += rows[name].null_count()
            if rows.height:
                yield rows.select("row", *empty)
        self.rows = data
        self._repeated_headers = headers
        self._empty_cells |= empty

    def _headers_among(self, rows: pl.DataFrame, columns: list[int]) -> list[int]:
        """The rows that repeat the header, as where files were joined end to end."""
        own = [c for c in columns if self.header[c] and c not in self.table.from_names.values()]
        worded = [c for c in own if any(map(str.isalpha, self.header[c]))]
        if not worded or any(rows[str(column)].dtype != pl.String for column in own):
            return []
        texts = {c: cell(c).str.strip_prefix("\ufeff") for c in own}
        found = rows.filter(texts[worded[-1]].is_in(self.header))
        found = found.filter(text.is_in(self.header).fill_null(True) for text in texts.values())
        moved = found.filter(pl.any_horizontal(texts[c] != self.header[c] for c in own))
        if moved.height and len(own) > 1:
            cause = "the header stands again in another order; give the parts as files in a folder"
            raise InputProblem(self.name, moved["row"][0], cause)
        return found["row"].to_list()

    def notes(self) -> list[tuple[str, str]]:
        """For the summary, once the chunks have been read: what was neither data nor dropped."""
        counts = {
            "repeated header": self._repeated_headers,
            "empty cell": sum(self._empty_cells.values()),
        }
        noted = "; ".join(counted(count, what) for what, count in counts.items() if count)
        return [*self.table.notes, *([("noted", noted)] if noted else [])]


@contextmanager
def open_source(path: Path, named: dict[str, list[str]]) -> Iterator[Source]:
    headers = [header for names in named.values() for header in names]
    with members(path) as found, ExitStack() as stack:
        table: TrafficTable
        if isinstance(found, InputFile):
            table = table_in(stack.enter_context(found.opened()), found.name, headers)
            # A lone file has the columns of names too, once the user asks for one.
            if set(headers) & set(NAME_COLUMNS) - set(map(str.casefold, table.header)):
                table = FolderTable([found], found.name, headers)
        else:
            table = FolderTable(found, printable(path), headers)
        try:
            yield Source(table)
        except InputProblem as problem:
            if problem.file != table.name or not problem.row:
                raise
            raise InputProblem(*table.origin(problem.row), problem.cause, problem.column) from None
