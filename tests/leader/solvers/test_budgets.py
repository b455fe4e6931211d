"""Plans under caps, against one linear model over fine chords that shares no code with them."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from curbcast.leader.proof.certificates import check_certificate
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.budgets import interior, master, pool
from curbcast.leader.solvers.budgets.horizon import NO_EARLIER, Earlier, EarlierSale, Horizon
from curbcast.leader.solvers.budgets.planning import plan
from curbcast.leader.solvers.curves import EXPONENTIAL, FLAT, LOG, QUADRATIC, Curves
from curbcast.leader.solvers.hulls import hulls_over
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.search import Control

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COMPANIES, BLOCKS, BATCHES, CHORDS = 3, 3, 3, 60
TOTAL, DAY, BATCH = range(3)
# In widths and choke prices: the price of a time, and the most time that is worth selling.
SHAPES = {
    EXPONENTIAL: (lambda u: np.exp(-u), 1.0),
    LOG: (lambda u: 1 / (1 + u), np.inf),
    QUADRATIC: (lambda u: 1 - u, 0.5),
    FLAT: (lambda u: 1 + 0 * u, 1.0),
}
KINDS = {"curved": (EXPONENTIAL,), "flat": (FLAT,), "mixed": tuple(SHAPES)}


@cache
def market(seed, kinds="mixed", levels=(TOTAL, DAY, BATCH)):
    """A day has two batches. Odd seeds have floors, and the last company has no total."""
    rng, pairs = np.random.default_rng(seed), COMPANIES * BLOCKS
    problems, caps, amounts = [], [], {}
    for batch in range(BATCHES):
        width, choke = rng.uniform(0.3, 2, pairs), rng.uniform(1, 6, pairs)
        curves = Curves(width, choke, rng.choice(KINDS[kinds], pairs))
        floor = rng.uniform(0, 2.5, BLOCKS) if seed % 2 else None
        limits = rng.integers(1, 3, COMPANIES)
        durations = rng.uniform(0.5, 1.5, BLOCKS)
        problems.append(
            Problem(*np.divmod(np.arange(pairs), BLOCKS), curves, durations, limits, floor)
        )
        caps.append(np.full((COMPANIES, 3), -1))
        for level in levels:
            for company in range(COMPANIES - (level == TOTAL)):
                key = (company, level, (0, batch // 2, batch)[level])
                amounts.setdefault(key, rng.uniform(0.5, 1.5) * (5, 4, 2.5)[level])
                caps[batch][company, level] = list(amounts).index(key)
    return Horizon(problems, caps, np.array(list(amounts.values())))


def price_of(problem, pair, time):
    curves = problem.curves
    return curves.choke[pair] * SHAPES[curves.kinds[pair]][0](time / curves.width[pair])


def chords(problem, pair):
    """Each chord's time and pay."""
    block, curves = problem.block[pair], problem.curves
    most = min(SHAPES[curves.kinds[pair]][1] * curves.width[pair], problem.duration[block])
    times = np.linspace(0, most, CHORDS + 1)
    if problem.floor is not None:
        fine = np.linspace(0, most, 100_001)
        times *= fine[price_of(problem, pair, fine) >= problem.floor[block]].max(initial=0) / most
    return np.diff(times), np.diff(times * price_of(problem, pair, times))


def attainable(horizon):
    """The revenue of a real sale, within about 1e-4 of the best."""
    limits, entries, gains = {}, [], []

    def enter(row, limit, value):
        limits.setdefault(row, (len(limits), limit))
        entries.append((value, limits[row][0], len(gains)))

    for batch, problem in enumerate(horizon.problems):
        for pair, (company, block) in enumerate(zip(problem.company, problem.block, strict=True)):
            enter(("blocks", batch, company), problem.max_blocks[company], 1)
            enter(("booked", batch, pair), 0, -1)
            gains.append(0)
            for time, pay in np.cumsum(chords(problem, pair), axis=1).T:
                enter(("booked", batch, pair), 0, 1)
                enter(("time", batch, block), problem.duration[block], time)
                for cap in set(horizon.caps[batch][company]) - {-1}:
                    enter(cap, horizon.amounts[cap], pay)
                gains.append(pay)
    value, row, column = zip(*entries, strict=True)
    upper = [limit for _, limit in limits.values()]
    places = (np.int32(row), np.int32(column))  # the lowest SciPy takes no wider index
    rows = LinearConstraint(sparse.csr_array((value, places)), ub=upper)
    whole = np.arange(len(gains)) % (CHORDS + 1) == 0
    options = {"mip_rel_gap": 1e-6, "presolve": False}
    return -milp(
        -np.array(gains), integrality=whole, bounds=(0, 1), constraints=rows, options=options
    ).fun


