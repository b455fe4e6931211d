"""From an assignment to prices whose replies fit, where every curve has a formula."""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.clearing import Clearing, clear
from curbcast.leader.solvers.problem import Problem

# Offers leave this much of a block, and lie this much above the exact price, so that the replies
# still fit after the rounding in the leader's fit and in the company's own arithmetic.
TIME_MARGIN = 1e-11
_PRICE_MARGIN = 4e-15
# A flat pair needs no margin, as its offer names the time. These shares of the most that it could
# buy are what rounding leaves of nothing, and what it takes from all.
_SLIVER = 1e-13
_NEARLY_ALL = 1 - 1e-14


@dataclass(frozen=True)
class Offers:
    """Offer `prices` to `pairs`, which are in order, and they buy `times`."""

    pairs: Ints
    prices: Floats
    times: Floats

    @property
    def revenue(self) -> float:
        return float(self.prices @ self.times)


def by_formula(problem: Problem, pairs: Ints, times: Floats) -> Offers:
    """Prices at which `pairs` buy just under `times` seconds. Those that buy none are dropped.

    A flat pair is offered its bid, and buys `times` itself.
    """
    curves = problem.curves.take(pairs)
    prices = curves.price(times * (1 - TIME_MARGIN)) * (1 + _PRICE_MARGIN)
    prices = np.where(curves.flat, curves.choke, prices)
    if problem.floor is not None:
        prices = np.maximum(prices, problem.floor[problem.block[pairs]])
    wanted = curves.time(prices)
    most = np.minimum(wanted, problem.duration[problem.block[pairs]])
    part = np.select([times >= _NEARLY_ALL * most, times > _SLIVER * most], [most, times], 0.0)
    times = np.where(curves.flat, part, wanted)
    return Offers(pairs[times > 0], prices[times > 0], times[times > 0])


def cleared(problem: Problem, pairs: Ints) -> Clearing:
    """The best sharing of each block among `pairs`, in seconds and money."""
    scaled, unit = problem.take(pairs).scaled()
    return clear(scaled, np.arange(len(pairs))).unscaled(problem, pairs, unit)
