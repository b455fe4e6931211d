"""Demand made of straight pieces, and the optimum of a small market of it, by enumeration."""

import math
import random
from dataclasses import dataclass
from itertools import pairwise, product

from support.oracle import Case


@dataclass(frozen=True)
class BrokenLine:
    """Corners (price, time) by rising price. Two at one price are a jump, taken just above it."""

    corners: tuple

    def __call__(self, price):
        for (p, t), (q, u) in pairwise(self.corners):
            if p < price <= q:
                return max(u, t + (u - t) * (price - p) / (q - p))
        return 0.0

    def pieces(self, floor):
        """(least time, most time, a, b), where the price is a - b x time."""
        yield 0.0, 0.0, 0.0, 0.0
        for (p, t), (q, u) in pairwise(self.corners):
            if p < q and q >= floor:
                b = (q - p) / (t - u) if t > u else 0.0
                most = min(t, u + (q - floor) / b) if b else t
                yield u, most, q + b * u, b


def spots(rng, length):
    prices = sorted(rng.uniform(1, 10) for _ in range(rng.randint(1, 4)))
    steps = zip([0.0, *prices], prices, range(len(prices), 0, -1), strict=False)
    return BrokenLine(tuple(c for p, q, n in steps for c in ((p, n * length), (q, n * length))))


def kinks(rng, length):
    prices = [0.0, *sorted(rng.uniform(1, 10) for _ in range(3))]
    times = [*sorted((rng.uniform(0, 5 * length) for _ in range(3)), reverse=True), 0.0]
    if rng.random() < 0.5:
        prices[2] = prices[1]
    return BrokenLine(tuple(zip(prices, times, strict=True)))


def best_split(pieces, duration):
    """Revenue is concave on each piece, so a shadow price shares the block out."""

    def times(shadow):
        return [min(max((a - shadow) / (2 * b), lo), hi) if b else lo for lo, hi, a, b in pieces]

    if sum(piece[0] for piece in pieces) > duration:
        return -math.inf
    low, high = 0.0, max([piece[2] for piece in pieces], default=0.0)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(times(middle)) > duration else (low, middle)
    return sum(t * (a - b * t) for t, (_, _, a, b) in zip(times(high), pieces, strict=True))


def optimum(case):
    revenues = {}

    def revenue(j, pairs):
        if pairs not in revenues:
            choices = product(*(case.demand[pair].pieces(case.floor(j)) for pair in pairs))
            revenues[pairs] = max(best_split(each, case.durations[j]) for each in choices)
        return revenues[pairs]

    blocks = range(len(case.durations))
    return max(
        sum(revenue(j, tuple(p for p in pairs if p[1] == j)) for j in blocks)
        for pairs in case.assignments()
    )


def random_market(seed, shapes, companies=3, blocks=3):
    """A case whose `demand` holds the curves themselves."""
    rng = random.Random(seed)
    pairs = product(range(companies), range(blocks))
    return Case(
        [rng.choice([20.0, 45.0, 50.0, 70.0]) for _ in range(blocks)],
        [1.0] * blocks,
        [rng.randint(1, 2) for _ in range(companies)],
        {(i, j): shapes[i % len(shapes)](rng, 15.0) for i, j in pairs},
        tuple(rng.choice([0.0, 0.0, 3.0]) for _ in range(blocks)),
    )
