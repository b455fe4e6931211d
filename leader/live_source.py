"""A live market's batches: each from the feed as it is when the batch is due, or else skipped.

A batch's air time begins at its label. The market is down from its last batch before a stop, or
before it found no company, until it next asks for a batch. So it is while the process or its
machine is suspended. Such an outage is logged, so that a second crash changes nothing about which
batches it covers.
"""

import asyncio
import math
import time
from collections.abc import Iterator
from datetime import timedelta
from itertools import takewhile

from curbcast.base.progress import Note, Watcher
from curbcast.base.settings import Expired
from curbcast.base.text import quoted
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.projection import REMEMBERED, RecentPast, moment_of, project
from curbcast.leader.state.cursor import Cursor, cannot_resume, unix_time
from curbcast.leader.state.events import Due, Outlook, Passed
from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.protocol import records as r
from curbcast.scenario.live import Coming, DensityFeed, FeedState

POLL_SECONDS = 0.2
# A batch that opens this soon after its time, as with no lead it must, is on time.
GRACE_SECONDS = 1.0
# Two looks at the feed that lie this far apart show that the leader stood still between them.
SUSPENDED_SECONDS = 15.0
# Each batch ahead costs rounds and memory. These are a month of hours from the feed, and two days
# of quarter hours by projection. Batches past them are only counted, and keep a share of the money.
MOST_HELD = 31 * 24
MOST_PROJECTED = 2 * 25 * 4
_DAY = timedelta(days=1)
_LONGEST_DAY = timedelta(hours=25)
_LONGEST_STEP = timedelta(days=366)


class LiveBatchSource(BatchSource):
    """Each batch `lead` seconds before its clock time, for as long as rows keep coming."""

    is_live = True

    def __init__(
        self, feed: DensityFeed, lead: float, watch: Watcher, expired: Expired | None = None
    ) -> None:
        super().__init__([])
        self._feed = feed
        self._lead = lead
        self._watch = watch
        self._expired = expired
        self._reported = ""
        self._past = RecentPast()
        self._given: Batch | None = None
        self._active_at = time.time()
        self._was_down = False
        # A batch lasts at least as long as the air time that it sells.
        longest = max((block.duration for block in feed.blocks), default=0.0)
        self._first_step = timedelta(seconds=min(longest, _DAY.total_seconds()))

    def resume(self, cursor: Cursor, sold: Iterator[Batch], active_at: float) -> None:
        if cursor.last is not None and cursor.time == -math.inf:
            raise cannot_resume(f"batch {quoted(cursor.last)} names no time for --live to follow")
        since = cursor.time - REMEMBERED.total_seconds()
        recent = list(takewhile(lambda batch: unix_time(batch.label) >= since, sold))
        self._past = RecentPast().plus(reversed(recent))
        self._active_at = active_at
        self._was_down = True

    async def next(self, cursor: Cursor) -> Due | Passed:
        given, self._given = self._given, None
        if given is not None and given.label == cursor.last:
            self._past = self._past.plus([given])
            self._active_at = time.time()
        elif given is not None or self._was_down:
            return self._outage(self._active_at)
        looked_at = time.time()
        # In short steps, since the feed may change and the wall clock may be set while we wait.
        while (event := await self._look(cursor)) is None:
            await asyncio.sleep(POLL_SECONDS)
            if time.time() - looked_at > SUSPENDED_SECONDS:
                return self._outage(looked_at)
            looked_at = time.time()
        self.waiting_for = None
        self._reported = ""
        return event

    def _outage(self, since: float) -> Passed:
        self._active_at = time.time()
        self._was_down = False
        return Passed(r.Outage(since, self._active_at))

    def look_ahead(self, batch: Batch, reach: BudgetKind) -> Outlook:
        """What the feed holds, and then what the recent past suggests. Each day is a period.

        A total budget has no known end, so there is always the next day to keep money for.
        """
        if reach == "batch_budget":
            return Outlook([], ends_period=True)
        now, total = moment_of(batch), reach == "budget"
        until = math.inf if total else now.timestamp() + _LONGEST_DAY.total_seconds()
        coming = self._feed.read(now.timestamp(), MOST_HELD, until).coming
        held = _whole(list(takewhile(lambda each: each.batch is not None, coming)))
        past = self._past.plus([batch, *held])
        last_day = now.date() + _DAY if total else now.date()
        room = MOST_PROJECTED if len(held) < MOST_HELD else 0
        projected, beyond = project(past, last_day, self._first_step, room)
        ahead = held + projected
        today = list(takewhile(lambda each: moment_of(each).date() == now.date(), ahead))
        if total and not ahead:  # the step is longer than a day
            ahead = project(past, now.date() + _LONGEST_STEP, self._first_step, 1).batches
        return Outlook(ahead if total else today, ends_period=not today, beyond=beyond)

    async def _look(self, cursor: Cursor) -> Due | Passed | None:
        state = self._feed.poll(cursor.time)
        head = _head(state, cursor)
        if head is not None and self._has_expired(head, cursor):
            return Passed(await self._skip(head, cursor))
        is_due = head is not None and head.time - self._lead <= time.time()
        if head is None or head.batch is None:
            self.waiting_for = state.obstacle
            # Rows that are still coming for a later batch are no news.
            if head is None or state.faulty or is_due:
                self._tell(
                    f"waiting for the feed: {state.obstacle}", warning=state.faulty or is_due
                )
        elif not is_due:
            self.waiting_for = f"batch {quoted(head.label)} opens {self._lead:g} s before its time"
            self._tell(self.waiting_for, warning=False)
        # A second reading finds an edit that left no trace in the file's times, or a torn one.
        elif _head(self._feed.read_next(cursor.time), cursor) == head:
            if head.time < time.time():
                self._watch(Note(f"batch {quoted(head.label)} is cleared late", warning=True))
            self._given = head.batch
            return Due(head.batch)
        return None

    def _has_expired(self, batch: Coming, cursor: Cursor) -> bool:
        if self._expired is not None:
            return self._expired == "skip" and batch.time + GRACE_SECONDS < time.time()
        return any(x.since - GRACE_SECONDS < batch.time < x.until for x in cursor.outages)

    async def _skip(self, first: Coming, cursor: Cursor) -> r.Skipped:
        """One record for a whole run of batches, whether their rows are good or not."""
        count, run = 0, [first]
        while run:
            count += len(run)
            last = run[-1]
            self._past = self._past.plus(_whole(run))
            await asyncio.sleep(0)
            coming = self._feed.read(last.time, MOST_HELD).coming
            run = list(takewhile(lambda each: self._has_expired(each, cursor), coming))
        return r.Skipped(first.label, last.label, count)

    def _tell(self, text: str, *, warning: bool) -> None:
        if text != self._reported:
            self._reported = text
            self._watch(Note(text, warning))


def _head(state: FeedState, cursor: Cursor) -> Coming | None:
    """The next batch. One that was left open comes from the log if the feed has dropped it."""
    head = next(iter(state.coming), None)
    if (batch := cursor.unfinished) is not None:
        logged = Coming(batch.label, unix_time(batch.label), batch)
        if logged.time > cursor.time and (head is None or head.time > logged.time):
            return logged
    return head


def _whole(coming: list[Coming]) -> list[Batch]:
    return [each.batch for each in coming if each.batch is not None]
