"""Where the leader's batches come from, and when each is due."""

import asyncio
import time
from collections.abc import Iterator
from datetime import timedelta
from functools import cached_property
from itertools import accumulate, takewhile

from curbcast.base.progress import Note, Watcher
from curbcast.base.text import listed, quoted
from curbcast.leader.projection import RecentPast, moment_of, project
from curbcast.leader.state.events import Outlook
from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.model.labels import day_of
from curbcast.scenario.live import DensityFeed

POLL_SECONDS = 0.2
# Each batch ahead costs rounds and memory. These are a month of hours from the feed, and two days
# of quarter hours by projection. Batches past them are only counted, and keep a share of the money.
MOST_HELD = 31 * 24
MOST_PROJECTED = 2 * 25 * 4
_DAY = timedelta(days=1)
_LONGEST_DAY = timedelta(hours=25)
_LONGEST_STEP = timedelta(days=366)


class BatchSource:
    """Every batch at once, one after the other. A resume takes those it has had from `batches`."""

    waiting_for: str | None = None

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
        self.batches = iter(self._take, None)
        self._feed, self._lead, self._watch = feed, lead, watch
        self._reported = ""
        self._past = RecentPast()
        # A batch lasts at least as long as the air time that it sells.
        longest = max((block.duration for block in feed.blocks), default=0.0)
        self._first_step = timedelta(seconds=min(longest, _DAY.total_seconds()))

    async def next(self) -> Batch:
        while (batch := self._take()) is None:
            self._report_missing()
            await asyncio.sleep(POLL_SECONDS)
        moment = moment_of(batch)
        if moment.timestamp() < time.time():
            self._watch(Note(f"batch {quoted(batch.label)} is cleared late", warning=True))
        elif moment.timestamp() - self._lead > time.time():
            self._watch(Note(f"batch {quoted(batch.label)} opens {self._lead:g} s before its time"))
        # In short steps, since the wall clock may be set while we wait.
        while (wait := moment.timestamp() - self._lead - time.time()) > 0:
            await asyncio.sleep(min(wait, 1.0))
        return batch

    def look_ahead(self, batch: Batch, reach: BudgetKind) -> Outlook:
        """What the feed holds, and then what the recent past suggests. Each day is a period.

        A total budget has no known end, so there is always the next day to keep money for.
        """
        if reach == "batch_budget":
            return Outlook([], ends_period=True)
        now, total = moment_of(batch), reach == "budget"
        until = float("inf") if total else now.timestamp() + _LONGEST_DAY.total_seconds()
        held = self._feed.held(MOST_HELD, until)
        past = self._past.plus(held)
        last_day = now.date() + _DAY if total else now.date()
        room = MOST_PROJECTED if len(held) < MOST_HELD else 0
        projected, beyond = project(past, last_day, self._first_step, room)
        ahead = held + projected
        today = list(takewhile(lambda each: moment_of(each).date() == now.date(), ahead))
        if total and not ahead:  # the step is longer than a day
            ahead = project(past, now.date() + _LONGEST_STEP, self._first_step, 1).batches
        return Outlook(ahead if total else today, ends_period=not today, beyond=beyond)

    def _take(self) -> Batch | None:
        """A resume takes its batches here too, and so restores the recent past."""
        if (batch := next(self._feed, None)) is not None:
            self._past = self._past.plus([batch])
        return batch

    def _report_missing(self) -> None:
        head = self._feed.waiting_for
        if head and head.label != self._reported and head.time - self._lead < time.time():
            self._reported = head.label
            text = f"batch {quoted(head.label)} waits for the density of "
            self._watch(Note(text + listed(self._feed.missing(head)), warning=True))
