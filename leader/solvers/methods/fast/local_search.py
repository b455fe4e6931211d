"""From any choice of sets to a feasible assignment that no one company can improve."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Mask
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.move_kernel import clear_blocks, move_company
from curbcast.leader.solvers.search import Search

_MAX_SWEEPS = 8


class LocalSearch:
    """`margins` are what each company's last block added when it was last moved."""

    def __init__(self, search: Search, layout: KernelLayout) -> None:
        self._search, self._layout = search, layout
        self._revenue = 0.0
        self.margins = np.zeros(len(layout.max_blocks))

    def attempt(self, taken: Mask, sweeps: int = _MAX_SWEEPS) -> None:
        search, layout = self._search, self._layout
        taken = layout.dealt(taken).copy()
        revenues, block_duals = np.zeros(layout.blocks), search.bound.block_duals.copy()
        clear_blocks(layout.curves, layout.starts, taken, revenues, block_duals)
        counts = np.bincount(layout.company[taken], minlength=len(layout.max_blocks))
        # Those with too many blocks go first, and make room for those with too few.
        excess = counts - layout.max_blocks
        order = np.argsort(-excess, kind="stable")
        self._sweep(order[excess[order] != 0].tolist(), taken, revenues, block_duals)
        for _ in range(sweeps):
            before = revenues.sum()
            if before >= (1 - search.gap) * search.bound.value:
                break
            self._sweep(order.tolist(), taken, revenues, block_duals)
            if revenues.sum() - before <= 0.2 * (search.bound.value - before):
                break
        counts = np.bincount(layout.company[taken], minlength=len(layout.max_blocks))
        if np.all(counts <= layout.max_blocks) and revenues.sum() > self._revenue:
            self._revenue = revenues.sum()
            search.attempt(np.sort(layout.original[taken]), block_duals)

    def _sweep(
        self, companies: list[int], taken: Mask, revenues: Floats, block_duals: Floats
    ) -> None:
        layout, members = self._layout, np.empty(self._layout.pairs, np.intp)
        market = (layout.curves, layout.starts, layout.block)
        for company in companies:
            if self._search.seconds_left == 0:
                return
            own = layout.pairs_of[company]
            if limit := min(int(layout.max_blocks[company]), len(own)):
                self.margins[company] = move_company(
                    *market, own, limit, taken, revenues, block_duals, members
                )
