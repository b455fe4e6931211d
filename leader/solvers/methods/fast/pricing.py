"""The bound that charges each company a fee for every block that it rents.

For any fees >= 0 (the multipliers mu), no assignment earns more than the sum of max_blocks x fee
plus, for each block, the most that any set of companies earns there above their fees. The fees
are a certificate: anyone can redo the sum.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Mask
from curbcast.leader.solvers.methods.fast.block_kernel import BOUND, CUTOFF, DUAL, search_blocks
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.problem import Bound, Problem

# A hard block's search takes about ten times its effort in nodes: 2 ms at the first.
EFFORTS = (10_000, 80_000, 640_000)
_CHECKING_EFFORT = 5_000_000
_BLOCKS_A_TASK = 128
_PAIRS_A_TASK = 4000
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


class OutOfTime(Exception):
    """The time limit struck in the middle of a step, whose work is dropped."""


@dataclass(frozen=True)
class Pricing:
    """Each block's best sets at `fees`. `sets` has a row a pair and `worths` a row a block.

    A solution with a set that is not listed earns at most `bound.value - depth`. More effort
    would lower the bound by at most `looseness`.
    """

    company_duals: Floats
    sets: Mask
    worths: Floats
    bound: Bound
    depth: float
    looseness: float


class Pricer:
    """Each block's result depends on nothing but the fees, so the number of cores changes none."""

    def __init__(self, layout: KernelLayout, late: Callable[[], bool] = lambda: False) -> None:
        self._layout, self._late = layout, late
        self.effort = EFFORTS[0]

    def price(self, company_duals: Floats, *, keep: int = 1, slack: float = 0.0) -> Pricing:
        """`fees` are by group. Keeps a block's `keep` best sets within `slack` of its best."""
        layout = self._layout
        sets = np.zeros((layout.pairs, keep), np.bool_)
        worths, found = np.full((layout.blocks, keep), -np.inf), np.zeros((layout.blocks, 3))
        market = (layout.curves, layout.starts, company_duals[layout.group], layout.group)

        def search(span: tuple[int, int]) -> None:
            if self._late():
                raise OutOfTime
            search_blocks(*market, slack, self.effort, sets, worths, found, *span)

        if len(spans := self._spans()) == 1:
            search(spans[0])
        else:
            with ThreadPoolExecutor(_CORES) as threads:
                list(threads.map(search, spans))
        value = float(layout.limit @ company_duals + found[:, BOUND].sum())
        bound = Bound(value, "certificate", found[:, DUAL], company_duals[layout.group_of])
        depth = float(np.min(found[:, BOUND] - found[:, CUTOFF]))
        looseness = float(np.sum(found[:, BOUND] - worths.max(axis=1)))
        return Pricing(company_duals, sets, worths, bound, depth, looseness)

    def try_harder(self) -> bool:
        """Raise the effort, and say whether it could be raised."""
        before = self.effort
        self.effort = next((effort for effort in EFFORTS if effort > before), before)
        return self.effort > before

    def _spans(self) -> list[tuple[int, int]]:
        """Runs of blocks that are short enough for the time limit to be kept between them."""
        layout = self._layout
        load = np.arange(layout.blocks) * (self.effort / EFFORTS[0] / _BLOCKS_A_TASK)
        load += layout.starts[:-1] / _PAIRS_A_TASK
        firsts = np.flatnonzero(np.diff(load.astype(np.intp), prepend=-1))
        return list(pairwise([*firsts.tolist(), layout.blocks]))


def company_dual_bound(problem: Problem, company_duals: Floats, claimed: float) -> float:
    """The bound that each company's fee proves, searched until it settles what was `claimed`."""
    scaled, unit = problem.scaled()
    layout = KernelLayout(scaled, apart=company_duals)
    by_group = np.zeros(layout.groups)
    by_group[layout.group_of] = company_duals / unit
    pricer = Pricer(layout)
    # The last effort is above any solver's, since rounding can send a search another way.
    for pricer.effort in (*EFFORTS, _CHECKING_EFFORT):
        pricing = pricer.price(by_group)
        if not pricing.bound.value - pricing.looseness <= claimed / unit < pricing.bound.value:
            break
    return unit * pricing.bound.value
