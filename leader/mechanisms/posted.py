"""Posted prices: the leader sets those that earn most, and each company takes its best response."""

from dataclasses import replace

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.demand import trials
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.proof import verification
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.methods import heuristic, random
from curbcast.leader.solvers.offers import Offers
from curbcast.leader.solvers.problem import Problem, Solution
from curbcast.leader.solvers.sampled.effort import NO_ROUNDS, REMEDY, Effort
from curbcast.leader.solvers.sampled.offers import priced
from curbcast.leader.solvers.sampled.refinement import Prices, find_range, survey
from curbcast.leader.solvers.sampled.samples import Samples
from curbcast.leader.solvers.sampled.sandwich import Incumbent, SandwichStep
from curbcast.model.results import relative_gap

AWARDS = False

testing_prices = trials.testing_prices
probe_prices = verification.probe_prices
verify = verification.verify


def buyers(known: Knowledge, present: Ints) -> Ints:
    return present[known.curves.width[present] > 0]


def sampling_prices(
    pairs: Pairs, known: Knowledge, active: Ints, gap: float, effort: Effort
) -> Prices:
    """Only a rough picture: `sell` refines it around the sale."""
    samples = known.samples_of(active)
    assert samples is not None
    splits = survey(samples) if pairs.budgets else find_range(samples)
    pair, price = splits.quotes(pairs.company[active])
    return active[pair], price


def sell(
    pairs: Pairs,
    known: Knowledge,
    active: Ints,
    task: dispatch.Task,
    previous: Solution | None = None,
    *,
    effort: Effort = NO_ROUNDS,
) -> tuple[Solution, list[Prices]]:
    """Solve for the `active` pairs, and say what to quote next if the `effort` allows more.

    `previous` is the solution from before the last round of samples. All pairs are numbered as in
    the batch. With nothing to quote the solution is final, and only then has its baselines.
    """
    problem = pairs.problem(active, known.curves.take(active))
    samples = known.samples_of(active)
    solution, wanted, overlong = _solve(problem, samples, active, task, previous, effort)
    if overlong and known.samples is not None:
        # An overlong jump takes rounds to rule out, and meanwhile draws the quotes away from the
        # pairs that will be booked. So the market without such jumps is refined as well.
        likely = replace(known, samples=replace(known.samples, skip_overlong=True))
        buying = active[likely.curves.width[active] > 0]
        left = max(task.time_limit - solution.seconds, 0)
        quiet = replace(task, control=task.control.muted(), time_limit=left)
        likely_problem = pairs.problem(buying, likely.curves.take(buying))
        other, more, _ = _solve(
            likely_problem, likely.samples_of(buying), buying, quiet, solution, effort
        )
        wanted += more
        # Its offers are real, but only the first solve's bound is valid.
        best = max(solution, other, key=lambda each: each.revenue)
        seconds = solution.seconds + other.seconds
        solution = replace(best, bound=solution.bound, trace=solution.trace, seconds=seconds)
    if not wanted:
        gap = relative_gap(solution.revenue, solution.bound.value)
        sampled = samples is not None
        if sampled and gap > task.gap and solution.method not in dispatch.BASELINES:
            task.control.note(f"batch {quoted(pairs.batch)} stops at a gap of {gap:.2g}; {REMEDY}")
        solution = replace(solution, baselines=_baselines(problem, samples, solution, task.seed))
    return solution, wanted


def _solve(
    problem: Problem,
    samples: Samples | None,
    active: Ints,
    task: dispatch.Task,
    previous: Solution | None,
    effort: Effort,
) -> tuple[Solution, list[Prices], bool]:
    """One solve: its solution, what to quote next, and whether it met an overlong jump."""
    if samples is None:
        solution = dispatch.solve(problem, task)
        return replace(solution, pairs=active[solution.pairs]), [], False
    before = None
    if previous is not None:
        offers = Offers(np.searchsorted(active, previous.pairs), previous.prices, previous.times)
        before = Incumbent(offers, previous.bound, previous.iterations)
    step = SandwichStep(problem, samples, task, before, effort)
    solution, quotes = step.run()
    wanted = [(active[pair], price) for pair, price in quotes]
    return replace(solution, pairs=active[solution.pairs]), wanted, step.overlong


def _baselines(
    problem: Problem, samples: Samples | None, solution: Solution, seed: int
) -> dict[str, float]:
    """What the paper's heuristic and a random assignment earn, by the method's name."""
    usable = problem.take(problem.usable)
    chosen = {"heuristic": heuristic.assignment(usable), "random": random.assignment(usable, seed)}

    def revenue(name: str) -> float:
        if name == solution.method and samples is None:
            return solution.revenue
        return priced(problem, samples, problem.usable[chosen[name]]).revenue

    return {name: revenue(name) for name in chosen}
