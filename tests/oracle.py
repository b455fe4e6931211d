"""The optimum of a small market by enumeration, sharing no code with the product.

A buyer is anything with `choke`, `revenue(time)` and `wanted(shadow)`, so another curve is
another class.
"""

import math
import random
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

from scipy.optimize import brentq


def root(function, high):
    return brentq(function, 0.0, high, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False)


@dataclass(frozen=True)
class Exponential:
    width: float
    choke: float

    def revenue(self, time):
        return time * self.choke * math.exp(-time / self.width)

    def wanted(self, shadow):
        """The time at which marginal revenue has fallen to `shadow`."""
        if shadow >= self.choke:
            return 0.0
        return self.width * root(lambda x: (1 - x) * math.exp(-x) - shadow / self.choke, 1.0)


@cache
def block_revenue(buyers, duration):
    """By duality, which stays exact where demand is too steep for the times to add up."""

    def times(shadow):
        return [min(buyer.wanted(shadow), duration) for buyer in buyers]

    shadow = 0.0
    if sum(times(0.0)) > duration:
        shadow = root(lambda s: sum(times(s)) - duration, max(buyer.choke for buyer in buyers))
    sold = zip(buyers, times(shadow), strict=True)
    return shadow * duration + sum(buyer.revenue(t) - shadow * t for buyer, t in sold)


@dataclass(frozen=True)
class Case:
    """`demand` maps (company, block), both numbers, to (value, scale)."""

    durations: list
    densities: list
    max_blocks: list
    demand: dict

    def buyer(self, pair):
        (value, scale), density = self.demand[pair], self.densities[pair[1]]
        return Exponential(scale / density, value * density / scale)

    def block_revenues(self, pairs):
        return [
            block_revenue(tuple(self.buyer(p) for p in pairs if p[1] == j), duration)
            if duration and self.densities[j]
            else 0.0
            for j, duration in enumerate(self.durations)
        ]

    def assignments(self):
        choices = []
        for i, limit in enumerate(self.max_blocks):
            own = sorted(pair for pair in self.demand if pair[0] == i)
            sizes = range(min(limit, len(own)) + 1)
            choices.append([each for size in sizes for each in combinations(own, size)])
        return [sum(choice, ()) for choice in product(*choices)]

    def optimum(self):
        return max(sum(self.block_revenues(pairs)) for pairs in self.assignments())

    def in_units(self, money=1.0, time=1.0):
        demand = {pair: (v * money, s * time) for pair, (v, s) in self.demand.items()}
        return replace(self, durations=[d * time for d in self.durations], demand=demand)

    def write(self, folder):
        blocks = enumerate(zip(self.durations, self.densities, strict=True))
        demand = [f"c{i},b{j},{v!r},{s!r}" for (i, j), (v, s) in self.demand.items()]
        tables = {
            "blocks": ["block,duration,density", *(f"b{j},{t!r},{a!r}" for j, (t, a) in blocks)],
            "companies": [
                "company,max_blocks",
                *(f"c{i},{limit}" for i, limit in enumerate(self.max_blocks)),
            ],
            "demand": ["company,block,value,scale", *demand],
        }
        folder.mkdir(exist_ok=True)
        for name, lines in tables.items():
            (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return folder


def random_case(seed, decades=0.4, companies=4, blocks=3):
    """A contended market whose figures lie up to `decades` either side of their middle."""
    rng = random.Random(seed)

    def near(middle):
        return middle * 10 ** rng.uniform(-decades, decades)

    pairs = [pair for pair in product(range(companies), range(blocks)) if rng.random() < 0.85]
    return Case(
        [near(0.2) for _ in range(blocks)],
        [near(10) for _ in range(blocks)],
        [rng.randint(1, 2) for _ in range(companies)],
        {pair: (near(5), near(2)) for pair in pairs},
    )
