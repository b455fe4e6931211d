"""Lagrangian relaxation of max_blocks, solved by column generation with a boxstep.

The idea. Only the limits on max_blocks tie the blocks together. Relax each with a Lagrange
multiplier, the *company dual*, and the blocks come apart into the pricing subproblems of
`pricing.py`. Their optima add up to a bound that is convex in the duals. The search minimises it:

1. `_subgradient_steps` come near the minimum cheaply, by the signs of the subgradient. Where many
   pairs tie they do not, and smoothing and annealing, in `heuristics/`, take their place.
2. `_generate_columns` finishes. A *column* is a set of companies for one block. The restricted
   master, a linear program over the columns so far, proposes duals, and pricing at those adds
   columns. Left alone such duals swing wildly, so they are held in a box around the *centre*, the
   best so far (Marsten's boxstep). The box grows while the master predicts well, and else shrinks.
3. `_enumerate_columns` attacks the duality gap that remains. A solution earns at most the bound
   less its columns' reduced costs, each column's shortfall from the best of its block. So a better
   one uses only columns whose reduced cost is under the gap. An integer master gets those.

On the way, local search repairs the relaxation's choices to feasible assignments.

The invariant. `search.best` is feasible and `search.bound` is valid at every moment, so the search
may stop anywhere. The bound of steps 1 and 2 always comes from pricing, which holds for any duals
>= 0, and never from the linear master, which lacks columns. That of step 3 is the larger of the
integer master's and the most that a solution with an unlisted column can earn. The step sizes and
box factors below are therefore heuristic: they bear on speed, and never on validity.

The end. Every loop stops when the gap closes or time runs out. Otherwise, 1 ends when its steps
promise little, 2 when the master's value meets the bound, and 3 when the columns are too many; 1
and 2 also have a limit on rounds. Steps 2 and 3 repeat in a wider box while that narrows the gap.

Duals, steps and boxes have an entry for each group of equal companies; see `layout.py`.
"""

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, largest, sums
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.methods import heuristic
from curbcast.leader.solvers.methods.fast.columns import ColumnPool
from curbcast.leader.solvers.methods.fast.heuristics.annealing import EVER_LONGER, QUICK, Annealing
from curbcast.leader.solvers.methods.fast.heuristics.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.heuristics.smoothing import Smoothing
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.pricing import Pricer, Pricing
from curbcast.leader.solvers.methods.fast.restricted_master import Relaxed, RestrictedMaster
from curbcast.leader.solvers.problem import Bound
from curbcast.leader.solvers.search import Search

# The start.
_FIRST_SWEEPS = 2  # of local search; enough to show what a block is worth to each company
_TRUSTED_RATIO = 2  # the last batch's dual is used if within this factor of today's estimate
_STEP_OF_DUAL = 0.1  # a first step, as a share of the dual
_STEP_OF_PEAK = 0.01  # and of the company's usual revenue in a block, so that a dual can leave 0
_MANY_RIVALS = 2  # a booking; markets drawn pair by pair have under 1, and typed ones 3 to 20
_FEW_PAIRS = 16  # a block; pricing is quick among so few, whatever the ties
_ROUGH_GAP = 2e-3  # smoothing is rounded here already, so that a good result comes early
_ANNEALED_STEP = 1e-3  # of a first step: annealing leaves the duals that much nearer
_NEAR_LOSS = 0.03  # of the bound: the loss of a company that adds less hardly moves others' duals
_NEAR_STEP = 0.2  # of a first step, from such duals

# Subgradient steps.
_MAX_STEPS = 40
_SMALL_STEP = 3e-4  # of the bound; once steps promise less, linear programs do better
_STEP_GROWTH, _STEP_CUT, _STEP_DECAY = 1.3, 0.5, 0.9  # as a sign holds, turns, or is 0
_OVERSHOOT = 2  # a step may promise this many gaps, the limit of Polyak's rule
_FIRST_LEVEL_STEP, _MAX_LEVEL_STEP = 0.05, 0.3  # shares by which all duals move together
_LEVEL_GROWTH = 1.2  # while their direction holds

