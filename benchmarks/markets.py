"""The benchmark's markets: random ones, from the paper's distributions, and typed ones."""

from typing import NamedTuple

import numpy as np

import curbcast
from curbcast.jobs.known_demand import KnownDemand
from curbcast.model.city import Batch, Block, City
from curbcast.model.company import Company
from curbcast.model.market import Market

_FEWEST_BLOCKS = 5  # that a typed company may rent


class Shape(NamedTuple):
    """Each company cares about `interest` blocks. In a `hotspot` all favour the same ones.

    A `typed` company has one value and one scale for all blocks, which differ only in traffic.
    """

    companies: int
    blocks: int
    interest: int
    max_blocks: int
    duration: float
    gap: float = 1e-4
    hotspot: bool = False
    typed: bool = False

    @property
    def pairs(self):
        return self.companies * self.interest


SHAPES = {
    "paper-tight": Shape(5, 15, 15, 5, 0.02, 1e-6),
    "paper-mid": Shape(5, 15, 15, 5, 0.1, 1e-6),
    "paper-easy": Shape(5, 15, 15, 5, 0.5, 1e-6),
    "paper-hotspot": Shape(5, 15, 15, 5, 0.1, 1e-6, hotspot=True),
    "village": Shape(10, 30, 30, 7, 0.1),
    "town": Shape(20, 60, 60, 10, 0.1),
    "town-hotspot": Shape(20, 60, 60, 10, 0.3, hotspot=True),
    "district": Shape(50, 200, 200, 20, 0.1),
    "city": Shape(100, 1000, 1000, 50, 0.2),
    "metro": Shape(1000, 10_000, 200, 50, 0.2),
    "metro-x10": Shape(10_000, 100_000, 200, 50, 0.2),
    "typed-town": Shape(20, 60, 60, 15, 3600, typed=True),
    "typed-district": Shape(50, 200, 200, 30, 3600, typed=True),
    "typed-city": Shape(100, 1000, 1000, 80, 3600, 2e-4, typed=True),
}


def market(name, scenarios=None):
    """The first batch of the scenario folder with that name if there is one, or else a draw."""
    stored = scenarios is not None and (scenarios / name).is_dir()
    whole = curbcast.load(scenarios / name) if stored else drawn(name)
    demand = KnownDemand(whole).of(whole.city.batches[0])
    return demand.pairs.problem(np.arange(len(demand.pairs)), demand.known.curves)


def drawn(name):
    """The same market at every call. Its seed is its place in `SHAPES`."""
    shape = SHAPES[name]
    draw = np.random.default_rng(list(SHAPES).index(name))
    chosen = [draw.choice(shape.blocks, shape.interest, False) for _ in range(shape.companies)]
    chosen = np.sort(chosen)
    values, scales, densities, limits = (_typed if shape.typed else _random)(shape, chosen, draw)
    names = [f"b{j}" for j in range(shape.blocks)]
    companies = [
        Company(f"c{i}", limit, [names[j] for j in own], values[i].tolist(), scales[i].tolist())
        for i, (limit, own) in enumerate(zip(limits.tolist(), chosen, strict=True))
    ]
    blocks = [Block(name, float(shape.duration)) for name in names]
    return Market(City(blocks, [Batch("1", densities.tolist())]), companies)


def _random(shape, chosen, draw):
    values = draw.uniform(0, 10, chosen.shape)
    if shape.hotspot:
        values = values / 5 + 8 * draw.random(shape.blocks)[chosen] ** 2
    scales = draw.uniform(0, 4, chosen.shape)
    densities = draw.integers(1, 31, shape.blocks).astype(float)
    return values, scales, densities, np.full(shape.companies, shape.max_blocks)


def _typed(shape, chosen, draw):
    """Round figures, as a person would enter them."""

    def around(typical):
        own = np.round(typical * draw.lognormal(0, 0.4, (shape.companies, 1)))
        return np.broadcast_to(own, chosen.shape)

    densities = draw.lognormal(3, 0.8, shape.blocks).round(2)
    limits = draw.integers(_FEWEST_BLOCKS, shape.max_blocks + 1, shape.companies)
    return around(100), around(50_000), densities, limits
