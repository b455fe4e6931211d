"""Small random markets, and their greatest welfare by enumeration, with no code of the product."""

import math
import random
from itertools import combinations, product

import curbcast

DENSITY = 10
# Each has the satisfaction of u widths, as a share of the value, and the widths that are wanted
# at a price of x values a width.
SHAPES = {
    "exponential": (lambda u: -math.expm1(-u), lambda x: max(-math.log(x), 0)),
    "log": (math.log1p, lambda x: max(1 / x - 1, 0)),
    "quadratic": (lambda u: 1 - (1 - min(u, 1)) ** 2, lambda x: max(1 - x / 2, 0)),
}


class SmallMarket:
    """Three companies and two blocks. With an odd seed, A and B are twins."""

    def __init__(self, seed):
        draw = random.Random(seed)
        self.blocks = {j: (draw.uniform(1, 6), draw.choice([0, 0.4])) for j in ("north", "south")}
        self.terms = {name: (draw.choice([1, 2]), draw.choice(list(SHAPES))) for name in "ABC"}
        self.rows = {
            pair: (draw.uniform(2, 9), draw.uniform(0.5, 4))
            for pair in product(self.terms, self.blocks)
        }
        if seed % 2:
            self.terms["B"] = self.terms["A"]
            self.rows |= {("B", j): self.rows["A", j] for j in self.blocks}

    def market(self):
        return curbcast.Market.from_tables(
            blocks=[
                {"block": j, "duration": duration, "floor": floor, "density": DENSITY}
                for j, (duration, floor) in self.blocks.items()
            ],
            companies=[
                {"company": i, "max_blocks": most, "curve": curve}
                for i, (most, curve) in self.terms.items()
            ],
            demand=[
                {"company": i, "block": j, "value": value, "scale": width * DENSITY}
                for (i, j), (value, width) in self.rows.items()
            ],
        )

    def satisfaction(self, i, j, time):
        value, width = self.rows[i, j]
        return value * SHAPES[self.terms[i][1]][0](time / width)

    def wanted(self, i, j, price):
        value, width = self.rows[i, j]
        return width * SHAPES[self.terms[i][1]][1](price * width / value)

    def utility(self, company, result):
        """A company can use no more blocks than its true `max_blocks`, and pays for all."""
        own = [each for each in result.bookings if each.company == company]
        worths = sorted(self.satisfaction(company, each.block, each.time) for each in own)
        return sum(worths[-self.terms[company][0] :]) - sum(each.payment for each in own)

    def best_welfare(self, without=None):
        names = [name for name in self.terms if name != without]
        choices = [combinations(self.blocks, self.terms[name][0]) for name in names]
        return max(
            sum(
                self._block_welfare(j, [i for i, own in zip(names, sets, strict=True) if j in own])
                for j in self.blocks
            )
            for sets in product(*choices)
        )

    def _block_welfare(self, j, members):
        duration, floor = self.blocks[j]
        low, high = max(floor, 1e-30), 1e3
        for _ in range(70):
            price = math.sqrt(low * high)
            fits = sum(self.wanted(i, j, price) for i in members) <= duration
            low, high = (low, price) if fits else (price, high)
        times = {i: self.wanted(i, j, high) for i in members}
        return sum(self.satisfaction(i, j, time) - floor * time for i, time in times.items())
