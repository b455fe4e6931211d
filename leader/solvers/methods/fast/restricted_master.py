"""The restricted master: one of the pool's columns for each block, within max_blocks, by HiGHS."""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, spans, sums
from curbcast.leader.solvers.methods.fast.columns import ColumnPool
from curbcast.leader.solvers.search import Search

# Money in the model is scaled up, so that HiGHS's absolute tolerances stay far below any gap.
_SCALE = 1000.0


@dataclass(frozen=True)
class Relaxed:
    """The linear program's rounded choice, its duals by group, and the bound that it expects."""

    taken: Mask
    company_duals: Floats
    value: float


class RestrictedMaster:
    """Each block starts with its best column at `company_duals`, and may make one *change*.

    A change is to a column whose reduced cost, the profit given up, is under `slack`. Revenue is
    then the Lagrangian bound less the reduced costs and the duals of unused max_blocks. In this
    form most blocks drop out, and the simplex method starts next to the optimum. `slack` is
    lowered if it allows more than `most` changes.
    """

    def __init__(
        self,
        search: Search,
        pool: ColumnPool,
        company_duals: Floats,
        slack: float,
        most: int | None = None,
    ) -> None:
        self._search, self._pool, self._duals = search, pool, company_duals
        profits = pool.profits(company_duals)
        self._base = base = pool.best(profits)
        costs = profits[base][pool.block] - profits
        costs[base] = np.inf
        self.slack = slack
        if most is not None and len(costs) > most:
            self.slack = min(slack, float(np.partition(costs, most)[most]))
        self._changes = np.flatnonzero(costs < self.slack)
        self._reduced_costs = costs[self._changes]
        self._spare = pool.layout.spare(pool.taken(base))
        self._ceiling = float(pool.layout.limit @ company_duals + profits[base].sum())

    def relaxed(self, box: Floats) -> Relaxed | None:
        """The best duals within `box` of the given ones, or None if HiGHS was stopped or failed."""
        model = self._model(np.minimum(self._duals, box), box)
        model.set(presolve="off")
        outcome = model.solve()
        if outcome.values is None:
            return None
        company_duals = np.maximum(self._duals + model.duals()[: len(box)] / _SCALE, 0.0)
        return Relaxed(
            self._taken(outcome.values), company_duals, self._ceiling + outcome.bound / _SCALE
        )

    def integral(self, penalty: float, tolerance: float) -> tuple[Mask | None, float]:
        """The best choice, and a bound on all of them. A block too many costs `penalty` more."""
        model = self._model(self._duals, np.full(len(self._duals), penalty))
        model.restrict()
        model.set(mip_rel_gap=0.0, mip_abs_gap=_SCALE * tolerance, presolve="off")
        outcome = model.solve()
        taken = None if outcome.values is None else self._taken(outcome.values)
        return taken, self._ceiling + outcome.bound / _SCALE

    def _model(self, too_few: Floats, too_many: Floats) -> highs.Model:
        """A variable for each change, and two a group that price blocks under and over its limit.

        Those prices bound the duals of the group's row, which is how the box is imposed.
        """
        groups, changes = len(self._duals), len(self._changes)
        gains = -_SCALE * np.concatenate((self._reduced_costs, too_few, too_many))
        upper = np.concatenate((np.ones(changes), np.full(2 * groups, np.inf)))
        model = highs.Model(self._search, gains, upper, changes)
        row, column, value = self._differences()
        each, ones = np.arange(groups), np.ones(groups)
        model.add_rows(
            np.concatenate((row, each, each)),
            np.concatenate((column, changes + each, changes + groups + each)),
            np.concatenate((value, ones, -ones)),
            self._spare,
            self._spare,
        )
        block = self._pool.block[self._changes]
        rivals = np.flatnonzero(np.bincount(block)[block] > 1)
        blocks, row = np.unique(block[rivals], return_inverse=True)
        model.add_rows(row, rivals, np.ones(len(rivals)), np.ones(len(blocks)))
        return model

    def _differences(self) -> tuple[Ints, Ints, Floats]:
        """How many more blocks each group takes after each change, as (group, change, count)."""
        pool, layout, changes = self._pool, self._pool.layout, len(self._changes)
        column_of = np.full(len(pool), -1)
        column_of[self._changes] = np.arange(changes)
        joining = np.flatnonzero(column_of[pool.owner] >= 0)
        based = np.flatnonzero(pool.taken(self._base))
        starts = np.searchsorted(based, layout.starts)
        block = pool.block[self._changes]
        sizes = np.diff(starts)[block]
        leaving = based[spans(starts[block], sizes)]
        column = np.concatenate(
            (column_of[pool.owner[joining]], np.repeat(np.arange(changes), sizes))
        )
        group = layout.group[np.concatenate((pool.member[joining], leaving))]
        signs = np.concatenate((np.ones(len(joining)), -np.ones(len(leaving))))
        entries, entry = np.unique(column * layout.groups + group, return_inverse=True)
        value = sums(entry, signs, len(entries))
        column, group = np.divmod(entries[value != 0], layout.groups)
        return group, column, value[value != 0]

    def _taken(self, values: Floats) -> Mask:
        """Round a solution to each block's heaviest column."""
        pool = self._pool
        weights = np.zeros(len(pool))
        weights[self._changes] = values[: len(self._changes)]
        weights[self._base] = 1 - sums(pool.block, weights, pool.layout.blocks)
        return pool.taken(pool.best(weights))
