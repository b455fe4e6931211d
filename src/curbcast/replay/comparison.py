"""What another method would have earned, on the curves that a log's replies revealed.

Batches that budgets tie together are solved together, under their caps, when their period ends.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import msgspec

from curbcast.leader.audit.auditor import Audited
from curbcast.leader.pricing.budgeting import attainable
from curbcast.leader.pricing.solving import task_for
from curbcast.leader.proof.period import SoldPeriod
from curbcast.leader.solvers.budgets import planning
from curbcast.leader.solvers.dispatch import Task
from curbcast.leader.solvers.search import Control
from curbcast.protocol import records as r


class Revenues(NamedTuple):
    """Of the same batches: under the `other` method, and as `recorded`."""

    other: float = 0.0
    recorded: float = 0.0


class Comparison:
    """`changes` replace recorded settings. `waiting` batches belong to a period that is open."""

    def __init__(self, changes: dict[str, object], note: Callable[[str], None]) -> None:
        self._changes = changes
        self._control = Control(note=note)
        self.method = changes["method"]
        self.total = Revenues()
        self.waiting = 0

    def solve(self, step: Audited) -> Revenues | None:
        """The batch or period that this record ends, if it can be compared by itself."""
        record, batch = step.logged.record, step.batch
        self.waiting = len(step.ledger.pacing.sold)
        if isinstance(record, r.Proved) and step.period is not None:
            other = _period_revenue(step.period, self._task(step))
        elif isinstance(record, r.Committed) and batch is not None and not self.waiting:
            known = batch.learner.known
            sell = step.ledger.mechanism.sell
            other = sell(batch.pairs, known, batch.active(), self._task(step))[0].revenue
        else:
            return None
        recorded = record.result.revenue
        self.total = Revenues(self.total.other + other, self.total.recorded + recorded)
        return Revenues(other, recorded)

    def _task(self, step: Audited) -> Task:
        settings = msgspec.structs.replace(step.ledger.settings, **self._changes)
        return task_for(None, settings.checked(), self._control)


def _period_revenue(period: SoldPeriod, task: Task) -> float:
    problems = [attainable(each.demand) for each in period.batches]
    plan = planning.plan(replace(period.horizon(), problems=problems), task)
    return math.fsum(clearing.revenue for clearing in plan.clearings)
