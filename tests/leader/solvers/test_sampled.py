"""Negotiations with companies whose curves the leader has no formula for."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from support.broken_lines import BrokenLine, kinks, optimum, random_market, spots
from support.in_memory import audited, negotiated
from support.oracle import Case, random_case, with_curves, with_floors

from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.hulls import hulls_over
from curbcast.model.city import Block
from curbcast.protocol import records as r
from curbcast.protocol.log import Damaged

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CASE = random_case(1, companies=3)


def formulas(case):
    return {pair: case.buyer(pair).reply for pair in case.demand}


def talked(case, demand, **settings):
    """Once its bookings have been held against the demand itself, and its log has replayed."""
    blocks = [Block(f"b{j}", t, floor=case.floor(j)) for j, t in enumerate(case.durations)]
    talk = negotiated(blocks, case.max_blocks, demand, **settings)
    used, booked = Counter(), Counter()
    for booking in talk.bookings:
        i, j = int(booking.company[1:]), int(booking.block[1:])
        assert booking.time == demand[i, j](booking.price)
        assert booking.price >= case.floor(j)
        used[j] += booking.time
        booked[i] += 1
    assert all(used[j] <= case.durations[j] * (1 + 1e-12) for j in used)
    assert all(booked[i] <= case.max_blocks[i] for i in booked)
    assert talk.result.rounds <= 15
    audited(talk.records)
    return talk


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gbd", "fast"])
@pytest.mark.parametrize("seed", range(6))
def test_smooth_curves_are_proven_without_their_formulas(method, seed):
    case = with_floors(with_curves(random_case(seed, 0.4 + seed % 2, companies=3), seed), seed)
    talk, best = talked(case, formulas(case), method=method, trust_fits=False), case.optimum()
    assert talk.result.verdict == "equilibrium"
    assert best * (1 - 1e-4) <= talk.result.revenue <= best * (1 + 1e-9)
    assert talk.result.upper_bound >= best * (1 - 1e-7)
    assert set(talk.bases) == {"monotonicity"}
    assert talk.result.company_utility is None


@pytest.mark.parametrize(
    "shapes", [[spots], [kinks], [spots, kinks]], ids=["spots", "kinks", "both"]
)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_spots_and_kinks_are_bounded_and_earn_within_a_percent(shapes, seed):
    case, method = random_market(seed, shapes), ("gbd", "fast")[seed % 2]
    result, best = talked(case, case.demand, method=method, gap=1e-3).result, optimum(case)
    assert result.excluded == []
    assert result.upper_bound >= best * (1 - 1e-7)
    assert 0.99 * best <= result.revenue <= best * (1 + 1e-9)


@pytest.mark.parametrize("method", ["heuristic", "random", "gbd-paper"])
def test_the_other_methods_leave_offers_and_a_valid_bound(method):
    case = random_market(2, [spots, kinks], companies=2)
    result = talked(case, case.demand, method=method, gap=1e-2).result
    assert 0 < result.revenue <= optimum(case) * (1 + 1e-9) <= result.upper_bound * (1 + 1e-7)


def test_two_spots_that_do_not_both_fit_are_proven_to_earn_one():
    spot = BrokenLine(((0.0, 15.0), (1.0, 15.0)))
    result = talked(Case([20.0], [1.0], [1, 1], {}), {(0, 0): spot, (1, 0): spot}).result
    assert (result.verdict, result.revenue) == ("equilibrium", 15.0)


def test_a_rich_company_whose_spot_cannot_fit_does_not_hide_the_rest():
    demand = {(0, 0): BrokenLine(((0.0, 30.0), (1e3, 30.0))), (1, 0): lambda p: max(20 - p, 0.0)}
    result = talked(Case([20.0], [1.0], [1, 1], {}), demand, gap=1e-3).result
    assert (result.verdict, result.revenue) == ("equilibrium", pytest.approx(100, rel=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_any_currency_is_found(unit):
    case = with_curves(CASE, 1).in_units(money=unit)
    result = talked(case, formulas(case), trust_fits=False).result
    assert result.revenue == pytest.approx(case.optimum(), 1e-4, 0)


def test_replies_rounded_to_milliseconds():
    case = CASE.in_units(time=1e4)
    demand = {pair: lambda p, f=f: round(f(p), 3) for pair, f in formulas(case).items()}
    result = talked(case, demand).result
    assert (result.verdict, result.excluded) == ("equilibrium", [])
    assert result.revenue == pytest.approx(case.optimum(), rel=1.1e-4)


def test_a_gap_that_quotes_cannot_close_is_reported():
    result = talked(Case([1.0], [1.0], [1], {}), {(0, 0): lambda price: 5 / price}).result
    assert (result.verdict, result.revenue) == ("feasible", pytest.approx(5))
    assert result.gap == pytest.approx(1 - 5 / result.upper_bound)


def test_with_no_time_to_solve_there_is_still_a_result():
    case = with_curves(CASE, 0)
    result = talked(case, formulas(case), time_limit=1e-9, trust_fits=False).result
    assert 0 < result.revenue <= case.optimum() * (1 + 1e-9) <= result.upper_bound * (1 + 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("floors", [False, True])
def test_exponential_companies_take_five_rounds_unless_no_fit_is_trusted(floors):
    case = with_floors(CASE, 1) if floors else CASE
    trusted, wary = (talked(case, formulas(case), trust_fits=each) for each in (True, False))
    assert (trusted.result.rounds, set(trusted.bases)) == (5, {"fit"})
    assert (wary.result.verdict, set(wary.bases)) == ("equilibrium", {"monotonicity"})
    assert wary.result.revenue == pytest.approx(trusted.result.revenue, rel=1e-4)


@pytest.mark.parametrize("assigned", [True, False])
def test_a_curve_that_only_looks_exponential_at_first_is_found_out(assigned):
    def exponential(choke):
        return lambda price: max(math.log(choke / price), 0.0)

    def bulging(price):
        """Flat between the two prices that test a fit, where it pays far more."""
        return exponential(1)(0.31 if 0.31 < price < 0.89 else price)

    demand = {(0, 0): bulging, (0, 1): exponential(0.5 if assigned else 2)}
    talk = talked(Case([9.0, 9.0], [1.0, 1.0], [1], {}), demand)
    assert (talk.result.verdict, talk.bases) == ("equilibrium", ["monotonicity"])
    assert talk.result.revenue == pytest.approx(0.89 * -math.log(0.31), rel=1e-4)


def fickle():
    """It answers a price anew with a little more."""
    asked = Counter()

    def reply(price):
        asked[price] += 1
        return max(1 - price / 100, 0.0) ** 2 * (1 + 1e-6 * asked[price])

    return reply


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        (
            lambda: lambda p: 0.05 if p < 10 else 0.1 if p < 100 else 0.0,
            "rises with price 0.05 0.1",
        ),
        (fickle, "two ways"),
        (lambda: lambda p: 0.01, "never stops buying 0.01"),
    ],
)
def test_irrational_demand_is_excluded_with_the_replies_that_show_it(strategy, words):
    rest = replace(CASE, demand={pair: row for pair, row in CASE.demand.items() if pair[0]})
    result = talked(CASE, formulas(rest) | {(0, 0): strategy()}).result
    (exclusion,) = result.excluded
    assert exclusion.company == "c0"
    assert all(word in exclusion.reason for word in [*words.split(), "b0"])
    assert result.revenue == pytest.approx(rest.optimum(), rel=1e-4)


def test_a_log_cannot_hide_a_failed_fit_or_rising_samples():
    squared = {pair: lambda p, f=f: f(p) ** 2 for pair, f in formulas(CASE).items()}
    records = talked(CASE, squared).records
    with pytest.raises(Damaged, match="not on the curve"):
        audited([record for record in records if not isinstance(record, r.Unfitted)])
    k = [k for k, x in enumerate(records) if isinstance(x, r.Answered) and x.company == "c0"][3]
    rising = structs.replace(records[k], times=[row[::-1] for row in records[k].times])
    with pytest.raises(Damaged, match="rises with price"):
        audited([*records[:k], rising, *records[k + 1 :]])


@pytest.mark.parametrize("seed", range(10))
def test_a_hull_gives_the_surplus_of_the_best_point_at_any_shadow_price(seed):
    rng, pairs = np.random.default_rng(seed), np.ones(5, bool)
    pair, time = np.append(np.arange(5), rng.integers(0, 5, 200)), rng.integers(1, 40, 205) / 8
    revenue = np.round(np.sqrt(time) * rng.uniform(0.5, 1, 205), 1 + seed % 3)
    curves = Curves(1.0 * pairs, 1.0 * pairs).with_hulls(
        pairs, hulls_over(pair, time, revenue, np.ones(5))
    )
    for shadow in [0.0, *rng.exponential(0.5, 20)]:
        best = curves.best_time(np.full(5, shadow))
        truth = [max(0, *(revenue - shadow * time)[pair == k]) for k in range(5)]
        assert best * (curves.price(best) - shadow) == pytest.approx(truth, abs=1e-12)
