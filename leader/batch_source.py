"""Where the leader's batches come from, and when each is due."""

import asyncio
import time
from collections.abc import Iterable, Iterator

from curbcast.base.progress import Note, Watcher
from curbcast.base.text import listed, quoted
from curbcast.model.city import Batch
from curbcast.model.labels import clock_time
from curbcast.scenario.live import DensityFeed

POLL_SECONDS = 0.2


class BatchSource:
    """Every batch at once, one after the other. A resume takes those it has had from `batches`."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.batches: Iterator[Batch] = iter(batches)

    async def next(self) -> Batch | None:
        return next(self.batches, None)


class LiveBatchSource(BatchSource):
    """Each batch `lead` seconds before its clock time, for as long as rows keep coming."""

    def __init__(self, feed: DensityFeed, lead: float, watch: Watcher) -> None:
        super().__init__(feed)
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
