"""What replies prove about a curve of which one thing is assumed: demand does not rise with price.

A *sample* is a quoted price p_k with its reply t_k. Invariant: a pair's samples are sorted by
price, and no price occurs twice. They enclose the true curve from both sides:

- Inner. Each sample is a sale that can be offered, since its reply has been seen.
- Outer. At a price in the *interval* (p_k, p_k+1) the reply lies between t_k+1 and t_k. So no
  sale there earns more than p_k+1 x t_k, nor takes less time than t_k+1.

The concave envelope (the *hull*) of revenue over time turns either side into a curve that the
ordinary methods can solve. The outer hull lies above every curve that agrees with the replies, so
a bound for it is a bound for the real market. Further samples only bring the two sides closer.

Prices are in money a second, and times in seconds.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, firsts, keyed, maxima
from curbcast.leader.solvers.hulls import Hulls, hulls_over, worthwhile

# No price is quoted or sold from here up. A company has stopped buying well below it.
PRICE_CAP = 1e31
# Smooth demand falls about equally over neighbouring narrow intervals. One whose prices are within
# this ratio, and over which it falls this many times as far as over both neighbours, holds a jump.
_JUMP_WIDTH = 1.01
_JUMP_STEEPNESS = 8
# A company's own rounding is no contradiction: this share of its reply, and of the block.
_REPLY_NOISE = 1e-10
_DURATION_NOISE = 1e-13
# Between prices this close, relatively, rounding can put a jump on either side.
_PRICE_NOISE = 1e-12


@dataclass(frozen=True)
class Sales:
    """At a price from `low` to `high`, `pair` buys from `least` to `most` seconds.

    An entry is an interval, or else a sample, whose ends coincide.
    """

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
        """The most that each can earn."""
        return self.high * self.most

    @property
    def price_error(self) -> Floats:
        """The most by which `revenue` overstates a sale of the longest time."""
        return (self.high - self.low) * self.most

    def jumps(self) -> Mask:
        """Of intervals in order of price: those in which demand seems to be discontinuous."""
        fall = self.most - self.least
        touching = ~firsts(self.pair) & (self.low == np.roll(self.high, 1))
        beside = np.roll(fall, 1) * touching + np.roll(fall * touching, -1)
        return np.asarray((self.high < _JUMP_WIDTH * self.low) & (fall > _JUMP_STEEPNESS * beside))

    def surplus(self, shadow: Floats) -> Floats:
        """The most that each earns above its time's cost. `shadow` is a price for each *pair*."""
        return self.surplus_at(shadow[self.pair])

    def surplus_at(self, shadow: Floats) -> Floats:
        """As `surplus`, with a shadow price for each *sale*."""
        margin = self.high - shadow
        return margin * np.where(margin > 0, self.most, self.least)


