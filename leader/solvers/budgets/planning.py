"""The best sale of a horizon."""

import time
from collections.abc import Iterator

import numpy as np

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Floats
from curbcast.leader.solvers.budgets import steps
from curbcast.leader.solvers.budgets.horizon import Horizon, Plan
from curbcast.leader.solvers.budgets.parts import Part, split
from curbcast.leader.solvers.budgets.progress import Progress
from curbcast.leader.solvers.search import Allowance

_AIM = 0.9  # of the gap, since the offers' margins cost a little revenue
_OWN_ASSIGNMENT = ("heuristic", "random", "gbd-paper")
_MAX_MASTER = 20_000


def plan(
    horizon: Horizon, task: dispatch.Task, start: Floats | None = None, reached: float = 0.0
) -> Plan:
    """`start` is a guess at the caps' duals, and `reached` a revenue known to be possible."""
    began = time.monotonic()
    parts = split(horizon)
    known = [Progress(part.horizon, task) for part in parts]
    start = np.zeros(len(horizon.amounts)) if start is None else start
    if task.method in _OWN_ASSIGNMENT:
        for each in known:
            next(steps.own_assignment(each))
    else:
        allowance = Allowance(task.time_limit * len(horizon.problems), task.seed, task.control)
        searches = [
            steps.multiplier_steps(each, start[part.caps], allowance)
            for each, part in zip(known, parts, strict=True)
        ]
        for search in searches:
            next(search)
        _advance(known, dict(enumerate(searches)), allowance, reached)
        allowance = Allowance(task.time_limit, task.seed, task.control)
        masters = {
            k: steps.master_steps(each, allowance)
            for k, each in enumerate(known)
            if each.joint.problem.pairs <= _MAX_MASTER
        }
        _advance(known, masters, allowance, reached)
    return _assembled(horizon, parts, known, task, time.monotonic() - began)


def _advance(
    known: list[Progress], searches: dict[int, Iterator[None]], allowance: Allowance, reached: float
) -> None:
    """Take steps where the most is left to gain, until the parts together are within the gap."""
    revenues = np.array([each.best.revenue for each in known])
    bounds = np.array([each.bound for each in known])
    while searches and allowance.seconds_left > 0:
        aim = _AIM * known[0].task.gap
        allowance.control.report(float(revenues.sum()), float(bounds.sum()))
        if max(revenues.sum(), reached) >= (1 - aim) * bounds.sum():
            return
        excess = (1 - aim) * bounds - revenues
        part = max(searches, key=excess.__getitem__)
        if excess[part] <= 0:
            return
        if next(searches[part], True):
            del searches[part]
        revenues[part], bounds[part] = known[part].best.revenue, known[part].bound


def _assembled(
    horizon: Horizon, parts: list[Part], known: list[Progress], task: dispatch.Task, seconds: float
) -> Plan:
    cap_duals = np.zeros(len(horizon.amounts))
    clearings, bounds = {}, {}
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
