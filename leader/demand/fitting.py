"""Fitting the built-in curves to replies. Nothing here tests a fit.

Each curved formula is a straight line in the right coordinates, so two positive replies fix its
width w and its choke price c:

    exponential   t = w ln c - w ln p
    log           t p = w c - w p
    quadratic     t = w - (w / c) p

Far under the choke price, the second spends a constant sum and the third wants a constant time.
That tells the shapes apart, but hides their choke prices, which a higher price must locate. A flat
curve wants a constant time too. No two replies reveal its bid, so that comes from a hint.
"""

from typing import NamedTuple

import numpy as np

from curbcast.leader.demand.quotes import Hints, Quotes
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, firsts
from curbcast.leader.solvers.curves import EXPONENTIAL, FLAT, LOG, QUADRATIC
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE

# A fitted width outside this range would overflow in the solvers.
_WIDTHS = (1e-250, 1e250)
# A quadratic curve stops at twice the allowed choke price, and a rough fit may lie a little higher.
_CHOKES = (LOWEST_CHOKE / 2, 2.1 * HIGHEST_CHOKE)
_CONSTANT = 1e-9  # relative; an exponential's time falls by a sixth between the first two prices


class Fits(NamedTuple):
    pair: Ints
    width: Floats
    choke: Floats

    def take(self, which: Mask) -> "Fits":
        return Fits(self.pair[which], self.width[which], self.choke[which])

    def plausible(self) -> "Fits":
        chokes = (self.choke > _CHOKES[0]) & (self.choke < _CHOKES[1])
        return self.take(chokes & (self.width > _WIDTHS[0]) & (self.width < _WIDTHS[1]))


def shapes(lowest: Quotes, second: Quotes, bids: Floats) -> Ints:
    """The only kind that each pair's replies to its two lowest prices allow. 0 is no bid."""
    with np.errstate(all="ignore"):
        times = second.time / lowest.time
        same_sum = np.abs(times * (second.price / lowest.price) - 1) < _CONSTANT
    same_time = np.abs(times - 1) < _CONSTANT
    cases = [same_time & (bids > 0), same_time, same_sum]
    return np.select(cases, [FLAT, QUADRATIC, LOG], EXPONENTIAL)


def hinted_bids(hints: Hints, pairs: int) -> Floats:
    """For every pair: the price of its jump if it names just one, or else 0."""
    bids = np.zeros(pairs)
    bids[hints.pair] = hints.price
    return np.where(np.bincount(hints.pair, minlength=pairs) == 1, bids, 0.0)


def through(kind: Ints, low: Quotes, high: Quotes) -> Fits:
    """The curves of these kinds through two replies of each pair, where there is such a curve."""
    with np.errstate(all="ignore"):
        rise = high.price - low.price
        widths = {
            EXPONENTIAL: (low.time - high.time) / np.log(high.price / low.price),
            LOG: (low.time * low.price - high.time * high.price) / rise,
            QUADRATIC: low.time + (low.time - high.time) * (low.price / rise),
        }
    width = np.select([kind == each for each in widths], list(widths.values()), np.nan)
    return with_width(kind, width, high).plausible()


def with_width(kind: Ints, width: Floats, reply: Quotes) -> Fits:
    """The curves of these widths through one reply each. The shorter it is, the more exact."""
    with np.errstate(all="ignore"):
        time = reply.time / width
        ratios = {EXPONENTIAL: np.exp(time), LOG: 1 + time, QUADRATIC: 1 / (1 - time)}
        ratio = np.select([kind == each for each in ratios], list(ratios.values()), np.nan)
        return Fits(reply.pair, width, reply.price * ratio)


def outermost(quotes: Quotes) -> tuple[Quotes, Quotes]:
    """Each pair's positive replies at its lowest price and at its highest."""
    quotes = quotes.take(quotes.time > 0)
    quotes = quotes.take(np.lexsort((quotes.price, quotes.pair)))
    first = firsts(quotes.pair)
    return quotes.take(first), quotes.take(np.roll(first, -1))
