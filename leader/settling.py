"""Settling a loss: going on, on purpose, from a log that lacks commits which were announced.

A `Lost` record says which they are. Then each of their batches is committed again with every
company excluded, so that it is never sold again and the log's numbers catch up with those that
followers hold. These are ordinary commits: a follower of any release that holds the lost one skips
its stand-in, and one that does not stores it. A statement then differs from the books in just the
commits that a `Lost` record covers.
"""

import math
from collections.abc import Callable, Iterator
from datetime import timedelta

from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books.divergence import Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.memory import Memory, Milestone
from curbcast.leader.state.cursor import Cursor, unix_time
from curbcast.leader.state.ledger import Ledger
from curbcast.model.city import Batch
from curbcast.model.labels import clock_time
from curbcast.protocol import records as r

WRITTEN_OFF = "the batch was sold in a commit that is lost, and is not sold again"
_USUAL_STEP = timedelta(hours=1)
_LEAST_STEP = timedelta(milliseconds=1)


class LostBatches(BatchSource):
    """Names the batches of lost commits. It sells none, so it accepts any history."""

    active_at: float | None = None

    def resume(self, cursor: Cursor, sold: Iterator[Batch], active_at: float) -> None:
        self.active_at = active_at

    def up_to(self, label: str, lost: int, ledger: Ledger) -> list[Batch]:
        """At least `lost` batches: there are more if some had expired, and were skipped."""
        listed = []
        if label in self._places:
            listed = self._all[self._start(ledger.cursor) : self._places[label] + 1]
        if len(listed) >= lost:
            return listed
        # A feed may have dropped its past, and then the clock names what it lacks.
        start, end = (
            clock_time(ledger.cursor.last or ""),
            clock_time(listed[0].label if listed else label),
        )
        if end is None:
            raise BadInput(
                f"cannot settle: density.csv lacks some of the {lost} batches that were lost, of "
                f"which {quoted(label)} is the last; put their rows back, with any densities"
            )
        lacking = lost - len(listed)
        if start is not None and start >= end:  # only the numbers are behind, and no hour is due
            labels = [(start + k * _LEAST_STEP).isoformat() for k in range(1, lacking + 1)]
        else:
            steps = lacking + bool(listed)
            step = _USUAL_STEP if start is None else (end - start) / steps
            labels = [(end - k * step).isoformat() for k in range(steps - 1, 0, -1)]
            labels += [] if listed else [label]
        return [*(Batch(each, [0.0] * len(ledger.blocks.names)) for each in labels), *listed]


def settle(
    journal: Journal,
    memory: Memory,
    started: r.Started,
    batches: list[Batch],
    decide: Callable[[Ledger], list[r.Record]],
    now: float,
) -> list[r.Lost]:
    """Returns what it recorded. An empty log begins with `started`.

    If it is cut short, the leader still refuses to start, and settling again finishes the job.
    """
    source, witnesses = LostBatches(batches), Witnesses(journal, memory)
    ledger = journal.begin(started, source)

    def record(entry: r.Record) -> None:
        ledger.apply(entry)
        journal.append(entry, sync=isinstance(entry, r.Lost | r.Committed))

    lacking = witnesses.lacking(ledger)
    if not lacking or ledger.closed:
        return []
    latest = max(lacking, key=lambda milestone: milestone.number)
    lost = latest.number - ledger.commits
    stand_ins = source.up_to(latest.batch, lost, ledger) if lost > 0 else []
    # The log may be from before an earlier settling, and hold the very commits that it wrote off.
    earlier = memory.losses_beyond(ledger.negotiation, ledger.losses)
    losses = [replace(loss, first=min(loss.first, ledger.commits + 1)) for loss in earlier]
    losses += [_loss(milestone, ledger) for milestone in lacking]
    for loss in losses:
        record(loss)
    # The commits that follow must not pass for signs that the market was up.
    if math.isfinite(last_sold := unix_time(latest.batch)):
        record(r.Outage(source.active_at or min(last_sold, now), now))
    for batch in stand_ins:
        record(r.Opened(batch))
        for company in ledger.roster:
            record(r.Excluded(company, WRITTEN_OFF))
        while ledger.batch is not None:
            for entry in decide(ledger):
                record(entry)
    return losses


def _loss(milestone: Milestone, ledger: Ledger) -> r.Lost:
    what = (milestone.number, milestone.batch, milestone.log_hash, milestone.company)
    return r.Lost(ledger.commits + 1, *what)
