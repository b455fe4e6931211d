"""The solves of a Vickrey-Clarke-Groves auction: the best sale, and the best without each winner.

With W the welfare of the main sale and W_i that of the sale without company i, the company's
utility is W - W_i, and it pays its satisfaction less that. Solves are inexact, so two invariants
are kept by hand:

- W_i <= W, or the company would pay more than its satisfaction. A sale that turns out better than
  the main one is *adopted* in its place, and any new winners are solved for.
- W_i >= W less the company's own welfare, or it would pay less than the floors. So the main sale
  less the company stands in wherever it is better.

Each company is solved for at most once, and each adoption raises W, so the loop ends. A solve
starts from the main sale and its duals. Twins share one solve, with their names exchanged.
"""

from dataclasses import dataclass, replace

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.dispatch import MethodResult, Task, chosen, plan, prepared
from curbcast.leader.solvers.problem import Bound, Problem, Trace
from curbcast.leader.solvers.search import Allowance

_TIME_SHARE = 0.5  # of what is left, for any one solve: a hard one must not starve the rest


@dataclass(frozen=True)
class WelfareSale:
    """`pairs`, in order, get `times` seconds, all above 0. No sale's welfare exceeds `bound`."""

    pairs: Ints
    times: Floats
    welfare: float
    bound: Bound


@dataclass(frozen=True)
class Award:
    """`without` has, for each company that won time, the sale of `problem.without(company)`.

    `timed_out` says that the time limit or a stop cut some solve short. `iterations` and `trace`
    are the main solve's, and `seconds` are those of all.
    """

    main: WelfareSale
    without: dict[int, WelfareSale]
    timed_out: bool
    method: str
    iterations: int
    seconds: float
    trace: Trace


def auction(problem: Problem, task: Task) -> Award:
    """Solve for welfare, each sale to the task's gap, and all within its one time limit."""
    prepared(chosen(task.method, problem.pairs), task.control.note)
    solves = _Solves(problem.for_welfare(), task)
    main = solves.first
    without: dict[int, WelfareSale] = {}
    while True:
        winners = np.unique(problem.company[main.pairs]).tolist()
        for company in winners:
            if company not in without:
                without[company] = solves.without(company, main)
            rest = solves.less(company, main)
            if rest.welfare > without[company].welfare:
                without[company] = replace(rest, bound=without[company].bound)
        best = max(without.values(), key=lambda sale: sale.welfare, default=main)
        if best.welfare <= main.welfare:
            break
        main = replace(best, bound=main.bound)
    found = solves.found
    return Award(
        _covered(main),
        {company: _covered(without[company]) for company in winners},
        solves.timed_out,
        found.method,
        found.iterations,
        solves.seconds,
        found.trace,
    )


def _covered(sale: WelfareSale) -> WelfareSale:
    """Rounding and HiGHS's tolerances can leave a bound just under a sale that came later."""
    return replace(sale, bound=replace(sale.bound, value=max(sale.bound.value, sale.welfare)))


class _Solves:
    """The main solve, made at once, and those that start from it."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem, self._task = problem, task
        self._allowance = Allowance(task.time_limit, task.seed, task.control)
        self._solved: dict[bytes, tuple[int, WelfareSale]] = {}
        self.timed_out = False
        self.seconds = 0.0
        self.found = self._plan(problem, task)
        self.first = self._sale(self.found.best.pairs, self.found.best.times, self.found.bound)

    def less(self, company: int, sale: WelfareSale) -> WelfareSale:
        others = self._problem.company[sale.pairs] != company
        return self._sale(sale.pairs[others], sale.times[others], sale.bound)

    def without(self, company: int, main: WelfareSale) -> WelfareSale:
        likeness = self._likeness(company)
        if likeness in self._solved:
            twin, sale = self._solved[likeness]
            return self._exchanged(sale, company, twin)
        problem, rest = self._problem.without(company), self.less(company, main)
        if self._allowance.seconds_left == 0:
            self.timed_out = True
            return replace(rest, bound=block_dual_bound(problem, self.found.best.block_duals))
        task = replace(
            self._task, control=self._task.control.muted(), start=main.bound, incumbent=rest.pairs
        )
        found = self._plan(problem, task)
        sale = self._sale(found.best.pairs, found.best.times, found.bound)
        self._solved[likeness] = company, sale
        return sale

    def _plan(self, problem: Problem, task: Task) -> MethodResult:
        limit = _TIME_SHARE * self._allowance.seconds_left
        found = plan(problem, replace(task, time_limit=limit))
        self.seconds += found.seconds
        cut_short = found.seconds >= limit or task.control.stop.is_set()
        self.timed_out |= cut_short and found.best.revenue < (1 - task.gap) * found.bound.value
        return found

    def _sale(self, pairs: Ints, times: Floats, bound: Bound) -> WelfareSale:
        order = np.argsort(pairs)
        order = order[times[order] > 0]
        pairs, times = pairs[order], times[order]
        return WelfareSale(
            pairs, times, float(self._problem.take(pairs).revenue(times).sum()), bound
        )

    def _pairs_of(self, company: int) -> Ints:
        own = np.flatnonzero(self._problem.company == company)
        return own[np.argsort(self._problem.block[own])]

    def _likeness(self, company: int) -> bytes:
        """Equal for twins alone: all that the problem knows of a company."""
        own = self._problem.take(self._pairs_of(company))
        curves = own.curves
        figures = (own.max_blocks[company], own.block, curves.kinds, curves.width, curves.choke)
        return np.hstack((*figures, own.cap)).tobytes()

    def _exchanged(self, sale: WelfareSale, company: int, twin: int) -> WelfareSale:
        """From the sale without `twin`, the one without `company`."""
        renamed = np.arange(self._problem.pairs)
        renamed[self._pairs_of(company)] = self._pairs_of(twin)
        duals = sale.bound.company_duals.copy()
        if len(duals):
            duals[[company, twin]] = duals[[twin, company]]
        return self._sale(renamed[sale.pairs], sale.times, replace(sale.bound, company_duals=duals))
