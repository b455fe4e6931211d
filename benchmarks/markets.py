"""The benchmark's markets, drawn from the paper's distributions."""

from typing import NamedTuple

import numpy as np

import curbcast
from curbcast.jobs.known_demand import KnownDemand
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.problem import Problem


class Shape(NamedTuple):
    """Each company cares about `interest` blocks. In a `hotspot` all favour the same ones."""

    companies: int
    blocks: int
    interest: int
    max_blocks: int
    duration: float
    gap: float = 1e-4
    hotspot: bool = False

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
}


def market(name, scenarios=None):
    """The first batch of the scenario folder with that name if there is one, or else a draw."""
    if scenarios is not None and (scenarios / name).is_dir():
        loaded = curbcast.load(scenarios / name)
        demand = KnownDemand(loaded).of(loaded.city.batches[0])
        pairs, curves = demand.pairs, demand.known.curves
        return pairs.problem(np.arange(len(pairs)), curves)
    shape, draw = SHAPES[name], np.random.default_rng(list(SHAPES).index(name))
    chosen = (draw.choice(shape.blocks, shape.interest, False) for _ in range(shape.companies))
    block = np.concatenate([np.sort(each) for each in chosen])
    value = draw.uniform(0, 10, shape.pairs)
    if shape.hotspot:
        value = value / 5 + 8 * draw.random(shape.blocks)[block] ** 2
    width = draw.uniform(0, 4, shape.pairs) / draw.integers(1, 31, shape.blocks)[block]
    return Problem(
        np.repeat(np.arange(shape.companies), shape.interest),
        block,
        Curves(width, value / width),
        np.full(shape.blocks, shape.duration),
        np.full(shape.companies, shape.max_blocks),
    )
