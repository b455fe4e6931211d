"""Sandwich (inner and outer) approximation with adaptive sampling, for curves with no formula.

The optimum lies between what the samples earn and what the intervals between them might earn
(see `samples`). The leader takes one step after each round of quotes:

1. Bound. The chosen method solves the market of the outer hulls. These lie above the true curves,
   so its bound holds for the real market.
2. Offers. Its assignment is cleared on the inner hulls, and rounded to samples (`offers`).
3. Quotes. The intervals that keep the two apart are split (`refinement`).
4. Knapsack. Where revenue is not concave, a hull promises a blend of two sales that nobody would
   buy, and no quote removes that *concavity gap*. A multiple-choice knapsack (`knapsack`) then
   chooses among the sales themselves, once reduced-cost fixing has dropped those that cannot help.

Invariant: the best offers fit their blocks, each at a formula's price or at one whose reply has
been seen, and the bound is valid. Samples are only added, so both carry over to the next step, and
the gap never widens. The exception is a baseline method, which must price its own assignment anew.

The steps end when the gap is closed, no interval is worth splitting, or the batch has no
rounds or prices left (`effort`).
"""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.bounds import shortfalls
from curbcast.leader.solvers.offers import Offers
from curbcast.leader.solvers.problem import Bound, Problem, Solution
from curbcast.leader.solvers.sampled.effort import Effort
from curbcast.leader.solvers.sampled.offers import cleared_on_samples, on_samples, priced
from curbcast.leader.solvers.sampled.refinement import TINY, Prices, Refinement, affordable
from curbcast.leader.solvers.sampled.samples import Sales, Samples
from curbcast.leader.solvers.search import SOLVER_TOLERANCE, Search

if TYPE_CHECKING:
    from curbcast.leader.solvers.sampled.knapsack import Choice

# Shares of the requested gap. What the first two leave is for rounding to samples.
_SOLVER_SHARE = 0.3
_SAMPLING_SHARE = 0.4
_CLOSED_SHARE = 0.99  # a little inside it, so that rounding cannot reopen a closed gap
# The duals still move while the hulls are far apart, and accuracy around the wrong ones is wasted.
# So a step aims only this many times closer than the last one came.
_TIGHTENING = 100
# The share of the time left that one solve may take. Later solves and steps need time too.
_TIME_SHARE = 0.2
_LAST_TIME_SHARE = 0.5
_NEGLIGIBLE = 1e-9  # of revenue: less is rounding
_JUST_UNDER = 1 - 1e-15  # a few floats lower, so that no sample is compared with itself
_MAX_KNAPSACK_PAIRS = 2000  # more would swamp HiGHS, so the hulls' bound stands


@dataclass(frozen=True)
class Incumbent:
    """The best offers and bound of the steps so far, and the iterations that they took."""

    offers: Offers
    bound: Bound
    iterations: int


