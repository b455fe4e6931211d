"""The primal heuristic: repair any choice of sets, then move one company at a time."""

import numpy as np

from curbcast.leader.solvers.arrays import Ints, Mask
from curbcast.leader.solvers.methods.fast.heuristics.move_kernel import (
    Draft,
    clear_blocks,
    move_company,
)
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.search import Search

# A sweep moves every company once. Later ones gain little, and better duals gain more.
_MAX_SWEEPS = 8
_LEAST_PROGRESS = 0.2  # the share of the gap that a sweep must close to earn another
_AS_GOOD = 0.97  # a surplus of this share of what the company's last block adds
_SAMPLE = 2000  # pairs; enough to count rivals to within a few tenths


class LocalSearch:
    """`margins` are what each company's last block added when it was last moved."""

    def __init__(self, search: Search, layout: KernelLayout) -> None:
        self._search, self._layout = search, layout
        self._revenue = 0.0
        self.margins = np.zeros(len(layout.max_blocks))

    def attempt(self, taken: Mask, sweeps: int = _MAX_SWEEPS) -> None:
        """Repair and improve `taken`, a mask of the layout's pairs that may exceed max_blocks.

        The search gets the result if it is the best so far. `taken` is left as it was.
        """
        search, layout = self._search, self._layout
        draft = self.draft(taken)
        # Those with too many blocks go first, and make room for those with too few.
        excess = self.excess(draft)
        order = np.argsort(-excess, kind="stable")
        self._sweep(draft, order[excess[order] != 0])
        for _ in range(sweeps):
            before = draft.revenue.sum()
            if before >= (1 - search.gap) * search.bound.value:
                break
            self._sweep(draft, order)
            if draft.revenue.sum() - before <= _LEAST_PROGRESS * (search.bound.value - before):
                break
        if np.all(self.excess(draft) <= 0) and draft.revenue.sum() > self._revenue:
            self._revenue = draft.revenue.sum()
            search.attempt(np.sort(layout.original[draft.taken]), draft.dual)

    def draft(self, taken: Mask) -> Draft:
        """A copy of `taken` with its blocks cleared, for the kernels to change."""
        layout = self._layout
        draft = Draft(
            layout.curves,
            layout.starts,
            layout.block,
            taken=layout.dealt(taken).copy(),
            revenue=np.zeros(layout.blocks),
            dual=self._search.bound.block_duals.copy(),
            members=np.empty(layout.pairs, np.intp),
        )
        clear_blocks(draft)
        return draft

    def rivals(self) -> float:
        """For each booking of the best result, how many other pairs seem about as good."""
        problem, best = self._search.problem, self._search.best
        sample = np.arange(0, problem.pairs, 1 + problem.pairs // _SAMPLE)
        surplus = problem.take(sample).surplus(best.block_duals)
        rival = surplus > _AS_GOOD * self.margins[problem.company[sample]]
        rival[np.isin(sample, best.pairs)] = False
        return float(rival.mean()) * problem.pairs / max(len(best.pairs), 1)

    def excess(self, draft: Draft) -> Ints:
        """Each company's blocks beyond its max_blocks."""
        limits = self._layout.max_blocks
        return np.bincount(self._layout.company[draft.taken], minlength=len(limits)) - limits

    def _sweep(self, draft: Draft, companies: Ints) -> None:
        for company in companies.tolist():
            if self._search.seconds_left == 0:
                return
            own = self._layout.pairs_of[company]
            if limit := min(int(self._layout.max_blocks[company]), len(own)):
                self.margins[company] = move_company(draft, own, limit)