# Column generation.
_MAX_MASTERS = 60
_FIRST_BOX = 2  # in last steps, which show how far the minimum may be
_SLACK_BOXES = 2  # a swap of two companies changes a reduced cost by up to two box widths
_LATER_SLACK = 4  # columns priced at earlier duals may lie further from the centre
_AT_EDGE = 0.999  # of the box; the master's duals are inexact
_TRUST = 0.5  # the box grows on gaining this share of the promise, and shrinks on losing it
_EDGE_GROWTH, _BOX_GROWTH, _BOX_CUT = 3.0, 1.5, 0.6  # a dual at the edge needs the most room
_CONVERGED = 0.02  # of the requested gap, so that nearly all of it is left for integrality
_LEAST_GAIN = 0.1  # of that tolerance; a smaller gain is noise, and must not widen the box
_LOOSE = 0.1  # of the requested gap; more effort in pricing is not worth less than this
_ROUNDING = 1e-11  # relative error of a bound, which matters where the requested gap is 0
# A box that was too tight can look converged, so a wider one follows while that pays.
_RETRY_GROWTH = 8
_PROGRESS = 0.9  # the gap must fall to this share

# Enumeration.
_FIRST_SETS, _SETS_GROWTH, _MAX_SETS = 8, 8, 4096  # listed for a block
_MAX_CELLS = 50_000_000  # pairs x sets a block, a byte each
_MAX_CHANGES = 15_000  # on a larger integer program HiGHS can go a minute without reading its clock
_SLACK_MARGIN = 1.001  # so that rounding cannot leave the bound just outside the gap
_MASTER_GAP = 0.9  # of the requested gap, for the same reason
_PENALTY = 2  # in slacks, for a block too many: more than any listed column can make up


