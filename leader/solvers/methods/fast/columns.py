"""The columns that pricing has found. A column is a set of companies for one block."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, Mask, largest, sums
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.pricing import Pricing


class ColumnPool:
    """`block` and `revenue` have an entry a column. Column `owner[k]` has the pair `member[k]`.

    Each block has the empty set from the start.
    """

    def __init__(self, layout: KernelLayout) -> None:
        self.layout = layout
        self.block = np.arange(layout.blocks)
        self.revenue = np.zeros(layout.blocks)
        self.owner = self.member = np.zeros(0, np.intp)
        # A set's key is a sum of random numbers, so equal sets are found by sorting.
        draw = np.random.default_rng(0)
        self._pair_keys = draw.integers(0, 2**62, layout.pairs)
        self._keys = np.zeros(layout.blocks, np.int64)

    def __len__(self) -> int:
        return len(self.block)

    def add(self, pricing: Pricing) -> None:
        """Add the sets that are not yet in the pool."""
        layout = self.layout
        slots = pricing.profits.shape[1]
        member, slot = np.nonzero(pricing.sets)
        places, owner = np.unique(layout.block[member] * slots + slot, return_inverse=True)
        keys = np.zeros(len(places), np.int64)
        np.add.at(keys, owner, self._pair_keys[member])
        charged = sums(owner, pricing.company_duals[layout.group[member]], len(places))
        revenue = pricing.profits.ravel()[places] + charged
        _, firsts = np.unique(np.concatenate((self._keys, keys)), return_index=True)
        new = np.zeros(len(places), np.bool_)
        new[firsts[firsts >= len(self)] - len(self)] = True
        numbers = len(self) + np.cumsum(new) - 1
        self.owner = np.concatenate((self.owner, numbers[owner[new[owner]]]))
        self.member = np.concatenate((self.member, member[new[owner]]))
        self.block = np.concatenate((self.block, places[new] // slots))
        self.revenue = np.concatenate((self.revenue, revenue[new]))
        self._keys = np.concatenate((self._keys, keys[new]))

    def profits(self, company_duals: Floats) -> Floats:
        """Each column's revenue less its members' duals, which are by group."""
        duals = company_duals[self.layout.group[self.member]]
        return self.revenue - sums(self.owner, duals, len(self))

    def best(self, scores: Floats) -> Ints:
        """For each block, in order, its column with the highest score."""
        columns = largest(self.block, scores, np.ones(self.layout.blocks, np.intp))
        return columns[np.argsort(self.block[columns])]

    def taken(self, columns: Ints) -> Mask:
        """The pairs in these columns."""
        chosen = np.zeros(len(self), np.bool_)
        chosen[columns] = True
        taken = np.zeros(self.layout.pairs, np.bool_)
        taken[self.member[chosen[self.owner]]] = True
        return taken
