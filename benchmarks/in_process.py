"""What a batch of a small market costs through `negotiate(processes=False)`, beside `solve`.

Usage: python benchmarks/in_process.py [--batches N] [--long N] [--methods METHOD ...]

The market has 5 companies and 15 blocks, and each density varies by up to half between batches.
Times are this process's CPU time, after a batch that loads the method.
"""

import argparse
import random
import time
from functools import partial

import curbcast
from curbcast.model.city import Batch, City

negotiate = partial(curbcast.negotiate, processes=False)


def market_of(batches):
    market = curbcast.generate(companies=5, blocks=15, max_blocks=3, seed=1)
    usual, draw = market.city.batches[0].densities, random.Random(1).uniform
    varied = [Batch(str(k), [each * draw(0.5, 1.5) for each in usual]) for k in range(batches)]
    return curbcast.Market(City(market.city.blocks, varied), market.companies)


def seconds(job, batches, method):
    market = market_of(batches)
    job(market_of(1), method=method)
    began = time.process_time()
    job(market, method=method)
    return time.process_time() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--batches", type=int, default=100)
    parser.add_argument("--long", type=int, default=10_000, help="batches of the long run, or 0")
    parser.add_argument("--methods", nargs="*", default=["auto", "fast", "heuristic"])
    given = parser.parse_args()
    for method in given.methods:
        solved = seconds(curbcast.solve, given.batches, method)
        negotiated = seconds(negotiate, given.batches, method)
        ratio = negotiated / solved
        print(f"| `{method}` | {solved:.2f} s | {negotiated:.2f} s | {ratio:.2f} |", flush=True)
    if given.long:
        short = seconds(negotiate, given.batches, "heuristic")
        long = seconds(negotiate, given.long, "heuristic")
        print(f"{given.long:,} batches: {long:.1f} s, {long / short:.1f} times {given.batches}'s")
