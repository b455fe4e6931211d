"""What a live leader expects of the batches to come."""

import asyncio
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from curbcast.base.progress import ignore
from curbcast.leader.live_source import MOST_HELD, MOST_PROJECTED, LiveBatchSource
from curbcast.leader.projection import RecentPast
from curbcast.leader.state.cursor import Cursor
from curbcast.model.city import Batch, Block
from curbcast.scenario.live import DensityFeed

MONDAY = datetime(2026, 3, 9, tzinfo=UTC)
HOUR = timedelta(hours=1)


def hours(count, start=MONDAY, zone=UTC, step=HOUR):
    return [(start + k * step).astimezone(zone).isoformat() for k in range(count)]


class Feed:
    """One block, whose density is the number of its row."""

    def __init__(self, path, duration=3600):
        self.path, self.blocks, self.rows = path / "density.csv", [Block("a", duration)], 0
        self.path.write_text("batch,block,density\n")
        self.sold = []
        self.restart()

    def restart(self):
        self.source = LiveBatchSource(DensityFeed(self.path, self.blocks), 0, ignore, "sell")
        if self.sold:
            self.source.resume(self.cursor, reversed(self.sold), 0.0)
            asyncio.run(self.source.next(self.cursor))  # the outage

    @property
    def cursor(self):
        return Cursor(self.sold[-1].label if self.sold else None)

    def take(self):
        self.sold.append(asyncio.run(self.source.next(self.cursor)).batch)
        return self.sold[-1]

    def add(self, *labels):
        with self.path.open("a") as file:
            file.writelines(f"{x},a,{k}\n" for k, x in enumerate(labels, self.rows + 1))
        self.rows += len(labels)

    def outlook(self, reach="daily_budget", after=1):
        due = [self.take() for _ in range(after)]
        return self.source.look_ahead(due[-1], reach)

    def after(self, labels, reach="daily_budget"):
        self.add(*labels)
        return self.outlook(reach, len(labels))


def seen(outlook):
    return [(batch.label, batch.densities[0]) for batch in outlook.batches]


def test_held_batches_come_first_and_the_latest_stands_for_the_rest_of_the_day(tmp_path):
    feed, day = Feed(tmp_path), hours(24)
    feed.add(*day[:3])
    assert seen(feed.outlook()) == list(zip(day[1:], [2] + [3] * 22, strict=True))
    assert feed.take() == Batch(day[1], [2])


@pytest.mark.parametrize(
    ("first", "duration", "second"),
    [
        ("2026-03-12T08:00+01:00", 3600, "2026-03-12T09:00+01:00"),
        ("2026-03-12 08:00:00Z", 900, "2026-03-12 08:15:00Z"),
        ("20260312T080000-0330", 30, "20260312T080030-0330"),
        ("2026-03-12T08:00:00.000+00:00", 600, "2026-03-12T08:10:00.000+00:00"),
        ("2026-03-12T08+01", 60, "2026-03-12T09+01"),
        ("2026-03-12T08:00Z", 0, "2026-03-12T08:01Z"),
    ],
)
def test_the_first_step_is_a_duration_and_labels_keep_their_spelling(
    tmp_path, first, duration, second
):
    assert Feed(tmp_path, duration).after([first]).batches[0].label == second


@pytest.mark.parametrize(("days", "source"), [(1, 0), (3, 2), (9, 2)])
def test_densities_are_of_a_week_or_a_day_earlier_and_stand_through_a_resume(
    tmp_path, days, source
):
    feed, labels = Feed(tmp_path), hours(24 * days + 24)
    now = 24 * days
    expected = [(labels[now + k], 24 * source + k + 1) for k in range(1, 24)]
    assert seen(feed.after(labels[: now + 1])) == expected
    assert seen(feed.after([labels[now + 1]])) == expected[1:]
    feed.path.write_text("batch,block,density\n")
    feed.restart()
    assert seen(feed.after([labels[now + 2]])) == expected[2:]


@pytest.mark.slow
@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("reach", ["daily_budget", "budget"])
@pytest.mark.parametrize(("month", "day", "length"), [(3, 29, 23), (10, 25, 25)])
def test_a_day_ends_with_its_last_batch_when_the_clocks_change(
    tmp_path, month, day, length, reach, held
):
    feed, zone = Feed(tmp_path), ZoneInfo("Europe/Madrid")
    labels = hours(length + 24, datetime(2026, month, day, tzinfo=zone).astimezone(UTC), zone)
    feed.add(*labels if held else [])
    outlooks = [feed.outlook(reach) if held else feed.after([each], reach) for each in labels]
    assert [k + 1 for k, each in enumerate(outlooks) if each.ends_period] == [length, length + 24]
    if reach == "budget":
        assert min(len(each.batches) for each in outlooks) >= 23


def test_a_market_that_rests_at_night_is_not_expected_to_open_then(tmp_path):
    feed, labels = Feed(tmp_path), [x for k, x in enumerate(hours(72)) if 7 <= k % 24 < 20]
    assert [x for x, _ in seen(feed.after(labels[:27]))] == labels[27:]
    assert feed.after(labels[27:]).ends_period


def test_a_total_looks_a_month_ahead_and_past_a_step_of_weeks(tmp_path):
    feed = Feed(tmp_path)
    feed.add(*hours(20_000))
    assert [x for x, _ in seen(feed.outlook("budget"))] == hours(MOST_HELD + 1)[1:]
    weeks = hours(3, step=168 * HOUR)
    assert seen(Feed(tmp_path).after(weeks[:2], "budget")) == [(weeks[2], 2)]


def test_very_short_steps_are_counted_and_not_forecast(tmp_path):
    outlook = Feed(tmp_path).after(hours(2, step=timedelta(seconds=1)), "budget")
    assert len(outlook.batches) == MOST_PROJECTED
    assert outlook.beyond == {"2026-03-09": 86400 - 2 - MOST_PROJECTED, "2026-03-10": 86400}


def test_the_past_keeps_a_week_at_most():
    minutes = hours(9 * 1440, step=timedelta(minutes=1))
    assert len(RecentPast().plus(Batch(label, [1]) for label in minutes).slots) == 7 * 96 + 1


def test_a_bad_row_further_ahead_leaves_the_rest_to_projection(tmp_path):
    feed = Feed(tmp_path)
    feed.add(*hours(1))
    due = feed.take()
    feed.add("noon")
    assert len(feed.source.look_ahead(due, "daily_budget").batches) == 23


def test_a_row_that_was_read_ahead_can_still_be_corrected(tmp_path):
    feed = Feed(tmp_path)
    feed.add(*hours(3))
    feed.outlook()
    feed.path.write_text(feed.path.read_text().replace(",a,2", ",a,20"))
    assert feed.take().densities == [20]
