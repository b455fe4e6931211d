"""Two companies share one block, so the best sale can be found by trying every split of it."""

from functools import cache, partial

import numpy as np
import pytest

from curbcast import Market
from curbcast.base.settings import Settings
from curbcast.compare.plan import ComparisonPlan
from curbcast.compare.running import play_ways
from curbcast.compare.sales import Trial, TrueSale, Way, sell_trial
from curbcast.compare.turns import SaleCache, Turns

VALUES, OWN_FLOOR, GRID = np.array([5.0, 3.0]), 0.2, (1.0, 0.7, 0.4)
MARKET = Market.from_tables(
    blocks=[{"block": "x", "duration": 1, "density": 1, "floor": OWN_FLOOR}],
    companies=[{"company": name, "max_blocks": 1} for name in "ab"],
    demand={"company": ["a", "b"], "block": ["x", "x"], "value": [5, 3], "scale": [1, 1]},
)
TIMES = np.linspace(0, 1, 100_001)
close = partial(pytest.approx, abs=2e-3)


class Here:
    """A pool with no processes."""

    def __init__(self, job):
        self.job = job
        self.solved = []

    def solve(self, keys, keep):
        for key in keys:
            self.solved.append(key)
            keep(self.job(key))


def best_split(first, second):
    i = np.argmax(first + np.maximum.accumulate(second)[::-1])
    return np.array([i, np.argmax(second[: len(TIMES) - i])])


@cache
def brute_force(way, factors):
    """Revenue, welfare and true utilities."""
    floor, stated = max(way.floor, OWN_FLOOR), (VALUES * factors)[:, None]
    if way.mechanism == "posted":
        prices = stated * np.exp(-TIMES)
        earned = np.where(prices >= floor, prices * TIMES, 0)
        split = best_split(*earned)
        paid = earned[[0, 1], split]
    else:
        surplus = stated * -np.expm1(-TIMES) - floor * TIMES
        split = best_split(*surplus)
        harm_to_rival = (surplus.max(axis=1) - surplus[[0, 1], split])[::-1]
        paid = harm_to_rival + floor * TIMES[split]
    satisfaction = VALUES * -np.expm1(-TIMES[split])
    return paid.sum(), (satisfaction - OWN_FLOOR * TIMES[split]).sum(), satisfaction - paid


def utilities_by_factor(way, factors, i):
    return {f: brute_force(way, (*factors[:i], f, *factors[i + 1 :]))[2][i] for f in GRID}


def test_every_figure_agrees_with_brute_force():
    settings = Settings(gap=1e-8)
    plan = ComparisonPlan(market=MARKET, settings=settings, floors=[1.3], factors=GRID)
    pool = Here(partial(sell_trial, MARKET, settings))
    endings = play_ways(plan, SaleCache(pool), lambda news: None)
    assert len(endings) == 8
    assert len(pool.solved) == len(set(pool.solved))
    for ending in endings:
        way, sale, factors = ending.way, ending.sale, [1.0, 1.0]
        for i in [0, 1] * plan.passes if ending.behaviour == "strategic" else []:
            options = utilities_by_factor(way, factors, i)
            factors[i] = max(options, key=options.get)
        revenue, welfare, true = brute_force(way, tuple(factors))
        gains = [max(utilities_by_factor(way, factors, i).values()) - true[i] for i in (0, 1)]
        assert list(sale.trial.factors) == factors
        assert (sale.revenue, sale.welfare, *sale.utilities) == close((revenue, welfare, *true))
        assert [each.gain for each in ending.deviations] == close(gains)
        assert ending.settled == (max(gains) == 0)
    assert {each.way.mechanism for each in endings if each.passes} == {"posted"}


@pytest.mark.parametrize(("tolerance", "passes", "settled"), [(0.1, 3, False), (1.0, 0, True)])
def test_turns_that_cycle_are_not_settled_unless_the_gain_is_noise(tolerance, passes, settled):
    def matching_pennies(trial):
        same = float(trial.factors[0] == trial.factors[1])
        rest = dict.fromkeys(("revenue", "welfare", "air_time", "seconds"), 0.0)
        utilities = (same, 1 - same)
        return TrueSale(trial=trial, utilities=utilities, tolerance=tolerance, proven=True, **rest)

    turns = Turns(SaleCache(Here(matching_pennies)), Way("posted", 0), (0.5, 1.0), lambda: None)
    _, strategic = turns.play(2, 3)
    assert (strategic.passes, strategic.settled, strategic.largest_gain) == (passes, settled, 1)


def test_a_budget_leaves_posted_prices_alone_to_compare_and_holds():
    market = MARKET.replace(budget={"a": 0.5, "b": 0.25})
    assert ComparisonPlan(market=market, settings=Settings()).mechanisms == ("posted",)
    sale = sell_trial(market, Settings(), Trial(Way("posted", 0), (1.0, 1.0)))
    assert (sale.revenue, sale.proven) == (close(0.75), True)
