"""Handing a batch to the solvers, which know neither its names nor its inactive pairs."""

from dataclasses import replace

import numpy as np

from curbcast.leader import solvers
from curbcast.leader.knowledge import Knowledge
from curbcast.leader.pairs import Pairs, Precedent
from curbcast.leader.solvers import heuristic, random
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.laddered import Draft, Step
from curbcast.leader.solvers.ladders import Ladders
from curbcast.leader.solvers.offers import Offers, priced
from curbcast.leader.solvers.problem import Problem, Solution
from curbcast.leader.solvers.search import Control
from curbcast.settings import Settings

Prices = tuple[Ints, Floats]
"""Pairs, and a price for each."""


def task_for(
    pairs: Pairs, settings: Settings, control: Control, precedent: Precedent | None = None
) -> solvers.Task:
    start = None if precedent is None else precedent.start(pairs)
    limits = (settings.gap, settings.time_limit, settings.seed)
    return solvers.Task(settings.method, *limits, control, start)


def solve_pairs(
    pairs: Pairs,
    known: Knowledge,
    active: Ints,
    task: solvers.Task,
    draft: Solution | None = None,
    *,
    rounds: int = 0,
) -> tuple[Solution, Prices | None]:
    """Solve for the `active` pairs. If more `rounds` can follow, also say what to quote next."""
    problem, ladders = pairs.problem(active, known.curves.take(active)), known.ladders_of(active)
    if ladders is None:
        solution, rungs = solvers.solve(problem, task), None
    else:
        before = None
        if draft is not None:
            times = known.reply(draft.pairs, draft.prices)
            offers = Offers(np.searchsorted(active, draft.pairs), draft.prices, times)
            before = Draft(offers, draft.bound, draft.iterations)
        solution, rungs = Step(problem, ladders, task, before, rounds).run()
    baselines = _baselines(problem, ladders, task.seed) if rungs is None else {}
    solution = replace(solution, pairs=active[solution.pairs], baselines=baselines)
    return solution, None if rungs is None else (active[rungs[0]], rungs[1])


def _baselines(problem: Problem, ladders: Ladders | None, seed: int) -> dict[str, float]:
    usable = problem.take(problem.usable)
    chosen = {"heuristic": heuristic.assignment(usable), "random": random.assignment(usable, seed)}
    return {
        name: priced(problem, ladders, problem.usable[pairs]).revenue
        for name, pairs in chosen.items()
    }
