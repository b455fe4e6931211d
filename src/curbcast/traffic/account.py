"""What the import understood, assumed and dropped, for the user to check."""

from collections import Counter
from threading import Lock

import polars as pl

from curbcast.base.errors import BadInput

SECOND = 10**6  # Times are whole microseconds throughout.
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


class ImportAccount:
    def __init__(self, name: str) -> None:
        self.name = name
        self.rows = 0
        self.facts: list[tuple[str, str]] = []
        self.dropped: Counter[str] = Counter()
        self._first: dict[str, int] = {}
        self._lock = Lock()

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
            if "row" in rows.columns:
                first = rows.select(pl.col("row").min()).item()
                self._first[reason] = min(first, self._first.get(reason, first))

    def lines(self) -> list[tuple[str, str]]:
        return self.facts + [("dropped", text) for text in self._drops() or ["nothing"]]

    def nothing_left(self) -> BadInput:
        why = f"; dropped {'; '.join(self._drops())}" if self.dropped else ""
        return BadInput(f"{self.name}: there is no traffic to sell{why}")

    def _drops(self) -> list[str]:
        return [
            f"{count:,}: {reason}"
            + (f" (first in row {self._first[reason]})" if reason in self._first else "")
            for reason, count in sorted(self.dropped.items(), key=lambda item: (-item[1], item[0]))
        ]


def lasting(length: float) -> str:
    for unit, name in ((HOUR, "h"), (MINUTE, "min")):
        if length >= unit and length % unit == 0:
            return f"{length / unit:g} {name}"
    return f"{length / SECOND:g} s"
