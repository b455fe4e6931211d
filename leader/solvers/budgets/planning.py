"""The best sale of a horizon."""

from curbcast.leader.solvers.arrays import Floats
from curbcast.leader.solvers.budgets.horizon import Horizon, Plan
from curbcast.leader.solvers.dispatch import Task


def plan(horizon: Horizon, task: Task, start: Floats | None = None, reached: float = 0.0) -> Plan:
    """`start` is a guess at the caps' duals, and `reached` a revenue known to be possible."""
    raise NotImplementedError
