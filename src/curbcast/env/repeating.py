"""A market whose batches come round again, later each time.

A label is sold once, and campaigns and daily budgets read the time from it. So a repetition moves
a date by whole weeks and a time of day by whole days, which keeps weekdays and hours as they were.
"""

import dataclasses
from datetime import datetime, timedelta
from numbers import Integral

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.model.city import Batch, City
from curbcast.model.labels import date_of, label_time
from curbcast.model.market import Market

MOST_REPEATED_BATCHES = 1_000_000  # an episode's batches are all held in memory


def repeated(market: Market, repeat: int) -> Market:
    """The market with its batches `repeat` times over. The first time, they keep their labels."""
    batches = market.city.batches
    most = max(MOST_REPEATED_BATCHES // len(batches), 1)
    if not isinstance(repeat, Integral) or not 1 <= repeat <= most:
        raise BadInput(f"repeat is {repeat!r}; give a whole number from 1 to {most}")
    period = _period([batch.label for batch in batches])
    every = {batch.label: batch for batch in batches}
    for turn in range(1, repeat):
        for batch in batches:
            label = _moved(batch.label, turn, period)
            if label is None or label in every:
                cause = f"batch {quoted(batch.label)} has no free label for repetition {turn + 1}"
                raise BadInput(f"repeat is {repeat}, but {cause}; repeat less, or rename it")
            every[label] = Batch(label, batch.densities)
    return dataclasses.replace(market, city=City(market.city.blocks, list(every.values())))


def _period(labels: list[str]) -> timedelta:
    """The whole days that the labels span, or whole weeks if they have dates."""
    if dates := [day for label in labels if (day := date_of(label))]:
        return timedelta(weeks=(max(dates) - min(dates)).days // 7 + 1)
    days = [time.days for label in labels if isinstance(time := label_time(label), timedelta)]
    return timedelta(days=max(days, default=0) - min(days, default=0) + 1)


def _moved(label: str, turn: int, period: timedelta) -> str | None:
    """The label, `turn` periods later. None if no label can name so late a time."""
    time = label_time(label)
    if isinstance(time, timedelta):
        hours, rest = label.split(":", 1)
        later = f"{int(hours) + 24 * turn * period.days}:{rest}"
        return None if label_time(later) is None else later
    try:
        if isinstance(time, datetime):
            return (time + turn * period).isoformat()
        if day := date_of(label):
            return label.replace(day.isoformat(), (day + turn * period).isoformat(), 1)
    except OverflowError:
        return None
    return f"{label} #{turn + 1}"
