"""Learning demand from replies alone.

Two positive replies give the width w = (t1 - t2) / ln(p2 / p1) and the choke price
c = p2 exp(t2 / w). Every other reply is a test of that fit. A company that fails one is sampled,
and from then on only has to answer alike each time, and never want more at a higher price.
"""

from dataclasses import replace

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.demand.caps import Balance, Cap, payments
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.sampled.samples import Samples
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE
from curbcast.protocol.records import Purpose

# All lie under every allowed choke price, so one round finds a curve in any currency.
LEARNING_PRICES = np.array([1e-60, 1e-45, 1e-31])
# As shares of the choke price. The second is close to it, and fixes it to the last digits.
TESTING_SHARES = np.array([0.3, 0.9, 1.5])
# A fitted width outside this range would overflow in the solvers.
_WIDTHS = (1e-250, 1e250)
# Half of the overfill that verification allows a block, as a share of its duration.
_OVERFILL = 5e-13
# A reply under this share of the block's duration counts as buying nothing.
_NOTHING = 1e-9


class Learner:
    """What the replies of one batch have revealed.

    `misfits` has the companies whose fit has failed, and `doubtful` the replies that failed it.
    """

    def __init__(self, pairs: Pairs, trust_fits: bool = True) -> None:
        self._pairs = pairs
        self.known = Knowledge(Curves(np.zeros(len(pairs)), np.ones(len(pairs))))
        self._fitted_to: list[Quotes] = []
        self._unfitted = [] if trust_fits else list(range(len(pairs.companies)))
        self.contradictions: dict[str, str] = {}
        self.misfits: dict[str, str] = {}
        self.doubtful = Quotes.joined([])
        self.sample_unfitted()

    def unfit(self, company: str) -> None:
        """Give up the company's formulas. This takes effect at `sample_unfitted`."""
        self.misfits.pop(company, None)
        self._unfitted.append(self._pairs.index[company])

    def study(self, purpose: Purpose, quotes: Quotes) -> None:
        """Learn from the replies of one round."""
        lessons = {"learn": self.fit, "test": self.sharpen, "offer": self.test_offer}
        self.doubtful = Quotes.joined([])
        if len(quotes.pair):
            lessons.get(purpose, self.test)(quotes)

    def learning_prices(self, pairs: Ints) -> tuple[Ints, Floats]:
        return np.repeat(pairs, len(LEARNING_PRICES)), np.tile(LEARNING_PRICES, len(pairs))

    def testing_prices(self, pairs: Ints) -> tuple[Ints, Floats]:
        pairs = pairs[~self.known.sampled(pairs)]
        prices = np.outer(self.known.formulas.choke[pairs], TESTING_SHARES)
        return np.repeat(pairs, len(TESTING_SHARES)), prices.ravel()

    def fit(self, quotes: Quotes) -> None:
        """From each pair's first and last reply of the learning round."""
        pairs, first, count = np.unique(quotes.pair, return_index=True, return_counts=True)
        low, high = quotes.take(first), quotes.take(first + count - 1)
        with np.errstate(all="ignore"):
            width = (low.time - high.time) / np.log(high.price / low.price)
            choke = high.price * np.exp(high.time / width)
            fits = (choke > LOWEST_CHOKE / 2) & (choke < 2 * HIGHEST_CHOKE)
            fits &= (width > _WIDTHS[0]) & (width < _WIDTHS[1])
        self._refit(pairs[fits], width[fits], choke[fits])
        self.test(quotes)

    def sharpen(self, quotes: Quotes) -> None:
        """Test the fit, then take each choke price from the positive reply nearest to it."""
        self.test(quotes)
        width = self.known.formulas.width
        near = quotes.take((quotes.time > 0) & (quotes.time < 0.5 * width[quotes.pair]))
        width = width[near.pair]
        self._refit(near.pair, width, near.price * np.exp(near.time / width))

    def test(self, quotes: Quotes) -> None:
        self._doubt(quotes.take(self.known.off_formula(quotes)))
        if (sampled := self.known.sampled(quotes.pair)).any():
            self._add_samples(quotes.take(sampled))
        self._fitted_to.append(quotes.take(~sampled))

    def test_offer(self, offer: Quotes) -> None:
        """A reply within rounding of what was due is still off if it makes a block overflow."""
        block, duration = self._pairs.block[offer.pair], self._pairs.blocks.duration
        expected = self.known.reply(offer.pair, offer.price)
        honest = ~np.isin(offer.pair, self.known.unexpected(offer).pair)
        self.test(offer)
        room = duration * (1 + _OVERFILL) - sums(block, expected, len(duration))
        extra = np.where(honest, offer.time - expected, 0.0)
        overflows = (sums(block, extra, len(duration)) > room) & (room >= 0)
        over = overflows[block] & (extra > room[block] / np.bincount(block)[block])
        sampled = self.known.sampled(offer.pair)
        self._doubt(offer.take(over & ~sampled))
        for k in np.flatnonzero(over & sampled):
            price, time = offer.price[[k, k]], np.array([expected[k], offer.time[k]])
            self._contradict(Quotes(offer.pair[[k, k]], price, time))

    def test_budgets(self, offer: Quotes, balances: dict[Cap, Balance]) -> None:
        """A reply within rounding of what was due is still off if it breaks a budget."""
        due = payments(self._pairs, replace(offer, time=self.known.reply(offer.pair, offer.price)))
        paid = payments(self._pairs, offer)
        for (company, period), balance in balances.items():
            if due[company] <= balance.left < paid[company] and company not in self.misfits:
                reason = f"it wants more than it was quoted for, and more than its {period.kind}"
                self.contradictions.setdefault(company, reason)

    def _refit(self, pairs: Ints, width: Floats, choke: Floats) -> None:
        old = self.known.formulas
        new = Curves(old.width.copy(), old.choke.copy())
        new.width[pairs], new.choke[pairs] = width, choke
        self.known = replace(self.known, formulas=new)

    def _doubt(self, wrong: Quotes) -> None:
        wrong = wrong.take(np.unique(self._pairs.company[wrong.pair], return_index=True)[1])
        self.doubtful = Quotes.joined([self.doubtful, wrong])
        for k, pair in enumerate(wrong.pair.tolist()):
            self.misfits.setdefault(
                self._pairs.company_of(pair),
                f"{self._where(pair)} it wants {_reply(wrong, k)}, which is not on the "
                "exponential curve of its other replies",
            )

    def sample_unfitted(self) -> None:
        """Turn the replies of the companies that were unfitted into samples of their curves."""
        if not self._unfitted:
            return
        pairs, samples = self._pairs, self.known.samples
        new, self._unfitted = np.isin(pairs.company, self._unfitted), []
        if samples is None:
            blocks = pairs.blocks
            samples = Samples(new, blocks.duration[pairs.block], blocks.floor[pairs.block])
        self.known = replace(self.known, samples=replace(samples, has=samples.has | new))
        heard = Quotes.joined(self._fitted_to)
        self._fitted_to = [heard.take(~new[heard.pair])]
        self._add_samples(heard.take(new[heard.pair]))

    def _add_samples(self, quotes: Quotes) -> None:
        assert self.known.samples is not None
        samples, odds = self.known.samples.plus(quotes.pair, quotes.price, quotes.time)
        self.known = replace(self.known, samples=samples)
        _, firsts = np.unique(self._pairs.company[odds.pair], return_index=True)
        for k in firsts:
            self._contradict(Quotes(odds.pair, odds.price, odds.time).take(np.array([k, k + 1])))
        endless = quotes.price > 2 * HIGHEST_CHOKE
        for k in np.flatnonzero(endless & (quotes.time > _NOTHING * samples.duration[quotes.pair])):
            self._blame(int(quotes.pair[k]), "it never stops buying", _reply(quotes, int(k)))

    def _contradict(self, both: Quotes) -> None:
        fault = "it answered the same question in two ways"
        if both.price[0] < both.price[1]:
            fault = "its demand rises with price"
        replies = f"{_reply(both, 0)}, and {_reply(both, 1)}"
        self._blame(int(both.pair[0]), f"its replies contradict each other, as {fault}", replies)

    def _blame(self, pair: int, fault: str, replies: str) -> None:
        reason = f"{fault}: {self._where(pair)} it wants {replies}"
        self.contradictions.setdefault(self._pairs.company_of(pair), reason)

    def _where(self, pair: int) -> str:
        return f"in block {quoted(self._pairs.block_of(pair))}"


def _reply(quotes: Quotes, k: int) -> str:
    return f"{float(quotes.time[k])!r} s at the price {float(quotes.price[k])!r}"
