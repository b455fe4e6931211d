"""A partial relaxation, for batches that have caps of their own beside those that they share.

A dual for a batch's own cap blends several assignments of that batch, and no real sale does. Each
batch so leaves a duality gap, and a day of them is too large for one master. Here only the *shared*
caps are relaxed. The weighted batches then come apart, each with its own caps kept exactly, and
each is small enough for a master. Their bounds, plus each shared dual times its amount, bound every
sale, and their assignments are priced together.

The first shared duals are the best of the search for multipliers. Later ones come from a pool of
sales that all keep the batches' own caps. The steps end when they no longer narrow the gap.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import TINY, Floats, Ints, Mask
from curbcast.leader.solvers.budgets.horizon import Horizon, Plan
from curbcast.leader.solvers.budgets.pool import SalePool
from curbcast.leader.solvers.budgets.progress import Progress
from curbcast.leader.solvers.search import Allowance

Planner = Callable[[Horizon, dispatch.Task, Floats], Plan]

# Of the gap, for the batches. A master's last digits are dear, so little is kept for inexact duals.
_GAP_SHARE = 0.8
_LOOSEST = 0.01  # of the batches' bound, which is next to nothing if every weight is
_FIRST_BOX = 0.02  # the search for multipliers leaves the shared duals about this near their best
_CUT = 0.5  # of the box, after a step that did not lower the bound
_PROGRESS = 0.9  # a step must bring the gap down to this share
_PATIENCE = 2


def nested_steps(progress: Progress, allowance: Allowance, plan: Planner) -> Iterator[None]:
    """Improve `progress`, with a pause after each step. `plan` solves the relaxed horizon."""
    horizon, joint = progress.horizon, progress.joint
    shared = np.bincount(joint.caps[joint.caps >= 0], minlength=len(joint.amounts)) > 1
    small = joint.problem.pairs <= dispatch.SMALL  # one master over all batches is then quicker
    if small or shared.all() or not shared.any():
        return
    companies = [len(each.max_blocks) for each in horizon.problems]
    pool = SalePool(replace(joint, caps=_only(shared, joint.caps)), companies)
    pool.add(progress.best.pairs, progress.best.times)
    guess = progress.centre.cap_duals * ~shared
    duals = centre = progress.centre.cap_duals * shared
    least, box, stalls = np.inf, _FIRST_BOX, 0
    while True:
        gap_before = progress.gap
        relaxed, weights = _relaxed(horizon, shared, duals)
        charged = float(duals @ horizon.amounts)
        found = plan(relaxed, _task(progress, charged, allowance), guess / weights)
        guess = found.cap_duals * weights
        bound = charged + found.bound(relaxed)
        progress.iterations += 1
        progress.master_bound = min(progress.master_bound, bound)
        pairs, times = progress.together(found.clearings)
        sale = progress.price(*progress.filled(pairs, times)).sale
        yield
        stalls += progress.gap > _PROGRESS * gap_before
        if stalls == _PATIENCE:
            return
        if bound < least:
            centre, least = duals, bound
        else:
            box *= _CUT
        pool.add(pairs, times)
        pool.add(sale.pairs, sale.times)
        low, high = np.maximum(centre - box, 0.0), (centre + box) * shared
        if (blend := pool.blend(low, high, bound, allowance)) is None:
            return
        duals = blend.cap_duals * shared


def _task(progress: Progress, charged: float, allowance: Allowance) -> dispatch.Task:
    """For the relaxed horizon, whose bound is that of the whole less what is `charged`."""
    task = progress.task
    gap = _GAP_SHARE * task.gap * progress.bound / max(progress.bound - charged, TINY)
    seconds = allowance.seconds_left
    return replace(task, gap=min(gap, _LOOSEST), time_limit=seconds, control=task.control.muted())


def _only(kept: Mask, caps: Ints) -> Ints:
    return np.where(np.append(kept, False)[caps], caps, -1)


def _relaxed(horizon: Horizon, shared: Mask, duals: Floats) -> tuple[Horizon, Floats]:
    """The weighted batches with their own caps, and the weight of each such cap's payments."""
    problems, caps = [], []
    weights = np.ones(len(shared) + 1)
    for batch, numbers in enumerate(horizon.caps):
        own = _only(~shared, numbers)
        weights[own] = horizon.weights(batch, duals)[:, None]
        problems.append(horizon.weighted(batch, duals))
        caps.append(own)
    return Horizon(problems, caps, horizon.amounts * weights[:-1]), weights[:-1]
