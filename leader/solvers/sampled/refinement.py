"""Adaptive sampling: which intervals to split with the next round's quotes, and how finely.

Rounds are few and prices are cheap, so an interval is split into many parts at once. It is split
only if it can keep the gap open, which happens in three ways:

- Its *price error*, width in price x longest time, overstates revenue. The Lagrangian bound sees a
  pair only through its best surplus at the block's dual, so this matters only where the interval's
  surplus beats that of the pair's samples.
- Its *time error*, range of time x shadow price, is lost when the time that would fill a block
  lies inside it, and is rounded down to a sample.
- Revenue is not concave. The best sale that fits may then lie under the hull, so every interval
  within the concavity gap of the best surplus matters.

On a smooth curve, n parts divide both errors by about n, which sets the number of parts. At a jump
the time error never shrinks: the interval goes only once its ends are neighbouring floats.

Invariant: a rule can only raise an interval's number of parts, so the rules' order is free. None
of them bears on validity, since the bound holds for any samples. The constants trade rounds against
prices quoted. Sampling ends when no interval errs by more than its tolerance. A round that
would cost more than the batch's `effort` allows is given a looser tolerance.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, displaced, keyed, maxima, spans, sums
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import Offers
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Sales, Samples

Prices = tuple[Ints, Floats]
"""Pairs, and a price for each."""

S = TypeVar("S", bound="Subdivision")

TINY = 1e-300  # keeps a divisor above zero

# The parts of an interval in one round. Most of a finer split would land where it does not matter.
_MAX_PARTS = 16
_MAX_JUMP_PARTS = 256  # 8 of a price's 52 bits a round
# More parts than the error's estimate asks for, since falling short costs a whole round.
_PRICE_SAFETY = 1.5
_TIME_SAFETY = 2
_NARROW = 1.001  # below this ratio of prices, geometric spacing would lose the last digits

_ROUND_STEP = 4  # widths of a jump; a decimal with a finer last digit is there by chance
_FLOATS_BESIDE = np.arange(-3, 4)  # rounding, ours and the company's, shifts a jump by a few
_LOOSENING = 3  # coarse, since each try takes a pass over all the intervals
_MAX_LOOSENINGS = 20  # from rounding noise to all of the revenue

# Limits on a round's prices, which keep its messages and its log in proportion.
_ROUND_PRICES = 1_000_000
_COMPANY_PRICES = 200_000
_JUMP_PRICES = 60_000
_MAX_JUMPS = 1000  # among more, each would get too few prices to be located in the rounds left
_COUNT_NOISE = 1e-6  # a sum of fractions may fall just short of a whole price
# Revenue that is flat over many decades, as from a fixed budget, would never be done. A pair whose
# fine intervals still need splitting over that many decades is held to about so many intervals.
_FINE_DECADES = 0.3  # a factor of 2 in price
_FLAT_DECADES = 4
_FLAT_INTERVALS = 1500

# A pair's peak is roughly known once no interval over this ratio of prices may earn this many times
# as much as its best sample.
_WIDE = 2
_HIDDEN_PEAK = 1.5
_PEAK_ERROR = 0.02  # relative; enough to rank a company's blocks
_SURVEY_ERROR = 0.02  # of a pair's peak; the inner hull then errs by about its square
_WANDER = 0.004  # of a booked time: the optimum is so flat that the next solve moves it this far
_SHORTER = 1 - 1e-9  # by more than rounding
_UNBOOKED_TOLERANCES = 8  # a pair that is not booked adds nothing to the bound until it wins
_GAP_REACH = 3  # a sale this many concavity gaps under the best surplus may still be chosen
_GAP_PARTS = 100  # errors that many times smaller than the concavity gap can wait


class Subdivision:
    """Into how many `parts` each of the samples' intervals is to be split. 1 leaves it whole."""

    def __init__(self, samples: Samples, *, welfare: bool = False) -> None:
        """`welfare` is an area under many decades of price, so these are no sign of flatness."""
        self._flat_decades = np.inf if welfare else _FLAT_DECADES
        self.samples, self.intervals = samples, samples.intervals
        self.parts = np.ones(len(self.intervals.pair))

    def split(
        self, which: Mask | Ints, parts: Floats | float = _MAX_PARTS, most: int = _MAX_PARTS
    ) -> None:
        """Split `which` into 2 to `most` parts. An array of `parts` covers all the intervals."""
        wanted = np.broadcast_to(np.clip(np.ceil(parts), 2, most), self.parts.shape)
        self.parts[which] = np.maximum(self.parts[which], wanted[which])

    def split_above(self, shadow: Floats, allowed: Floats) -> None:
        """Split finely enough to bring each interval's surplus down to what its pair is allowed."""
        sales = self.intervals
        excess = sales.surplus(shadow) - allowed[sales.pair]
        may_remain = 1 - excess / np.maximum(sales.price_error, TINY)  # a share of the price error
        self.split(excess > 0, _PRICE_SAFETY / np.maximum(may_remain, 1 / _MAX_PARTS))
        # Parts are even in ratio, so the highest of a few would keep nearly all of a wide error.
        self.split((excess > 0) & (sales.high > _WIDE * sales.low))

    @property
    def any(self) -> bool:
        return bool(np.any(self.parts > 1))

    @property
    def count(self) -> int:
        """About how many prices the splits take."""
        return int((self.parts - 1).sum())

    def quotes(self, company: Ints) -> Prices:
        """What to quote, in order, given each pair's `company`. A floor inside is quoted too."""
        pair = self.intervals.pair
        floor = self.samples.floor[pair]
        counts = self._within_limits(self.parts - 1, company[pair])
        interval = np.repeat(np.arange(len(pair)), counts)
        share = spans(np.ones(len(pair), np.intp), counts) / (counts + 1)[interval]
        low, high = np.maximum(self.intervals.low, floor)[interval], self.intervals.high[interval]
        linear = low + share * (high - low)
        price = np.where(high < _NARROW * low, linear, low * (high / low) ** share)
        inside = keyed(pair[interval], price)[(price > low) & (price < high)]
        floors = keyed(pair, floor)[(counts > 0) & (self.intervals.low < floor)]
        guesses = _round_prices(self.intervals.take((counts > 0) & self.intervals.jumps()))
        asked = np.unique(np.concatenate((inside, floors, guesses)))
        return asked.real.astype(np.intp), asked.imag

    def _within_limits(self, counts: Floats, company: Ints) -> Ints:
        """Each interval's count of new prices, within the pair's, company's and round's limits."""
        pair, pairs = self.intervals.pair, len(self.samples.has)
        decades = np.log10(self.intervals.high / self.intervals.low) * (counts > 0)
        flat = sums(pair, decades * (decades < _FINE_DECADES), pairs) > self._flat_decades
        room = np.maximum(_FLAT_INTERVALS - np.bincount(pair, minlength=pairs), 2 * _MAX_PARTS)
        pair_share = np.minimum(room / np.maximum(sums(pair, counts, pairs), 1), 1.0)
        counts = counts * np.where(flat, pair_share, 1.0)[pair]
        round_limit = max(_ROUND_PRICES, _MAX_PARTS * int(self.samples.has.sum()))
        round_share = min(1.0, round_limit / max(counts.sum(), 1))
        company_share = _COMPANY_PRICES / np.maximum(np.bincount(company, counts), 1)
        counts = counts * np.minimum(round_share, company_share[company])
        # Rounding the running total carries fractions forward, where rounding each would lose them.
        return np.diff(np.floor(np.cumsum(counts) + _COUNT_NOISE), prepend=0.0).astype(np.intp)


