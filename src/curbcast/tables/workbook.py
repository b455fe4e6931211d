"""The cells of an `.xlsx` workbook, as text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import IO, Any

from curbcast.tables.numbers import is_doubtful
from curbcast.tables.problems import InputProblem

MAX_UNPACKED_BYTES = 2**28
MAX_CELLS = 20_000_000  # empty ones between others count
_LAST_ROW = 2**20  # of every spreadsheet
_AGAIN = "save it again as .xlsx, or as CSV UTF-8"


class Typed(str):
    """A cell that holds a number. It reads the same in every style; `shown` is it as a name."""

    shown: str
    is_percent: bool  # 0.25 is then displayed as 25%


class Unusable(str):
    """A cell that holds neither text nor a number, such as an error or an uncalculated formula."""

    cause: str


class Workbook:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name = file, name
        with self._reading():
            if (
                sum(part.file_size for part in zipfile.ZipFile(file).infolist())
                > MAX_UNPACKED_BYTES
            ):
                limit = f"the limit of {MAX_UNPACKED_BYTES // 2**20} MiB"
                raise InputProblem(
                    name, None, f"it unpacks to more than {limit}; save it as CSV UTF-8"
                )
        self._book = self._load(values=False)
        sheets = self._book.worksheets
        self.tabs: list[str] = [tab.title for tab in sheets if tab.sheet_state == "visible"]

    @cached_property
    def _results(self) -> Any:
        return self._load(values=True)

    def rows(self, tab: str) -> Iterator[list[str]]:
        """Every row from the first. A formula gives the result that was saved with it."""
        results, count = None, 0
        for number, row in enumerate(self._cells(self._book, tab), start=1):
            count += len(row)
            if count > MAX_CELLS or number > _LAST_ROW:
                cause = f"it is past the limit of {MAX_CELLS:,} cells; save it as CSV UTF-8"
                raise InputProblem(self._name, number, cause)
            if any(cell.data_type == "f" for cell in row):
                # openpyxl gives formulas or results, so only a tab with formulas is read twice.
                results = results or enumerate(self._cells(self._results, tab), start=1)
                saved = next(cells for at, cells in results if at == number)
                yield list(map(_result, row, saved))
            else:
                yield list(map(_text, row))

    def _load(self, *, values: bool) -> Any:
        import openpyxl

        # It warns of features that it would lose on saving, which we never do.
        warnings.filterwarnings("ignore", module="openpyxl")
        with self._reading():
            return openpyxl.load_workbook(
                self._file, read_only=True, data_only=values, keep_links=False
            )

    def _cells(self, book: Any, tab: str) -> Iterator[Any]:
        # Some programs state too small a size, which would drop rows silently.
        book[tab].reset_dimensions()
        with self._reading():
            yield from book[tab].iter_rows()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputProblem:
            raise
        except Exception:  # damage surfaces from zipfile, zlib, expat and openpyxl alike
            raise InputProblem(
                self._name, None, f"it is not a readable workbook; {_AGAIN}"
            ) from None


def _result(cell: Any, saved: Any) -> str:
    if cell.data_type == "f" and saved.value is None and saved.data_type != "str":
        formula = cell.value if isinstance(cell.value, str) else "="
        return unusable(formula, "a formula with no saved result; save it from a spreadsheet")
    return _text(saved)


def unusable(text: str, cause: str) -> Unusable:
    cell = Unusable(text)
    cell.cause = cause
    return cell


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return unusable(str(value), "a spreadsheet's error; correct the cell")
    if isinstance(value, str):
        return re.sub("_x00(0[9AD]|5F)_", lambda m: chr(int(m[1], 16)), value).strip()
    if isinstance(value, bool):
        return str(value).upper()
    try:
        pattern = cell.number_format or ""
    except LookupError:
        pattern = ""
    return _number(value, pattern) if isinstance(value, int | float) else _moment(value, pattern)


def _number(value: float, pattern: str) -> Typed:
    shown = repr(value).removesuffix(".0")
    if shown.isdigit() and re.fullmatch("0+", pattern):
        shown = shown.zfill(len(pattern))
    cell = Typed(shown + "0" if shown[-4:-3] == "." and is_doubtful(shown) else shown)
    cell.shown = shown
    # A sign in quotes or after a backslash is only printed, and scales nothing.
    cell.is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", pattern)
    return cell


def _moment(value: datetime | time | timedelta, pattern: str) -> str:
    """ISO 8601, with seconds only where there are any."""
    if isinstance(value, timedelta):
        return clock_text(value)
    text = value.isoformat()
    if text.endswith("T00:00:00") and "h" not in pattern.lower():
        return text[:10]
    return text.removesuffix(":00")


def clock_text(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
