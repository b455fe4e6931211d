"""The time that a batch's label names."""

from datetime import UTC, datetime, timedelta

import pytest

from curbcast.model.labels import clock_time, label_time


@pytest.mark.parametrize(
    ("label", "time"),
    [
        ("8:30", timedelta(hours=8.5)),
        ("25:00:10", timedelta(days=1, hours=1, seconds=10)),
        ("2026-03-12T08:00", datetime(2026, 3, 12, 8)),
        ("2026-03-12", None),
        ("20260312", None),
        ("8:60", None),
        ("rush hour", None),
    ],
)
def test_a_label_without_an_offset_is_on_no_clock(label, time):
    assert label_time(label) == time
    assert clock_time(label) is None


def test_a_label_with_an_offset_names_a_moment():
    assert clock_time("2026-03-12T08:00+01:00") == datetime(2026, 3, 12, 7, tzinfo=UTC)
