"""What is known of one part so far: its best sale and its best bounds, and the ways to add to them.

The invariant: `best` keeps every limit, and `bound` is valid, so planning may stop anywhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import TINY, Floats, Ints, largest
from curbcast.leader.solvers.budgets import prices
from curbcast.leader.solvers.budgets.horizon import EarlierSale, Horizon, multipliers
from curbcast.leader.solvers.budgets.joint import JointSale, joined, offsets
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import cleared
from curbcast.leader.solvers.problem import Bound
from curbcast.leader.solvers.search import SOLVER_TOLERANCE

_PRICING_SHARE = 0.1  # of the gap, what inexact prices may lose
_FINEST = 1e-8  # and the least that is asked of them: the caps' margin loses as much


@dataclass(frozen=True)
class Sweep:
    """Every batch solved at `cap_duals`. `pairs` and `times` are joint, and may overspend.

    `bound` is the multiplier bound. Of it, `weighted` is the batches' own, and `slack` is what
    exact solves might take off.
    """

    cap_duals: Floats
    bounds: list[Bound]
    block_duals: list[Floats]
    pairs: Ints
    times: Floats
    bound: float
    weighted: float
    slack: float


class Progress:
    """`centre` is the sweep with the lowest bound. It exists once there was a sweep."""

    def __init__(self, horizon: Horizon, task: dispatch.Task) -> None:
        self.horizon, self.task = horizon, task
        self.joint = joined(horizon)
        self.best = JointSale(np.zeros(0, np.intp), np.zeros(0), 0.0)
        self.centre: Sweep
        self.master_bound = np.inf
        self.iterations = 0
        self._latest: Sweep | None = None
        self._first_pair = offsets([len(each.usable) for each in horizon.problems])

    @property
    def bound(self) -> float:
        if self.master_bound < self.best.revenue * (1 - SOLVER_TOLERANCE):
            return self.centre.bound  # the solver was wrong: its bound is under a result
        return min(self.centre.bound, max(self.master_bound, self.best.revenue))

    @property
    def gap(self) -> float:
        return 1 - self.best.revenue / self.bound if self.bound > 0 else 0.0

    def sweep(self, cap_duals: Floats, task: dispatch.Task) -> Sweep:
        """Solve each weighted batch as `task` says, from its duals in the sweep before."""
        horizon = self.horizon
        task = replace(task, control=task.control.muted())
        bounds, found = [], []
        for batch in range(len(horizon.problems)):
            start = self._latest.bounds[batch] if self._latest else None
            result = dispatch.plan(horizon.weighted(batch, cap_duals), replace(task, start=start))
            bounds.append(result.bound)
            found.append(result.best)
        pairs, times = self.together(found)
        weighted = sum(each.value for each in bounds)
        sweep = Sweep(
            cap_duals=cap_duals,
            bounds=bounds,
            block_duals=[each.block_duals for each in found],
            pairs=pairs,
            times=times,
            bound=float(cap_duals @ horizon.amounts) + weighted,
            weighted=weighted,
            slack=weighted - sum(each.revenue for each in found),
        )
        if self._latest is None or sweep.bound < self.centre.bound:
            self.centre = sweep
        self._latest = sweep
        self.iterations += 1
        return sweep

    def together(self, sales: Sequence[Clearing | EarlierSale]) -> tuple[Ints, Floats]:
        """A sale for each batch as joint pairs and times, less the pairs that can earn nothing."""
        pairs, times = [], []
        for first, batch, sale in zip(self._first_pair, self.horizon.problems, sales, strict=False):
            kept = np.isin(sale.pairs, batch.usable)
            pairs.append(first + np.searchsorted(batch.usable, sale.pairs[kept]))
            times.append(np.minimum(sale.times[kept], batch.cap[sale.pairs[kept]]))
        return np.concatenate(pairs), np.concatenate(times)

    def trim(self, pairs: Ints, times: Floats) -> bool:
        """Sell what the caps allow of these times, and say whether that is all of them."""
        sold = self.joint.take(pairs)
        kept = sold.affordable(times)
        self._keep(JointSale(pairs, kept, float(sold.problem.revenue(kept).sum())))
        return bool(np.array_equal(kept, times))

    def price(self, pairs: Ints, guess: Floats, gap: float = 0.0) -> prices.Priced:
        """Price an assignment well enough for the task's gap, or for `gap` if that is wider."""
        tolerance = max(_PRICING_SHARE * max(gap, self.task.gap), _FINEST)
        found = prices.priced(self.joint, pairs, guess, tolerance, self.task.control.stop.is_set)
        self._keep(found.sale)
        return found

    def cleared(self, pairs: Ints, cap_duals: Floats) -> Floats:
        """An assignment's best times at these duals. They may overspend."""
        own = self.joint.problem.take(pairs)
        weights = multipliers(self.joint.caps, cap_duals)[own.company]
        return cleared(own.weighted(weights), np.arange(len(pairs))).times

    def filled(self, pairs: Ints, times: Floats) -> tuple[Ints, Floats]:
        """The pairs that have time, and for each company with room those nearest to buying.

        A pair that gets nothing at one multiplier may be just what is needed at the next.
        """
        problem, centre = self.joint.problem, self.centre
        weights = multipliers(self.joint.caps, centre.cap_duals)[problem.company]
        shadow = np.concatenate(centre.block_duals)[problem.block] / problem.duration[problem.block]
        shadow = shadow / weights
        surplus = problem.respond_to(shadow)[1]
        score = np.where(surplus > 0, surplus, -shadow / np.maximum(problem.curves.choke, TINY))
        seconds = np.zeros(problem.pairs)
        seconds[pairs] = times
        chosen = largest(problem.company, np.where(seconds > 0, np.inf, score), problem.max_blocks)
        return chosen, seconds[chosen]

    def clearings(self) -> list[Clearing]:
        """The best sale, batch by batch."""
        sold = self.best.times > 0
        pairs, times = self.best.pairs[sold], self.best.times[sold]
        paid = self.joint.problem.take(pairs).revenue(times)
        clearings = []
        for batch, ends in enumerate(pairwise(np.searchsorted(pairs, self._first_pair))):
            own = slice(*ends)
            numbers = self.horizon.problems[batch].usable[pairs[own] - self._first_pair[batch]]
            block_duals = self.centre.block_duals[batch]
            clearings.append(Clearing(numbers, times[own], block_duals, float(paid[own].sum())))
        return clearings

    def _keep(self, sale: JointSale) -> None:
        if sale.revenue > self.best.revenue:
            self.best = sale
