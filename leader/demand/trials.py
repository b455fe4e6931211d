"""The trial prices that find a curve, and then try to refute its fit."""

import numpy as np

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Hints
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL
from curbcast.leader.solvers.sampled.refinement import Prices
from curbcast.model.fields import INDIFFERENCE

LOWEST_PRICE = 1e-60
# All lie under every allowed choke price, so one round finds a curve in any currency.
_LEARNING_PRICES = np.array([LOWEST_PRICE, 1e-45, 1e-31])
# With the last of those, one lies within ten decades under any choke price. That gives six digits.
_LOCATING_PRICES = np.array([1e-21, 1e-11, 1e-1, 1e9, 1e19, 1e29])

# As shares of the choke price. The second is close to it, and fixes it to the last digits.
_CURVED_SHARES = np.array([0.3, 0.9, 1.5])
# Demand never rises with price, so the middle two leave a flat curve no other shape.
_FLAT_SHARES = np.array([0.3, 1 - 2 * INDIFFERENCE, 1 + 1e-12, 1.5])
# Powers of the share at which a pair buys the most that can pay: from there up to the choke price.
_SPREAD = np.array([1.0, 0.75, 0.5, 0.25])
_AROUND_CHOKE = np.array([0.999, 1.001])
# Shares of the most time that a pair could be awarded, and of the prices above that time's.
_TIME_SHARES = np.array([1.0, 0.5, 0.2])
_PRICE_SHARES = np.array([0.1, 0.6])


def learning_prices(pairs: Ints) -> Prices:
    return _each(pairs, _LEARNING_PRICES)


def locating_prices(pairs: Ints) -> Prices:
    return _each(pairs, _LOCATING_PRICES)


def testing_prices(pairs: Pairs, known: Knowledge, active: Ints, hints: Hints) -> list[Prices]:
    """Around each choke price and each hinted jump, and over all the prices that could be offered.

    An exponential fit has passed a test in the first round, and will be tried at the price that its
    part of the bound rests on. It needs the spread only where budgets can move that price later.
    """
    fitted = active[~known.sampled(active)]
    formulas = known.formulas
    is_flat = formulas.flat[fitted]
    flat, curved = fitted[is_flat], fitted[~is_flat]
    spread = curved if pairs.budgets else curved[formulas.kinds[curved] != EXPONENTIAL]
    problem = pairs.problem(spread, formulas.take(spread))
    with np.errstate(over="ignore"):
        lowest = np.maximum(problem.curves.price(problem.cap), LOWEST_PRICE)
    choke = formulas.choke[:, np.newaxis]
    powers = (lowest[:, np.newaxis] / choke[spread]) ** _SPREAD
    hinted = np.isin(hints.pair, np.setdiff1d(active, flat, assume_unique=True))
    jump = hints.price[hinted]
    sides = np.column_stack((np.nextafter(jump, 0), jump, np.nextafter(jump, np.inf)))
    return [
        _each(curved, choke[curved] * _CURVED_SHARES),
        _each(spread, choke[spread] * powers),
        _each(spread, choke[spread] * _AROUND_CHOKE),
        _each(flat, choke[flat] * _FLAT_SHARES),
        _each(hints.pair[hinted], sides),
    ]


def welfare_prices(pairs: Pairs, known: Knowledge, curved: Ints) -> Prices:
    """From the choke price down to the floor, or to the price at which the pair fills its block."""
    problem = pairs.problem(curved, known.formulas.take(curved)).for_welfare()
    by_time = [problem.curves.price(share * problem.cap) for share in _TIME_SHARES]
    by_price = [by_time[0] + share * (problem.curves.choke - by_time[0]) for share in _PRICE_SHARES]
    return _each(curved, np.maximum(np.column_stack(by_time + by_price), LOWEST_PRICE))


def _each(pairs: Ints, prices: Floats) -> Prices:
    """`prices` has a row for each pair, or is one row for all."""
    count = prices.shape[-1]
    return np.repeat(pairs, count), np.broadcast_to(prices, (len(pairs), count)).ravel()