class DualSearch:
    """`run` improves `search` in place. It raises `OutOfTime` if the limit strikes in pricing."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._layout = KernelLayout(search.problem)
        self._pricer = Pricer(self._layout, lambda: search.seconds_left == 0)
        self._local_search = LocalSearch(search, self._layout)
        self._centre: Pricing

    def run(self) -> None:
        search, layout = self._search, self._layout
        self._estimate_margins()
        if search.over:
            return
        steps = self._start_by_annealing() if self._tied() else self._start_by_subgradients()
        if search.over:
            return
        pool = ColumnPool(layout)
        box = _FIRST_BOX * steps
        gap_before = np.inf
        while not search.over:
            gap = search.bound.value - search.best.revenue
            if gap >= _PROGRESS * gap_before:
                return
            self._generate_columns(pool, box)
            self._enumerate_columns(pool)
            gap_before = gap
            box = _RETRY_GROWTH * box

    def _estimate_margins(self) -> None:
        """By a short local search, unless the duals of a near start say as much."""
        search, layout = self._search, self._layout
        if (near := self._near_start()) is not None:
            self._local_search.margins = near.company_duals.copy()
            return
        taken = np.zeros(layout.pairs, np.bool_)
        taken[search.best.pairs if search.resumed else heuristic.assignment(search.problem)] = True
        self._local_search.attempt(taken[layout.original], sweeps=_FIRST_SWEEPS)

    def _tied(self) -> bool:
        """Whether many pairs nearly tie. They did in a solve that ended with no company duals."""
        search, layout = self._search, self._layout
        if layout.pairs <= _FEW_PAIRS * layout.blocks:
            return False
        start = search.start if search.resumed else None
        if start is not None and start.block_duals.any() and not len(start.company_duals):
            return True
        return self._local_search.rivals() > _MANY_RIVALS

    def _start_by_subgradients(self) -> Floats:
        """Set the centre, and return how far each dual may be from its best."""
        near = self._near_start()
        duals = self._first_duals() if near is None else near.company_duals
        steps = self._first_steps(duals) * (1.0 if near is None else _NEAR_STEP)
        steps = self._subgradient_steps(self._layout.by_group(duals), steps)
        self._local_search.attempt(self._centre.sets[:, 0])
        return steps

    def _start_by_annealing(self) -> Floats:
        """The same among near ties, where the least step in a dual turns its subgradient round."""
        search, layout = self._search, self._layout
        smoothing = Smoothing(search, layout, self._local_search.margins)
        # A resumed search has a good result already, which a sharp bound may prove as it is.
        smoothing.sharpen(search.gap if search.resumed else _ROUGH_GAP)
        if not search.over:
            Annealing(search, layout, smoothing.company_duals).run(smoothing.rounded(), QUICK)
        smoothing.sharpen(search.gap)
        annealing = Annealing(search, layout, smoothing.company_duals)
        for cooling in EVER_LONGER:
            if search.over:
                break
            gap_before = search.bound.value - search.best.revenue
            annealing.run(smoothing.rounded(), cooling)
            # Where bids are equal and blocks are full, the result's own duals prove it.
            search.prove(block_dual_bound(search.problem, search.best.block_duals))
            if not search.over:
                self._price(layout.by_group(annealing.company_duals))
            if search.bound.value - search.best.revenue >= _PROGRESS * gap_before:
                break
        return _ANNEALED_STEP * self._first_steps(annealing.company_duals)

    def _near_start(self) -> Bound | None:
        """The bound that the search was resumed from, if its company duals nearly solve this."""
        search, start = self._search, self._search.start
        if not search.resumed or start is None or not len(start.company_duals):
            return None
        return start if search.best.revenue > (1 - _NEAR_LOSS) * start.value else None

    def _first_duals(self) -> Floats:
        """By company. What its last block adds is about what one more would be worth."""
        duals, start = self._local_search.margins, self._search.start
        if start is None or not start.company_duals.any():
            return duals
        # Traffic moves all duals together, and the last batch knows how they compare.
        earlier = start.company_duals * (duals.sum() / start.company_duals.sum())
        trusted = (earlier > duals / _TRUSTED_RATIO) & (earlier < _TRUSTED_RATIO * duals)
        return np.where(trusted, (earlier + duals) / 2, duals)

    def _first_steps(self, duals: Floats) -> Floats:
        """By group, from `duals` by company."""
        problem = self._search.problem
        best = largest(problem.company, problem.peak, problem.max_blocks)
        peaks = sums(problem.company[best], problem.peak[best], len(duals))
        steps = _STEP_OF_DUAL * duals + _STEP_OF_PEAK * peaks / np.maximum(problem.max_blocks, 1)
        return self._layout.by_group(steps)

    def _price(self, duals: Floats) -> Pricing:
        """Evaluate the bound, and move the centre there if it is the lowest so far."""
        search = self._search
        pricing = self._pricer.price(duals)
        search.iterations += 1
        if search.iterations == 1 or pricing.bound.value < self._centre.bound.value:
            self._centre = pricing
            search.prove(pricing.bound)
        return pricing

    def _subgradient_steps(self, duals: Floats, steps: Floats) -> Floats:
        """Resilient propagation (Rprop): each dual has its own step. Returns the last steps."""
        search = self._search
        sign_before, drift_before = np.zeros(len(duals)), 0.0
        level_step = _FIRST_LEVEL_STEP
        for _ in range(_MAX_STEPS):
            subgradient = self._layout.spare(self._price(duals).sets[:, 0])
            subgradient[(duals == 0) & (subgradient > 0)] = 0
            sign = np.sign(subgradient)
            turn = sign * sign_before
            steps = steps * np.select([turn > 0, turn < 0], [_STEP_GROWTH, _STEP_CUT], _STEP_DECAY)
            promised = float(np.abs(subgradient) @ steps)
            bound = self._centre.bound.value
            if search.closed or promised <= _SMALL_STEP * bound:
                break
            steps *= min(1.0, _OVERSHOOT * (bound - search.best.revenue) / promised)
            # Among similar companies the signs show who is cheaper, and not that all are cheap.
            drift = float(subgradient @ duals) / max(float(np.abs(subgradient) @ duals), TINY)
            level_step *= _STEP_CUT if drift * drift_before < 0 else _LEVEL_GROWTH
            level_step = min(level_step, _MAX_LEVEL_STEP)
            duals = np.maximum(duals * (1 - level_step * drift) - sign * steps, 0.0)
            sign_before, drift_before = sign, drift
        return steps

    def _generate_columns(self, pool: ColumnPool, box: Floats) -> None:
        """`box` is how far each dual may at first move from the centre."""
        search, latest = self._search, self._centre
        pool.add(latest)
        for masters in range(_MAX_MASTERS):
            centre = self._centre
            relaxed = self._solve_master(pool, box, latest, first=masters == 0)
            if relaxed is None:
                return
            latest = self._price(relaxed.company_duals)
            pool.add(latest)
            self._local_search.attempt(relaxed.taken)

            at_edge = np.abs(relaxed.company_duals - centre.company_duals) >= _AT_EDGE * box
            promised = centre.bound.value - relaxed.value
            gained = centre.bound.value - latest.bound.value
            # Only where the box did not bind does the master's value say what is left to gain.
            left = promised if at_edge.any() else self._centre.bound.value - relaxed.value
            tolerance = (_CONVERGED * search.gap + _ROUNDING) * relaxed.value
            if at_edge.any() and gained > max(_TRUST * promised, _LEAST_GAIN * tolerance):
                box = box * np.where(at_edge, _EDGE_GROWTH, _BOX_GROWTH)
            elif left <= tolerance + max(self._centre.looseness, latest.looseness):
                if search.over or not self._needs_effort() or not self._pricer.try_harder():
                    return
                latest = self._price(self._centre.company_duals)
            elif gained < -_TRUST * promised:
                box = _BOX_CUT * box

    def _solve_master(
        self, pool: ColumnPool, box: Floats, latest: Pricing, first: bool
    ) -> Relaxed | None:
        """Add the columns that are nearly best at `latest`, and solve. None ends the generation."""
        if self._search.over:
            return None
        slack = _SLACK_BOXES * float(np.average(box, weights=box + TINY))
        pool.add(self._pricer.price(latest.company_duals, keep=_FIRST_SETS, slack=slack))
        if not first:
            slack *= _LATER_SLACK
        return RestrictedMaster(self._search, pool, self._centre.company_duals, slack).relaxed(box)

    def _needs_effort(self) -> bool:
        centre = self._centre
        return centre.looseness > (_LOOSE * self._search.gap + _ROUNDING) * centre.bound.value

    def _enumerate_columns(self, pool: ColumnPool) -> None:
        search, duals = self._search, self._centre.company_duals
        keep = _FIRST_SETS
        while not search.over and keep <= min(_MAX_SETS, _MAX_CELLS / self._layout.pairs):
            closing_bound = search.best.revenue / (1 - search.gap)
            slack = _SLACK_MARGIN * (self._centre.bound.value - closing_bound)
            listed = self._pricer.price(duals, keep=keep, slack=slack)
            pool.add(listed)
            master = RestrictedMaster(search, pool, duals, slack, _MAX_CHANGES)
            tolerance = _MASTER_GAP * search.gap * search.best.revenue
            taken, bound = master.integral(_PENALTY * slack, tolerance)
            search.iterations += 1
            if taken is not None:
                self._local_search.attempt(taken)
            unlisted = listed.bound.value - min(listed.depth, master.slack)
            search.prove(Bound(max(bound, unlisted), "solver", search.best.block_duals))
            if master.slack < slack:
                return  # the master had no room for these columns, let alone more
            keep *= _SETS_GROWTH
