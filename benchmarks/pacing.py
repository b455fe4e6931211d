"""What a day of daily budgets earns with less than full knowledge, and under simple rules.

Usage: python benchmarks/pacing.py SCENARIO [--seeds N] [--scale FACTOR]

The scenario has one day of batches, and each company's `budget` or `daily_budget` is taken as its
daily one. Each side is a negotiation in one process.
"""

import argparse
from datetime import UTC, datetime, timedelta
from statistics import fmean

import numpy as np
from msgspec.structs import replace

import curbcast
from curbcast.base.settings import Settings
from curbcast.jobs.in_process import InProcessMarket
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.live_source import MOST_PROJECTED
from curbcast.leader.projection import RecentPast, moment_of, project
from curbcast.leader.state.events import Outlook
from curbcast.model.budgets import Budgets
from curbcast.model.city import Batch, City
from curbcast.model.labels import label_time
from curbcast.model.market import Market

ERROR = 0.2
DAY = timedelta(days=1)


class Forecasts(BatchSource):
    """`outlook(k)` gives the batches expected after the k-th."""

    def __init__(self, batches, outlook):
        super().__init__(batches)
        self._outlook = outlook

    def look_ahead(self, batch, reach):
        return Outlook(self._outlook(self._places[batch.label]), ends_period=False)


def revenue_of(market, budgets, batches, outlook):
    """`budgets` has each company's. It stops before the close, whose proof changes no revenue."""
    companies = [replace(each, budgets=budgets[each.name]) for each in market.companies]
    day = Market(City(market.city.blocks, batches), companies)
    with InProcessMarket(day, Settings(), source=Forecasts(batches, outlook)) as negotiation:
        return sum(negotiation.step().result.revenue for _ in batches)


def dated(batch, shift=timedelta(0)):
    """With a label as live use needs it."""
    moment = label_time(batch.label)
    if isinstance(moment, timedelta):
        moment += datetime(2026, 1, 1)
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    return Batch((moment + shift).isoformat(), batch.densities)


def scaled(batches, factors):
    densities = np.array([batch.densities for batch in batches]) * factors
    return [Batch(b.label, row) for b, row in zip(batches, densities.tolist(), strict=True)]


def from_forecasts(forecasts):
    return lambda k: forecasts[k + 1 :]


def from_the_past(yesterday, today):
    def outlook(k):
        past = RecentPast().plus(yesterday + today[: k + 1])
        step = moment_of(today[1]) - moment_of(today[0])
        return project(past, moment_of(today[0]).date(), step, MOST_PROJECTED).batches

    return outlook


def sides(market, seeds, scale):
    """Each side's name, its budgets, and an outlook for each of its runs."""
    today = [dated(batch) for batch in market.city.batches]
    yesterday = [dated(batch, -DAY) for batch in today]
    daily, even = {}, {}
    for company in market.companies:
        amount = company.budgets.daily_budget or company.budgets.budget
        daily[company.name] = Budgets(daily_budget=amount and amount * scale)
        even[company.name] = Budgets(batch_budget=amount and amount * scale / len(today))
    shape = (len(today), len(market.city.blocks))
    errors = [np.random.default_rng(k).choice([1 - ERROR, 1 + ERROR], shape) for k in range(seeds)]
    return today, [
        ("full knowledge", daily, [from_forecasts(today)]),
        ("each density 20% off", daily, [from_forecasts(scaled(today, x)) for x in errors]),
        ("all 20% too high", daily, [from_forecasts(scaled(today, 1 + ERROR))]),
        ("all 20% too low", daily, [from_forecasts(scaled(today, 1 - ERROR))]),
        ("yesterday, 20% off", daily, [from_the_past(scaled(yesterday, x), today) for x in errors]),
        ("the first day, no past", daily, [from_the_past([], today)]),
        ("rule: an equal share a batch", even, [from_forecasts([])]),
        ("rule: until the money runs out", daily, [from_forecasts([])]),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every budget")
    given = parser.parse_args()
    market = curbcast.load(given.scenario)
    today, compared = sides(market, given.seeds, given.scale)
    best = None
    for name, budgets, outlooks in compared:
        revenue = fmean(revenue_of(market, budgets, today, each) for each in outlooks)
        best = best or revenue
        print(f"| {name} | {revenue:,.2f} | {revenue / best:.2%} |", flush=True)
