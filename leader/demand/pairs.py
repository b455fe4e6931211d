"""The (company, block) pairs of one batch, and their names."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.problem import Bound, Problem
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.city import Batch, Block


class Blocks:
    """The city's blocks as arrays."""

    def __init__(self, blocks: list[Block]) -> None:
        self.records = blocks
        self.names = [block.block for block in blocks]
        self.index = {name: j for j, name in enumerate(self.names)}
        self.duration = np.array([block.duration for block in blocks], np.float64)
        self.floor = np.array([block.floor for block in blocks], np.float64)

    def indices(self, names: list[str]) -> Ints:
        return np.array([self.index[name] for name in names], np.intp)


@dataclass(frozen=True)
class Interest:
    """All that a company discloses before it is quoted a price."""

    max_blocks: int
    blocks: Ints
    budgets: Budgets = NO_BUDGETS
    instance: str = ""  # its process, which may answer otherwise than the one before


class Pairs:
    """Every block on sale that a company cares about, by company and then in the blocks' order."""

    def __init__(self, blocks: Blocks, batch: Batch, interests: dict[str, Interest]) -> None:
        self.blocks, self.batch = blocks, batch.label
        self.density: Floats = np.array(batch.densities, np.float64)
        self.interests = interests
        self.companies = list(interests)
        on_sale = (blocks.duration > 0) & (self.density > 0)
        wanted = [
            np.sort(interest.blocks[on_sale[interest.blocks] & (interest.max_blocks > 0)])
            for interest in interests.values()
        ]
        counts = np.array([len(each) for each in wanted], np.intp)
        self.block: Ints = np.concatenate([np.zeros(0, np.intp), *wanted])
        self.company: Ints = np.repeat(np.arange(len(wanted)), counts)
        self.starts: Ints = np.concatenate(([0], np.cumsum(counts)))
        limits = np.array([interest.max_blocks for interest in interests.values()], np.intp)
        self.max_blocks: Ints = np.minimum(limits, counts)

    def __len__(self) -> int:
        return len(self.block)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.companies)}

    @cached_property
    def budgets(self) -> dict[str, Budgets]:
        """Of the companies that have any."""
        return {name: each.budgets for name, each in self.interests.items() if each.budgets}

    def find(self, blocks: dict[str, list[str]]) -> Ints:
        """The pairs of each company's blocks, in turn. KeyError if any is no pair."""
        index, count = self.blocks.index, len(self.blocks.names)
        keys = self.company * count + self.block
        firsts = [self.index[company] * count for company in blocks]
        rows = zip(firsts, blocks.values(), strict=True)
        wanted = np.array([first + index[name] for first, names in rows for name in names], np.intp)
        places = keys.searchsorted(wanted)
        if (places == len(keys)).any() or (keys[places] != wanted).any():
            raise KeyError("a block is not on sale to its company")
        return places

    def problem(self, pairs: Ints, curves: Curves) -> Problem:
        """`curves` belong to `pairs`, which become the problem's pairs 0, 1, ..."""
        duration, floor = self.blocks.duration, self.blocks.floor
        return Problem(
            self.company[pairs],
            self.block[pairs],
            curves,
            duration,
            self.max_blocks,
            floor if floor.any() else None,
        )

    def company_of(self, pair: int) -> str:
        return self.companies[int(self.company[pair])]

    def block_of(self, pair: int) -> str:
        return self.blocks.names[int(self.block[pair])]

    def describe(self, pair: int) -> str:
        return f"{quoted(self.company_of(pair))} in block {quoted(self.block_of(pair))}"


@dataclass(frozen=True)
class WarmStart:
    """The bound of a batch, from which the next one starts."""

    companies: list[str]
    bound: Bound

    def start(self, pairs: Pairs) -> Bound:
        company_duals = dict(zip(self.companies, self.bound.company_duals.tolist(), strict=False))
        return replace(
            self.bound,
            company_duals=np.array([company_duals.get(name, 0.0) for name in pairs.companies]),
        )
