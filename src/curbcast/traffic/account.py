"""What the import understood, assumed and dropped, for the user to check.

One rule holds: every data row is used, or dropped with a reason. A step that drops rows calls
`without`, the step that turns rows into densities calls `use`, and `balance` fails the import if a
row met neither. Rows are known by their number, since one may hold many readings or fixes.
"""

from collections import Counter
from collections.abc import Callable
from threading import Lock

import numpy as np
import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import counted

SECOND = 10**6  # Times are whole microseconds throughout.
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


class ImportAccount:
    def __init__(self, name: str) -> None:
        self.name = name
        self.rows = 0
        self.facts: list[tuple[str, str]] = []
        self.dropped: Counter[str] = Counter()  # readings or fixes
        self._dropped_rows: Counter[str] = Counter()  # that hold them
        self._first: dict[str, int] = {}
        self._lock = Lock()
        self.origin: Callable[[int], tuple[str, int]] = lambda row: (name, row)
        self._settled = np.zeros(0, bool)  # by row number: used or dropped
        self._unnumbered = 0  # the same, of rows that have no number

    def say(self, topic: str, text: str) -> None:
        self.facts.append((topic, text))

    def without(self, rows: pl.DataFrame, bad: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        """Drop the bad rows, and count them under `reason`."""
        mask = rows.select(bad).to_series().fill_null(False)
        if not mask.any():
            return rows
        self.note(rows.filter(mask), reason)
        return rows.filter(~mask)

    def note(self, rows: pl.DataFrame, reason: str) -> None:
        if not rows.height:
            return
        with self._lock:
            self.dropped[reason] += rows.height
            self._settle(rows)
            self._dropped_rows[reason] += rows["row"].n_unique() if "row" in rows else rows.height
            if "row" in rows.columns:
                first = rows.select(pl.col("row").min()).item()
                self._first[reason] = min(first, self._first.get(reason, first))

    def use(self, rows: pl.DataFrame) -> None:
        """These rows go into the densities."""
        with self._lock:
            self._settle(rows)

    def _settle(self, rows: pl.DataFrame) -> None:
        if "row" not in rows.columns:
            self._unnumbered += rows.height
        elif rows.height:
            numbers = rows["row"].to_numpy()
            if (last := int(numbers.max())) >= len(self._settled):
                self._settled = np.pad(self._settled, (0, 2 * last + 1 - len(self._settled)))
            self._settled[numbers] = True

    def balance(self, read: int) -> None:
        """Raises unless the rows that were used or dropped are all that were read."""
        settled = np.count_nonzero(self._settled) + self._unnumbered
        if settled != read:
            raise RuntimeError(
                f"{self.name}: {read:,} rows were read, and {settled:,} used or dropped; "
                "this is a fault of curbcast, so nothing was written"
            )

    def place(self, row: int) -> str:
        """Where the user finds a row: in a folder, by its file and its number there."""
        file, number = self.origin(row)
        return f"row {number}" if file == self.name else f"{file}, row {number}"

    def lines(self) -> list[tuple[str, str]]:
        return self.facts + [("dropped", text) for text in self._drops() or ["nothing"]]

    def nothing_left(self) -> BadInput:
        why = f"; dropped {'; '.join(self._drops())}" if self.dropped else ""
        return BadInput(f"{self.name}: there is no traffic to sell{why}")

    def _drops(self) -> list[str]:
        return [
            f"{self._amount(reason)}: {reason}"
            + (f" (first in {self.place(self._first[reason])})" if reason in self._first else "")
            for reason in sorted(self.dropped, key=lambda reason: (-self.dropped[reason], reason))
        ]

    def _amount(self, reason: str) -> str:
        values, rows = self.dropped[reason], self._dropped_rows[reason]
        return f"{rows:,}" if values == rows else f"{values:,} values in {counted(rows, 'row')}"


def lasting(length: float) -> str:
    for unit, name in ((HOUR, "h"), (MINUTE, "min")):
        if length >= unit and length % unit == 0:
            return f"{length / unit:g} {name}"
    return f"{length / SECOND:g} s"
