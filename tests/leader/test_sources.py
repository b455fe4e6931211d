"""Where a resumed market goes on, and which live batches it skips."""

import asyncio
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from curbcast import BadInput
from curbcast.base.progress import ignore
from curbcast.leader import live_source
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.live_source import LiveBatchSource
from curbcast.leader.state.cursor import Cursor
from curbcast.leader.state.events import Due
from curbcast.model.city import Batch, Block
from curbcast.protocol import records as r
from curbcast.scenario.live import DensityFeed

NOW = time.time() // 1


def resumed(sold, listed):
    source, cursor = BatchSource([Batch(x, [1]) for x in listed.split()]), Cursor(sold.split()[-1])
    source.resume(cursor, (Batch(x, [2]) for x in reversed(sold.split())), 0.0)
    return source.following(cursor)


@pytest.mark.parametrize(
    ("sold", "listed", "following"),
    [("a b", "a b c", "c"), ("a b", "b c", "c"), ("8:00 9:00", "10:00 11:00", "10:00")],
)
def test_a_list_may_lose_or_correct_its_past(sold, listed, following):
    assert resumed(sold, listed).label == following


@pytest.mark.parametrize(
    ("listed", "cause"),
    [("b a c", "'a' was already opened"), ("a c b", "'c' was never sold"), ("a x c", "missing")],
)
def test_a_list_that_would_sell_a_batch_twice_or_never_is_refused(listed, cause):
    with pytest.raises(BadInput, match=cause):
        resumed("a b", listed)


def ago(hours):
    return datetime.fromtimestamp(NOW - 3600 * hours, UTC).isoformat()


def outcomes(folder, rows, expired=None, stopped=None, cursor=Cursor()):  # noqa: B008
    """Up to the batch an hour ahead. The leader crashes again at each outage that it logs."""
    path, seen = folder / "density.csv", []
    path.write_text("batch,block,density\n" + "".join(f"{ago(k)},a,1\n" for k in [*rows, -1]))

    def started(active_at):
        source = LiveBatchSource(DensityFeed(path, [Block("a", 1)]), 7200, ignore, expired)
        if active_at is not None:
            source.resume(cursor, iter([]), active_at)
        return source

    source = started(stopped and NOW - 3600 * stopped)
    while cursor.last != ago(-1):
        event = asyncio.run(source.next(cursor))
        if isinstance(event, Due):
            seen.append(event.batch.label)
            cursor = Cursor(event.batch.label, outages=cursor.outages)
            continue
        cursor = cursor.after(event.record)
        if isinstance(event.record, r.Skipped):
            seen.append(event.record)
        elif len(cursor.outages) == 1:
            source = started(event.record.until)
    return seen[:-1]


def test_only_what_passed_in_an_outage_is_skipped_unless_the_flag_says_otherwise(tmp_path):
    rows, every = [4, 3, 2, 1], [ago(4), ago(3), ago(2), ago(1)]
    assert outcomes(tmp_path, rows) == every
    assert outcomes(tmp_path, rows, stopped=2.5) == [*every[:2], r.Skipped(ago(2), ago(1), 2)]
    assert outcomes(tmp_path, rows, "sell", stopped=2.5) == every
    assert outcomes(tmp_path, rows, "skip") == [r.Skipped(ago(4), ago(1), 4)]


def test_a_long_outage_is_one_record(tmp_path):
    skipped = outcomes(tmp_path, range(2000, 0, -1), stopped=2001)
    assert skipped == [r.Skipped(ago(2000), ago(1), 2000)]


def test_the_batch_that_was_left_open_counts_though_the_feed_has_dropped_it(tmp_path):
    cursor = Cursor(unfinished=Batch(ago(2), [5]))
    assert outcomes(tmp_path, [], stopped=2, cursor=cursor) == [r.Skipped(ago(2), ago(2), 1)]
    assert outcomes(tmp_path, [], stopped=1, cursor=cursor) == [ago(2)]


def test_a_leader_that_was_suspended_was_down(tmp_path, monkeypatch):
    path, clock = tmp_path / "density.csv", SimpleNamespace(time=lambda: NOW - 3 * 3600)
    path.write_text("batch,block,density\n" + "".join(f"{ago(k)},a,1\n" for k in (2, 1, -1)))
    monkeypatch.setattr(live_source, "time", clock)

    def suspend(_waiting):
        clock.time = lambda: NOW

    source = LiveBatchSource(DensityFeed(path, [Block("a", 1)]), 0, suspend)
    cursor = Cursor().after(asyncio.run(source.next(Cursor())).record)
    assert asyncio.run(source.next(cursor)).record == r.Skipped(ago(2), ago(1), 2)
