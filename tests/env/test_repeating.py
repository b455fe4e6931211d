"""Longer episodes from the same batches."""

import pytest

from curbcast import BadInput, Market
from curbcast.env.repeating import repeated
from curbcast.model.city import Batch, Block, City


def market_of(labels):
    batches = [Batch(label, [float(place)]) for place, label in enumerate(labels)]
    return Market(City([Block("north", 60.0)], batches), [])


@pytest.mark.parametrize(
    ("labels", "later"),
    [
        (["1", "2"], ["1 #2", "2 #2"]),
        (["08:00", "23:30:15"], ["32:00", "47:30:15"]),
        (["23:00", "25:00"], ["71:00", "73:00"]),
        (["2026-03-02T08:00+01:00"], ["2026-03-09T08:00:00+01:00"]),
        (["2026-03-02", "2026-03-08 late"], ["2026-03-09", "2026-03-15 late"]),
        (["2026-03-02", "2026-03-09"], ["2026-03-16", "2026-03-23"]),
    ],
)
def test_a_repetition_has_the_same_traffic_on_the_same_weekdays_and_hours(labels, later):
    batches = repeated(market_of(labels), 2).city.batches
    assert [batch.label for batch in batches] == labels + later
    assert [batch.densities for batch in batches] == 2 * [[k] for k in range(len(labels))]


@pytest.mark.parametrize("labels", [["a", "a #2"], ["9999-12-30"], ["999990:00"]])
def test_a_label_that_cannot_come_again_is_named(labels):
    with pytest.raises(BadInput, match=f"batch '{labels[0]}' has no free label"):
        repeated(market_of(labels), 2)


@pytest.mark.parametrize("repeat", [0, -1, 1.5, "2", 10**9])
def test_a_bad_count_is_refused(repeat):
    with pytest.raises(BadInput, match="give a whole number from 1 to 500000"):
        repeated(market_of(["1", "2"]), repeat)
