"""An upper bound that needs no solver: the Lagrangian relaxation of the blocks' durations.

For any block duals >= 0, no assignment earns more than their sum plus, for each company, its
max_blocks largest surpluses. The duals are a certificate: anyone can redo the sum.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, displaced, largest, sums
from curbcast.leader.solvers.problem import Bound, Problem
from curbcast.leader.solvers.search import Search

_MAX_STEPS = 60  # subgradient steps converge slowly, so more would add little
_STEP_CUT = 0.7  # after a step that did not lower the bound
_PAIR_STEPS = 2_000_000  # the bound must not cost the quick methods their speed


def block_dual_bound(problem: Problem, block_duals: Floats) -> Bound:
    """The bound that these duals prove. Each is the price of all its block's time."""
    return _with_subgradient(problem, block_duals)[0]


def _with_subgradient(problem: Problem, block_duals: Floats) -> tuple[Bound, Floats]:
    times, surplus = problem.respond(block_duals)
    best = largest(problem.company, surplus, problem.max_blocks)
    shares = times[best] / problem.duration[problem.block[best]]
    bound = Bound(float(block_duals.sum() + surplus[best].sum()), "certificate", block_duals)
    return bound, 1 - sums(problem.block[best], shares, problem.blocks)


def shortfalls(problem: Problem, block_duals: Floats) -> tuple[float, Floats]:
    """The duals' bound, and the surplus that a sale to each pair needs so as not to lower it."""
    surplus = problem.surplus(block_duals)
    best = largest(problem.company, surplus, problem.max_blocks)
    least = displaced(problem.company[best], surplus[best], problem.max_blocks)
    bound = float(block_duals.sum() + surplus[best].sum())
    return bound, np.maximum(surplus, least[problem.company])


def tighten(search: Search) -> None:
    """Lower the search's bound by Polyak's subgradient steps, from its best assignment's duals."""
    problem, block_duals = search.problem, search.best.block_duals
    length = 1.0
    for _ in range(min(_MAX_STEPS, 1 + _PAIR_STEPS // problem.pairs)):
        bound, subgradient = _with_subgradient(problem, block_duals)
        length *= 1.0 if bound.value < search.bound.value else _STEP_CUT
        search.prove(bound)
        subgradient[(block_duals == 0) & (subgradient > 0)] = 0
        if search.over or not subgradient.any():
            return
        step = length * (bound.value - search.best.revenue) / float(subgradient @ subgradient)
        block_duals = np.maximum(block_duals - step * subgradient, 0.0)
