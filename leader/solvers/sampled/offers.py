"""From an assignment to prices whose replies fit: a formula's price, or a rung of a ladder."""

from dataclasses import replace

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, largest, sums
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import TIME_MARGIN, Offers, by_formula, cleared
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Samples

# Spots that fill a block exactly may add up to a little more.
_OVERFILL = 1e-13
_MAX_TOP_UPS = 20


def cleared_on_samples(problem: Problem, samples: Samples, pairs: Ints) -> Clearing:
    """As if a ladder could sell any blend of two rungs. One pair a block usually needs that."""
    curves = problem.curves.with_hulls(samples.has, samples.quoted)
    return cleared(replace(problem, curves=curves), pairs[curves.width[pairs] > 0])


def on_samples(problem: Problem, samples: Samples, pairs: Ints, times: Floats) -> Offers:
    """Round each ladder's time down to a rung, and share what that frees among the formulas."""
    on = samples.has[pairs]
    rungs, block, duration = pairs[on], problem.block[pairs[on]], problem.duration
    price, time = np.zeros(len(rungs)), np.full(len(rungs), np.inf)
    # A solver's times are inexact on either side, and it takes a sliver of a block to be free.
    wanted, sliver = times[on] * (1 + 1e-7), times[on] < 1e-6 * duration[block]
    for target in (wanted, wanted * ~sliver, wanted * (1 - 1e-6), 0 * wanted):
        over = (sums(block, time, problem.blocks) > duration * (1 + _OVERFILL))[block]
        price[over], time[over] = samples.offer_within(rungs[over], target[over])
    room = duration - sums(block, time, problem.blocks)
    others = pairs[~on & (room > 1e-8 * duration)[problem.block[pairs]]]
    rest = by_formula(problem, others, cleared(replace(problem, duration=room), others).times)
    room -= sums(problem.block[rest.pairs], rest.times, problem.blocks)
    room[problem.block[rest.pairs]] -= 10 * TIME_MARGIN * duration[problem.block[rest.pairs]]
    for _ in range(_MAX_TOP_UPS):
        better, longer = samples.offer_within(rungs, time + (room + _OVERFILL * duration)[block])
        gain = better * longer - price * time
        best = largest(block, gain, np.ones(problem.blocks, np.intp))
        if not len(best := best[gain[best] > 0]):
            break
        room[block[best]] -= longer[best] - time[best]
        price[best], time[best] = better[best], longer[best]
    sold = np.append(rungs[time > 0], rest.pairs)
    order = np.argsort(sold)
    prices, times = np.append(price[time > 0], rest.prices), np.append(time[time > 0], rest.times)
    return Offers(sold[order], prices[order], times[order])


def priced(problem: Problem, samples: Samples | None, pairs: Ints) -> Offers:
    """Good offers for an assignment; the best, if no ladder is in it."""
    if samples is None:
        return by_formula(problem, pairs, cleared(problem, pairs).times)
    shares = cleared_on_samples(problem, samples, pairs)
    return on_samples(problem, samples, shares.pairs, shares.times)