class SandwichStep:
    """One step. `problem` has the outer hulls, and `rounds` more rounds of quotes can follow.

    After `run`, `overlong` says that the gap is open and a booked pair has an overlong jump.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        task: dispatch.Task,
        before: Incumbent | None,
        effort: Effort,
    ) -> None:
        self._problem, self._samples = problem, samples
        self._effort = effort
        self._last = effort.rounds <= 0
        self.overlong = False
        # What a method earns on the hulls is no revenue, so only the step's own result is reported.
        self._report = task.control.report
        method = dispatch.chosen(task.method, problem.pairs)
        self._task = replace(task, method=method, control=task.control.muted())
        dispatch.prepared(method, self._task.control.note)
        self._began = time.monotonic()
        self._may_reassign = method not in dispatch.BASELINES
        self._iterations = 0 if before is None else before.iterations
        self._best = Offers(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
        self._bound = Bound(np.inf, "solver", np.zeros(0)) if before is None else before.bound
        if before is not None and self._may_reassign:
            self._keep(before.offers)
            self._keep(priced(problem, samples, before.offers.pairs))

    def run(self) -> tuple[Solution, list[Prices]]:
        """The solution, and the quotes that would improve it: none if this step is the last."""
        gap = finest = _SOLVER_SHARE * self._task.gap
        if self._may_reassign and not self._last:
            gap = max(finest, (1 - self._best.revenue / self._bound.value) / _TIGHTENING)
        refinement = self._solve_hulls(gap)
        if gap > finest and not (refinement.any or self._closed):
            refinement = self._solve_hulls(finest)
        final = self._last or not refinement.any
        if final and self._may_reassign and not self._closed:
            self._solve_inner_hulls(finest)
        # The knapsack is slow, so it waits until there is one round left to act on what it finds.
        # A large one is solved only once, at the end.
        thorough = self._effort.is_thorough(len(refinement.booked))
        if not self._closed and (final or (thorough and self._effort.rounds == 1)):
            self._solve_knapsacks(refinement, thorough=thorough)
        self._report(self._best.revenue, self._bound.value)
        self.overlong = self._may_reassign and not self._closed and bool(refinement.overlong.any())
        solution = self._solution()
        if self._last or self._closed:
            return solution, []
        pair, price = refinement.quotes(self._problem.company)
        return solution, [(pair, price)] if len(pair) else []

    def _solution(self) -> Solution:
        seconds = time.monotonic() - self._began
        return Solution(
            method=self._task.method,
            pairs=self._best.pairs,
            prices=self._best.prices,
            times=self._best.times,
            revenue=self._best.revenue,
            bound=self._bound,
            iterations=self._iterations,
            seconds=seconds,
            trace=((seconds, self._best.revenue, self._bound.value),),
        )

    @property
    def _closed(self) -> bool:
        return self._best.revenue >= (1 - _CLOSED_SHARE * self._task.gap) * self._bound.value

    @property
    def _seconds(self) -> float:
        """What one solve may take."""
        left = max(0.0, self._task.time_limit - (time.monotonic() - self._began))
        return left * (_LAST_TIME_SHARE if self._last else _TIME_SHARE)

    def _keep(self, offers: Offers) -> None:
        if offers.revenue > self._best.revenue:
            self._best = offers

    def _solve_hulls(self, gap: float) -> Refinement:
        """Points 1 to 3 above, with the outer market solved to the relative `gap`."""
        problem, samples = self._problem, self._samples
        found = dispatch.plan(problem, replace(self._task, gap=gap, time_limit=self._seconds))
        self._bound = min(found.bound, self._bound, key=lambda bound: bound.value)
        self._iterations += found.iterations
        outer = found.best
        inner = cleared_on_samples(problem, samples, outer.pairs)
        offers = on_samples(problem, samples, inner.pairs, inner.times)
        self._keep(offers)

        # The money by which the two sides may still differ after the next round.
        final_aim = _SAMPLING_SHARE * self._task.gap * inner.revenue
        aim = max(final_aim, (outer.revenue - inner.revenue) / _TIGHTENING)
        bookings = max(int(samples.has[outer.pairs].sum()), 1)
        tolerance = max(aim, _NEGLIGIBLE * outer.revenue, TINY) / bookings

        def splits(tolerance: float) -> Refinement:
            refinement = Refinement(problem, samples, outer.pairs, inner, offers, tolerance)
            refinement.split_at_duals(inner.block_duals)
            refinement.split_at_duals(outer.block_duals)
            refinement.split_at_peaks()
            refinement.split_to_fill()
            dominant = refinement.concavity_gaps.sum() > tolerance * bookings / 2
            if dominant and self._deserves_knapsack(refinement):
                refinement.split_non_concave()
            return refinement

        return affordable(splits, tolerance, self._effort.round_prices(samples))

    def _solve_inner_hulls(self, gap: float) -> None:
        """For offers alone. Outer hulls that stay loose favour the pairs that are known least."""
        problem, samples = self._problem, self._samples
        curves = problem.curves.with_hulls(samples.has, samples.inner)
        buying = np.flatnonzero(curves.width > 0)
        inner = replace(problem, curves=curves).take(buying)
        found = dispatch.plan(inner, replace(self._task, gap=gap, time_limit=self._seconds))
        self._iterations += found.iterations
        self._keep(priced(problem, samples, buying[found.best.pairs]))

    def _deserves_knapsack(self, refinement: Refinement) -> bool:
        gap, revenue = float(refinement.concavity_gaps.sum()), self._best.revenue
        if self._effort.is_thorough(len(refinement.booked)):
            return gap > _NEGLIGIBLE * revenue
        return self._effort.is_wide(gap, revenue)

    def _solve_knapsacks(self, refinement: Refinement, *, thorough: bool) -> None:
        """Point 4: for offers on the assignment, for offers on any pairs, and for a bound."""
        if not self._deserves_knapsack(refinement):
            return
        samples, usable = self._samples, self._problem.usable
        self._choose(samples.offers, refinement.booked, refinement)
        if not self._may_reassign:
            return
        if thorough:
            self._choose(samples.offers, usable, refinement)
        choice = self._choose(samples.intervals.plus(samples.offers), usable, refinement)
        if choice is None:
            return
        revenue = self._best.revenue
        # The best offers are among the choices, so a bound below them is HiGHS's error.
        if revenue * (1 - SOLVER_TOLERANCE) <= choice.bound < self._bound.value:
            self._bound = replace(self._bound, value=max(choice.bound, revenue), source="solver")
        if thorough and self._effort.round_prices(samples):
            refinement.split_around(choice.sales[choice.sales < len(samples.intervals.pair)])
        elif self._effort.is_wide(self._bound.value - revenue, revenue):
            self._choose(samples.offers, usable, refinement)  # the bound's choice rounded badly

    def _choose(self, sales: Sales, pairs: Ints, refinement: Refinement) -> "Choice | None":
        """Solve one knapsack over `pairs` and keep its offers. None if it is skipped or fails."""
        from curbcast.leader.solvers.sampled.knapsack import choose  # HiGHS is slow to import

        if self._closed or not self._seconds:
            return None
        problem, task = self._problem, self._task
        kept, formulas = self._candidates(sales, pairs, refinement.inner.block_duals)
        if not 0 < len(np.unique(sales.pair[kept])) + len(formulas) <= _MAX_KNAPSACK_PAIRS:
            return None
        self._iterations += 1
        search = Search(problem, _SOLVER_SHARE * task.gap, self._seconds, task.seed, task.control)
        nodes = self._effort.knapsack_nodes(len(refinement.booked))
        choice = choose(search, problem, sales.take(kept), formulas, nodes)
        if choice is None:
            return None
        self._keep(on_samples(problem, self._samples, choice.pairs, choice.times))
        return replace(choice, sales=kept[choice.sales])

    def _candidates(self, sales: Sales, pairs: Ints, block_duals: Floats) -> tuple[Ints, Ints]:
        """Reduced-cost fixing: the indices in `sales`, and the formula `pairs`, worth keeping.

        Forcing a sale into the result lowers the duals' Lagrangian bound by its reduced cost. If
        that takes the bound below the best offers, no better result has the sale. Nor is one
        needed if a shorter sample earns as much.
        """
        problem, samples = self._problem, self._samples
        part = problem.take(pairs)
        bound, needed = shortfalls(part, block_duals)
        room = bound - self._best.revenue * (1 - _NEGLIGIBLE)
        needed_by_pair = np.full(problem.pairs, np.inf)
        needed_by_pair[pairs] = needed
        shadow = block_duals[problem.block] / samples.duration
        reduced_cost = needed_by_pair[sales.pair] - sales.surplus(shadow)
        price, seconds = samples.offer_within(sales.pair, sales.least * _JUST_UNDER)
        kept = np.flatnonzero((reduced_cost <= room) & (sales.revenue > price * seconds))
        formulas = pairs[~samples.has[pairs] & (needed - part.surplus(block_duals) <= room)]
        return kept, formulas
