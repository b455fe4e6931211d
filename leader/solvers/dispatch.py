"""Running a `--method` by name, which is imported only then.

A method is a module in `methods/` whose `run(search)` improves a `Search` in place. It may also
have `prepare(note)`, for work that is done once and is no part of solving.
"""

import importlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from types import ModuleType

import numpy as np

from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.clearing import Clearing
from curbcast.leader.solvers.offers import by_formula
from curbcast.leader.solvers.problem import Bound, Problem, Solution, Trace
from curbcast.leader.solvers.search import Control, Search

# The most pairs that `auto` gives to gbd; see docs/methods.md.
SMALL = 150
# Beyond so many pairs, gbd's first master alone would overrun a time limit.
MAX_GBD_PAIRS = 20_000
BASELINES = ("heuristic", "random")  # their rule fixes the assignment
# The offers' margins cost a little revenue, so the search aims at this share of the gap.
_AIM = 0.95


@dataclass(frozen=True)
class Task:
    """`start` is the bound of the batch before, whose duals are a first guess.

    `gap` is relative to the bound, and `time_limit` in seconds. `incumbent` is a feasible
    assignment to begin with. It says that `start` is of nearly this very problem.
    """

    method: str = "auto"
    gap: float = 1e-4
    time_limit: float = 60.0
    seed: int = 0
    control: Control = field(default_factory=Control)
    start: Bound | None = None
    incumbent: Ints | None = None


@dataclass(frozen=True)
class MethodResult:
    """The best assignment that a method found, in seconds and money, and a valid bound."""

    method: str
    best: Clearing
    bound: Bound
    iterations: int
    seconds: float
    trace: Trace


def chosen(method: str, pairs: int) -> str:
    """What `auto` stands for. It does without `fast` where Numba is missing, as on Intel Macs."""
    if method != "auto":
        return method
    if pairs > SMALL and find_spec("numba"):
        return "fast"
    return "gbd" if pairs <= MAX_GBD_PAIRS else "heuristic"


def load(method: str) -> ModuleType:
    """Import a method and its libraries, which takes up to two seconds."""
    return importlib.import_module(f"{__package__}.methods.{method.replace('-', '_')}")


def prepared(method: str, note: Callable[[str], None]) -> ModuleType:
    module = load(method)
    if hasattr(module, "prepare"):
        module.prepare(note)
    return module


def plan(problem: Problem, task: Task) -> MethodResult:
    """Run the task's method on the pairs that can earn anything. Loading it is not timed."""
    method = chosen(task.method, problem.pairs)
    module = prepared(method, task.control.note)
    began = time.monotonic()
    usable = problem.usable
    search = Search(
        problem.take(usable), _AIM * task.gap, task.time_limit, task.seed, task.control, task.start
    )
    if len(usable):
        if task.incumbent is not None:
            search.resume(np.flatnonzero(np.isin(usable, task.incumbent)))
        module.run(search)
    best = search.best.unscaled(problem, usable[search.best.pairs], search.unit)
    bound = search.final_bound().times(search.unit)
    return MethodResult(
        method, best, bound, search.iterations, time.monotonic() - began, search.trace()
    )


def solve(problem: Problem, task: Task) -> Solution:
    """The best offers found within the time limit, where every curve has a formula."""
    found = plan(problem, task)
    offers = by_formula(problem, found.best.pairs, found.best.times)
    return Solution(
        found.method,
        offers.pairs,
        offers.prices,
        offers.times,
        offers.revenue,
        found.bound,
        found.iterations,
        found.seconds,
        found.trace,
    )
