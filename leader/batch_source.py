"""Where the leader's batches come from: here, from a list that is known in advance."""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

from curbcast.base.text import quoted
from curbcast.leader.state.cursor import Cursor, cannot_resume, unix_time
from curbcast.leader.state.events import Due, Outlook, Passed
from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.model.labels import day_of, label_time


class BatchSource:
    """Every batch at once, in order. Asked twice at one cursor, it gives the same batch.

    `undated` is a label that names no day, if there is one.
    """

    is_live = False

    def __init__(self, batches: list[Batch]) -> None:
        self.waiting_for: str | None = None
        self.undated = next((x.label for x in batches if day_of(x.label) is None), None)
        self._all = batches
        self._places = {batch.label: k for k, batch in enumerate(batches)}

    def resume(self, cursor: Cursor, sold: Iterator[Batch], active_at: float) -> None:
        """Raises `BadInput` if going on from `cursor` might sell a batch twice, or miss one.

        `sold` reads the log backwards, as far as it is asked to. `active_at` is the Unix time of
        the market's last work on a batch.
        """
        if cursor.last is None:
            return
        labels = {batch.label for batch in sold}
        start = self._start(cursor)
        for place, batch in enumerate(self._all):
            name = f"batch {quoted(batch.label)}"
            if place >= start and batch.label in labels:
                raise cannot_resume(f"{name} was already opened, and now stands in a later place")
            if place < start and batch.label not in labels and not _skipped(batch, cursor):
                raise cannot_resume(f"{name} was never sold, and stands before batches that were")

    async def next(self, cursor: Cursor) -> Due | Passed:
        return Due(self.following(cursor))

    def following(self, cursor: Cursor) -> Batch | None:
        """None after the last."""
        start = self._start(cursor)
        return self._all[start] if start < len(self._all) else None

    def look_ahead(self, batch: Batch, reach: BudgetKind) -> Outlook:
        """The batches after `batch` that budgets of this `reach` tie to it."""
        place = self._places[batch.label]
        last = {"budget": len(self._all) - 1, "batch_budget": place}.get(reach)
        ahead = self._all[place + 1 : 1 + (self._day_ends[place] if last is None else last)]
        return Outlook(ahead, ends_period=not ahead)

    @cached_property
    def _day_ends(self) -> list[int]:
        """For each batch, the first place from it on at which no day is left half sold."""
        days = [day_of(batch.label) for batch in self._all]
        last = {day: k for k, day in enumerate(days)}
        ends = list(accumulate((last[day] for day in days), max))
        for k in reversed(range(len(ends))):
            ends[k] = ends[ends[k]]
        return ends

    def _start(self, cursor: Cursor) -> int:
        """The place of the next batch, in a list that may have lost its past."""
        last, unfinished = cursor.last, cursor.unfinished
        if last is None:
            return 0
        if last in self._places:
            return self._places[last] + 1
        if unfinished is not None and unfinished.label in self._places:
            return self._places[unfinished.label]
        try:
            later = (k for k, batch in enumerate(self._all) if _is_later(batch.label, last))
            return next(later, len(self._all))
        except TypeError:
            cause = "was already opened and is missing, so the batch after it is not known"
            raise cannot_resume(f"batch {quoted(last)} {cause}") from None


def _is_later(label: str, other: str) -> bool:
    """Raises TypeError unless both are times of one kind."""
    return bool(label_time(label) > label_time(other))  # type: ignore[operator]


def _skipped(batch: Batch, cursor: Cursor) -> bool:
    return float("-inf") < unix_time(batch.label) <= unix_time(cursor.last_skipped)
