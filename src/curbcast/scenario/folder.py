"""The tables of a folder, each of which may be a CSV file or a workbook."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.scenario.source import TableSource
from curbcast.tables.encoding import agreed_names, foreign_cells
from curbcast.tables.limits import MAX_FILE_BYTES, MAX_ROWS
from curbcast.tables.locating import find_table, has_table, spellings
from curbcast.tables.problems import FIRST, InputProblem, InputProblems, MissingFile, warn
from curbcast.tables.sheet import open_file
from curbcast.tables.spelling import closest
from curbcast.tables.table import Table, read_table
from curbcast.tables.workbook import Workbook

CITY_FILES = ("blocks.csv", "density.csv")
COMPANY_FILES = ("companies.csv", "demand.csv", "campaigns.csv")
SCENARIO_FILES = (*CITY_FILES, *COMPANY_FILES)


class Folder(TableSource):
    """Only `files` are opened. Those in a code page are taken to share it."""

    def __init__(
        self, path: Path, files: Sequence[str] = SCENARIO_FILES, problems: InputProblems = FIRST
    ) -> None:
        super().__init__(problems)
        self.path = path
        self._files = files
        self._known = cache(self._names)

    def has(self, file: str) -> bool:
        return has_table(self.path / file)

    def name_of(self, file: str) -> str:
        return next((printable(path.name) for path in spellings(self.path / file)), file)

    def table(
        self,
        file: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        max_rows: int = MAX_ROWS,
    ) -> Table:
        self._require_folder()
        table = Table(printable(self.path / file), [], {}, self.problems)
        with self.problems.catching():
            if not self.has(file):
                raise MissingFile(
                    table.name, None, f"the file is missing; {self._remedy(file, required)}"
                )
            table = read_table(
                find_table(self.path / file),
                required,
                optional,
                problems=self.problems,
                known=self._known,
                max_rows=max_rows,
            )
        if required[0] not in table.columns:
            self.problems.unread.add(self.name_of(file))
        return table

    def file_row(self, row: int) -> int:
        return row

    def boundary(self) -> Path:
        return self.path

    def has_optional(self, file: str) -> bool:
        """Like `has`, with a warning where a file of nearly that name is there instead."""
        if not (found := self.has(file)) and (close := self.near_miss(file)):
            warn(f"{printable(self.path / close)} is ignored; if it is meant, save it as {file}")
        return found

    def near_miss(self, file: str) -> str | None:
        """A file that may be meant, such as `densities.csv` or `density.csv.txt`."""
        stem, stems = Path(file).stem, {}
        with suppress(OSError):
            for name in sorted(os.listdir(self.path)):
                if name.lower().endswith((".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".gz")):
                    stems[name.split(".")[0]] = name
        for other in SCENARIO_FILES:
            if other != file:
                stems.pop(Path(other).stem, None)
        close = closest(stem, stems, 0.75)
        return stems[close] if close else None

    def _require_folder(self) -> None:
        if self.path.is_dir():
            return
        shown = printable(self.path)
        if self.path.exists():
            raise BadInput(f"{shown} is a file; give the folder that holds blocks.csv")
        raise BadInput(f"{shown}: there is no such folder")

    def _remedy(self, file: str, columns: Sequence[str]) -> str:
        if close := self.near_miss(file):
            return f"if {quoted(close)} is meant, save it as {file}"
        return f"add it, with the columns {', '.join(columns)}"

    def _names(self) -> set[str]:
        """The accented cells of all the files."""
        names: set[str] = set()
        legacy: dict[str, list[bytes]] = {}
        for path in (path for file in self._files for path in spellings(self.path / file)):
            # A file's faults are reported when its turn comes.
            with suppress(InputProblem), open_file(path) as file:
                if path.stat().st_size > MAX_FILE_BYTES:
                    continue
                if file.read(2) == b"PK":
                    book = Workbook(file, "")
                    names.update(c for tab in book.tabs for row in book.rows(tab) for c in row)
                    continue
                sure, unsure = foreign_cells(file)
                names.update(sure)
                if unsure:
                    legacy[printable(path)] = unsure
        cells = list(dict.fromkeys(cell for each in legacy.values() for cell in each))
        return agreed_names(cells, names, ", ".join(legacy))
