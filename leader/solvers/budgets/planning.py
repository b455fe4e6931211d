"""The best sale of a horizon, by Lagrangian relaxation of its caps. Start reading here.

Give each cap a dual, and weigh each payment by 1 less the duals of its caps. The batches then come
apart, and their optima plus each dual times its amount bound every sale. A plan is a sale that
keeps the caps, and duals whose bound is near it:

1. `parts.py` splits the horizon where no cap ties it together.
2. `multipliers.py` searches for each part's duals, with `pool.py` to propose them. On the way,
   `prices.py` turns the assignments that it meets into sales.
3. `nesting.py` attacks the duality gap that is left by the caps of single batches.
4. `master.py` attacks the duality gap that remains, if the part is small enough.

Each part's `Progress` always holds a feasible sale and a valid bound. The searches are generators
that pause after every step, so that effort goes to the part with the most left to gain, and ends as
soon as the parts together are within the gap.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Floats
from curbcast.leader.solvers.budgets.horizon import NO_EARLIER, Earlier, Horizon, Plan
from curbcast.leader.solvers.budgets.master import master_steps
from curbcast.leader.solvers.budgets.multipliers import MultiplierSearch
from curbcast.leader.solvers.budgets.nesting import nested_steps
from curbcast.leader.solvers.budgets.parts import Part, split
from curbcast.leader.solvers.budgets.progress import Progress
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.problem import Bound
from curbcast.leader.solvers.search import Allowance

_AIM = 0.9  # of the gap, since the offers' margins cost a little revenue
_NESTED_BATCHES = 24  # share a time limit in step 3; only a few of them need a master
_ENDED = object()
_OWN_ASSIGNMENT = ("heuristic", "random", "gbd-paper")


def plan(
    horizon: Horizon,
    task: dispatch.Task,
    start: Floats | None = None,
    reached: float = 0.0,
    earlier: Earlier = NO_EARLIER,
) -> Plan:
    """`start` is a guess at the caps' duals, and `reached` a revenue known to be possible."""
    began = time.monotonic()
    parts = split(horizon)
    known = [Progress(part.horizon, task) for part in parts]
    # A large batch that is solved alone to mend a plan must not wait for a master's last digit.
    alone = len(horizon.problems) == 1 and horizon.problems[0].pairs > dispatch.SMALL
    mending = alone and start is not None and not reached
    if task.method in _OWN_ASSIGNMENT:
        for each in known:
            _price_own_assignment(each)
    elif parts:
        start = np.zeros(len(horizon.amounts)) if start is None else np.clip(start, 0.0, 1.0)
        allowance = Allowance(task.time_limit * len(horizon.problems), task.seed, task.control)
        searches = [
            MultiplierSearch(each, start[part.caps], allowance).steps(earlier.take(part.batches))
            for each, part in zip(known, parts, strict=True)
        ]
        _advance(known, searches, allowance, reached)
        limits = math.ceil(len(horizon.problems) / _NESTED_BATCHES)
        allowance = Allowance(task.time_limit * limits, task.seed, task.control)
        _advance(known, [nested_steps(each, allowance, plan) for each in known], allowance, reached)
        if not mending:
            allowance = Allowance(task.time_limit, task.seed, task.control)
            _advance(known, [master_steps(each, allowance) for each in known], allowance, reached)
    return _assembled(horizon, parts, known, task, time.monotonic() - began)


def _price_own_assignment(progress: Progress) -> None:
    """The method assigns as if there were no caps. The prices' duals give a quick bound."""
    first = progress.sweep(np.zeros(len(progress.horizon.amounts)), progress.task)
    if not progress.trim(first.pairs, first.times):
        cap_duals = progress.price(first.pairs, first.times).cap_duals
        progress.sweep(cap_duals, replace(progress.task, method="heuristic"))


def _advance(
    known: list[Progress], steps: list[Iterator[None]], allowance: Allowance, reached: float
) -> None:
    """Take steps where the most is left to gain, until the parts together are within the gap."""
    ended = np.zeros(len(steps), np.bool_)
    aim = _AIM * known[0].task.gap
    revenues = np.array([each.best.revenue for each in known])
    bounds = np.array([each.bound for each in known])
    while allowance.seconds_left > 0:
        allowance.control.report(float(revenues.sum()), float(bounds.sum()))
        if max(revenues.sum(), reached) >= (1 - aim) * bounds.sum():
            return
        excess = np.where(ended, 0.0, (1 - aim) * bounds - revenues)
        part = int(excess.argmax())
        if excess[part] <= 0:
            return
        ended[part] = next(steps[part], _ENDED) is _ENDED
        revenues[part], bounds[part] = known[part].best.revenue, known[part].bound


def _assembled(
    horizon: Horizon, parts: list[Part], known: list[Progress], task: dispatch.Task, seconds: float
) -> Plan:
    cap_duals = np.zeros(len(horizon.amounts))
    clearings: dict[int, Clearing] = {}
    bounds: dict[int, Bound] = {}
    for part, each in zip(parts, known, strict=True):
        cap_duals[part.caps] = each.centre.cap_duals
        clearings.update(zip(part.batches, each.clearings(), strict=True))
        bounds.update(zip(part.batches, each.centre.bounds, strict=True))
    bound = sum(each.bound for each in known)
    task.control.report(sum(each.best.revenue for each in known), bound)
    pairs = max((each.pairs for each in horizon.problems), default=0)
    return Plan(
        method=dispatch.chosen(task.method, pairs),
        clearings=[clearings[batch] for batch in sorted(clearings)],
        cap_duals=cap_duals,
        bounds=[bounds[batch] for batch in sorted(bounds)],
        master_bound=bound if any(each.bound < each.centre.bound for each in known) else None,
        iterations=max((each.iterations for each in known), default=0),
        seconds=seconds,
    )
