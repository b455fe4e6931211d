"""Generalised Benders decomposition with a cut for each block.

For any dual >= 0, a block earns at most that dual plus the surplus of the companies assigned to
it, with equality at the dual that clears it. So a cut is valid however inexact its dual is.

The master chooses the assignment that the cuts rate highest, which is an upper bound. The primal
prices it, which is a lower bound, and its duals give new cuts. That ends when the bounds meet, time
runs out, or no new cut bites.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints, largest, sums
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.clearing import clear
from curbcast.leader.solvers.methods import heuristic
from curbcast.leader.solvers.methods.master import Cuts, Master
from curbcast.leader.solvers.methods.primal import conic_duals
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Search

# Cuts on the linear relaxation stop paying after about ten rounds, or once it is this near solved.
_RELAXED_ROUNDS = 12
_RELAXED_GAP = 1e-4
_TIE_BREAK = 1e-6  # of a pair's surplus: decides only between equal weights


def cuts_at(problem: Problem, block_duals: Floats) -> Cuts:
    return Cuts(block_duals, problem.surplus(block_duals))


def run(search: Search) -> None:
    problem = search.problem
    first = search.attempt(heuristic.assignment(problem))
    search.prove(block_dual_bound(problem, first.block_duals))
    if search.start is not None:
        block_duals = search.start.block_duals
        search.attempt(largest(problem.company, problem.surplus(block_duals), problem.max_blocks))
        search.prove(block_dual_bound(problem, block_duals))
    if search.over:
        return
    everyone = clear(problem, np.arange(problem.pairs))
    surplus = sums(problem.block, problem.surplus(everyone.block_duals), problem.blocks)
    master = Master(search, problem.block, ceilings=everyone.block_duals + surplus)
    for block_duals in (0 * first.block_duals, first.block_duals):
        master.add(cuts_at(problem, block_duals))
    _relax(search, master)
    pairs: Ints | None = search.best.pairs
    first_iteration = search.iterations + 1  # `fast` may have come before
    while pairs is not None and not search.over:
        search.iterations += 1
        if not _cut_off(search, master, pairs) and search.iterations > first_iteration:
            return  # the master repeats itself, so its gap is as small as it will get
        pairs = master.integral()
        if pairs is not None:
            search.attempt(pairs)


def _relax(search: Search, master: Master) -> None:
    """Collect cuts on the linear relaxation, where they are cheap."""
    problem = search.problem
    for _ in range(_RELAXED_ROUNDS):
        if search.over or (weights := master.relaxed()) is None:
            return
        pairs = np.flatnonzero(weights > 0)
        relaxed = clear(problem, pairs, weights[pairs])
        search.prove(block_dual_bound(problem, relaxed.block_duals))
        cuts = cuts_at(problem, relaxed.block_duals)
        rounding = largest(problem.company, weights + _TIE_BREAK * cuts.slope, problem.max_blocks)
        rounded = search.attempt(rounding)
        master.add(cuts_at(problem, rounded.block_duals), master.weights(rounding))
        if (
            not master.add(cuts, weights)
            or relaxed.revenue > (1 - _RELAXED_GAP) * search.bound.value
        ):
            return


def _cut_off(search: Search, master: Master, pairs: Ints) -> bool:
    """Cut with the primal's duals, then with exact ones wherever those left slack."""
    problem, weights = search.problem, master.weights(pairs)
    duals = conic_duals(problem, pairs, search.seconds_left)
    added = duals is not None and master.add(cuts_at(problem, duals), weights)
    return master.add(cuts_at(problem, clear(problem, pairs).block_duals), weights) or added