def _round_prices(jumps: Sales) -> NDArray[np.complex128]:
    """Keyed prices at and beside a short decimal in each jump, where it holds one.

    People put jumps at round prices, such as half a cent. Splitting needs six rounds to reach one.
    """
    step = 10 ** np.ceil(np.log10(_ROUND_STEP * (jumps.high - jumps.low)))
    decimal = np.round(jumps.high / step) * step
    price = decimal[:, np.newaxis] + np.outer(np.spacing(decimal), _FLOATS_BESIDE)
    inside = (price > jumps.low[:, np.newaxis]) & (price < jumps.high[:, np.newaxis])
    jump, column = np.nonzero(inside)
    return keyed(jumps.pair[jump], price[jump, column])


def affordable(splits: Callable[[float], S], tolerance: float, prices: int) -> S:
    """The `splits` for this tolerance, or for a looser one if they would take over `prices`.

    Loosening drops the splits that move the bound least. What it leaves over goes to whole pairs,
    since a pair's part of the bound is that of its worst interval: thinning all would gain nothing.
    """
    finer = looser = splits(tolerance)
    for _ in range(_MAX_LOOSENINGS if prices else 0):
        if looser.count <= prices:
            break
        tolerance *= _LOOSENING
        finer, looser = looser, splits(tolerance)
    if looser.count > prices:
        looser.parts = np.ones_like(looser.parts)
    extra = np.maximum(finer.parts - looser.parts, 0)
    looser.parts += extra * (np.cumsum(extra) <= prices - looser.count)
    return looser


