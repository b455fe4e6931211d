"""One step on a market with ladders: the best offers so far, a bound, and what to quote next.

Any method solves the market of the optimistic hulls, which gives the bound. Its assignment is then
priced on the rungs. The two differ by the spans' optimism, which quotes remove, and by the dents
in revenue, which the knapsack handles.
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
from curbcast.leader.solvers.sampled.offers import cleared_on_samples, on_samples, priced
from curbcast.leader.solvers.sampled.refinement import Refinement
from curbcast.leader.solvers.sampled.samples import Sales, Samples
from curbcast.leader.solvers.search import SOLVER_TOLERANCE, Search

if TYPE_CHECKING:
    from curbcast.leader.solvers.sampled.knapsack import Choice

# Shares of the requested gap.
_SOLVER_SHARE = 0.3
_LADDER_SHARE = 0.4
_RATE = 100  # how much closer each round aims than the one before came
_MAX_PAIRS = 2000  # in a knapsack
_BASELINES = ("heuristic", "random")


@dataclass(frozen=True)
class Draft:
    """What the step before found."""

    offers: Offers
    bound: Bound
    iterations: int


class Step:
    """`rounds` is how many more rounds of quotes can follow.

    After `run`, `overhung` says that the assignment leant on an overhang.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        task: dispatch.Task,
        draft: Draft | None,
        rounds: int,
    ) -> None:
        self._problem, self._ladders, self._rounds = problem, samples, rounds
        self._last, self.overhung = rounds <= 0, False
        # What a method earns on the hulls is no revenue, so only the step's own result is reported.
        self._report, quiet = task.control.report, task.control.muted()
        method = dispatch.chosen(task.method, problem.pairs)
        self._task = task = replace(task, method=method, control=quiet)
        dispatch.prepared(task.method, task.control.note)
        self._began, self._iterations = time.monotonic(), 0 if draft is None else draft.iterations
        self._free = task.method not in _BASELINES  # to choose the assignment
        self._best = Offers(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
        self._bound = Bound(np.inf, "solver", np.zeros(0)) if draft is None else draft.bound
        if draft is not None and self._free:
            self._keep(draft.offers)
            self._keep(priced(problem, samples, draft.offers.pairs))

    def run(self) -> tuple[Solution, tuple[Ints, Floats] | None]:
        """The solution, and the pairs and prices of the quotes that would improve it."""
        finest = _SOLVER_SHARE * self._task.gap
        rough = (1 - self._best.revenue / self._bound.value) / _RATE if self._free else finest
        cuts = self._on_hulls(finest if self._last else max(finest, rough))
        if not (self._last or cuts.any or self._closed) and rough > finest:
            cuts = self._on_hulls(finest)
        # The knapsack is slow, so it waits until there is one round left to act on what it finds.
        if not self._closed and (self._rounds <= 1 or not cuts.any):
            self._on_sales(cuts)
        best, seconds = self._best, time.monotonic() - self._began
        self._report(best.revenue, self._bound.value)
        trace = ((seconds, best.revenue, self._bound.value),)
        found = (best.pairs, best.prices, best.revenue, self._bound, self._iterations, seconds)
        self.overhung = self._free and not self._closed and bool(cuts.overhangs.any())
        solution = Solution(self._task.method, *found, trace)
        if self._last or self._closed:
            return solution, None
        pair, price = cuts.quotes(self._problem.company)
        return solution, (pair, price) if len(pair) else None

    @property
    def _closed(self) -> bool:
        return self._best.revenue >= (1 - 0.99 * self._task.gap) * self._bound.value

    @property
    def _seconds(self) -> float:
        """What one solve may take. Later steps need time too."""
        left = max(0.0, self._task.time_limit - (time.monotonic() - self._began))
        return left / (2 if self._last else 5)

    def _keep(self, offers: Offers) -> None:
        if offers.revenue > self._best.revenue:
            self._best = offers

    def _on_hulls(self, gap: float) -> Refinement:
        problem, samples, task = self._problem, self._ladders, self._task
        plan = dispatch.plan(problem, replace(task, gap=gap, time_limit=self._seconds))
        self._bound = min(plan.bound, self._bound, key=lambda bound: bound.value)
        self._iterations += plan.iterations
        self._assignment = plan.best.pairs
        self._shares = shares = cleared_on_samples(problem, samples, plan.best.pairs)
        self._keep(offers := on_samples(problem, samples, shares.pairs, shares.times))
        # The rents still move while the hulls are far off, so accuracy comes by degrees.
        optimism, bookings = plan.best.revenue - shares.revenue, samples.has[plan.best.pairs].sum()
        aim = max(_LADDER_SHARE * task.gap * shares.revenue, optimism / _RATE)
        tolerance = max(aim, 1e-9 * plan.best.revenue, 1e-300) / max(bookings, 1)
        cuts = Refinement(problem, samples, plan.best.pairs, shares, offers, float(tolerance))
        for block_duals in (shares.block_duals, plan.best.block_duals):
            cuts.near(block_duals)
        cuts.peaks()
        cuts.fill()
        if cuts.dents.sum() > aim / 2:
            cuts.dented()
        return cuts

    def _on_sales(self, cuts: Refinement) -> None:
        problem, samples = self._problem, self._ladders
        if cuts.dents.sum() <= 1e-9 * self._best.revenue:
            return
        usable = problem.usable
        for pairs in (self._assignment, usable)[: 1 + self._free]:
            self._choose(samples.offers, pairs)
        if self._free and (choice := self._choose(samples.spans.plus(samples.offers), usable)):
            revenue = self._best.revenue
            if revenue * (1 - SOLVER_TOLERANCE) <= choice.bound < self._bound.value:
                self._bound = replace(
                    self._bound, value=max(choice.bound, revenue), source="solver"
                )
            cuts.used(choice.sales[choice.sales < len(samples.spans.pair)])

    def _choose(self, sales: Sales, pairs: Ints) -> "Choice | None":
        from curbcast.leader.solvers.sampled.knapsack import choose

        if self._closed or not self._seconds:
            return None
        kept, formulas = self._hopeful(sales, pairs)
        size = len(np.unique(sales.pair[kept])) + len(formulas)
        if not 0 < size <= _MAX_PAIRS:
            return None
        choice = choose(self._search(), self._problem, sales.take(kept), formulas)
        if choice is None:
            return None
        self._keep(on_samples(self._problem, self._ladders, choice.pairs, choice.times))
        return replace(choice, sales=kept[choice.sales])

    def _search(self) -> Search:
        task = self._task
        self._iterations += 1
        return Search(
            self._problem, _SOLVER_SHARE * task.gap, self._seconds, task.seed, task.control
        )

    def _hopeful(self, sales: Sales, pairs: Ints) -> tuple[Ints, Ints]:
        """The sales and formulas of `pairs` with which the rents' bound reaches the best result."""
        problem, block_duals = self._problem, self._shares.block_duals
        part = problem.take(pairs)
        bound, needed = shortfalls(part, block_duals)
        room = bound - self._best.revenue * (1 - 1e-9)
        wanted = np.full(problem.pairs, np.inf)
        wanted[pairs] = needed
        loss = wanted[sales.pair] - sales.surplus(
            block_duals[problem.block] / self._ladders.duration
        )
        price, seconds = self._ladders.offer_within(sales.pair, sales.least * (1 - 1e-15))
        kept = np.flatnonzero((loss <= room) & (sales.revenue > price * seconds))
        formulas = pairs[~self._ladders.has[pairs] & (needed - part.surplus(block_duals) <= room)]
        return kept, formulas
