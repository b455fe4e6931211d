"""What replies prove about satisfaction, which is the integral of the inverse demand.

Each second that a company buys at one quoted price, and not at the next higher, is worth something
between the two. These seconds are a *step*. Valuing every step at its lower price gives the inner
hull of welfare, and at its higher price the outer one. Both are concave, and the true welfare of
*any* time lies between them, not only that of a quoted time.

A step's error is its width in price times its seconds. Cutting it into n parts leaves about 1 / n
of that, so the prices asked grow with 1 / error.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, firsts, keyed, maxima, spans
from curbcast.leader.solvers.hulls import Hulls, hulls_over
from curbcast.leader.solvers.sampled.samples import PRICE_CAP, Sales, Samples

_LEAST_RATIO = 1e-6  # a step that reaches down to a price of 0 is split from this share of its top
_MAX_PARTS = 256  # of one step in one round, since all of its error may lie in one jump


def steps(samples: Samples) -> Sales:
    """By pair and rising time: the seconds from `least` to `most` are worth `low` to `high` each.

    They cover each sampled pair's block. Those that cannot be worth the floor are left out.
    """
    # What lies beyond the reply to the lowest price is as if it were bought at a price of 0.
    sampled = samples.pair[firsts(samples.pair)]
    pair = np.append(samples.pair, sampled)
    low = np.append(samples.price, np.zeros(len(sampled)))
    time = np.minimum(np.append(samples.time, samples.duration[sampled]), samples.duration[pair])
    order = np.argsort(keyed(pair, -low), kind="stable")
    pair, low = pair[order], low[order]
    most = np.maximum.accumulate(keyed(pair, time[order])).imag  # replies have rounding
    first = firsts(pair)
    high = np.where(first, PRICE_CAP, np.roll(low, 1))
    least = np.where(first, 0.0, np.roll(most, 1))
    return Sales(pair, low, high, least, most).take((least < most) & (high > samples.floor[pair]))


def welfare_hulls(samples: Samples) -> tuple[Hulls, Hulls]:
    """The inner and the outer hull of satisfaction less floor x time, for `Curves.with_hulls`."""
    found = steps(samples)
    return _hull(samples, found, found.low), _hull(samples, found, found.high)


def _hull(samples: Samples, found: Sales, price: Floats) -> Hulls:
    gains = (price - samples.floor[found.pair]) * (found.most - found.least)
    # One running sum over all pairs would lose a small pair's digits to a large one's.
    by_pair = np.split(gains, np.flatnonzero(firsts(found.pair))[1:])
    welfare = np.concatenate([np.cumsum(own) for own in by_pair])
    return hulls_over(
        found.pair, found.most, welfare, maxima(found.pair, welfare, len(samples.has))
    )


def splits(samples: Samples, reach: Floats, tolerance: float, most: int) -> tuple[Ints, Floats]:
    """The pairs and prices to quote next, at most `most`, so that the hulls close.

    `reach` is, by pair, the longest time that any sale on the outer hulls gives it. The aim is that
    the hulls differ there by `tolerance` in all. Parts go with the root of a step's error, which
    reaches that with the fewest prices. Nothing is returned once it is met, or cannot be.
    """
    found = steps(samples)
    low = np.maximum(found.low, samples.floor[found.pair])
    needed = (found.least < reach[found.pair]) & (np.nextafter(found.low, np.inf) < found.high)
    found, low = found.take(needed), low[needed]
    error = (found.high - low) * (found.most - found.least)
    if error.sum() <= tolerance:
        return np.zeros(0, np.intp), np.zeros(0)
    root = np.sqrt(error)
    # Twice the parts that would just do, since demand does not fall evenly within a step.
    with np.errstate(divide="ignore", over="ignore"):
        parts = 2 * root * root.sum() / tolerance
    cuts = np.ceil(np.minimum(parts, _MAX_PARTS)).astype(np.intp) - 1
    if cuts.sum() > most:
        cuts = np.diff(np.cumsum(cuts) * most // cuts.sum(), prepend=0)
    step = np.repeat(np.arange(len(cuts)), cuts)
    share = spans(np.ones_like(cuts), cuts) / (cuts[step] + 1)
    bottom = np.where(low > 0, low, _LEAST_RATIO * found.high)[step]
    price = bottom * (found.high[step] / bottom) ** share
    inside = (found.low[step] < price) & (price < found.high[step])
    quotes = np.unique(keyed(found.pair[step], price)[inside])
    return quotes.real.astype(np.intp), quotes.imag.copy()
