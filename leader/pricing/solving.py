"""Handing a batch to the solvers, which know neither its names nor its inactive pairs."""

from dataclasses import replace

import numpy as np

from curbcast.base.settings import Settings
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs, WarmStart
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.methods import heuristic, random
from curbcast.leader.solvers.offers import Offers
from curbcast.leader.solvers.problem import Problem, Solution
from curbcast.leader.solvers.sampled.offers import priced
from curbcast.leader.solvers.sampled.samples import Samples
from curbcast.leader.solvers.sampled.sandwich import Draft, Step
from curbcast.leader.solvers.search import Control

Prices = tuple[Ints, Floats]
"""Pairs, and a price for each."""


def task_for(
    pairs: Pairs, settings: Settings, control: Control, warm_start: WarmStart | None = None
) -> dispatch.Task:
    start = None if warm_start is None else warm_start.start(pairs)
    limits = (settings.gap, settings.time_limit, settings.seed)
    return dispatch.Task(settings.method, *limits, control, start)


def solve_pairs(
    pairs: Pairs,
    known: Knowledge,
    active: Ints,
    task: dispatch.Task,
    draft: Solution | None = None,
    *,
    rounds: int = 0,
) -> tuple[Solution, list[Prices]]:
    """Solve for the `active` pairs. If more `rounds` can follow, also say what to quote next."""
    solution, rungs, overhung = _solve(pairs, known, active, task, draft, rounds)
    if overhung and known.samples is not None:
        # Until an overhang is settled it can hide the real market, so that is refined as well.
        guess = replace(known, samples=replace(known.samples, sceptical=True))
        quiet = task.control.muted()
        rest = replace(task, control=quiet, time_limit=max(task.time_limit - solution.seconds, 0))
        real = active[guess.curves.width[active] > 0]
        other, more, _ = _solve(pairs, guess, real, rest, solution, rounds)
        best, rungs = max(solution, other, key=lambda each: each.revenue), rungs + more
        seconds = solution.seconds + other.seconds
        solution = replace(best, bound=solution.bound, trace=solution.trace, seconds=seconds)
    if not rungs:
        problem = pairs.problem(active, known.curves.take(active))
        baselines = _baselines(problem, known.samples_of(active), task.seed)
        solution = replace(solution, baselines=baselines)
    return solution, rungs


def _solve(
    pairs: Pairs,
    known: Knowledge,
    active: Ints,
    task: dispatch.Task,
    draft: Solution | None,
    rounds: int,
) -> tuple[Solution, list[Prices], bool]:
    problem, samples = pairs.problem(active, known.curves.take(active)), known.samples_of(active)
    if samples is None:
        solution = dispatch.solve(problem, task)
        return replace(solution, pairs=active[solution.pairs]), [], False
    before = None
    if draft is not None:
        times = known.reply(draft.pairs, draft.prices)
        offers = Offers(np.searchsorted(active, draft.pairs), draft.prices, times)
        before = Draft(offers, draft.bound, draft.iterations)
    step = Step(problem, samples, task, before, rounds)
    solution, rungs = step.run()
    wanted = [] if rungs is None else [(active[rungs[0]], rungs[1])]
    return replace(solution, pairs=active[solution.pairs]), wanted, step.overhung


def _baselines(problem: Problem, samples: Samples | None, seed: int) -> dict[str, float]:
    usable = problem.take(problem.usable)
    chosen = {"heuristic": heuristic.assignment(usable), "random": random.assignment(usable, seed)}
    return {
        name: priced(problem, samples, problem.usable[pairs]).revenue
        for name, pairs in chosen.items()
    }
