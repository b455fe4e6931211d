"""Where to quote next: inside the spans whose optimism could matter to the result."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, displaced, keyed, maxima, spans, sums
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import Offers
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Samples

MAX_PARTS = 16  # of a span, in one round
_MAX_JUMP_PARTS = 256
_JUMP_PRICES = 60_000  # in a round, for finding jumps to the last digit
_MAX_PINNED = 1000
_LEEWAY = 8  # tolerances, for a pair that is not booked
_FLAT_DECADES, _FLAT_SPANS = 4, 1500
_COMPANY_PRICES = 200_000
_ROUND_PRICES = 1_000_000


class Subdivision:
    """Into how many parts each of the ladders' spans is to be cut."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.spans = samples, samples.spans
        self.parts = np.ones(len(self.spans.pair))

    def cut(
        self, which: Mask | Ints, parts: Floats | float = MAX_PARTS, most: int = MAX_PARTS
    ) -> None:
        wanted = np.broadcast_to(np.clip(np.ceil(parts), 2, most), self.parts.shape)
        self.parts[which] = np.maximum(self.parts[which], wanted[which])

    @property
    def any(self) -> bool:
        return bool(np.any(self.parts > 1))

    def quotes(self, company: Ints) -> tuple[Ints, Floats]:
        """The pairs and prices, in order. A floor inside a span is quoted too."""
        pair, floor = self.spans.pair, self.samples.floor[self.spans.pair]
        counts = self._affordable(self.parts - 1, company[pair])
        span = np.repeat(np.arange(len(pair)), counts)
        share = (spans(np.ones(len(pair), np.intp), counts)) / (counts + 1)[span]
        low, high = np.maximum(self.spans.low, floor)[span], self.spans.high[span]
        near = low + share * (high - low)  # keeps the last digits
        price = np.where(high < 1.001 * low, near, low * (high / low) ** share)
        inside, floors = (price > low) & (price < high), (counts > 0) & (self.spans.low < floor)
        asked = np.append(keyed(pair[span], price)[inside], keyed(pair, floor)[floors])
        asked = np.unique(asked)
        return asked.real.astype(np.intp), asked.imag

    def _affordable(self, counts: Floats, company: Ints) -> Ints:
        """Fewer prices for every span alike, where a message or the round would be too large."""
        pair, pairs = self.spans.pair, len(self.samples.has)
        # Revenue that is flat over many decades, as from a fixed budget, would never be done.
        decades = np.log10(self.spans.high / self.spans.low) * (counts > 0)
        flat = sums(pair, decades * (decades < 0.3), pairs) > _FLAT_DECADES
        room = np.maximum(_FLAT_SPANS - np.bincount(pair, minlength=pairs), 2 * MAX_PARTS)
        share = np.minimum(room / np.maximum(sums(pair, counts, pairs), 1), 1.0)
        counts = counts * np.where(flat, share, 1.0)[pair]
        budget = max(_ROUND_PRICES, MAX_PARTS * int(self.samples.has.sum()))
        each = _COMPANY_PRICES / np.maximum(np.bincount(company, counts), 1)
        counts = counts * np.minimum(min(1.0, budget / max(counts.sum(), 1)), each[company])
        return np.diff(np.floor(np.cumsum(counts) + 1e-6), prepend=0.0).astype(np.intp)


def find_range(samples: Samples) -> Subdivision:
    """The wide spans that hide where a pair earns most. Solving is pointless before they go."""
    cuts, sales = Subdivision(samples), samples.spans
    wide = sales.high > 2 * np.maximum(sales.low, samples.floor[sales.pair])
    cuts.cut(wide & (sales.revenue > 1.5 * samples.peak[sales.pair]))
    return cuts


