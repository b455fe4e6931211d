"""A whole `run` with budgets against one without, and its growth with the number of batches.

Usage: python benchmarks/budgets.py SCENARIO [--turns N] [--days 1 4 16] [--scale FACTOR]

The scenario has budgets and one day of batches with ISO labels. It exits 1 if a ratio is too high.
"""

import argparse
import sys
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from common import hardware, interleaved, measured, within
from msgspec.structs import astuple, replace

import curbcast
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.city import Batch, City

MOST_SLOWDOWN = 4
MOST_OVER_LINEAR = 1.5
# Days differ by up to this share, so that no solver gains from equal batches.
VARIATION = 0.1


def with_budgets(market, change):
    companies = [replace(each, budgets=change(each.budgets)) for each in market.companies]
    return curbcast.Market(market.city, companies)


def times(factor, budgets):
    return Budgets(*(amount and amount * factor for amount in astuple(budgets)))


def lengthened(market, days):
    """Total budgets grow with the days, so that they bind as much."""
    random, batches = np.random.default_rng(0), []
    for day in range(days):
        for batch in market.city.batches:
            label = (datetime.fromisoformat(batch.label) + timedelta(days=day)).isoformat()
            factors = random.uniform(1 - VARIATION, 1 + VARIATION, len(batch.densities))
            batches.append(Batch(label, (factors * batch.densities).tolist()))
    longer = curbcast.Market(City(market.city.blocks, batches), market.companies)
    return with_budgets(longer, lambda own: replace(own, budget=own.budget and own.budget * days))


def run(market, scratch):
    """Seconds on the clock, and the megabytes of the largest process."""
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        market.save(Path(folder, "scenario"))
        seconds, _, megabytes = measured("run", f"{folder}/scenario", "--out", f"{folder}/out")
    return seconds, megabytes


def main(given, scratch):
    market = with_budgets(curbcast.load(given.scenario), partial(times, given.scale))
    plain = with_budgets(market, lambda _: NO_BUDGETS)
    sides = {"with": lambda: run(market, scratch)[:1], "without": lambda: run(plain, scratch)[:1]}
    seconds = interleaved(sides, given.turns)
    print(hardware())
    print("with budgets: {with:.2f} s, without: {without:.2f} s".format(**seconds))
    held = [within("with / without", seconds["with"] / seconds["without"], MOST_SLOWDOWN)]
    costs = {}
    for days in sorted(given.days):
        costs[days] = run(lengthened(market, days), scratch)
        print(days * len(market.city.batches), "batches: {:.1f} s, {:.0f} MB".format(*costs[days]))
    if len(costs) > 1:
        short, long = sorted(costs)[-2:]
        limit = MOST_OVER_LINEAR * long / short
        for k, what in enumerate(("time", "memory")):
            ratio = costs[long][k] / costs[short][k]
            held.append(within(f"{what}, {long} days / {short}", ratio, limit))
    return all(held)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--days", type=int, nargs="*", default=[1, 4, 16])
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every budget")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(parser.parse_args(), scratch))
