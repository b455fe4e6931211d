"""Learning demand curves from replies alone.

Two positive replies give the width w = (t1 - t2) / ln(p2 / p1) and the choke price
c = p2 exp(t2 / w). Every other reply is a test of that fit.
"""

import numpy as np

from curbcast.leader.pairs import Pairs
from curbcast.leader.quotes import Quotes
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, sums
from curbcast.leader.solvers.curves import Curves
from curbcast.protocol.limits import HIGHEST_CHOKE, LOWEST_CHOKE
from curbcast.text import quoted

# All lie under every allowed choke price, so one round finds a curve in any currency.
LEARNING_PRICES = np.array([1e-60, 1e-45, 1e-31])
# As shares of the choke price. The second is close to it, and fixes it to the last digits.
TESTING_SHARES = np.array([0.3, 0.9, 1.5])


def off_curve(curves: Curves, quotes: Quotes) -> Mask:
    """Which replies differ from the best response by more than rounding. One curve a quote."""
    expected = curves.time(quotes.price)
    close = np.abs(quotes.time - expected) <= 1e-9 * expected + 1e-11 * curves.width
    return ~(close & np.isfinite(expected))


class Learner:
    """What the replies of one batch have revealed. A pair that never buys has width 0."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self.curves = Curves(np.zeros(len(pairs)), np.ones(len(pairs)))
        self.contradictions: dict[str, str] = {}

    def learning_prices(self, pairs: Ints) -> tuple[Ints, Floats]:
        return np.repeat(pairs, len(LEARNING_PRICES)), np.tile(LEARNING_PRICES, len(pairs))

    def testing_prices(self, pairs: Ints) -> tuple[Ints, Floats]:
        prices = np.outer(self.curves.choke[pairs], TESTING_SHARES)
        return np.repeat(pairs, len(TESTING_SHARES)), prices.ravel()

    def fit(self, quotes: Quotes) -> None:
        """From each pair's first and last reply of the learning round."""
        pairs, first, count = np.unique(quotes.pair, return_index=True, return_counts=True)
        low, high = quotes.take(first), quotes.take(first + count - 1)
        with np.errstate(all="ignore"):
            width = (low.time - high.time) / np.log(high.price / low.price)
            choke = high.price * np.exp(high.time / width)
            fits = (choke > LOWEST_CHOKE / 2) & (choke < 2 * HIGHEST_CHOKE)
            fits &= (width > 1e-250) & (width < 1e250)
        self.curves.width[pairs[fits]] = width[fits]
        self.curves.choke[pairs[fits]] = choke[fits]
        self.test(quotes)

    def sharpen(self, quotes: Quotes) -> None:
        """Test the fit, then take each choke price from the positive reply nearest to it."""
        self.test(quotes)
        curves = self.curves.take(quotes.pair)
        near = quotes.take((quotes.time > 0) & (quotes.time < 0.5 * curves.width))
        self.curves.choke[near.pair] = near.price * np.exp(near.time / self.curves.width[near.pair])

    def test(self, quotes: Quotes) -> None:
        self._blame(quotes.take(off_curve(self.curves.take(quotes.pair), quotes)))

    def test_offer(self, offer: Quotes) -> None:
        """A reply within rounding of the curve is still off it if it makes a block overflow."""
        self.test(offer)
        block, duration = self._pairs.block[offer.pair], self._pairs.blocks.duration
        honest = ~off_curve(self.curves.take(offer.pair), offer)
        expected = self.curves.take(offer.pair).time(offer.price)
        room = duration - sums(block, expected, len(duration))
        extra = np.where(honest, offer.time - expected, 0.0)
        overflows = (sums(block, extra, len(duration)) > room) & (room >= 0)
        allowance = room[block] / np.bincount(block)[block]
        self._blame(offer.take(overflows[block] & (extra > allowance)))

    def _blame(self, wrong: Quotes) -> None:
        _, firsts = np.unique(self._pairs.company[wrong.pair], return_index=True)
        for k in firsts:
            pair = int(wrong.pair[k])
            self.contradictions.setdefault(
                self._pairs.company_of(pair),
                f"it contradicts its quotes: in block {quoted(self._pairs.block_of(pair))} it "
                f"wants {float(wrong.time[k])!r} s at the price {float(wrong.price[k])!r}, which "
                "is not on the curve of its other replies",
            )