class Refinement(Subdivision):
    """Around a result: the `booked` pairs' `shares` on the rungs' hulls, rounded to `offers`.

    Each booking may overstate its part of the bound by `tolerance`.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        booked: Ints,
        shares: Clearing,
        offers: Offers,
        tolerance: float,
    ) -> None:
        super().__init__(samples)
        self._problem, self._booked, self._tolerance = problem, booked, tolerance
        sales = self.spans
        self._shadow, self._jumps = self._shadows(shares.block_duals), sales.jumps()
        # What a span's width in price, and its length in time, can cost.
        self._looseness = (sales.high - sales.low) * sales.most
        self._coarseness = self._shadow[sales.pair] * (sales.most - sales.least) * ~self._jumps
        target = np.full(problem.pairs, np.nan)
        target[shares.pairs] = shares.times
        self._between = (sales.least < target[sales.pair]) & (target[sales.pair] < sales.most)
        self.overhangs = samples.overhang(sales) & np.isin(sales.pair, booked)
        self.dents = self._dents(shares, offers)

    def near(self, block_duals: Floats) -> None:
        """Cut what beats the pair's rungs at these rents. Pairs not booked get more leeway."""
        shadow = self._shadows(block_duals)
        known = self._known(shadow)
        leeway = np.maximum(_LEEWAY * self._tolerance, self._behind(known) / 2)
        leeway[self._booked] = self._tolerance
        self._beyond(shadow, known + leeway)

    def peaks(self) -> None:
        """Keep every pair that might be booked roughly right, also for the heuristic's ranking."""
        peak = self.samples.peak
        self._beyond(0 * peak, peak + np.maximum(0.02 * peak + self._tolerance, self._behind(peak)))

    def fill(self) -> None:
        """Cut where the time that fills a block lies between two rungs."""
        coarse = self._between & (self._coarseness > self._tolerance)
        self.cut(coarse, 2 * self._coarseness / self._tolerance)

    def dented(self) -> None:
        """Under a dent in revenue, any sale may be the best that fits, so all must be known."""
        sales, dent = self.spans, float(self.dents.max())
        known = self._known(self._shadow)
        best = (known + self._behind(known))[sales.pair]
        near = sales.surplus(self._shadow) >= best - 3 * dent
        near &= sales.revenue > self._dominated()
        rough = (self._looseness + self._coarseness) / max(self._tolerance, dent / 100)
        self.cut(near & (rough > 1), rough)
        # Until a jump lies between neighbouring floats, any time on its way might be sold.
        pins = near & self._jumps
        if 0 < (count := int(pins.sum())) <= _MAX_PINNED:
            self.cut(pins, _JUMP_PRICES / count, _MAX_JUMP_PARTS)

    def used(self, chosen: Ints) -> None:
        """Cut these spans, which a bound has leant on, and their neighbours."""
        near = np.zeros(len(self.parts) + 2, np.bool_)
        near[np.add.outer(chosen, np.arange(3))] = True
        self.cut(near[1:-1] & (self._looseness + self._coarseness > self._tolerance))
        self.cut(chosen[self._jumps[chosen]], _MAX_JUMP_PARTS, _MAX_JUMP_PARTS)

    def _dents(self, shares: Clearing, offers: Offers) -> Floats:
        """What each block's hulls promise that finer rungs would not bring."""
        problem, samples, sales = self._problem, self.samples, self.spans
        curves = problem.curves.with_hulls(samples.has, samples.quoted).take(shares.pairs)
        excess = sales.surplus(self._shadow) - self._known(self._shadow)[sales.pair]
        parts = [
            (shares.pairs, shares.times * curves.price(shares.times)),
            (offers.pairs, -offers.prices * offers.times),
            (sales.pair, np.maximum(excess, 0) * self.overhangs - self._coarseness * self._between),
        ]
        pair, money = map(np.concatenate, zip(*parts, strict=True))
        return np.maximum(sums(problem.block[pair], money, problem.blocks), 0.0)

    def _known(self, shadow: Floats) -> Floats:
        """Each ladder's best surplus on a rung."""
        offers = self.samples.offers
        return maxima(offers.pair, offers.surplus(shadow), self._problem.pairs)

    def _behind(self, surplus: Floats) -> Floats:
        """How far each pair is under the least booking of a company that has no block to spare."""
        problem, booked = self._problem, self._booked
        least = displaced(problem.company[booked], surplus[booked], problem.max_blocks)
        return np.asarray(np.maximum(least[problem.company] - surplus, 0.0))

    def _beyond(self, shadow: Floats, allowed: Floats) -> None:
        excess = self.spans.surplus(shadow) - allowed[self.spans.pair]
        share = 1 - excess / np.maximum(self._looseness, 1e-300)
        self.cut(excess > 0, 1.5 / np.maximum(share, 1e-3))

    def _shadows(self, block_duals: Floats) -> Floats:
        return block_duals[self._problem.block] / self.samples.duration

    def _dominated(self) -> Floats:
        """What a rung earns with no more time than each span's least."""
        price, time = self.samples.offer_within(self.spans.pair, self.spans.least)
        return price * time
