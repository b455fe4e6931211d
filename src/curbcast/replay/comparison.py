"""What another method would have earned, on the curves that a log's replies revealed.

Batches that budgets tie together are solved together, under their caps, when their period ends.
An auction is compared by its welfare, which is what a method maximises there.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import msgspec

from curbcast.leader.audit.auditor import Audited
from curbcast.leader.pricing.budgeting import attainable
from curbcast.leader.pricing.solving import task_for
from curbcast.leader.proof.payments import Valuation
from curbcast.leader.proof.period import SoldPeriod
from curbcast.leader.solvers.budgets import planning
from curbcast.leader.solvers.dispatch import Task
from curbcast.leader.solvers.search import Control
from curbcast.model.results import objective
from curbcast.protocol import records as r


class Objectives(NamedTuple):
    """Revenue or welfare, of the same batches: under the `other` method, and as `recorded`."""

    other: float = 0.0
    recorded: float = 0.0


class Comparison:
    """`changes` replace recorded settings. `waiting` batches belong to a period that is open."""

    def __init__(self, changes: dict[str, object], note: Callable[[str], None]) -> None:
        self._changes = changes
        self._control = Control(note=note)
        self.method = changes["method"]
        self.total = Objectives()
        self.waiting = 0
        self.by_welfare = False

    def solve(self, step: Audited) -> Objectives | None:
        """The batch or period that this record ends, if it can be compared by itself."""
        record, batch = step.logged.record, step.batch
        self.waiting = len(step.ledger.pacing.sold)
        if isinstance(record, r.Started):
            self._task(step)  # a method that the mechanism refuses is refused before any batch
            self.by_welfare = record.settings.mechanism != "posted"
        if isinstance(record, r.Proved) and step.period is not None:
            other = _period_revenue(step.period, self._task(step))
            recorded = record.result.revenue
        elif isinstance(record, r.Committed) and batch is not None and not self.waiting:
            known = batch.learner.known
            sell = step.ledger.mechanism.sell
            sale, _ = sell(batch.pairs, known, batch.active(), self._task(step))
            other = sale.revenue
            if self.by_welfare:
                valuation = Valuation(batch.pairs, known, batch.active())
                other = valuation.welfare(valuation.sale(sale.pairs, sale.times))
            recorded = objective(record.result.revenue, record.result.welfare)
        else:
            return None
        self.total = Objectives(self.total.other + other, self.total.recorded + recorded)
        return Objectives(other, recorded)

    def _task(self, step: Audited) -> Task:
        settings = msgspec.structs.replace(step.ledger.settings, **self._changes)
        return task_for(None, settings.checked(), self._control)


def _period_revenue(period: SoldPeriod, task: Task) -> float:
    problems = [attainable(each.demand) for each in period.batches]
    plan = planning.plan(replace(period.horizon(), problems=problems), task)
    return math.fsum(clearing.revenue for clearing in plan.clearings)
