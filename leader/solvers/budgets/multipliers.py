"""The search for the caps' duals: column generation with a boxstep.

A *sweep* solves every weighted batch at given duals, which proves a bound and adds a sale for each
batch to the pool. The pool proposes the next duals, within a box around the *centre*, the best so
far. The box grows while the pool predicts well, and shrinks when a sweep is worse than the centre.
A dual that presses on the same side twice running is far from its best, and gets room anyway.

Sweeps are dear, so they are only as exact as the gain that the pool promises, and between two of
them the pool is enriched cheaply: its favourite assignments are cleared again at the duals that it
proposes. That shows how spending answers to prices, and leaves reassignment to the sweeps.

The search ends once the pool has twice promised next to nothing. What is left then is a tie
among companies of weight 0, which a few more sweeps break, or a duality gap, which no duals close.
The constants bear on speed alone, and never on validity.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats
from curbcast.leader.solvers.budgets.horizon import Earlier, multipliers
from curbcast.leader.solvers.budgets.pool import Blend, SalePool
from curbcast.leader.solvers.budgets.progress import Progress, Sweep
from curbcast.leader.solvers.search import Allowance

_MAX_SWEEPS = 40
_NEAR_SWEEPS = 2  # where a search has just been made, and only the samples have changed
_CLEARINGS = 3  # between two sweeps

# How exact a sweep is.
_FIRST_SHARE = 0.85  # of the gap: the first sweep closes it, if no cap binds
_LATER_SHARE = 0.3  # of the gap: the rest is for inexact duals, and for the duality gap
_PROMISE_SHARE = 0.1  # of the gain that the pool promises
_LOOSEST = 0.01  # of a batch's bound; looser sales would mislead the pool

# The box.
_FIRST_BOX = 0.2  # of the first step, which overshoots since it keeps the assignment
_LEAST_FIRST_BOX = 0.02
_AT_EDGE = 0.999  # of the box; the pool's duals are inexact
_TRUST = 0.5  # the box grows on gaining this share of the promise
_GROWTH, _CUT = 2.0, 0.5

# Pricing costs about as much as a sweep, so it waits until a sale might close the gap.
_NEAR = 3  # gaps that the pool promises
_PRICE_EVERY = 4  # sweeps at the least, so that a stop finds a good sale
_STALLED = 0.2  # of the gap that is left
_WIDER = 16
_PATIENCE = 2

# Ties.
_FIRST_TILT = 1e-3  # a weight too small to take time from those who pay for more
_MAX_TILTS = 12
_TILT_POWER = 1.5  # spending answers less than in proportion to a weight
_TILTED_GAP = 1e-3  # only the assignment is wanted


class MultiplierSearch:
    """It sweeps once at `start` when it is made, so that `progress` has a sale and a bound."""

    def __init__(self, progress: Progress, start: Floats, allowance: Allowance) -> None:
        self._progress, self._allowance = progress, allowance
        self._gap = progress.task.gap
        companies = [len(each.max_blocks) for each in progress.horizon.problems]
        self._pool = SalePool(progress.joint, companies)
        first = self._sweep(start, _FIRST_SHARE * self._gap)
        self._unbound = progress.trim(first.pairs, first.times) and not start.any()

    def steps(self, earlier: Earlier) -> Iterator[None]:
        """Improve `progress`, with a pause after each sweep and each pricing.

        The assignment of any `earlier` sales is priced first: the best duals leave many assignments
        tied, and only few of those can spend just what the caps allow.
        """
        if self._unbound:
            return
        if earlier.sales:
            progress = self._progress
            sale = progress.price(*progress.filled(*progress.together(earlier.sales))).sale
            self._pool.add(sale.pairs, sale.times)
            yield
        yield from self._generate_columns(_NEAR_SWEEPS if earlier.near else _MAX_SWEEPS)
        if not earlier.near:
            yield from self._break_ties()

    def _generate_columns(self, sweeps: int) -> Iterator[None]:
        progress, first = self._progress, self._progress.centre
        found = progress.price(*progress.filled(first.pairs, first.times), progress.gap)
        self._pool.add(found.sale.pairs, found.sale.times)
        yield
        box = _FIRST_BOX * np.abs(found.cap_duals - first.cap_duals) + _LEAST_FIRST_BOX
        duals, promised = found.cap_duals, first.bound - found.sale.revenue
        if first.cap_duals.any():  # a caller's guess is trusted more than one assignment's duals
            duals = np.clip(duals, first.cap_duals - box, first.cap_duals + box)
        stalls, pushed = 0, np.zeros(len(box))
        for count in range(1, sweeps):
            before = progress.centre
            error = max(_LATER_SHARE * self._gap * before.bound, _PROMISE_SHARE * promised)
            sweep = self._sweep(duals, min(error / max(before.weighted, TINY), _LOOSEST))
            progress.trim(sweep.pairs, sweep.times)
            yield
            if count > 1:
                box, pushed = _resized(box, pushed, before, sweep, promised)
            if (blend := self._proposal(box)) is None:
                return
            bound = progress.centre.bound
            duals, promised = blend.cap_duals, bound - blend.value
            if promised <= _NEAR * self._gap * bound or count % _PRICE_EVERY == 0:
                for each in (sweep, blend):
                    pairs, guess = progress.filled(each.pairs, each.times)
                    sale = progress.price(pairs, guess, promised / bound).sale
                    self._pool.add(sale.pairs, sale.times)
                    yield
                stalls += self._stalled(box)
            if stalls == _PATIENCE:
                return

    def _break_ties(self) -> Iterator[None]:
        """Look for an assignment in which every company of weight 0 can spend all its money.

        The bound does not care how such companies share the blocks, but a sale does. So each of
        their caps gets a small weight, which rises while it is underspent and falls otherwise.
        """
        progress, joint = self._progress, self._progress.joint
        cap_duals = progress.centre.cap_duals
        if multipliers(joint.caps, cap_duals).min(initial=1.0) > _FIRST_TILT:
            return
        tilt = np.full(len(cap_duals), _FIRST_TILT)
        for _ in range(_MAX_TILTS):
            sweep = self._sweep(cap_duals * (1 - tilt), _TILTED_GAP)
            progress.price(*progress.filled(sweep.pairs, sweep.times))
            yield
            sold = joint.take(sweep.pairs)
            spend = np.maximum(sold.spend(sold.problem.revenue(sweep.times)), TINY)
            shortage = np.clip(joint.amounts, spend / _GROWTH, spend * _GROWTH) / spend
            tilt = np.minimum(tilt * shortage**_TILT_POWER, 1.0)

    def _sweep(self, cap_duals: Floats, gap: float) -> Sweep:
        task = self._progress.task
        seconds = min(task.time_limit, self._allowance.seconds_left)
        sweep = self._progress.sweep(cap_duals, replace(task, gap=gap, time_limit=seconds))
        self._pool.add(sweep.pairs, sweep.times)
        return sweep

    def _stalled(self, box: Floats) -> bool:
        """A box that is too tight can look converged, so the pool is asked about a wider one."""
        progress, centre = self._progress, self._progress.centre
        low, high = (
            np.maximum(centre.cap_duals - _WIDER * box, 0.0),
            centre.cap_duals + _WIDER * box,
        )
        blend = self._pool.blend(low, high, centre.bound, self._allowance)
        left = centre.bound - progress.best.revenue
        return blend is None or centre.bound - centre.slack - blend.value <= _STALLED * left

    def _proposal(self, box: Floats) -> Blend | None:
        """The pool's best duals in the box, or None if HiGHS was stopped or failed."""
        progress, centre = self._progress, self._progress.centre
        low, high = np.maximum(centre.cap_duals - box, 0.0), centre.cap_duals + box
        blend = self._pool.blend(low, high, centre.bound, self._allowance)
        for _ in range(_CLEARINGS):
            if blend is None:
                break
            self._pool.add(blend.pairs, progress.cleared(blend.pairs, blend.cap_duals))
            blend = self._pool.blend(low, high, centre.bound, self._allowance)
        return blend


def _resized(
    box: Floats, pushed: Floats, centre: Sweep, tried: Sweep, promised: float
) -> tuple[Floats, Floats]:
    """The next box, and the side on which each dual pressed: -1, 0 or 1, as `pushed` was before."""
    step, gained = tried.cap_duals - centre.cap_duals, centre.bound - tried.bound
    side = np.where(np.abs(step) >= _AT_EDGE * box, np.sign(step), 0.0)
    grows = (side * pushed > 0) | ((side != 0) & (gained > _TRUST * promised))
    factor = np.where(grows, _GROWTH, _CUT if gained < 0 else 1.0)
    return np.minimum(factor * box, 1.0), side
