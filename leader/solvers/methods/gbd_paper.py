"""Generalised Benders decomposition as the paper prints it, for comparison.

Each iteration adds one cut on the whole revenue: the Lagrangian at the primal's solution. Its
slope in a_ij is nu_ij T_j, the dual of t_ij <= a_ij T_j. That is 0 for an assigned pair,
and max(choke - beta_j, 0) at the least for any other. The cut is valid, and very weak.
"""

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.methods import random
from curbcast.leader.solvers.methods.master import Cuts, Master
from curbcast.leader.solvers.methods.primal import conic_duals
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Search


def cut_at(problem: Problem, pairs: Ints, block_duals: Floats) -> Cuts:
    slope = np.maximum(problem.first_slope - block_duals[problem.block], 0.0)
    slope[pairs] = 0.0
    return Cuts(np.array([block_duals.sum() + problem.surplus(block_duals)[pairs].sum()]), slope)


def run(search: Search) -> None:
    problem = search.problem
    master = Master(search, np.zeros(problem.pairs, np.intp), np.array([search.bound.value]))
    pairs: Ints | None = random.assignment(problem, search.seed)
    while pairs is not None:
        search.iterations += 1
        exact = search.attempt(pairs).block_duals
        if search.over:
            return
        duals = conic_duals(problem, pairs, search.seconds_left)
        weights = master.weights(pairs)
        # Exact duals stand in only where the primal's fail to cut the assignment off.
        if not (
            (duals is not None and master.add(cut_at(problem, pairs, duals), weights))
            or master.add(cut_at(problem, pairs, exact), weights)
        ):
            return
        pairs = master.integral()
