"""The bound of `fast` among near ties, where a block's search is cut short."""

from itertools import chain, combinations

import numpy as np
import pytest
from scipy.optimize import linprog
from support.oracle import BUYERS, Case, block_revenue
from support.solving import problem_of

from curbcast.leader.solvers.methods.fast.block_kernel import NodeLimit
from curbcast.leader.solvers.methods.fast.layout import KernelLayout
from curbcast.leader.solvers.methods.fast.pricing import EFFORTS, Pricer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def alike(seed, companies, blocks, spread, curve="exponential"):
    """Each company has one value and one scale, within about `spread` of the others'."""
    draw = np.random.default_rng(seed)
    types = draw.lognormal(0, spread, (companies, 2)) * (100, 5e4)
    demand = {(i, j): tuple(types[i].tolist()) for i, j in np.ndindex(companies, blocks)}
    densities = draw.lognormal(3.3, 0.5, blocks).tolist()
    return Case([3600.0] * blocks, densities, [2] * companies, demand, curves=(curve,) * companies)


def every_set(case):
    """As (block, companies, revenue)."""
    companies = range(len(case.max_blocks))
    sets = list(chain.from_iterable(combinations(companies, k) for k in range(len(companies) + 1)))
    return [
        (j, members, block_revenue(tuple(case.buyer((i, j)) for i in members), duration))
        for j, duration in enumerate(case.durations)
        for members in sets
    ]


def least_bound(case):
    """The linear program over every set, and its company duals."""
    sets, companies = every_set(case), len(case.max_blocks)
    rows = np.zeros((companies + len(case.durations), len(sets)))
    for column, (j, members, _) in enumerate(sets):
        rows[[*members, companies + j], column] = 1
    limits = [*case.max_blocks, *[1] * len(case.durations)]
    solved = linprog([-revenue for *_, revenue in sets], rows, limits)
    return -solved.fun, np.abs(solved.ineqlin.marginals[:companies])


@pytest.mark.parametrize("curve", BUYERS)
@pytest.mark.parametrize("spread", [0.01, 0.4])
def test_a_bound_at_the_best_duals_holds_at_any_effort(curve, spread):
    case = alike(1, 6, 5, spread, curve)
    least, duals = least_bound(case)
    scaled, unit = problem_of(case).scaled()
    pricer = Pricer(KernelLayout(scaled))
    for pricer.effort in (
        NodeLimit(0),
        NodeLimit(0, least=1.0),
        NodeLimit(30, least=1e-3),
        *EFFORTS,
    ):
        priced = pricer.price(duals / unit)
        assert priced.bound.value * unit >= least * (1 - 1e-7)
        assert (priced.bound.value - priced.looseness) * unit <= least * (1 + 1e-7)


def test_sizes_bound_a_block_of_too_many_near_equal_companies_to_search():
    case = alike(0, 80, 4, 1e-6)
    scaled, unit = problem_of(case).scaled()
    pricer = Pricer(KernelLayout(scaled))
    pricer.effort = NodeLimit(1000, least=1.0)  # whose margin alone would double the bound
    priced = pricer.price(np.full(80, 0.1))
    as_if_equal = sum(
        max(block_revenue((case.buyer((0, j)),) * k, duration) - 0.1 * unit * k for k in range(30))
        for j, duration in enumerate(case.durations)
    )
    refund = 0.1 * unit * sum(case.max_blocks)
    assert priced.bound.value * unit == pytest.approx(refund + as_if_equal, rel=1e-5)
