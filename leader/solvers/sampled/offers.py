"""From an assignment to prices whose replies fit, where some curves are only sampled.

A sampled pair is offered only a price whose reply has been seen. This is the usual greedy rounding
of a multiple-choice knapsack's linear relaxation:

1. Clear each block on the inner hulls. Usually one pair a block ends up between two samples.
2. Round each sampled pair down to a sample.
3. Clear the time that is left among the block's formulas, which can buy any amount.
4. Top up: in each block, move the pair that gains most to a longer sample that still fits. This
   ends when no pair gains.

Invariant: from 2 on every block's times fit. So the revenue can be earned, and is a lower bound.
"""

from dataclasses import replace

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, largest, sums
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import TIME_MARGIN, Offers, by_formula, cleared
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Samples

# A solver's time may fall just short of the sample that it means, or overfill its block. Relative.
_ROUND_UP = 1e-7
_ROUND_DOWN = 1e-6
# Shares of a block.
_SLIVER = 1e-6  # a solver may take less than this to be free
_OVERFILL = 1e-13  # spots that fill a block exactly may add up to a little more
_LEAST_ROOM = 1e-8  # less is rounding, and not worth clearing
_FORMULA_RESERVE = 10 * TIME_MARGIN  # a top-up must not use the formulas' margin
_MAX_TOP_UPS = 20  # each takes the largest gain left, so later ones add little


def cleared_on_samples(problem: Problem, samples: Samples, pairs: Ints) -> Clearing:
    """The assignment `pairs` cleared on the inner hulls, less those with nothing to offer."""
    curves = problem.curves.with_hulls(samples.has, samples.inner)
    return cleared(replace(problem, curves=curves), pairs[curves.width[pairs] > 0])


def on_samples(problem: Problem, samples: Samples, pairs: Ints, times: Floats) -> Offers:
    """Offers that fit, near a solver's `times`, in seconds, for `pairs`: points 2 to 4 above."""
    has, duration = samples.has[pairs], problem.duration
    sampled = pairs[has]
    block = problem.block[sampled]
    price, time = np.zeros(len(sampled)), np.full(len(sampled), np.inf)
    wanted = times[has] * (1 + _ROUND_UP)
    sliver = times[has] < _SLIVER * duration[block]
    # Ever more cautious targets, each for the blocks that are still overfull.
    for target in (wanted, wanted * ~sliver, wanted * (1 - _ROUND_DOWN), 0 * wanted):
        over = (sums(block, time, problem.blocks) > duration * (1 + _OVERFILL))[block]
        price[over], time[over] = samples.offer_within(sampled[over], target[over])

    room = duration - sums(block, time, problem.blocks)
    formulas = pairs[~has & (room > _LEAST_ROOM * duration)[problem.block[pairs]]]
    rest = by_formula(problem, formulas, cleared(replace(problem, duration=room), formulas).times)
    shared = problem.block[rest.pairs]
    room -= sums(shared, rest.times, problem.blocks)
    room[shared] -= _FORMULA_RESERVE * duration[shared]

    for _ in range(_MAX_TOP_UPS):
        better, longer = samples.offer_within(sampled, time + (room + _OVERFILL * duration)[block])
        gain = better * longer - price * time
        best = largest(block, gain, np.ones(problem.blocks, np.intp))
        best = best[gain[best] > 0]
        if not len(best):
            break
        room[block[best]] -= longer[best] - time[best]
        price[best], time[best] = better[best], longer[best]

    sold = np.append(sampled[time > 0], rest.pairs)
    order = np.argsort(sold)
    prices, times = np.append(price[time > 0], rest.prices), np.append(time[time > 0], rest.times)
    return Offers(sold[order], prices[order], times[order])


def priced(problem: Problem, samples: Samples | None, pairs: Ints) -> Offers:
    """Good offers for the assignment `pairs`; the best, if all of them have formulas."""
    if samples is None:
        return by_formula(problem, pairs, cleared(problem, pairs).times)
    inner = cleared_on_samples(problem, samples, pairs)
    return on_samples(problem, samples, inner.pairs, inner.times)
