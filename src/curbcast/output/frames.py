"""A result's tables as data frames. Their columns follow the fields of the result's classes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

from msgspec import Struct, inspect

from curbcast.base.errors import BadInput
from curbcast.model.results import Account, BatchResult, Booking, BudgetUse, Result, ResultTable

if TYPE_CHECKING:
    import pandas
    import polars

_SCALARS: dict[type, type] = {
    inspect.StrType: str,
    inspect.LiteralType: str,
    inspect.FloatType: float,
    inspect.IntType: int,
}
_PANDAS_TYPES: dict[type, Any] = {str: "string", float: "float64", int: "int64"}


class _FrameColumn(NamedTuple):
    """The `kind` is stated, since a column with no values cannot show it."""

    kind: type
    values: list[Any]


def polars_frame(result: Result, table: ResultTable) -> "polars.DataFrame":
    import polars

    columns = _columns(result, table).items()
    return polars.DataFrame(
        {name: column.values for name, column in columns},
        schema={name: column.kind for name, column in columns},
    )


def pandas_frame(result: Result, table: ResultTable) -> "pandas.DataFrame":
    """Not by way of Polars, whose conversion needs pyarrow."""
    try:
        import pandas
    except ModuleNotFoundError as error:
        error.add_note("Install pandas, or use to_polars.")
        raise
    columns = _columns(result, table).items()
    return pandas.DataFrame(
        {name: pandas.Series(values, dtype=_PANDAS_TYPES[kind]) for name, (kind, values) in columns}
    )


def _columns(result: Result, table: ResultTable) -> dict[str, _FrameColumn]:
    match table:
        case "bookings":
            return _fields(Booking, result.bookings)
        case "batches":
            excluded = _FrameColumn(int, [len(batch.excluded) for batch in result.batches])
            columns = _fields(BatchResult, result.batches) | {"excluded": excluded}
            if result.welfare is None:
                del columns["welfare"], columns["lying_gain"]
            return columns
        case "companies":
            sold = [batch for batch in result.batches if batch.verdict != "refuted"]
            labels = [batch.batch for batch in sold for _ in batch.companies]
            accounts = [account for batch in sold for account in batch.companies]
            return {"batch": _FrameColumn(str, labels)} | _fields(Account, accounts)
        case "budgets":
            return _fields(BudgetUse, result.budgets)
    known = ", ".join(get_args(ResultTable))
    raise BadInput(f"a result has no table {table!r}; give one of {known}")


def _fields(row_type: type[Struct], rows: Sequence[Struct]) -> dict[str, _FrameColumn]:
    """A column for each field that holds one figure or text, or None."""
    struct = inspect.type_info(row_type)
    assert isinstance(struct, inspect.StructType)
    columns = {}
    for field in struct.fields:
        options = field.type.types if isinstance(field.type, inspect.UnionType) else (field.type,)
        if kind := _SCALARS.get(type(options[0])):
            columns[field.name] = _FrameColumn(kind, [getattr(row, field.name) for row in rows])
    return columns
