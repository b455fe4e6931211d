"""A whole market: the city, and the companies that bid for its air time.

It is plain data. Its methods are shortcuts for users, which call up the layers when they are used.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from curbcast.base.text import counted
from curbcast.model.city import City
from curbcast.model.company import Company
from curbcast.model.summary import html_summary, some


class _DataFrame(Protocol):
    """Of pandas or Polars, neither of which need be imported to say so."""

    @property
    def columns(self) -> Any: ...


TableData = Iterable[Mapping[str, Any]] | Mapping[str, Any] | _DataFrame


@dataclass(frozen=True, repr=False)
class Market:
    """A city and its companies. Get one from `load`, `generate` or `Market.from_tables`."""

    city: City
    companies: list[Company]

    @staticmethod
    def from_tables(
        *,
        blocks: TableData,
        companies: TableData,
        demand: TableData | None = None,
        density: TableData | None = None,
        campaigns: TableData | None = None,
    ) -> "Market":
        """Check tables as `load` checks the files of these names. `BadInput` counts rows from 1.

        A table is a list of dicts, a dict of columns, or a pandas or Polars frame.
        """
        from curbcast.scenario.given import from_tables

        return from_tables(
            {
                "blocks": blocks,
                "companies": companies,
                "demand": demand,
                "density": density,
                "campaigns": campaigns,
            }
        )

    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """What `save` would write, each table as a dict of columns that `from_tables` takes."""
        from curbcast.scenario.given import tables_of

        return tables_of(self)

    def replace(self, **changes: object) -> "Market":
        """A copy with other tables or settings, checked again. None removes a table or a value.

        The settings are `duration`, `floor`, `max_blocks`, `curve`, `budget`, `daily_budget` and
        `batch_budget`. Each takes one value for all, or a dict by block or company.
        """
        from curbcast.scenario.given import changed

        return changed(self, changes)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the market as a scenario folder."""
        from curbcast.scenario.market import save

        save(self, Path(folder), overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"<Market: {counted(len(self.companies), 'company')}, "
            f"{counted(len(self.city.blocks), 'block')}, "
            f"{counted(len(self.city.batches), 'batch')}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Companies": some([company.name for company in self.companies]),
            "With budgets": some([each.name for each in self.companies if each.budgets]),
            "With campaigns": some([each.name for each in self.companies if each.campaigns]),
            "Blocks": some([block.block for block in self.city.blocks]),
            "Batches": some([batch.label for batch in self.city.batches]),
        }
        return html_summary("Market", facts)
