"""Learning demand from replies alone: fit a formula, then test it.

1. `learn`: the replies to three tiny prices tell each pair's shape. They fix an exponential curve,
   and with a hint at the bid, a flat one.
2. `locate`, only for log and quadratic curves: prices over all currencies fix these roughly.
3. `test`: a reply near the choke price fixes each curve to its last digits.

`trials` has the prices and `fitting` the sums. Every other reply, then and later, is a test of the
fit. A company that fails one is sampled, and from then on only has to answer alike each time, and
never want more at a higher price.
"""

from dataclasses import replace

import numpy as np

from curbcast.leader.demand import fitting
from curbcast.leader.demand.caps import Balance, Cap, payments
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import NO_HINTS, Hints, Quotes
from curbcast.leader.demand.suspicions import Suspicions
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, sums
from curbcast.leader.solvers.curves import EXPONENTIAL, FLAT, LOG, QUADRATIC, Curves
from curbcast.leader.solvers.sampled.samples import Samples
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE

# Half of the overfill that verification allows a block, as a share of its duration.
_OVERFILL = 5e-13
# A reply under this share of the block's duration counts as buying nothing.
_NOTHING = 1e-9
_NEAR_CHOKE = 0.5  # widths; a shorter reply fixes the choke price to the last digits


class Learner:
    """What the replies of one batch have revealed. Each kind of round has its method."""

    def __init__(self, pairs: Pairs, trust_fits: bool = True) -> None:
        self._pairs, self._trust_fits = pairs, trust_fits
        self.known = Knowledge(Curves(np.zeros(len(pairs)), np.ones(len(pairs))))
        self.suspicions = Suspicions(pairs)
        self.hints = NO_HINTS
        # The replies of the pairs that have formulas, which become samples if those fail.
        self._heard: list[Quotes] = []
        self._unfitted: list[int] = []
        self._untested = np.zeros(len(pairs), np.bool_)

    def untested(self, pairs: Ints) -> Ints:
        """Those of `pairs` whose formula is so far a guess."""
        return pairs[self._untested[pairs] & ~self.known.sampled(pairs)]

    def unlocated(self, pairs: Ints) -> Ints:
        """Those of `pairs` that have a shape, and no choke price yet."""
        pairs = self.untested(pairs)
        return pairs[np.flatnonzero(self.known.formulas.width[pairs] == 0)]

    def learn(self, quotes: Quotes, hints: Hints = NO_HINTS, *, all_formulas: bool = True) -> None:
        """Without `all_formulas`, every curve is taken for exponential."""
        allowed = (hints.price >= LOWEST_CHOKE) & (hints.price <= HIGHEST_CHOKE)
        self.hints = Hints(hints.pair[allowed], hints.price[allowed])
        pairs, first, count = np.unique(quotes.pair, return_index=True, return_counts=True)
        low, second, high = (quotes.take(first + k) for k in (0, count > 1, count - 1))
        bids = fitting.hinted_bids(self.hints, len(self._pairs))[pairs]
        kind = np.full(len(self._pairs), EXPONENTIAL)
        if all_formulas:
            kind[pairs] = fitting.shapes(low, second, bids)
        self._untested = np.asarray(kind != EXPONENTIAL)
        if self._untested.any():
            self.known = replace(self.known, formulas=replace(self.known.formulas, kind=kind))
        exponential, flat = kind[pairs] == EXPONENTIAL, kind[pairs] == FLAT
        ends = low.take(exponential), high.take(exponential)
        self._refit(fitting.through(kind[pairs[exponential]], *ends))
        self._refit(fitting.Fits(pairs, low.time, bids).take(flat).plausible())
        if not self._trust_fits:
            # A flat curve's test leaves it no other shape, so it takes no trust.
            self._sample(np.asarray(kind != FLAT))
        self._hear(quotes)
        self._judge(quotes.take(~self._rough[quotes.pair]))

    def locate(self, quotes: Quotes) -> None:
        """A fit this rough could fail a test wrongly, so only a pair that has none is doubted."""
        self._hear(quotes)
        heard = self._fit_rough()
        self._judge(heard.take(self.known.formulas.width[heard.pair] == 0))

    def sharpen(self, quotes: Quotes) -> None:
        """Test each fit, and take its choke price from the positive reply nearest to it."""
        self._hear(quotes)
        self._judge(self._fit_rough())
        self._judge(quotes.take(~self._rough[quotes.pair]))
        self._untested[quotes.pair] = False
        width, kind = self.known.formulas.width, self.known.formulas.kinds
        near = (quotes.time > 0) & (quotes.time < _NEAR_CHOKE * width[quotes.pair])
        reply = quotes.take(near & (kind[quotes.pair] == EXPONENTIAL))
        self._refit(fitting.with_width(kind[reply.pair], width[reply.pair], reply))

    def test(self, quotes: Quotes) -> None:
        self._hear(quotes)
        self._judge(quotes)

    def test_offer(self, offer: Quotes, named: Floats, balances: dict[Cap, Balance]) -> None:
        """A reply within rounding of what was due is still off if it breaks a limit.

        `named` are the seconds that the offers named.
        """
        known = self.known
        due = replace(offer, time=known.reply(offer.pair, offer.price, named))
        honest = ~np.isin(offer.pair, known.unexpected(offer, named).pair)
        self.test(offer)
        other_part = offer.take(known.off_formula(offer, named))
        self.suspicions.doubt(other_part, "is not the time that the offer named")
        self._test_capacity(offer, due.time, honest)
        if balances:
            owed, paid = payments(self._pairs, due), payments(self._pairs, offer)
            for (company, period), balance in balances.items():
                if owed[company] <= balance.left < paid[company]:
                    self.suspicions.overspends(company, period.kind)

    def unfit(self, company: str) -> None:
        """Give up the company's formulas. This takes effect at `sample_unfitted`."""
        self.suspicions.misfits.pop(company, None)
        self._unfitted.append(self._pairs.index[company])

    def sample_unfitted(self) -> None:
        if self._unfitted:
            self._sample(np.isin(self._pairs.company, self._unfitted))
            self._unfitted = []

    @property
    def _rough(self) -> Mask:
        """The pairs that cannot be judged until a reply near the choke price has been fitted."""
        kind = self.known.formulas.kinds
        return np.asarray(self._untested & ((kind == LOG) | (kind == QUADRATIC)))

    def _fit_rough(self) -> Quotes:
        """Fit those pairs anew, and return all their replies."""
        rough = self._rough
        if not rough.any():
            return Quotes.joined([])
        heard = Quotes.joined([each.take(rough[each.pair]) for each in self._heard])
        low, high = fitting.outermost(heard)
        self._refit(fitting.through(self.known.formulas.kinds[low.pair], low, high))
        return heard

    def _refit(self, fits: fitting.Fits) -> None:
        old = self.known.formulas
        new = replace(old, width=old.width.copy(), choke=old.choke.copy())
        new.width[fits.pair], new.choke[fits.pair] = fits.width, fits.choke
        self.known = replace(self.known, formulas=new)

    def _hear(self, quotes: Quotes) -> None:
        if (sampled := self.known.sampled(quotes.pair)).any():
            self._add_samples(quotes.take(sampled))
        # Where any part will do, two replies may differ, and so neither is a sample.
        self._heard.append(quotes.take(~sampled & ~self.known.at_bid(quotes.pair, quotes.price)))

    def _judge(self, quotes: Quotes) -> None:
        if len(quotes.pair):
            self.suspicions.doubt(quotes.take(self.known.off_formula(quotes)))

    def _test_capacity(self, offer: Quotes, due: Floats, honest: Mask) -> None:
        block, duration = self._pairs.block[offer.pair], self._pairs.blocks.duration
        room = duration * (1 + _OVERFILL) - sums(block, due, len(duration))
        extra = np.where(honest, offer.time - due, 0.0)
        overflows = (sums(block, extra, len(duration)) > room) & (room >= 0)
        over = overflows[block] & (extra > room[block] / np.bincount(block)[block])
        sampled = self.known.sampled(offer.pair)
        self.suspicions.doubt(offer.take(over & ~sampled))
        for k in np.flatnonzero(over & sampled):
            price, time = offer.price[[k, k]], np.array([due[k], offer.time[k]])
            self.suspicions.contradict(Quotes(offer.pair[[k, k]], price, time))

    def _sample(self, new: Mask) -> None:
        """Turn the replies of these pairs into samples of their curves."""
        if not new.any():
            return
        pairs, samples = self._pairs, self.known.samples
        if samples is None:
            blocks = pairs.blocks
            samples = Samples(new, blocks.duration[pairs.block], blocks.floor[pairs.block])
        self.known = replace(self.known, samples=replace(samples, has=samples.has | new))
        heard = Quotes.joined(self._heard)
        self._heard = [heard.take(~new[heard.pair])]
        self._add_samples(heard.take(new[heard.pair]))

    def _add_samples(self, quotes: Quotes) -> None:
        assert self.known.samples is not None
        samples, odds = self.known.samples.plus(quotes.pair, quotes.price, quotes.time)
        self.known = replace(self.known, samples=samples)
        _, firsts = np.unique(self._pairs.company[odds.pair], return_index=True)
        for k in firsts:
            both = Quotes(odds.pair, odds.price, odds.time).take(np.array([k, k + 1]))
            self.suspicions.contradict(both)
        buys = quotes.time > _NOTHING * samples.duration[quotes.pair]
        self.suspicions.endless(quotes.take(buys & (quotes.price > 2 * HIGHEST_CHOKE)))