def find_range(samples: Samples) -> Subdivision:
    """Split the wide intervals that hide where a pair earns most. Until then a solve is wasted."""
    subdivision, sales = Subdivision(samples), samples.intervals
    wide = sales.high > _WIDE * np.maximum(sales.low, samples.floor[sales.pair])
    subdivision.split(wide & (sales.revenue > _HIDDEN_PEAK * samples.peak[sales.pair]))
    return subdivision


class Refinement(Subdivision):
    """The splits around one result: `booked` pairs, their `inner` clearing, and its `offers`.

    Each booking may overstate its part of the bound by `tolerance`, in money. `concavity_gaps` is
    money for each block, and `overlong` marks the intervals that are booked pairs' overlong jumps.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        booked: Ints,
        inner: Clearing,
        offers: Offers,
        tolerance: float,
    ) -> None:
        super().__init__(samples)
        self.booked, self.inner = booked, inner
        self._problem = problem
        self._tolerance = tolerance
        sales = self.intervals
        self._shadow = self._shadow_prices(inner.block_duals)
        self._jumps = sales.jumps()
        self._time_error = self._shadow[sales.pair] * (sales.most - sales.least) * ~self._jumps
        cleared = np.full(problem.pairs, np.nan)
        cleared[inner.pairs] = inner.times
        self._fills = (sales.least < cleared[sales.pair]) & (cleared[sales.pair] < sales.most)
        self.overlong = samples.overlong_jumps(sales) & np.isin(sales.pair, booked)
        self.concavity_gaps = self._concavity_gaps(offers)

    def split_at_duals(self, block_duals: Floats) -> None:
        """Split what beats its pair's samples at these duals by more than the pair's slack."""
        shadow = self._shadow_prices(block_duals)
        surplus = self._sampled_surplus(shadow)
        # Half of its reduced cost still leaves a pair out of the assignment.
        slack = np.maximum(_UNBOOKED_TOLERANCES * self._tolerance, self._reduced_cost(surplus) / 2)
        slack[self.booked] = self._tolerance
        self.split_above(shadow, surplus + slack)

    def split_at_peaks(self) -> None:
        """Keep every pair that might be booked roughly right, also for the heuristic's ranking."""
        peak = self.samples.peak
        slack = np.maximum(_PEAK_ERROR * peak + self._tolerance, self._reduced_cost(peak))
        self.split_above(np.zeros_like(peak), peak + slack)

    def split_to_fill(self) -> None:
        """Split where the time that fills a block lies between two samples."""
        coarse = self._fills & (self._time_error > self._tolerance)
        self.split(coarse, _TIME_SAFETY * self._time_error / self._tolerance)

    def split_non_concave(self) -> None:
        """Split whatever the knapsack might choose: all that is near the best surplus."""
        sales = self.intervals
        gap = float(self.concavity_gaps.max())
        surplus = self._sampled_surplus(self._shadow)
        needed = (surplus + self._reduced_cost(surplus))[sales.pair]
        near = sales.surplus(self._shadow) >= needed - _GAP_REACH * gap
        price, time = self.samples.offer_within(sales.pair, sales.least)
        near &= sales.revenue > price * time  # or a sample earns as much in no more time
        parts = (sales.price_error + self._time_error) / max(self._tolerance, gap / _GAP_PARTS)
        self.split(near & (parts > 1), parts)
        # Until a jump lies between neighbouring floats, any time on its way might be sold.
        jumps = near & self._jumps
        if 0 < (count := int(jumps.sum())) <= _MAX_JUMPS:
            self.split(jumps, _JUMP_PRICES / count, _MAX_JUMP_PARTS)

    def split_around(self, chosen: Ints) -> None:
        """Split the intervals on which the knapsack's bound rests, and their neighbours."""
        near = np.isin(np.arange(len(self.parts)), np.add.outer(chosen, (-1, 0, 1)))
        self.split(near & (self.intervals.price_error + self._time_error > self._tolerance))
        self.split(chosen[self._jumps[chosen]], _MAX_JUMP_PARTS, _MAX_JUMP_PARTS)

    def _concavity_gaps(self, offers: Offers) -> Floats:
        """What each block's hulls promise over its offers, less what finer samples would bring."""
        problem, samples, sales, inner = self._problem, self.samples, self.intervals, self.inner
        curves = problem.curves.with_hulls(samples.has, samples.inner).take(inner.pairs)
        excess = sales.surplus(self._shadow) - self._sampled_surplus(self._shadow)[sales.pair]
        terms = [
            (inner.pairs, inner.times * curves.price(inner.times)),
            (offers.pairs, -offers.prices * offers.times),
            (sales.pair, np.maximum(excess, 0) * self.overlong - self._time_error * self._fills),
        ]
        pair, money = map(np.concatenate, zip(*terms, strict=True))
        return np.maximum(sums(problem.block[pair], money, problem.blocks), 0.0)

    def _sampled_surplus(self, shadow: Floats) -> Floats:
        """Each pair's best surplus on a sample."""
        offers = self.samples.offers
        return maxima(offers.pair, offers.surplus(shadow), self._problem.pairs)

    def _reduced_cost(self, surplus: Floats) -> Floats:
        """How far each pair is under the least booking of a company that has no block to spare."""
        problem, booked = self._problem, self.booked
        least = displaced(problem.company[booked], surplus[booked], problem.max_blocks)
        return np.asarray(np.maximum(least[problem.company] - surplus, 0.0))

    def _shadow_prices(self, block_duals: Floats) -> Floats:
        """What a second costs each pair."""
        return block_duals[self._problem.block] / self.samples.duration


