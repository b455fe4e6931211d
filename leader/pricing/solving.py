"""What the solvers are told of the settings."""

from curbcast.base.settings import Settings
from curbcast.leader.demand.pairs import Pairs, WarmStart
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.search import Control


def task_for(
    pairs: Pairs | None, settings: Settings, control: Control, warm_start: WarmStart | None = None
) -> dispatch.Task:
    start = None if warm_start is None or pairs is None else warm_start.start(pairs)
    return dispatch.Task(
        settings.method, settings.gap, settings.time_limit, settings.seed, control, start
    )
