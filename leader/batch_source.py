"""Where the leader's batches come from, and when each is due."""

import asyncio
import time
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

from curbcast.base.progress import Note, Watcher
from curbcast.base.text import listed, quoted
from curbcast.leader.state.events import Outlook
from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.model.labels import clock_time, day_of
from curbcast.scenario.live import DensityFeed

POLL_SECONDS = 0.2


class BatchSource:
    """Every batch at once, one after the other. A resume takes those it has had from `batches`."""

    def __init__(self, batches: list[Batch]) -> None:
        self.batches: Iterator[Batch] = iter(batches)
        self._all = batches
        self._places = {batch.label: k for k, batch in enumerate(batches)}

    async def next(self) -> Batch | None:
        return next(self.batches, None)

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


class LiveBatchSource(BatchSource):
    """Each batch `lead` seconds before its clock time, for as long as rows keep coming."""

    def __init__(self, feed: DensityFeed, lead: float, watch: Watcher) -> None:
        super().__init__([])
        self.batches = feed
        self._feed, self._lead, self._watch = feed, lead, watch
        self._reported = ""

    async def next(self) -> Batch:
        while (batch := next(self._feed, None)) is None:
            self._report_missing()
            await asyncio.sleep(POLL_SECONDS)
        moment = clock_time(batch.label)
        assert moment is not None
        if moment.timestamp() < time.time():
            self._watch(Note(f"batch {quoted(batch.label)} is cleared late", warning=True))
        elif moment.timestamp() - self._lead > time.time():
            self._watch(Note(f"batch {quoted(batch.label)} opens {self._lead:g} s before its time"))
        # In short steps, since the wall clock may be set while we wait.
        while (wait := moment.timestamp() - self._lead - time.time()) > 0:
            await asyncio.sleep(min(wait, 1.0))
        return batch

    def _report_missing(self) -> None:
        head = self._feed.waiting_for
        if head and head.label != self._reported and head.time - self._lead < time.time():
            self._reported = head.label
            text = f"batch {quoted(head.label)} waits for the density of "
            self._watch(Note(text + listed(self._feed.missing(head)), warning=True))
