"""The method for large markets: put a fee on max_blocks, and the blocks come apart.

1. Raise the fees of companies that want too many blocks, and lower the others'.
2. Settle the fees by linear programs over the sets that appeared.
3. Branch over all sets that could still be part of a better result.
4. Hand what is left to `gbd`.

Each step proves a bound and repairs its sets to a feasible result, and any can be the last.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.methods.fast.compiling import announced
from curbcast.leader.solvers.methods.fast.dual_search import DualSearch
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.pricing import OutOfTime, Pricer
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Control, Search

_MAX_HANDOVER = 20_000  # pairs; beyond it gbd's first master alone would overrun a time limit
_HANDOVER_SECONDS = 3.0  # to load cvxpy


def prepare(note: Callable[[str], None]) -> None:
    """Load the kernels from their cache, or else compile them."""
    with announced(note):
        _call_every_kernel()


@cache
def _call_every_kernel() -> None:
    one, first = np.ones(1), np.zeros(1, np.intp)
    problem = Problem(first, first, Curves(one, one), one, first + 1)
    search, layout = Search(problem, 0.0, np.inf, 0, Control()), KernelLayout(problem)
    LocalSearch(search, layout).attempt(np.zeros(1, np.bool_))
    Pricer(layout).price(one)


def run(search: Search) -> None:
    with suppress(OutOfTime):
        DualSearch(search).run()
    worthwhile = search.problem.pairs <= _MAX_HANDOVER and search.seconds_left > _HANDOVER_SECONDS
    if worthwhile and not search.closed:
        from curbcast.leader.solvers.methods import gbd

        gbd.run(search)
