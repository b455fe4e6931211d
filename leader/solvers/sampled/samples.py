"""What quotes prove about a curve of which only one thing is assumed: demand does not rise.

A pair's *ladder* is its quoted prices, the *rungs*. Each rung is a sale that can be offered.
Between two rungs lies a *span*, in which no sale can beat the higher price for the longer time.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, firsts, keyed, maxima
from curbcast.leader.solvers.hulls import Hulls, hulls_over, worthwhile

# No price is quoted or sold from here up. A company has stopped buying well below it.
PRICE_CAP = 1e31


@dataclass(frozen=True)
class Sales:
    """At a price from `low` to `high`, `pair` buys from `least` to `most` seconds."""

    pair: Ints
    low: Floats
    high: Floats
    least: Floats
    most: Floats

    def take(self, which: Ints | Mask) -> "Sales":
        return Sales(*(column[which] for column in vars(self).values()))

    def plus(self, other: "Sales") -> "Sales":
        return Sales(*map(np.append, vars(self).values(), vars(other).values()))

    @property
    def revenue(self) -> Floats:
        return self.high * self.most

    def jumps(self) -> Mask:
        """Of spans: the narrow ones over which demand falls much further than beside them."""
        fall = self.most - self.least
        touching = ~firsts(self.pair) & (self.low == np.roll(self.high, 1))
        beside = np.roll(fall, 1) * touching + np.roll(fall * touching, -1)
        return np.asarray((self.high < 1.01 * self.low) & (fall > 8 * beside))

    def surplus(self, shadow: Floats) -> Floats:
        """`shadow` has an entry for each pair."""
        return self.surplus_at(shadow[self.pair])

    def surplus_at(self, shadow: Floats) -> Floats:
        margin = self.high - shadow
        return margin * np.where(margin > 0, self.most, self.least)


@dataclass(frozen=True)
class Samples:
    """The first three have an entry for each pair, and the next three for each rung, in order.

    `sceptical` leaves out the overhangs. That is a better guess, and proves no bound.
    """

    has: Mask
    duration: Floats
    floor: Floats
    pair: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    price: Floats = field(default_factory=lambda: np.zeros(0))
    time: Floats = field(default_factory=lambda: np.zeros(0))
    sceptical: bool = False

    def take(self, pairs: Ints) -> "Samples":
        """`pairs` are in order, and become the pairs 0, 1, ..."""
        if len(pairs) == len(self.has):
            return self
        number = np.full(len(self.has), -1)
        number[pairs] = np.arange(len(pairs))
        own = number[self.pair] >= 0
        rungs = number[self.pair[own]], self.price[own], self.time[own]
        return Samples(
            self.has[pairs], self.duration[pairs], self.floor[pairs], *rungs, self.sceptical
        )

    def plus(self, pair: Ints, price: Floats, time: Floats) -> tuple["Samples", "Samples"]:
        """With more rungs; and, two rungs at a time, the replies that cannot both be true."""
        pair = np.append(self.pair, pair)
        price, time = np.append(self.price, price), np.append(self.time, time)
        order = np.argsort(keyed(pair, price), kind="stable")
        pair, price, time = pair[order], price[order], time[order]
        rise, step = np.diff(time, prepend=0.0), np.diff(price, prepend=0.0)
        noise = 1e-10 * time + 1e-13 * self.duration[pair]
        repeat = ~firsts(pair) & (step == 0)
        # Between prices that differ in their last digits, rounding can put a jump on either side.
        rising = ~firsts(pair) & (step > 1e-12 * price) & (rise > noise)
        later = np.flatnonzero(rising | (repeat & (np.abs(rise) > noise)))
        both = np.column_stack((later - 1, later)).ravel()
        return (
            replace(self, pair=pair[~repeat], price=price[~repeat], time=time[~repeat]),
            replace(self, pair=pair[both], price=price[both], time=time[both]),
        )

    def time_at(self, pair: Ints, price: Floats) -> Floats:
        """The reply at each price, or NaN where it was not quoted."""
        rungs, wanted = keyed(self.pair, self.price), keyed(pair, price)
        place = np.searchsorted(rungs, wanted)
        found = np.append(rungs, -1)[place] == wanted
        return np.where(found, np.append(self.time, 0.0)[place], np.nan)

    @cached_property
    def offers(self) -> Sales:
        """The rungs that are allowed and worth offering, by pair and rising time."""
        rungs = Sales(self.pair, self.price, self.price, self.time, self.time)
        rungs = rungs.take(
            (self.price >= self.floor[self.pair]) & (self.time <= self.duration[self.pair])
        )
        return rungs.take(worthwhile(rungs.pair, rungs.most, rungs.revenue))

    @cached_property
    def spans(self) -> Sales:
        """Those that may hold an allowed sale which no rung matches, by pair and rising price."""
        last, duration = np.roll(firsts(self.pair), -1), self.duration[self.pair]
        high = np.where(last, PRICE_CAP, np.roll(self.price, -1))
        after = np.where(last, 0.0, np.roll(self.time, -1))
        least, most = np.minimum(self.time, after), np.maximum(self.time, after)
        spans = Sales(self.pair, self.price, high, least, np.minimum(most, duration))
        # Prices are 64-bit floats, so between two neighbours there is none.
        room = (high > self.floor[self.pair]) & (np.nextafter(self.price, np.inf) < high)
        spans = spans.take(room & (spans.least < spans.most))
        return spans.take(~self.overhang(spans)) if self.sceptical else spans

    def overhang(self, spans: Sales) -> Mask:
        """The jumps from more than the block's duration: they promise a sale that may not exist."""
        return np.asarray(spans.jumps() & (spans.most == self.duration[spans.pair]))

    @cached_property
    def peak(self) -> Floats:
        """The best revenue that each pair was quoted."""
        return maxima(self.offers.pair, self.offers.revenue, len(self.has))

    @cached_property
    def quoted(self) -> Hulls:
        return hulls_over(self.offers.pair, self.offers.most, self.offers.revenue, self.peak)

    @cached_property
    def optimistic(self) -> Hulls:
        """No curve that agrees with the replies earns more."""
        sales = self.offers.plus(self.spans)
        return hulls_over(sales.pair, sales.most, sales.revenue, self.peak)

    def offer_within(self, pairs: Ints, seconds: Floats) -> tuple[Floats, Floats]:
        """The price and time of each pair's best offer that fits, or zeros."""
        offers = self.offers
        place = np.searchsorted(keyed(offers.pair, offers.most), keyed(pairs, seconds), "right") - 1
        found = np.append(offers.pair, -1)[place] == pairs
        price, time = (np.append(each, 0.0)[place] * found for each in (offers.high, offers.most))
        return price, time
