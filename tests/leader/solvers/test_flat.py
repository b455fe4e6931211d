"""Flat curves in every method, against enumeration."""

import random
from dataclasses import replace

import numpy as np
import pytest
from support.oracle import Case, random_case, with_floors
from support.solving import problem_of

from curbcast.leader.solvers import dispatch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
METHODS = ["fast", "gbd", "gbd-paper", "heuristic", "random"]


def flat_case(bids, quantities, max_blocks, blocks=1, floors=()):
    """Blocks of 8 s, in all of which a company bids alike."""
    rows = enumerate(zip(bids, quantities, strict=True))
    demand = {
        (i, j): (bid * quantity, quantity) for i, (bid, quantity) in rows for j in range(blocks)
    }
    count = len(bids)
    return Case(
        [8.0] * blocks, [1.0] * blocks, [max_blocks] * count, demand, floors, ("flat",) * count
    )


def solve(case, method):
    return dispatch.solve(problem_of(case), dispatch.Task(method, gap=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "others", [("flat", "flat"), ("exponential", "flat"), ("log", "quadratic")]
)
@pytest.mark.parametrize("seed", range(4))
def test_flat_curves_match_enumeration(method, others, seed):
    case = replace(random_case(seed, 0.4 + seed // 2, companies=3), curves=("flat", *others))
    case = with_floors(case, seed) if seed % 2 else case
    found, optimum, problem = solve(case, method), case.optimum(), problem_of(case)
    used = np.bincount(problem.block[found.pairs], found.times, problem.blocks)
    assert np.all(used <= problem.duration * (1 + 1e-13))
    for pair, price, time in zip(found.pairs, found.prices, found.times, strict=True):
        i, j = list(case.demand)[pair]
        assert price >= case.floor(j)
        if case.curve(i) == "flat":
            assert price == case.buyer((i, j)).choke
            assert time <= case.buyer((i, j)).width
    assert found.revenue <= optimum * (1 + 1e-9)
    assert found.bound.value >= optimum * (1 - 1e-7)
    if method not in ("heuristic", "random"):
        assert found.revenue >= found.bound.value * (1 - 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_floor_at_the_bid_sells_and_one_above_it_does_not(method):
    case = flat_case([0.3], [2.0], 2, blocks=2, floors=(0.3, np.nextafter(0.3, 1)))
    found = solve(case, method)
    assert (list(found.pairs), list(found.prices), list(found.times)) == ([0], [0.3], [2.0])
    assert found.bound.value == pytest.approx(0.6)


@pytest.mark.parametrize("method", METHODS)
def test_a_block_is_filled_in_order_of_bid_and_leaves_no_sliver(method):
    found = solve(flat_case([3.0, 1.0, 2.0, 0.5], [2.0, 4.0, 4.0, 8.0], 1), method)
    assert list(found.pairs) == [0, 1, 2]
    assert list(found.times) == [2.0, pytest.approx(2.0, rel=1e-14), 4.0]


@pytest.mark.parametrize("method", ["fast", "gbd"])
def test_many_equal_bids_are_proven(method):
    rng = random.Random(0)
    quantities = [rng.uniform(0.5, 3) for _ in range(60)]
    found = solve(flat_case([2.0] * 60, quantities, 2, blocks=12), method)
    assert found.revenue == pytest.approx(2.0 * 8 * 12, rel=1e-6)
    assert found.bound.value == pytest.approx(found.revenue, rel=1e-6)
