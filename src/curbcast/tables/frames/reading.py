"""A list of dicts, a dict of columns or a data frame, as the sheet that `table_of` takes."""

from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from itertools import islice
from os import PathLike
from typing import Any

from curbcast.base.text import counted, quoted
from curbcast.tables.frames.cells import cells_of, plain
from curbcast.tables.limits import too_many_rows
from curbcast.tables.problems import InputProblem
from curbcast.tables.sheet import Layout, Sheet
from curbcast.tables.spelling import heading

_SHAPES = "give a list of dicts, a dict of columns, or a pandas or Polars frame"

_Columns = list[tuple[object, Any]]  # not a dict, as a frame may have a heading twice


def sheet_of(
    data: object, name: str, required: Sequence[str], optional: Sequence[str], max_rows: int
) -> Sheet:
    """Its rows count from 1. A table with no columns at all is one with no rows."""
    wanted = set(map(heading, (*required, *optional)))
    columns = _columns(data, name, wanted, max_rows) or [(column, []) for column in required]
    header = [str(title).strip() for title, _ in columns]
    values = [each for _, each in columns]
    _check_lengths(name, header, values, max_rows)
    cells = map(cells_of, map(plain, values), map(heading, header))
    rows = enumerate(map(list, zip(*cells, strict=True)), start=1)
    # Its cells are typed as a workbook's are, and a dot in its text is decimal as beside commas.
    return Sheet(name, Layout(header, header_row=0, delimiter=",", tab=name), rows)


def _columns(data: Any, name: str, wanted: set[str], max_rows: int) -> _Columns:
    if isinstance(data, Mapping):
        _check_indexes(name, data)
        return list(data.items())
    if hasattr(data, "collect_schema"):  # Polars, eager or lazy
        return list(data.lazy().head(max_rows + 1).collect().to_dict().items())
    if hasattr(data, "iloc") and hasattr(data, "columns"):  # pandas
        return [*_index_columns(data, wanted), *data.items()]
    if fields := getattr(getattr(data, "dtype", None), "names", None):  # a structured array
        return [(field, data[field]) for field in fields]
    if isinstance(data, str | bytes | PathLike):
        raise InputProblem(name, None, f"it is text or a path; {_SHAPES}, or use curbcast.load")
    if not isinstance(data, Iterable):
        raise InputProblem(name, None, f"it is of type {type(data).__name__}; {_SHAPES}")
    return _transposed(list(islice(data, max_rows + 1)), name)


def _index_columns(frame: Any, wanted: set[str]) -> _Columns:
    """What `set_index` or `groupby` took out of the columns."""
    lacking = wanted - {heading(str(title)) for title in frame.columns}
    return [
        (title, frame.index.get_level_values(level))
        for level, title in enumerate(frame.index.names)
        if heading(str(title)) in lacking
    ]


def _transposed(rows: list[Any], name: str) -> _Columns:
    """A key that a row lacks is an empty cell."""
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, Mapping):
            raise InputProblem(name, number, f"it is of type {type(row).__name__}; {_SHAPES}")
        if None in row:  # where `csv.DictReader` puts the rest of a long row
            raise InputProblem(name, number, "it has cells under no heading; name their column")
    titles = dict.fromkeys(title for row in rows for title in row)
    return [(title, [row.get(title) for row in rows]) for title in titles]


def _check_indexes(name: str, columns: Mapping[object, Any]) -> None:
    """pandas would pair these values by their labels, and we pair them by position."""
    series = [(str(title), each) for title, each in columns.items() if hasattr(each, "iloc")]
    for title, each in series[1:]:
        first, leading = series[0]
        if not each.index.equals(leading.index):
            cause = f"the columns {quoted(first)} and {quoted(title)} have different indexes"
            raise InputProblem(name, None, f"{cause}; join them in one frame", title)


def _check_lengths(name: str, header: list[str], columns: list[Any], max_rows: int) -> None:
    for title, values in zip(header, columns, strict=True):
        is_flat = len(getattr(values, "shape", (0,))) == 1
        is_list = isinstance(values, Sized) and not isinstance(values, str | bytes | Mapping | Set)
        if not (is_flat and is_list):
            cause = f"the column {quoted(title)} is not a list; give one value for each row"
            raise InputProblem(name, None, cause, title)
        if len(values) > max_rows:
            raise too_many_rows(name, max_rows)
        if len(values) != len(columns[0]):
            cause = (
                f"the column {quoted(title)} has {counted(len(values), 'value')}, and "
                f"{quoted(header[0])} has {len(columns[0]):,}; give one value for each row"
            )
            raise InputProblem(name, None, cause, title)
