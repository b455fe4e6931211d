"""`fast` on companies that differ by type, whose near ties call for smoothing and annealing."""

import random
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from support.oracle import BUYERS, Case
from support.solving import problem_of

from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.methods.fast import dual_search
from curbcast.leader.solvers.methods.fast.heuristics.annealing import EVER_LONGER, Annealing
from curbcast.leader.solvers.methods.fast.heuristics.local_search import LocalSearch
from curbcast.leader.solvers.methods.fast.heuristics.smoothing import Smoothing
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.search import Control, Search

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def typed(seed, companies, blocks, limits, curve="exponential"):
    """A company has one value and one scale, and blocks differ by their density."""
    rng = random.Random(seed)
    types = [[mean * rng.lognormvariate(0, 0.4) for mean in (100, 5e4)] for _ in range(companies)]
    demand = {(i, j): tuple(types[i]) for i, j in product(range(companies), range(blocks))}
    densities = [rng.lognormvariate(3, 0.8) for _ in range(blocks)]
    max_blocks = [rng.randint(*limits) for _ in range(companies)]
    return Case([3600.0] * blocks, densities, max_blocks, demand, curves=(curve,) * companies)


def started(case):
    """A search after local search alone, with its layout and first duals."""
    search = Search(problem_of(case), gap=0.0, time_limit=np.inf, seed=0, control=Control())
    layout = KernelLayout(search.problem)
    local_search = LocalSearch(search, layout)
    local_search.attempt(np.zeros(layout.pairs, np.bool_))
    return search, layout, local_search.margins


def fractional_optimum(case, steps=150):
    """The relaxation in which a pair may be booked in part, as an LP over a grid of times."""
    companies, gains, uses = len(case.max_blocks), [], []
    for (i, j), step in product(case.demand, range(1, steps + 1)):
        buyer = case.buyer((i, j))
        time = min(buyer.wanted(0.0), case.durations[j]) * step / steps
        use = np.zeros(companies + len(case.durations) + len(case.demand))
        use[[i, companies + j, -1 - i * len(case.durations) - j]] = 1, time, 1
        gains.append(buyer.revenue(time))
        uses.append(use)
    limits = [*case.max_blocks, *case.durations, *[1] * len(case.demand)]
    return -linprog(-np.array(gains), np.array(uses).T, limits).fun


@pytest.mark.slow
@pytest.mark.parametrize("curve", BUYERS)
@pytest.mark.parametrize("seed", range(3))
def test_the_start_for_ties_leads_to_the_enumerated_optimum(monkeypatch, curve, seed):
    monkeypatch.setattr(dual_search, "_FEW_PAIRS", 0)
    monkeypatch.setattr(dual_search, "_MANY_RIVALS", -1)
    case = typed(seed, 5, 3, (1, 2), curve)
    solution = dispatch.solve(problem_of(case), dispatch.Task("fast", gap=1e-7))
    assert solution.revenue == pytest.approx(case.optimum(), rel=1e-7)
    assert 1 - 1e-9 <= solution.bound.value / case.optimum() <= 1 + 2e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_smoothed_bound_is_just_above_the_fractional_optimum(seed):
    case = typed(seed, 6, 4, (1, 3))
    search, layout, duals = started(case)
    Smoothing(search, layout, duals).sharpen(1e-4)
    assert 1 <= search.bound.value * search.unit / fractional_optimum(case) <= 1 + 2e-4


@pytest.mark.slow
@pytest.mark.parametrize("curve", BUYERS)
def test_annealing_reaches_optima_that_single_moves_miss(curve):
    before, after = [], []
    for seed in range(5):
        case = typed(seed, 5, 3, (1, 2), curve)
        search, layout, duals = started(case)
        optimum = case.optimum() / search.unit
        before.append(1 - search.best.revenue / optimum)
        annealing = Annealing(search, layout, duals)
        for cooling in EVER_LONGER:
            annealing.run(np.zeros(layout.pairs, np.bool_), cooling)
        after.append(1 - search.best.revenue / optimum)
    assert max(np.abs(after)) < 1e-4 < max(before)


def test_a_typed_district_closes_with_little_pricing_and_the_same_each_time():
    problem = problem_of(typed(1, 50, 200, (5, 30)))
    first, second = (dispatch.solve(problem, dispatch.Task("fast")) for _ in range(2))
    assert first.revenue >= (1 - 1e-4) * first.bound.value
    assert first.iterations <= 3
    assert first.pairs.tolist() == second.pairs.tolist()


def test_equal_bids_are_packed_into_full_blocks():
    rng = random.Random(1)
    quantities = [rng.uniform(0.1, 0.6) for _ in range(60)]
    demand = {(i, j): (q, q) for (i, q), j in product(enumerate(quantities), range(40))}
    case = Case([1.0] * 40, [1.0] * 40, [2] * 60, demand, curves=("flat",) * 60)
    solution = dispatch.solve(problem_of(case), dispatch.Task("fast"))
    assert solution.revenue == pytest.approx(40, rel=1e-4)
    assert solution.bound.value == pytest.approx(40, rel=1e-4)