@dataclass(frozen=True)
class Samples:
    """The samples of all of a batch's pairs.

    For each pair: whether it `has` samples in place of a formula, and its block's `duration` and
    `floor`. For each sample: its `pair`, `price` and `time`. `skip_overlong` leaves the overlong
    jumps out of the intervals, which gives a likelier market but no valid bound.
    """

    has: Mask
    duration: Floats
    floor: Floats
    pair: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    price: Floats = field(default_factory=lambda: np.zeros(0))
    time: Floats = field(default_factory=lambda: np.zeros(0))
    skip_overlong: bool = False

    def take(self, pairs: Ints) -> "Samples":
        """`pairs` are in order, and become the pairs 0, 1, ..."""
        if len(pairs) == len(self.has):
            return self
        number = np.full(len(self.has), -1)
        number[pairs] = np.arange(len(pairs))
        own = number[self.pair] >= 0
        pair, price, time = number[self.pair[own]], self.price[own], self.time[own]
        has, duration, floor = self.has[pairs], self.duration[pairs], self.floor[pairs]
        return Samples(has, duration, floor, pair, price, time, self.skip_overlong)

    def plus(self, pair: Ints, price: Floats, time: Floats) -> tuple["Samples", "Samples"]:
        """With these replies added; and, two at a time, the samples that cannot both be true."""
        pair = np.append(self.pair, pair)
        price = np.append(self.price, price)
        time = np.append(self.time, time)
        order = np.argsort(keyed(pair, price), kind="stable")
        pair, price, time = pair[order], price[order], time[order]
        rise = np.diff(time, prepend=0.0)
        step = np.diff(price, prepend=0.0)
        noise = _REPLY_NOISE * time + _DURATION_NOISE * self.duration[pair]
        repeat = ~firsts(pair) & (step == 0)
        rising = ~firsts(pair) & (step > _PRICE_NOISE * price) & (rise > noise)
        later = np.flatnonzero(rising | (repeat & (np.abs(rise) > noise)))
        both = np.column_stack((later - 1, later)).ravel()
        return (
            replace(self, pair=pair[~repeat], price=price[~repeat], time=time[~repeat]),
            replace(self, pair=pair[both], price=price[both], time=time[both]),
        )

    def time_at(self, pair: Ints, price: Floats) -> Floats:
        """The reply at each price, or NaN where it was not quoted."""
        quoted, wanted = keyed(self.pair, self.price), keyed(pair, price)
        place = np.searchsorted(quoted, wanted)
        found = np.append(quoted, -1)[place] == wanted
        return np.where(found, np.append(self.time, 0.0)[place], np.nan)

    @cached_property
    def offers(self) -> Sales:
        """The samples that are allowed and beat every shorter one, by pair and rising time."""
        allowed = (self.price >= self.floor[self.pair]) & (self.time <= self.duration[self.pair])
        sales = Sales(self.pair, self.price, self.price, self.time, self.time).take(allowed)
        return sales.take(worthwhile(sales.pair, sales.most, sales.revenue))

    @cached_property
    def intervals(self) -> Sales:
        """Those that may hold an allowed sale which no sample matches, by pair and rising price."""
        last = np.roll(firsts(self.pair), -1)
        high = np.where(last, PRICE_CAP, np.roll(self.price, -1))
        after = np.where(last, 0.0, np.roll(self.time, -1))
        least = np.minimum(self.time, after)
        most = np.minimum(np.maximum(self.time, after), self.duration[self.pair])
        # Prices are 64-bit floats, so between two neighbours there is none.
        has_price = (high > self.floor[self.pair]) & (np.nextafter(self.price, np.inf) < high)
        sales = Sales(self.pair, self.price, high, least, most).take(has_price & (least < most))
        return sales.take(~self.overlong_jumps(sales)) if self.skip_overlong else sales

    def overlong_jumps(self, intervals: Sales) -> Mask:
        """The jumps down from a time longer than the block, as for a spot that does not fit.

        The outer side counts each as a sale of the whole block, which probably does not exist.
        """
        return np.asarray(intervals.jumps() & (intervals.most == self.duration[intervals.pair]))

    @cached_property
    def peak(self) -> Floats:
        """Each pair's best revenue on a sample."""
        return maxima(self.offers.pair, self.offers.revenue, len(self.has))

    @cached_property
    def inner(self) -> Hulls:
        """What the samples earn, if a blend of two could be sold."""
        return hulls_over(self.offers.pair, self.offers.most, self.offers.revenue, self.peak)

    @cached_property
    def outer(self) -> Hulls:
        """No curve that agrees with the replies earns more."""
        sales = self.offers.plus(self.intervals)
        return hulls_over(sales.pair, sales.most, sales.revenue, self.peak)

    def offer_within(self, pairs: Ints, seconds: Floats) -> tuple[Floats, Floats]:
        """The price and time of each pair's best offer of at most `seconds`, or zeros."""
        offers = self.offers
        place = np.searchsorted(keyed(offers.pair, offers.most), keyed(pairs, seconds), "right") - 1
        found = np.append(offers.pair, -1)[place] == pairs
        price, time = (np.append(each, 0.0)[place] * found for each in (offers.high, offers.most))
        return price, time
