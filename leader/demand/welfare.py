"""What the replies prove about welfare: satisfaction less floor x time.

The welfare of t seconds is the area under min(t, demand), over the prices from the floor up. A
formula gives it exactly. For a sampled curve, demand between two quoted prices lies between their
replies, which gives a staircase on either side of it. The area under each is concave and piecewise
linear in t, so the solvers take it as a hull.

A company's samples depend on its own replies alone. So no lie can change what another is taken to
be worth, and with it the liar's payment.
"""

from dataclasses import replace

import numpy as np

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.solvers.arrays import TINY, Floats, Ints, firsts, maxima, sums
from curbcast.leader.solvers.hulls import Hulls, hulls_over
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.refinement import Subdivision
from curbcast.leader.solvers.sampled.samples import PRICE_CAP, Samples

_SAMPLING_SHARE = 0.2  # of the requested gap, what a pair's samples may leave open


def welfare_problem(pairs: Pairs, known: Knowledge, active: Ints, *, upper: bool) -> Problem:
    """With each sampled curve's welfare at its `upper` bound, or else at its lower."""
    curves = known.formulas.take(active)
    if (samples := known.samples_of(active)) is None:
        return pairs.problem(active, curves).for_welfare()
    hulls = _hulls(samples, upper=upper)
    # Both sides must number the pairs alike, so one that is worth nothing stays, and gets no time.
    worthless = samples.has & (hulls.width == 0)
    curves = replace(curves, width=np.where(worthless, 1.0, curves.width))
    problem = pairs.problem(active, curves.with_hulls(samples.has & ~worthless, hulls))
    return replace(problem, most_time=np.where(worthless, 0.0, np.inf)).for_welfare()


def welfare_splits(samples: Samples, gap: float, most_prices: Floats) -> Subdivision:
    """Split until each pair's two sides agree to the gap, or it has had its `most_prices`.

    An interval in n parts keeps 1/n of its doubt, so parts go by the root of the doubt.
    """
    subdivision = Subdivision(samples, welfare=True)
    sales, count = samples.intervals, len(samples.has)
    prices = sales.high - np.maximum(sales.low, samples.floor[sales.pair])
    doubt = prices * (sales.most - sales.least)
    pair, _, welfare = _corners(samples, upper=False)
    tolerance = _SAMPLING_SHARE * gap * maxima(pair, welfare, count)
    roots = sums(sales.pair, np.sqrt(doubt), count)
    tolerance = np.maximum(tolerance, roots**2 / most_prices)
    unsettled = sums(sales.pair, doubt, count) > tolerance
    unsettled &= np.bincount(samples.pair, minlength=count) < most_prices
    parts = np.sqrt(doubt) * (roots / np.maximum(tolerance, TINY))[sales.pair]
    subdivision.split(unsettled[sales.pair] & (parts > 1), parts)
    return subdivision


def _hulls(samples: Samples, *, upper: bool) -> Hulls:
    pair, time, welfare = _corners(samples, upper=upper)
    return hulls_over(pair, time, welfare, maxima(pair, welfare, len(samples.has)))


def _corners(samples: Samples, *, upper: bool) -> tuple[Ints, Floats, Floats]:
    """For each step of the staircase: its pair, its time, and the welfare of that time."""
    pair, floor = samples.pair, samples.floor[samples.pair]
    last = np.roll(firsts(pair), -1)
    low = np.maximum(np.where(firsts(pair), 0.0, samples.price), floor)
    high = np.maximum(np.where(last, PRICE_CAP, np.roll(samples.price, -1)), low)
    time = samples.time if upper else np.where(last, 0.0, np.roll(samples.time, -1))
    time = np.minimum(time, samples.duration[pair]) * (high > low)
    # One running sum for all pairs would drown a small company in the rounding of a large one.
    areas = np.split((high - low) * time, np.flatnonzero(firsts(pair))[1:])
    above = np.concatenate([np.cumsum(each[::-1])[::-1] for each in areas])
    steps = time > 0
    return pair[steps], time[steps], ((low - floor) * time + above)[steps]
