"""The paper's baseline: each company gets blocks drawn from those it cares about, priced once."""

import numpy as np

from curbcast.leader.solvers.arrays import Ints, largest
from curbcast.leader.solvers.bounds import tighten
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Search


def assignment(problem: Problem, seed: int) -> Ints:
    lots = np.random.default_rng(seed).random(problem.pairs)
    return largest(problem.company, lots, problem.max_blocks)


def run(search: Search) -> None:
    search.attempt(assignment(search.problem, search.seed))
    search.iterations = 1
    tighten(search)
