"""The search in one part."""

from collections.abc import Iterator

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, largest
from curbcast.leader.solvers.budgets.master import JointMaster
from curbcast.leader.solvers.budgets.pool import SalePool
from curbcast.leader.solvers.budgets.progress import Progress
from curbcast.leader.solvers.search import Allowance


def own_assignment(progress: Progress) -> Iterator[None]:
    first = progress.sweep(np.zeros(len(progress.horizon.amounts)), progress.task.gap)
    if not progress.trim(first.pairs, first.times):
        cap_duals = progress.price(first.pairs, first.times).cap_duals
        progress.sweep(cap_duals, progress.task.gap, "heuristic")
    yield


def multiplier_steps(progress: Progress, start: Floats, allowance: Allowance) -> Iterator[None]:
    horizon, gap = progress.horizon, progress.task.gap
    sizes = [len(each.max_blocks) for each in horizon.problems]
    pool = SalePool(progress.joint, np.repeat(np.arange(len(sizes)), sizes), len(sizes))
    sweep = progress.sweep(start, 0.8 * gap)
    fits = progress.trim(sweep.pairs, sweep.times)
    yield
    if fits and not start.any():
        return
    pool.add(sweep.pairs, sweep.times)
    found = progress.price(*progress.filled(sweep.pairs, sweep.times), 1e-2)
    pool.add(found.sale.pairs, found.sale.times)
    yield
    duals = found.cap_duals
    box = np.abs(duals - start) * 0.3 + 0.01
    before = np.zeros(len(box))
    for _ in range(30):
        centre = progress.centre
        left = 1 - progress.best.revenue / max(progress.bound, TINY)
        sweep = progress.sweep(
            duals, min(0.1, max(0.4 * gap, 0.02 * left) * centre.bound / max(centre.weighted, TINY))
        )
        pool.add(sweep.pairs, sweep.times)
        yield
        left = 1 - progress.best.revenue / max(progress.bound, TINY)
        found = progress.price(*progress.filled(sweep.pairs, sweep.times), left)
        pool.add(found.sale.pairs, found.sale.times)
        yield
        centre = progress.centre
        sign = np.sign(found.cap_duals - duals)
        box = box * np.where(sign * before > 0, 1.2, 0.5) if before.any() else box
        before = sign
        blend = pool.blend(
            np.maximum(centre.cap_duals - box, 0), centre.cap_duals + box, centre.bound, allowance
        )
        if blend is None:
            return
        duals = blend.cap_duals
        progress.price(*progress.filled(blend.pairs, blend.times), left)
        yield
        if (
            centre.bound - blend.value < 0.05 * gap * centre.bound + centre.slack
            and left * centre.bound > 5 * centre.slack
        ):
            return


def master_steps(progress: Progress, allowance: Allowance) -> Iterator[None]:
    problem = progress.joint.problem
    master = JointMaster(progress.joint, allowance, progress.bound, progress.task.gap)
    for _ in range(8):
        if (proposal := master.relaxed()) is None:
            return
        progress.master_bound = min(progress.master_bound, proposal.bound)
        if not master.touch(proposal.times):
            break
    while True:
        times = np.zeros(problem.pairs)
        times[progress.best.pairs] = progress.best.times
        master.touch(times)
        if (proposal := master.integral(progress.best)) is None:
            return
        progress.iterations += 1
        progress.master_bound = min(progress.master_bound, proposal.bound)
        pairs = largest(problem.company, proposal.booked, problem.max_blocks)
        sale = progress.price(pairs, proposal.times[pairs]).sale
        yield
        times[sale.pairs] = sale.times
        if not master.touch(proposal.times) | master.touch(times):
            return
