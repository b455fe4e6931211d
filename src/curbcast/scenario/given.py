"""A market from the tables that a program gives, its tables back, and a changed copy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.model.market import Market
from curbcast.scenario.campaigns.areas import area_text
from curbcast.scenario.city import city_tables
from curbcast.scenario.companies import BUDGET_COLUMNS, company_tables
from curbcast.scenario.market import CITY_TABLES, COMPANY_TABLES, market_in
from curbcast.scenario.source import TableSource
from curbcast.tables.frames.cells import cells_of
from curbcast.tables.frames.reading import sheet_of
from curbcast.tables.limits import MAX_ROWS
from curbcast.tables.problems import InputProblem
from curbcast.tables.table import Table, table_of

_TABLES = (*CITY_TABLES, *COMPANY_TABLES)
# A setting is a column. Each has its table, and the column that names that table's rows.
_SETTINGS = {
    **dict.fromkeys(("duration", "floor"), ("blocks", "block")),
    **dict.fromkeys(("max_blocks", "curve", *BUDGET_COLUMNS), ("companies", "company")),
}


class GivenTables(TableSource):
    """`tables` are by name, such as `blocks`. One that is None is not there."""

    def __init__(self, tables: Mapping[str, object]) -> None:
        super().__init__()
        self._tables = tables

    def table(
        self,
        file: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        max_rows: int = MAX_ROWS,
    ) -> Table:
        name = self.name_of(file)
        if not self.has_optional(file):
            cause = f"the table is missing; give it, with the columns {', '.join(required)}"
            raise InputProblem(name, None, cause)
        sheet = sheet_of(self._tables[name], name, required, optional, max_rows)
        return table_of(sheet, required, optional, self.problems)

    def has_optional(self, file: str) -> bool:
        return self._tables.get(self.name_of(file)) is not None

    def name_of(self, file: str) -> str:
        return Path(file).stem

    def file_row(self, row: int) -> int:
        return row + 1  # below the header

    def boundary(self) -> None:
        return None


def from_tables(tables: Mapping[str, object]) -> Market:
    return market_in(GivenTables(tables))


def tables_of(market: Market) -> dict[str, dict[str, list[Any]]]:
    contents = city_tables(market.city) | company_tables(market.companies, area_text)
    return {Path(file).stem: content.columns() for file, content in contents.items()}


def changed(market: Market, changes: Mapping[str, object]) -> Market:
    """Tables are replaced first, so that a setting holds for their rows too."""
    for name in changes:
        if name not in _TABLES and name not in _SETTINGS:
            known = ", ".join((*_TABLES, *_SETTINGS))
            raise BadInput(f"a market has no table or setting {quoted(name)}; give one of {known}")
    replaced = {name: table for name, table in changes.items() if name in _TABLES}
    settings = {name: value for name, value in changes.items() if name in _SETTINGS}
    if replaced and settings:
        return changed(changed(market, replaced), settings)
    tables = tables_of(market)
    for column, value in settings.items():
        table, key = _SETTINGS[column]
        tables[table][column] = _column(tables[table], key, column, value)
    return from_tables({**tables, **replaced})


def _column(table: dict[str, list[Any]], key: str, column: str, value: Any) -> list[Any]:
    """`value` is for every row, or else maps the names of some rows to theirs."""
    names = table[key]
    if not hasattr(value, "items"):
        return [value] * len(names)
    cells = dict(zip(names, table.get(column, [None] * len(names)), strict=True))
    for name, cell in value.items():
        text = name if isinstance(name, str) else cells_of([name], key)[0]
        if text not in cells:
            raise BadInput(f"{column} is given for {quoted(text)}, which is no {key} of the market")
        cells[text] = cell
    return list(cells.values())