def checked(horizon, method="fast", start=None, reached=0.0, earlier=NO_EARLIER, **task):
    """Plan, check every limit and certificate, and return the plan, its revenue and its bound."""
    found = plan(horizon, dispatch.Task(method, **task), start, reached, earlier)
    spend = np.zeros(len(horizon.amounts) + 1)
    for batch, (problem, sale) in enumerate(zip(horizon.problems, found.clearings, strict=True)):
        company, block = problem.company[sale.pairs], problem.block[sale.pairs]
        prices = problem.curves.take(sale.pairs).price(sale.times)
        np.add.at(spend, horizon.caps[batch][company], (prices * sale.times)[:, None])
        assert sale.revenue == pytest.approx(prices @ sale.times, rel=1e-12)
        assert np.all(np.diff(sale.pairs) > 0)
        assert np.all((sale.times > 0) & (sale.times <= problem.cap[sale.pairs] * (1 + 1e-12)))
        assert np.all(np.bincount(company, minlength=COMPANIES) <= problem.max_blocks)
        assert np.all(np.bincount(block, sale.times, BLOCKS) <= problem.duration * (1 + 1e-12))
        assert problem.floor is None or np.all(prices >= problem.floor[block] * (1 - 1e-12))
        assert np.all(horizon.weights(batch, found.cap_duals) > 0)
        weighted = horizon.weighted(batch, found.cap_duals)
        assert check_certificate(weighted, found.bounds[batch]).passed
    assert np.all(spend[:-1] <= horizon.amounts * (1 - 1e-8))
    assert np.all(found.cap_duals >= 0)
    bound = found.cap_duals @ horizon.amounts + sum(each.value for each in found.bounds)
    bound = bound if found.master_bound is None else min(bound, found.master_bound)
    revenue = sum(each.revenue for each in found.clearings)
    assert revenue <= bound * (1 + 1e-9)
    return found, revenue, bound


@pytest.mark.slow
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize(
    ("seed", "levels"),
    list(
        enumerate([(TOTAL,), (DAY,), (BATCH,), (TOTAL, BATCH), (TOTAL, DAY), (TOTAL, DAY, BATCH)])
    ),
)
def test_every_period_and_nesting_closes_at_the_independent_optimum(seed, levels, kinds):
    horizon = market(seed, kinds, levels)
    _, revenue, bound = checked(horizon)
    assert attainable(horizon) * (1 - 1e-7) <= bound <= revenue / (1 - 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kinds", "gap"), [(7, "mixed", 1e-4), (6, "curved", 7e-3)])
def test_a_master_for_each_batch_narrows_the_gap_of_its_own_caps(monkeypatch, seed, kinds, gap):
    """The whole is taken to be too large for a master, as a city's day is."""
    monkeypatch.setattr(dispatch, "SMALL", COMPANIES * BLOCKS)
    monkeypatch.setattr(master, "_MAX_PAIRS", COMPANIES * BLOCKS)
    horizon = market(seed, kinds, (TOTAL, BATCH))
    found, revenue, bound = checked(horizon)
    assert attainable(horizon) * (1 - 1e-7) <= bound <= revenue / (1 - gap)
    assert replace(found, master_bound=None).bound(horizon) > revenue / (1 - gap)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "gbd-paper", "heuristic", "random"])
def test_every_method_keeps_the_caps_under_a_valid_bound(method):
    horizon = market(7)
    _, revenue, bound = checked(horizon, method)
    assert attainable(horizon) * (1 - 1e-7) <= bound
    assert revenue >= (1 - 1e-4 if method == "auto" else 0.3) * bound


def test_the_heuristic_prices_its_assignment_optimally():
    whole = market(3)
    problems = [replace(each, max_blocks=np.full(COMPANIES, BLOCKS)) for each in whole.problems]
    horizon = replace(whole, problems=problems)
    assert checked(horizon, "heuristic")[1] >= (1 - 1e-4) * attainable(horizon)


@pytest.mark.parametrize("factor", [0, 1e-9, 1e-3, 0.3, 1e300])
def test_caps_of_any_size_close(factor):
    horizon = market(1)
    found, revenue, bound = checked(replace(horizon, amounts=factor * horizon.amounts))
    assert revenue >= (1 - 1e-4) * bound if factor else (revenue, bound < 1e-12) == (0, True)
    assert factor < 1 or (found.iterations, found.cap_duals.any()) == (1, False)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_currency_changes_nothing(unit):
    horizon = market(2)
    problems = [
        replace(each, curves=replace(each.curves, choke=unit * each.curves.choke))
        for each in horizon.problems
    ]
    _, revenue, bound = checked(Horizon(problems, horizon.caps, unit * horizon.amounts))
    assert revenue / unit == pytest.approx(checked(horizon)[1], rel=1e-4)
    assert revenue >= (1 - 1e-4) * bound


