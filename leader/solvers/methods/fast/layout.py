"""A scaled problem as the kernels need it: pairs in order of block, and equal companies grouped."""

from collections import Counter
from functools import cached_property
from hashlib import sha256
from itertools import pairwise

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, starts, sums
from curbcast.leader.solvers.methods.fast.curve_kernel import PEAK, curve_rows
from curbcast.leader.solvers.problem import Problem


class KernelLayout:
    """Pairs are numbered afresh, and `original` gives their numbers in the problem.

    Companies with the same curves and max_blocks form a group. They share one dual and one
    `limit`, which loses nothing, and no search tries their bookings in every order. `group_of` is
    by company, and `group` by pair.
    """

    def __init__(self, problem: Problem, apart: Floats | None = None) -> None:
        """Companies whose figures in `apart` differ are not grouped."""
        self.original = np.lexsort((problem.company, problem.block))
        problem = problem.take(self.original)
        self.block, self.company = problem.block, problem.company
        self.blocks, self.pairs, self.max_blocks = problem.blocks, problem.pairs, problem.max_blocks
        self.starts = starts(self.block, self.blocks)
        self.curves = curve_rows(problem)
        self._by_company = np.argsort(self.company, kind="stable")
        self._first = starts(self.company, len(self.max_blocks))
        self.pairs_of = [self._by_company[a:b] for a, b in pairwise(self._first.tolist())]
        self.group_of = self._grouped(apart)
        self.groups = int(self.group_of.max(initial=-1)) + 1
        self.group = self.group_of[self.company]
        self.limit = sums(self.group_of, self.max_blocks.astype(np.float64), self.groups)

    def _grouped(self, apart: Floats | None) -> Ints:
        marks = np.zeros(len(self.max_blocks)) if apart is None else apart
        peaks = sums(self.company, self.curves[: self.pairs, PEAK], len(marks))
        outlines = list(zip(self.max_blocks.tolist(), marks.tolist(), peaks.tolist(), strict=True))
        alike = Counter(outlines)  # most differ already in these, and need no closer look
        keys = (
            (outline, self._digest(own) if alike[outline] > 1 else b"")
            for outline, own in zip(outlines, self.pairs_of, strict=True)
        )
        groups: dict[object, int] = {}
        return np.array([groups.setdefault(key, len(groups)) for key in keys], np.intp)

    def _digest(self, pairs: Ints) -> bytes:
        return sha256(self.block[pairs].tobytes() + self.curves[pairs].tobytes()).digest()

    def by_group(self, figures: Floats) -> Floats:
        """The mean over each group's companies."""
        return sums(self.group_of, figures, self.groups) / np.bincount(self.group_of)

    def spare(self, taken: Mask) -> Floats:
        """How many more blocks each group may take: a subgradient of the bound."""
        return self.limit - np.bincount(self.group[taken], minlength=self.groups)

    def dealt(self, taken: Mask) -> Mask:
        """The same bookings, dealt out in turn to the companies of each group."""
        if self.groups == len(self.group_of):
            return taken
        pairs = np.flatnonzero(taken)
        pairs = pairs[np.argsort(self.group[pairs], kind="stable")]
        group = self.group[pairs]
        turn = np.arange(len(pairs)) - starts(group, self.groups)[group]
        first = starts(self.group_of, self.groups)
        members = np.argsort(self.group_of, kind="stable")
        company = members[first[group] + turn % np.diff(first)[group]]
        dealt = np.zeros(self.pairs, np.bool_)
        dealt[self._by_company[self._first[company] + self._place[pairs]]] = True
        return dealt

    @cached_property
    def _place(self) -> Ints:
        """Each pair's place among those of its company."""
        place = np.empty(self.pairs, np.intp)
        place[self._by_company] = np.arange(self.pairs)
        return place - self._first[self.company]
