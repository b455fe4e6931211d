"""The methods that choose assignments and prices. Each is a module with `run(search)`.

It may also have `prepare(note)`, for work that is done once and is no part of solving.
"""

import importlib
import time
from collections.abc import Callable
from types import ModuleType

import numpy as np

from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.problem import Bound, Problem, Solution
from curbcast.leader.solvers.search import Control, Search

# Offers leave this much of a block, and lie this much above the exact price, so that the replies
# still fit after the rounding in the leader's fit and in the company's own arithmetic.
_TIME_MARGIN = 1e-11
_PRICE_MARGIN = 4e-15
# The most pairs that `auto` gives to gbd; see docs/methods.md.
SMALL = 150


def chosen(method: str, pairs: int) -> str:
    if method != "auto":
        return method
    return "gbd" if pairs <= SMALL else "fast"


def load(method: str) -> ModuleType:
    """Import a method and its libraries, which takes up to two seconds."""
    return importlib.import_module(f"{__name__}.{method.replace('-', '_')}")


def prepared(method: str, note: Callable[[str], None]) -> ModuleType:
    module = load(method)
    if hasattr(module, "prepare"):
        module.prepare(note)
    return module


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    seed: int = 0,
    control: Control | None = None,
    start: Bound | None = None,
) -> Solution:
    """The best result found within the time limit, and a valid bound.

    `start` is the bound of the batch before, whose rents and fees are a first guess.
    """
    method, control = chosen(method, problem.pairs), control or Control()
    module = prepared(method, control.note)
    began = time.monotonic()
    usable = np.flatnonzero((problem.peak > 0) & (problem.max_blocks[problem.company] > 0))
    # The margins cost a little revenue, so the search aims just inside the gap.
    search = Search(problem.take(usable), 0.95 * gap, time_limit, seed, control, start)
    if len(usable):
        module.run(search)
    pairs = usable[search.best.pairs]
    pairs, prices = _offers(problem, pairs, search.best.times)
    revenue = float(prices @ problem.curves.take(pairs).time(prices))
    bound = search.final_bound().times(search.unit)
    seconds = time.monotonic() - began
    return Solution(method, pairs, prices, revenue, bound, search.iterations, seconds)


def _offers(problem: Problem, pairs: Ints, shares: Floats) -> tuple[Ints, Floats]:
    curves = problem.curves.take(pairs)
    times = shares * problem.duration[problem.block[pairs]] * (1 - _TIME_MARGIN)
    prices = curves.price(times) * (1 + _PRICE_MARGIN)
    sold = curves.time(prices) > 0
    return pairs[sold], prices[sold]
