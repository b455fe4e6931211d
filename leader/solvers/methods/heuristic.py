"""The paper's heuristic: each company gets the blocks that it values most, priced once."""

import numpy as np

from curbcast.leader.solvers.arrays import Ints, largest
from curbcast.leader.solvers.bounds import tighten
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Search

# Learned values differ in their last digits; rounding to this many lets equal ones tie.
_DIGITS = 11


def assignment(problem: Problem) -> Ints:
    fraction, exponent = np.frexp(problem.curves.value)
    rounded = np.ldexp(np.round(fraction, _DIGITS), exponent)
    return largest(problem.company, rounded, problem.max_blocks)


def run(search: Search) -> None:
    search.attempt(assignment(search.problem))
    search.iterations = 1
    tighten(search)
