"""The search for the fees with the lowest bound, and the branching that closes what they leave."""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, largest, sums
from curbcast.leader.solvers.methods import heuristic
from curbcast.leader.solvers.methods.fast.columns import ColumnPool
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.pricing import Pricer, Pricing
from curbcast.leader.solvers.methods.fast.restricted_master import RestrictedMaster
from curbcast.leader.solvers.problem import Bound
from curbcast.leader.solvers.search import Search

_MAX_STEPS = 40
_MAX_PROGRAMS = 60
_FIRST_SETS, _MAX_SETS = 8, 4096  # listed for a block
_MAX_CELLS = 50_000_000  # pairs x sets a block
_MAX_CHANGES = 15_000  # on a larger integer program HiGHS can go a minute without reading its clock
# Steps end once they promise less than this share of the bound; linear programs then do better.
_SMALL_STEP = 3e-4
_ROUNDING = 1e-11


class DualSearch:
    def __init__(self, search: Search) -> None:
        self._search, self._layout = search, KernelLayout(search.problem)
        self._pricer = Pricer(self._layout, lambda: search.seconds_left == 0)
        self._mover = LocalSearch(search, self._layout)
        self._centre: Pricing  # the best so far

    def run(self) -> None:
        search, layout = self._search, self._layout
        taken = np.zeros(layout.pairs, np.bool_)
        taken[heuristic.assignment(search.problem)] = True
        self._mover.attempt(taken[layout.original], sweeps=2)
        if search.over:
            return
        steps = self._step(*self._first_duals())
        self._mover.attempt(self._centre.sets[:, 0])
        pool, before = None, np.inf
        # A box that was too tight can look settled, so a wider one follows while that pays.
        while not search.over and (gap := search.bound.value - search.best.revenue) < 0.9 * before:
            pool, before = pool or ColumnPool(layout), gap
            self._settle(pool, 2 * steps)
            self._branch(pool)
            steps = 8 * steps

    def _first_duals(self) -> tuple[Floats, Floats]:
        """Fees, and how far to move them. A company's last block shows about what one is worth."""
        problem, start, company_duals = (
            self._search.problem,
            self._search.start,
            self._mover.margins,
        )
        if start is not None and start.company_duals.any():
            # Traffic moves all fees together, and the last batch knows how they compare.
            earlier = start.company_duals * (company_duals.sum() / start.company_duals.sum())
            company_duals = np.where(
                (earlier > company_duals / 2) & (earlier < 2 * company_duals),
                (earlier + company_duals) / 2,
                company_duals,
            )
        best = largest(problem.company, problem.peak, problem.max_blocks)
        usual = sums(problem.company[best], problem.peak[best], len(company_duals))
        steps = 0.1 * company_duals + 0.01 * usual / np.maximum(problem.max_blocks, 1)
        return self._layout.by_group(company_duals), self._layout.by_group(steps)

    def _price(self, company_duals: Floats) -> Pricing:
        search, pricing = self._search, self._pricer.price(company_duals)
        search.iterations += 1
        if search.iterations == 1 or pricing.bound.value < self._centre.bound.value:
            self._centre = pricing
            search.prove(pricing.bound)
        return pricing

    def _step(self, company_duals: Floats, steps: Floats) -> Floats:
        """Resilient propagation: a step grows while its sign holds, and halves when it turns."""
        search, before = self._search, np.zeros(len(company_duals))
        level_step, drift_before = 0.05, 0.0
        for _ in range(_MAX_STEPS):
            spare = self._layout.spare(self._price(company_duals).sets[:, 0])
            spare[(company_duals == 0) & (spare > 0)] = 0
            sign = np.sign(spare)
            steps = steps * np.where(sign * before > 0, 1.3, np.where(sign * before < 0, 0.5, 0.9))
            promised, bound = float(np.abs(spare) @ steps), self._centre.bound.value
            if search.closed or promised <= _SMALL_STEP * bound:
                break
            steps *= min(1.0, 2 * (bound - search.best.revenue) / promised)
            # Among similar companies the signs show who is cheaper, and not that all are cheap.
            drift = float(spare @ company_duals) / max(float(np.abs(spare) @ company_duals), 1e-300)
            level_step = min(0.3, level_step * (0.5 if drift * drift_before < 0 else 1.2))
            company_duals = np.maximum(company_duals * (1 - level_step * drift) - sign * steps, 0.0)
            before, drift_before = sign, drift
        return steps

    def _settle(self, pool: ColumnPool, box: Floats) -> None:
        """Column generation, with the fees held in a box around the best so far."""
        search, latest = self._search, self._centre
        pool.add(latest)
        for program in range(_MAX_PROGRAMS):
            if search.over:
                return
            centre, slack = self._centre, 2 * float(np.average(box, weights=box + 1e-300))
            pool.add(self._pricer.price(latest.company_duals, keep=_FIRST_SETS, slack=slack))
            relaxed = RestrictedMaster(
                search, pool, centre.company_duals, slack * (4 if program else 1)
            ).relaxed(box)
            if relaxed is None:
                return
            pool.add(latest := self._price(relaxed.company_duals))
            self._mover.attempt(relaxed.taken)
            held = np.abs(relaxed.company_duals - centre.company_duals) >= 0.999 * box
            promised = centre.bound.value - relaxed.value
            left = promised if held.any() else self._centre.bound.value - relaxed.value
            looseness = max(self._centre.looseness, latest.looseness)
            small = (0.02 * search.gap + _ROUNDING) * relaxed.value
            gained = centre.bound.value - latest.bound.value
            if held.any() and gained > max(promised / 2, small / 10):
                box = box * np.where(held, 3.0, 1.5)
            elif left <= small + looseness:
                if search.over or not self._needs_effort() or not self._pricer.try_harder():
                    return
                latest = self._price(self._centre.company_duals)
            elif gained < -promised / 2:
                box = 0.6 * box

    def _needs_effort(self) -> bool:
        centre = self._centre
        return centre.looseness > (0.1 * self._search.gap + _ROUNDING) * centre.bound.value

    def _branch(self, pool: ColumnPool) -> None:
        """A better result uses only sets that are nearly their block's best, and these are few."""
        search, company_duals, keep = self._search, self._centre.company_duals, _FIRST_SETS
        while not search.over and keep <= min(_MAX_SETS, _MAX_CELLS / self._layout.pairs):
            slack = 1.001 * (self._centre.bound.value - search.best.revenue / (1 - search.gap))
            pool.add(listed := self._pricer.price(company_duals, keep=keep, slack=slack))
            tolerance = 0.9 * search.gap * search.best.revenue
            packing = RestrictedMaster(search, pool, company_duals, slack, _MAX_CHANGES)
            taken, bound = packing.integral(2 * slack, tolerance)
            search.iterations += 1
            if taken is not None:
                self._mover.attempt(taken)
            unlisted = listed.bound.value - min(listed.depth, packing.slack)
            search.prove(Bound(max(bound, unlisted), "solver", search.best.block_duals))
            if packing.slack < slack:
                return
            keep *= 8
