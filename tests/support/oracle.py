"""The optimum of a small market by enumeration, sharing no code with the product.

A buyer is anything with `choke`, `reply(price)`, `revenue(time)` and `wanted(shadow)`.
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

    def reply(self, price):
        return self.width * max(math.log(self.choke / price), 0.0)

    def revenue(self, time):
        return time * self.choke * math.exp(-time / self.width)

    def wanted(self, shadow):
        """The time at which marginal revenue has fallen to `shadow`."""
        if shadow >= self.choke:
            return 0.0
        return self.width * root(lambda x: (1 - x) * math.exp(-x) - shadow / self.choke, 1.0)


class Log(Exponential):
    def reply(self, price):
        return self.width * max(self.choke / price - 1, 0.0)

    def revenue(self, time):
        return time * self.choke / (1 + time / self.width)

    def wanted(self, shadow):
        return self.width * max(math.sqrt(self.choke / shadow) - 1, 0.0) if shadow else math.inf


class Quadratic(Exponential):
    """Its `choke` is where it stops buying: twice value / width."""

    def reply(self, price):
        return self.width * max(1 - price / self.choke, 0.0)

    def revenue(self, time):
        return time * self.choke * (1 - time / self.width)

    def wanted(self, shadow):
        return self.reply(shadow) / 2


class Flat(Exponential):
    """Its `width` is the quantity, and its `choke` the bid."""

    def reply(self, price):
        return self.width * (price <= self.choke)

    def revenue(self, time):
        return time * self.choke

    def wanted(self, shadow):
        return self.width * (shadow < self.choke)


BUYERS = {
    "exponential": (Exponential, 1),
    "log": (Log, 1),
    "quadratic": (Quadratic, 2),
    "flat": (Flat, 1),
}


@cache
def block_revenue(buyers, duration, floor=0.0):
    """By duality, which stays exact where demand is too steep for the times to add up."""

    def times(shadow):
        return [
            min(b.wanted(shadow), b.reply(floor) if floor else duration, duration) for b in buyers
        ]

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
    floors: tuple = ()
    curves: tuple = ()

    def floor(self, j):
        return self.floors[j] if self.floors else 0.0

    def curve(self, i):
        return self.curves[i] if self.curves else "exponential"

    def buyer(self, pair):
        (value, scale), density = self.demand[pair], self.densities[pair[1]]
        kind, factor = BUYERS[self.curve(pair[0])]
        return kind(scale / density, factor * value * density / scale)

    def block_revenues(self, pairs):
        return [
            block_revenue(tuple(self.buyer(p) for p in pairs if p[1] == j), duration, self.floor(j))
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
            "blocks": [
                "block,duration,density,floor",
                *(f"b{j},{t!r},{a!r},{self.floor(j)!r}" for j, (t, a) in blocks),
            ],
            "companies": [
                "company,max_blocks,curve",
                *(f"c{i},{limit},{self.curve(i)}" for i, limit in enumerate(self.max_blocks)),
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


def with_floors(case, seed):
    """Floors that bind for some pairs, and shut others out."""
    rng, floors = random.Random(seed), []
    for j in range(len(case.durations)):
        chokes = [case.buyer(pair).choke for pair in case.demand if pair[1] == j]
        floors.append(rng.choice(chokes or [0.0]) * rng.choice([0, 0.4, 0.6, 0.9]))
    return replace(case, floors=tuple(floors))


def with_curves(case, seed):
    kinds = list(BUYERS)
    return replace(case, curves=tuple(kinds[(i + seed) % 3] for i in range(len(case.max_blocks))))
