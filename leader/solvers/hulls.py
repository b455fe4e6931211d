"""Curves with no formula: the least concave revenue that covers a pair's possible sales."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from curbcast.leader.solvers.arrays import Floats, Ints, firsts, keyed, maxima, starts
from curbcast.leader.solvers.shapes import Shape


@dataclass(frozen=True)
class Hulls:
    """The corners of each pair's hull, by rising time, in units of its `width` and `choke`.

    `slope` is that of the edge up to the corner. `value` is the best revenue that was quoted.
    """

    width: Floats
    choke: Floats
    value: Floats
    pair: Ints
    time: Floats
    revenue: Floats
    slope: Floats

    def shape(self, pairs: Ints) -> Shape:
        return _Hull(self, pairs)

    @cached_property
    def starts(self) -> Ints:
        return starts(self.pair, len(self.width))

    @cached_property
    def by_time(self) -> NDArray[np.complex128]:
        return keyed(self.pair, self.time)

    @cached_property
    def by_slope(self) -> NDArray[np.complex128]:
        return keyed(self.pair, -self.slope)


def worthwhile(pair: Ints, time: Floats, revenue: Floats) -> Ints:
    """The sales that earn more than any of their pair with less time, by pair and time."""
    place = keyed(pair, time)
    order = np.argsort(place, kind="stable")
    order = order[revenue[order] > 0]
    records = np.maximum.accumulate(keyed(pair[order], revenue[order]))
    order = order[np.flatnonzero(np.diff(records, prepend=-1))]
    return order[np.flatnonzero(np.diff(place[order], append=-1))]  # the best of equal times


def hulls_over(pair: Ints, time: Floats, revenue: Floats, value: Floats) -> Hulls:
    """`pair`, `time` and `revenue` have an entry a possible sale, in any order; `value` a pair."""
    for narrow in (worthwhile, _outermost):
        kept = narrow(pair, time, revenue)
        pair, time, revenue = pair[kept], time[kept], revenue[kept]
    # Rounding must not leave a later edge steeper.
    slope = -np.maximum.accumulate(keyed(pair, -_slopes(pair, time, revenue))).imag
    width, choke = maxima(pair, time, len(value)), maxima(pair, slope, len(value))
    choke[width == 0] = 1.0
    area = np.where(width > 0, width * choke, 1.0)
    return Hulls(
        width,
        choke,
        value / area,
        pair,
        time / width[pair],
        revenue / area[pair],
        slope / choke[pair],
    )


def _outermost(pair: Ints, time: Floats, revenue: Floats) -> Ints:
    """Quickhull for all pairs at once: the point highest above an edge splits it."""
    corner = np.roll(firsts(pair), -1)
    inner = np.flatnonzero(~corner)
    right = np.flatnonzero(corner)[np.cumsum(corner)[inner]]
    left_time, left_revenue = np.zeros(len(inner)), np.zeros(len(inner))
    while len(inner):
        share = (time[inner] - left_time) / (time[right] - left_time)
        height = revenue[inner] - left_revenue - share * (revenue[right] - left_revenue)
        begins = firsts(right)
        edge = np.cumsum(begins) - 1
        highest = np.maximum.reduceat(height, np.flatnonzero(begins))
        top = np.minimum.reduceat(
            np.where(height == highest[edge], inner, len(pair)), np.flatnonzero(begins)
        )
        corner[top[highest > 0]] = True
        above = np.flatnonzero((height > 0) & (inner != top[edge]))
        inner, top = inner[above], top[edge[above]]
        after = inner > top
        right = np.where(after, right[above], top)
        left_time = np.where(after, time[top], left_time[above])
        left_revenue = np.where(after, revenue[top], left_revenue[above])
    return np.flatnonzero(corner)


def _slopes(pair: Ints, time: Floats, revenue: Floats) -> Floats:
    first = firsts(pair)
    rise, run = (np.where(first, x, np.diff(x, prepend=0.0)) for x in (revenue, time))
    return rise / run


class _Hull:
    def __init__(self, hulls: Hulls, pairs: Ints) -> None:
        self._hulls, self._pairs = hulls, pairs
        self._first, self._last = hulls.starts[pairs], hulls.starts[pairs + 1] - 1

    def time(self, ratio: Floats) -> Floats:
        """A hull says nothing of replies, and its floor is built in."""
        return np.full_like(ratio, np.inf)

    def price(self, time: Floats) -> Floats:
        hulls = self._hulls
        corner = np.minimum(np.searchsorted(hulls.by_time, keyed(self._pairs, time)), self._last)
        before = np.maximum(corner - 1, 0)
        revenue = hulls.revenue[before] + hulls.slope[corner] * (time - hulls.time[before])
        price = np.ones(len(time))
        np.divide(revenue, time, out=price, where=corner > self._first)
        return price

    def best_time(self, shadow: Floats) -> Floats:
        beyond = np.searchsorted(self._hulls.by_slope, keyed(self._pairs, -shadow))
        return np.where(beyond > self._first, self._hulls.time[beyond - 1], 0.0)

    def satisfaction(self, time: Floats) -> Floats:
        return np.full_like(time, np.nan)

    def value(self, like: Floats) -> Floats:
        return self._hulls.value[self._pairs]
