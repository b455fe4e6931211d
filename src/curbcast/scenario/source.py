"""Where a scenario's tables come from. Its readers see only this, so all are checked alike."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from curbcast.tables.limits import MAX_ROWS
from curbcast.tables.numbers import currency, same_currency
from curbcast.tables.problems import FIRST, InputProblems
from curbcast.tables.table import Table


class TableSource(ABC):
    """A table is asked for by its usual file name, such as `blocks.csv`."""

    def __init__(self, problems: InputProblems = FIRST) -> None:
        self.problems = problems
        self._currency: tuple[str, str] | None = None  # the first one seen, and where

    @abstractmethod
    def table(
        self,
        file: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        max_rows: int = MAX_ROWS,
    ) -> Table:
        """A table that is missing is a problem."""

    @abstractmethod
    def has_optional(self, file: str) -> bool:
        """Whether a table that may be left out is there."""

    @abstractmethod
    def name_of(self, file: str) -> str:
        """What messages call the table."""

    @abstractmethod
    def file_row(self, row: int) -> int:
        """The number that a table's row has, or would have, in a file."""

    @abstractmethod
    def boundary(self) -> Path | None:
        """The folder in which a file that a cell names must lie. A program may name any file."""

    def check_currency(self, table: Table, column: str) -> None:
        """Holds a column of money against the earlier ones. `Table` compares its own cells."""
        signs = enumerate(map(currency, table.columns.get(column, ())))
        index, sign = next(((index, sign) for index, sign in signs if sign), (0, ""))
        if sign and self._currency is None:
            self._currency = sign, f"{column} in {Path(table.name).name}"
        elif sign and self._currency and not same_currency(sign, self._currency[0]):
            usual, where = self._currency
            cause = f"{column} is in {sign}, and {where} is in {usual}; use one currency"
            table.report(index, column, cause, "currency")
