"""The method for large markets: Lagrangian relaxation with column generation.

`dual_search.py` has the algorithm, and is the place to start. It calls `pricing.py` for bounds and
columns, `restricted_master.py` for duals, and `heuristics/` for a start and feasible results. Their
inner loops are the `*_kernel.py` files, which Numba compiles. A gap that remains goes to `gbd`.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.dispatch import MAX_GBD_PAIRS
from curbcast.leader.solvers.methods.fast.compiling import announced
from curbcast.leader.solvers.methods.fast.dual_search import DualSearch
from curbcast.leader.solvers.methods.fast.heuristics.annealing import QUICK, Annealing
from curbcast.leader.solvers.methods.fast.heuristics.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.heuristics.smoothing import Smoothing
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.pricing import OutOfTime, Pricer
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Control, Search

_HANDOVER_SECONDS = 3.0  # to load cvxpy


def prepare(note: Callable[[str], None]) -> None:
    """Load the kernels from their cache, or else compile them."""
    with announced(note):
        _call_every_kernel()


@cache
def _call_every_kernel() -> None:
    one = np.ones(1)
    first = np.zeros(1, np.intp)
    problem = Problem(first, first, Curves(one, one), duration=one, max_blocks=first + 1)
    search = Search(problem, gap=0.0, time_limit=np.inf, seed=0, control=Control())
    layout = KernelLayout(problem)
    Smoothing(search, layout, one).sharpen(1.0)
    LocalSearch(search, layout).attempt(np.zeros(1, np.bool_))
    Annealing(search, layout, one).run(np.zeros(1, np.bool_), QUICK)
    Pricer(layout).price(one)


def run(search: Search) -> None:
    with suppress(OutOfTime):
        DualSearch(search).run()
    worthwhile = search.problem.pairs <= MAX_GBD_PAIRS and search.seconds_left > _HANDOVER_SECONDS
    if worthwhile and not search.closed:
        from curbcast.leader.solvers.methods import gbd

        gbd.run(search)