@pytest.mark.slow
def test_hulls_sell_as_the_curves_that_they_trace():
    horizon, problems = market(4), []
    for each in horizon.problems:
        time, pay = np.cumsum([chords(each, pair) for pair in range(each.pairs)], axis=2).swapaxes(
            0, 1
        )
        pair = np.repeat(np.arange(each.pairs), CHORDS)
        hulls = hulls_over(pair, time.ravel(), pay.ravel(), pay[:, -1])
        problems.append(replace(each, curves=each.curves.with_hulls(each.block > 0, hulls)))
    revenue = checked(replace(horizon, problems=problems))[1]
    assert revenue == pytest.approx(attainable(horizon), rel=2e-4)


def test_empty_batches_and_horizons():
    horizon = market(0)
    first, *others = horizon.problems
    found, revenue, bound = checked(replace(horizon, problems=[first.take(np.arange(0)), *others]))
    assert not len(found.clearings[0].pairs)
    assert revenue >= (1 - 1e-4) * bound
    assert checked(Horizon([], [], np.zeros(0)))[1:] == (0, 0)


def test_without_caps_each_batch_is_solved_alone():
    horizon = market(0, levels=())
    alone = sum(
        dispatch.plan(each, dispatch.Task("fast")).best.revenue for each in horizon.problems
    )
    assert checked(horizon)[1] == pytest.approx(alone, rel=1e-4)


def test_a_revenue_that_was_reached_ends_the_search_at_once():
    horizon = market(0, "curved", (TOTAL,))
    found, _, bound = checked(horizon)
    assert found.iterations > 1
    assert checked(horizon, start=found.cap_duals, reached=1.01 * bound)[0].iterations == 1


@pytest.mark.slow
def test_an_earlier_sale_is_not_lost_to_a_short_search(monkeypatch):
    horizon = market(6, "curved", (TOTAL, BATCH))
    first, best, _ = checked(horizon)
    monkeypatch.setattr(master, "_MAX_PAIRS", 0)

    def revenue(sales):
        return checked(horizon, start=first.cap_duals, earlier=Earlier(sales, near=True))[1]

    sales = [EarlierSale(each.pairs, each.times) for each in first.clearings]
    assert revenue([]) < (1 - 1e-4) * best < revenue(sales)


def test_an_earlier_sale_that_breaks_every_limit_does_no_harm():
    horizon = market(7)
    everything = EarlierSale(np.arange(COMPANIES * BLOCKS), np.full(COMPANIES * BLOCKS, 1e3))
    _, revenue, bound = checked(horizon, earlier=Earlier([everything] * BATCHES))
    assert revenue >= (1 - 1e-4) * bound


def test_a_stop_leaves_a_sale_and_a_valid_bound():
    control = Control(report=lambda revenue, bound: control.stop.set())
    found, revenue, bound = checked(market(7), control=control)
    assert found.iterations == 1
    assert 0 < revenue <= attainable(market(7)) <= bound


def test_plans_repeat_exactly_and_agree_in_sparse_algebra(monkeypatch):
    revenue = checked(market(5))[1]
    assert checked(market(5))[1] == revenue
    dense = checked(market(5), "heuristic")[1]
    monkeypatch.setattr(interior, "_DENSE_WORK", 0)
    assert checked(market(5), "heuristic")[1] == pytest.approx(dense, rel=1e-7)


@pytest.mark.slow
def test_a_long_horizon_finds_the_same_duals_by_an_interior_point(monkeypatch):
    monkeypatch.setattr(master, "_MAX_PAIRS", 0)
    horizon = market(0, "mixed", (TOTAL, BATCH))
    by_simplex = checked(horizon)[2]
    monkeypatch.setattr(pool, "_MANY_BATCHES", 0)
    found, _, bound = checked(horizon)
    assert found.iterations > 2
    assert bound == pytest.approx(by_simplex, rel=1e-4)


@pytest.mark.processes
def test_planning_loads_no_heavy_library_of_its_own():
    code = "import sys, curbcast.leader.solvers.budgets.planning; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "cvxpy", "scipy"} & set(loaded.stdout.split())