def survey(samples: Samples) -> Subdivision:
    """Split all that is rough. A budget may call for any sale, down from the pair's best."""
    subdivision = find_range(samples)
    sales = samples.intervals
    error, peak = sales.price_error, samples.peak[sales.pair]
    allowed = _SURVEY_ERROR * peak
    # No budget calls for more time than the best sale takes, which spares most of a flat revenue.
    price, time = samples.offer_within(sales.pair, sales.least * _SHORTER)
    rough = (error > allowed) & ((price * time < _SHORTER * peak) | (peak == 0))
    subdivision.split(rough, error / np.maximum(allowed, error / _MAX_PARTS + TINY))
    return subdivision


def paced_refinement(
    problem: Problem,
    samples: Samples,
    inner: Clearing,
    outer: Clearing,
    weights: Floats,
    tolerance: float,
) -> Subdivision:
    """The splits around a sale under budgets, in which each pair's revenue has a weight.

    `inner` is the sale. `outer` is the best on the weighted outer hulls, on which the bound rests:
    its assignment goes wherever the samples are rough, and has block duals of its own.

    A booked time is rounded down to a sample, and the money that this saves is not spent. So all
    that its interval could earn counts as error, and not only what its time is worth to others.
    """
    subdivision, sales = Subdivision(samples), samples.intervals
    for each in (inner, outer):
        shadow = each.block_duals[problem.block] / samples.duration / weights
        best = maxima(samples.offers.pair, samples.offers.surplus(shadow), problem.pairs) * weights
        least = displaced(problem.company[each.pairs], best[each.pairs], problem.max_blocks)
        allowed = np.maximum(best, least[problem.company]) + tolerance
        subdivision.split_above(shadow, allowed / weights)
    booked = np.full(problem.pairs, np.nan)
    booked[inner.pairs] = inner.times
    near = booked[sales.pair]
    fills = (sales.least < near * (1 + _WANDER)) & (near * (1 - _WANDER) < sales.most)
    lost = np.abs(sales.low * sales.most - sales.high * sales.least) / max(tolerance, TINY)
    subdivision.split(fills & (lost > 1), _TIME_SAFETY * lost)
    return subdivision
