"""Every method against an enumeration that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import astuple
from support.oracle import Case, random_case, with_curves, with_floors
from support.solving import problem_of, solved

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.clearing import clear
from curbcast.leader.solvers.methods import gbd, gbd_paper
from curbcast.leader.solvers.methods.master import Cuts, Master
from curbcast.leader.solvers.methods.primal import conic_duals
from curbcast.leader.solvers.search import Control, Search

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
METHODS = ["fast", "gbd", "gbd-paper", "heuristic", "random"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decades", [0.4, 3])
@pytest.mark.parametrize("seed", range(4))
def test_results_are_feasible_and_decompositions_optimal(tmp_path, method, decades, seed):
    batch = solved(random_case(seed, decades, companies=3), tmp_path, method=method)
    assert batch.verdict == "equilibrium" or method in ("heuristic", "random")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_floors_and_known_curves_match_enumeration(tmp_path, method, mixed, seed):
    case = random_case(seed, 0.4 + seed % 2, companies=3)
    case = with_floors(with_curves(case, seed) if mixed else case, seed)
    batch = solved(case, tmp_path, method=method, gap=1e-6)
    assert batch.verdict == "equilibrium" or method in ("heuristic", "random")


@pytest.mark.parametrize("method", METHODS)
def test_floors_above_every_choke_price_sell_nothing(tmp_path, method):
    batch = solved(replace(random_case(0), floors=(1e9,) * 3), tmp_path, method=method)
    assert (batch.verdict, batch.revenue, batch.upper_bound) == ("equilibrium", 0, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seconds", [1e-9, 0.01])
def test_a_tiny_time_limit_leaves_a_result_and_a_bound(tmp_path, method, seconds):
    assert solved(random_case(1), tmp_path, method=method, time_limit=seconds).revenue > 0


BASE = random_case(2, companies=3)


def with_scales(*scales):
    rows = enumerate(BASE.demand.items())
    return replace(BASE, demand={p: (v, scales[k % len(scales)]) for k, (p, (v, _)) in rows})


ODD = {
    "nobody interested": replace(BASE, demand={}),
    "one company": random_case(0, companies=1),
    "max_blocks 0": replace(BASE, max_blocks=[0, 0, 0]),
    "max_blocks above the blocks": replace(BASE, max_blocks=[99, 0, 99]),
    "empty blocks": replace(BASE, durations=[0, 0.2, 0.2], densities=[5, 0, 5]),
    "ties": Case([1, 1], [1, 1], [1] * 3, {(i, j): (1, 1) for i in range(3) for j in range(2)}),
    "tiny scales": with_scales(1e-12),
    "some tiny scales": with_scales(1e-12, 2),
    "huge scales": with_scales(1e9),
    "some huge scales": with_scales(1e12, 2),
    "many magnitudes": random_case(5, decades=5, companies=3),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fast", "gbd", "gbd-paper"])
@pytest.mark.parametrize("name", ODD)
def test_odd_markets_close(tmp_path, name, method):
    assert solved(ODD[name], tmp_path, method=method).verdict == "equilibrium"


@pytest.mark.parametrize("method", ["fast", "gbd"])
@pytest.mark.parametrize("unit", ["money", "time"])
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_change_nothing(tmp_path, method, unit, factor):
    plain = solved(BASE, tmp_path).revenue * (factor if unit == "money" else 1)
    batch = solved(BASE.in_units(**{unit: factor}), tmp_path, method=method)
    assert (batch.verdict, batch.revenue) == ("equilibrium", pytest.approx(plain, rel=1e-9, abs=0))


@pytest.mark.parametrize("method", ["fast", "gbd"])
@pytest.mark.parametrize("seed", range(3))
def test_a_gap_of_zero_ends_at_the_optimum(tmp_path, method, seed):
    assert solved(random_case(seed), tmp_path, method=method, gap=0).gap < 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_cuts_hold_everywhere_at_any_duals_and_touch_at_the_right_ones(seed):
    case, rng = random_case(seed, companies=3), np.random.default_rng(seed)
    problem, unit = problem_of(case).scaled()
    every = case.assignments()
    weights = np.array([[pair in each for pair in case.demand] for each in every], float)
    truth = np.array([case.block_revenues(each) for each in every]) / unit
    for k in rng.choice(len(every), 8):
        pairs = np.flatnonzero(weights[k])
        exact = clear(problem, pairs).block_duals
        for block_duals in (exact, 0 * exact, rng.exponential(size=3), exact + 100):
            cuts, cut = (
                gbd.cuts_at(problem, block_duals),
                gbd_paper.cut_at(problem, pairs, block_duals),
            )
            by_block = cuts.constant + (weights * cuts.slope) @ np.eye(3)[problem.block]
            whole = cut.constant + weights @ cut.slope
            assert np.all(by_block >= truth - 1e-10)
            assert np.all(whole >= truth.sum(axis=1) - 1e-10)
            if block_duals is exact:
                assert by_block[k] == pytest.approx(truth[k], abs=1e-10)
                assert whole[k] == pytest.approx(truth[k].sum(), abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_clearing_meets_the_optimality_conditions_and_the_conic_duals(seed):
    problem, _ = problem_of(random_case(seed)).scaled()
    pairs, curves = np.arange(problem.pairs), problem.curves
    clearing = clear(problem, pairs)
    used, x = np.bincount(problem.block, clearing.times), clearing.times / curves.width
    assert np.all(used <= 1 + 1e-12)
    assert clearing.block_duals * (1 - used) == pytest.approx(0, abs=1e-10)
    excess = curves.choke * (1 - x) * np.exp(-x) - clearing.block_duals[problem.block]
    shared = clearing.times < 1 - 1e-9
    assert excess[shared & (x > 0)] == pytest.approx(0, abs=1e-5)
    assert np.all(excess[x == 0] <= 1e-5)
    # A block sold whole to one company has a range of right duals.
    unique = np.bincount(problem.block, ~shared) == 0
    assert conic_duals(problem, pairs, 60)[unique] == pytest.approx(
        clearing.block_duals[unique], abs=2e-3
    )


def test_an_unfinished_conic_solve_gives_no_duals():
    problem, _ = problem_of(BASE).scaled()
    assert conic_duals(problem, np.arange(problem.pairs), 0.0) is None


@pytest.mark.parametrize("value", [1e-10, 1e16, np.nan])
def test_figures_that_highs_would_misread_are_refused(value):
    model = highs.Model(Search(problem_of(BASE), 0, 60, 0, Control()), np.ones(1), np.ones(1), 1)
    with pytest.raises(ValueError, match="drop or misread"):
        model.add_rows(np.array([0]), np.array([0]), np.array([value]), np.ones(1))
    with pytest.raises(RuntimeError, match="HiGHS answered"):
        model.set(no_such_option=1)


def test_slopes_too_small_for_highs_still_count():
    search = Search(problem_of(BASE), 0, 60, 0, Control())
    count = search.problem.pairs
    master = Master(search, np.zeros(count, np.intp), np.ones(1))
    assert master.add(Cuts(np.zeros(1), np.full(count, 1e-13)))
    assert master.estimate(np.ones(count))[0] >= 0.999e-13 * count


def test_demand_too_steep_for_a_float_price_is_not_called_an_equilibrium(tmp_path):
    # One step in the price's last digit moves this reply by about a hundredth of the block.
    batch = solved(Case([1.0], [1.0], [1], {(0, 0): (1e14, 1e14)}), tmp_path)
    assert batch.verdict == "feasible"


@pytest.mark.parametrize("method", ["fast", "gbd"])
def test_a_result_has_its_baselines_and_its_bounds_closing(tmp_path, method):
    case = with_floors(random_case(3), 3)
    batch = solved(case, tmp_path, method=method, seed=4)
    for name in ("heuristic", "random"):
        other = solved(case, tmp_path, method=name, seed=4).revenue
        assert batch.baselines[name] == pytest.approx(other, rel=1e-9)
    seconds, revenues, bounds = zip(*map(astuple, batch.trace), strict=True)
    assert len(seconds) > 1
    assert (list(seconds), list(revenues)) == (sorted(seconds), sorted(revenues))
    assert min(bounds) >= case.optimum() * (1 - 1e-7)
    assert revenues[-1] == pytest.approx(batch.revenue, rel=1e-9)
