"""Pricing: the Lagrangian bound at given company duals, and the columns that attain it.

Charge each company a dual >= 0 (mu) for every block that it takes, and refund it max_blocks times.
No feasible assignment loses by that. So none earns more than the sum of max_blocks x dual plus,
for each block, the highest *profit* of any set of companies: its revenue less their duals. The
duals are a certificate: anyone can redo the sum.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Mask
from curbcast.leader.solvers.methods.fast.block_kernel import (
    BestSets,
    NodeLimit,
    Subproblems,
    search_blocks,
)
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.problem import Bound, Problem

# A hard block takes about 0.5 ms at the first, and 1.5 ms at the second. The first starts with a
# margin that the default gap can afford, and widens it gently, so as not to overshoot. A logged
# bound was proven at one of these, which the check repeats, so none may be dropped.
EFFORTS = (
    NodeLimit(2000, least=1e-5, growth=0.2),
    NodeLimit(10_000),
    NodeLimit(80_000),
    NodeLimit(640_000),
)
_CHECKING_EFFORT = NodeLimit(5_000_000)  # since rounding can send a search another way
# The clock is read between tasks, so a task is short, yet long enough to be worth a thread.
_NODES_A_TASK = 1_280_000  # an effort's nodes, times the blocks
_PAIRS_A_TASK = 4000
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


class OutOfTime(Exception):
    """The time limit struck in the middle of a step, whose work is dropped."""


@dataclass(frozen=True)
class Pricing:
    """Each block's best sets at `company_duals`: `sets` is pairs x slots, `profits` blocks x slots.

    A solution with a set that is not listed earns at most `bound.value - depth`. More effort
    would lower the bound by at most `looseness`.
    """

    company_duals: Floats
    sets: Mask
    profits: Floats
    bound: Bound
    depth: float
    looseness: float


class Pricer:
    """Each block's result depends on nothing but the duals, so the number of cores changes none."""

    def __init__(self, layout: KernelLayout, late: Callable[[], bool] = lambda: False) -> None:
        self._layout, self._late = layout, late
        self.effort = EFFORTS[0]
        self._spans = cache(partial(_spans, layout))
        self._threads = ThreadPoolExecutor(_CORES)  # they start when needed, and end with it

    def price(self, company_duals: Floats, *, keep: int = 1, slack: float = 0.0) -> Pricing:
        """Find each block's `keep` best sets within `slack` of its best, for duals by group.

        Raises `OutOfTime` once `late` says so.
        """
        layout = self._layout
        job = Subproblems(
            layout.curves,
            layout.starts,
            company_duals[layout.group],
            layout.group,
            slack,
            self.effort,
        )
        found = BestSets(
            sets=np.zeros((layout.pairs, keep), np.bool_),
            profits=np.full((layout.blocks, keep), -np.inf),
            bound=np.zeros(layout.blocks),
            cutoff=np.zeros(layout.blocks),
            block_dual=np.zeros(layout.blocks),
        )

        def search(span: tuple[int, int]) -> None:
            if self._late():
                raise OutOfTime
            search_blocks(job, found, *span)

        if len(spans := self._spans(self.effort)) == 1:
            search(spans[0])
        else:
            list(self._threads.map(search, spans))
        value = float(layout.limit @ company_duals + found.bound.sum())
        bound = Bound(value, "certificate", found.block_dual, company_duals[layout.group_of])
        depth = float(np.min(found.bound - found.cutoff))
        looseness = float(np.sum(found.bound - found.profits.max(axis=1)))
        return Pricing(company_duals, found.sets, found.profits, bound, depth, looseness)

    def try_harder(self) -> bool:
        """Raise the effort, and say whether it could be raised."""
        if self.effort == EFFORTS[-1]:
            return False
        self.effort = EFFORTS[EFFORTS.index(self.effort) + 1]
        return True


def _spans(layout: KernelLayout, effort: NodeLimit) -> list[tuple[int, int]]:
    """Runs of blocks that are short enough for the time limit to be kept between them."""
    load = np.arange(layout.blocks) * (effort.nodes / _NODES_A_TASK)
    load += layout.starts[:-1] / _PAIRS_A_TASK
    firsts = np.flatnonzero(np.diff(load.astype(np.intp), prepend=-1))
    return list(pairwise([*firsts.tolist(), layout.blocks]))


def company_dual_bound(problem: Problem, company_duals: Floats, claimed: float) -> float:
    """The bound that duals by company prove, searched until it settles what was `claimed`.

    `problem` is not scaled, and all figures are in its money.
    """
    scaled, unit = problem.take(problem.max_blocks[problem.company] > 0).scaled()
    layout = KernelLayout(scaled, apart=company_duals)
    by_group = np.zeros(layout.groups)
    by_group[layout.group_of] = company_duals / unit
    pricer = Pricer(layout)
    for pricer.effort in (*EFFORTS, _CHECKING_EFFORT):
        pricing = pricer.price(by_group)
        if not pricing.bound.value - pricing.looseness <= claimed / unit < pricing.bound.value:
            break
    return unit * pricing.bound.value
