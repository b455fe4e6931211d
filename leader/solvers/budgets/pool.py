"""The Dantzig-Wolfe master: a linear program that blends each batch's sales under the caps.

Every sale of a batch that was ever seen is a column, whether or not it keeps the caps. The
program's value is the least that the multiplier bound can be, as far as those sales show, and its
duals are the multipliers to try next. Left alone they swing wildly, so they are held in a box.
"""

from typing import NamedTuple

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import Floats, Ints, largest, sums
from curbcast.leader.solvers.budgets.joint import Joint
from curbcast.leader.solvers.search import Allowance

_SCALE = 1e3  # the revenue in the model, so that HiGHS's absolute tolerances stay far below any gap
# The simplex method takes time in the square of the batches, and an interior point does not.
_MANY_BATCHES = 200


class Blend(NamedTuple):
    """`pairs` and `times` join each batch's heaviest sale. They may overspend."""

    cap_duals: Floats
    value: float
    pairs: Ints
    times: Floats


class SalePool:
    """Sales are added for all batches at once."""

    def __init__(self, joint: Joint, companies: list[int]) -> None:
        """`companies` says how many each batch has."""
        self._joint = joint
        self._batches = len(companies)
        self._batch = np.repeat(np.arange(len(companies)), companies)
        self._sales: list[tuple[Ints, Floats]] = []
        self._paid: list[Floats] = []
        # Companies' batches with the same caps can forgo a payment through the same column.
        self._chains = np.unique(joint.caps[(joint.caps >= 0).any(axis=1)], axis=0)

    def add(self, pairs: Ints, times: Floats) -> None:
        sold = self._joint.problem.take(pairs)
        self._sales.append((pairs, times))
        self._paid.append(sums(sold.company, sold.revenue(times), len(self._batch)))

    def blend(self, low: Floats, high: Floats, revenue: float, time: Allowance) -> Blend | None:
        """The best duals from `low` to `high`, or None if HiGHS was stopped or failed.

        Money may be bought for a cap at `high`, and sold at `low`, which is how the box is imposed.
        `revenue` is about the optimum.
        """
        joint, batches, caps = self._joint, self._batches, len(low)
        unit = revenue / _SCALE
        paid = np.array(self._paid) / unit
        column_of = np.arange(len(paid))[:, None] * batches + self._batch
        columns = len(paid) * batches
        earned = sums(column_of.ravel(), paid.ravel(), columns)
        gains = np.concatenate((earned, -high, low, -np.ones(len(self._chains))))
        model = highs.Model(time, gains, np.full(len(gains), np.inf), 0)
        if batches > _MANY_BATCHES:
            model.set(solver="ipm")
        sale, company, level = np.nonzero((paid >= highs.SMALLEST)[:, :, None] & (joint.caps >= 0))
        chain, link = np.nonzero(self._chains >= 0)
        each, ones = np.arange(caps), np.ones(caps)
        entries = (
            (joint.caps[company, level], column_of[sale, company], paid[sale, company]),
            (each, columns + each, -ones),
            (each, columns + caps + each, ones),
            (self._chains[chain, link], columns + 2 * caps + chain, -np.ones(len(chain))),
        )
        row = np.concatenate([each[0] for each in entries])
        column = np.concatenate([each[1] for each in entries])
        value = np.concatenate([each[2] for each in entries])
        if value.max() > highs.LARGEST:
            return None
        model.add_rows(row, column, value, joint.amounts / unit)
        batch = np.arange(columns) % batches
        model.add_rows(batch, np.arange(columns), np.ones(columns), np.ones(batches))
        outcome = model.solve()
        if outcome.values is None:
            return None
        heaviest = largest(batch, outcome.values[:columns], np.ones(batches, np.intp))
        cap_duals = np.clip(model.duals()[:caps], 0.0, 1.0)
        return Blend(cap_duals, outcome.bound * unit, *self._joined(heaviest))

    def _joined(self, columns: Ints) -> tuple[Ints, Floats]:
        chosen = np.empty(self._batches, np.intp)
        chosen[columns % self._batches] = columns // self._batches
        kept = []
        for number, (pairs, times) in enumerate(self._sales):
            own = chosen[self._batch[self._joint.problem.company[pairs]]] == number
            kept.append((pairs[own], times[own]))
        pairs, times = map(np.concatenate, zip(*kept, strict=True))
        order = np.argsort(pairs)
        return pairs[order], times[order]
