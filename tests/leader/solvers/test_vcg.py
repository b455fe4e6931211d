"""Welfare and the auction's sales, against enumeration that shares no code with the solvers."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support.oracle import BUYERS, Flat, Log, Quadratic, random_case, with_floors
from support.solving import problem_of

from curbcast.leader.demand.welfare import _hulls, welfare_splits
from curbcast.leader.proof.certificates import check_certificate
from curbcast.leader.solvers import vcg
from curbcast.leader.solvers.dispatch import Task, plan
from curbcast.leader.solvers.sampled.samples import Samples

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def satisfaction(buyer, time):
    u = time / buyer.width
    part = min(u, 1)
    shapes = {Log: math.log1p(u), Quadratic: part * (1 - part / 2), Flat: part}
    return buyer.width * buyer.choke * shapes.get(type(buyer), -math.expm1(-u))


@cache
def block_welfare(buyers, duration, floor):
    """By duality: the least, over prices from the floor up, of the rent and the utilities."""

    def total(price):
        times = [min(buyer.reply(max(price, 1e-100)), duration) for buyer in buyers]
        kept = sum(satisfaction(b, t) - price * t for b, t in zip(buyers, times, strict=True))
        return (price - floor) * duration + kept

    kinks = [floor, *(buyer.choke for buyer in buyers if buyer.choke > floor)]
    smooth = minimize_scalar(total, bounds=(floor, max(kinks)), options={"xatol": 1e-12})
    return min(smooth.fun, *map(total, kinks))


def optimum(case, without=None):
    limits = [limit * (i != without) for i, limit in enumerate(case.max_blocks)]
    return max(
        sum(
            block_welfare(tuple(case.buyer(p) for p in pairs if p[1] == j), length, case.floor(j))
            for j, length in enumerate(case.durations)
        )
        for pairs in replace(case, max_blocks=limits).assignments()
    )


def market(seed, decades=0.6):
    """Curves in turn, floors for odd seeds, and company 3 a twin of 0 for two seeds in three."""
    case, kinds = random_case(seed, decades), list(BUYERS)
    curves, limits, demand = [kinds[(seed + i) % 4] for i in range(4)], case.max_blocks, case.demand
    if seed % 3:
        curves[3], limits[3] = curves[0], limits[0]
        demand = {(i, j): figures for (i, j), figures in demand.items() if i != 3}
        demand |= {(3, j): figures for (i, j), figures in demand.items() if i == 0}
    case = replace(case, demand=demand, curves=tuple(curves) if seed % 5 else ())
    return with_floors(case, seed) if seed % 2 else case


def welfares(case, sale, without=None):
    """By company, once the sale is known to be feasible."""
    pairs = [list(case.demand)[pair] for pair in sale.pairs]
    own, used = np.zeros(len(case.max_blocks)), np.zeros(len(case.durations))
    for (i, j), time in zip(pairs, sale.times, strict=True):
        own[i] += satisfaction(case.buyer((i, j)), time) - case.floor(j) * time
        used[j] += time
    companies = [i for i, _ in pairs]
    assert without not in companies
    assert all(companies.count(i) <= limit for i, limit in enumerate(case.max_blocks))
    assert np.all(used <= np.array(case.durations) * (1 + 1e-12))
    assert sale.welfare == pytest.approx(own.sum(), rel=1e-11)
    return own


def hold_against_enumeration(case, award, gap):
    problem = problem_of(case).for_welfare()
    own = welfares(case, award.main)
    assert list(award.without) == sorted(set(problem.company[award.main.pairs]))
    for company, sale in {None: award.main, **award.without}.items():
        welfares(case, sale, company)
        best = optimum(case, company)
        assert sale.bound.value >= best * (1 - 1e-7)
        assert best * (1 + 1e-9) >= sale.welfare >= (1 - gap) * sale.bound.value
        solved = problem if company is None else problem.without(company)
        assert check_certificate(solved, sale.bound).passed
    for company, sale in award.without.items():
        assert 0 <= award.main.welfare - sale.welfare <= own[company] + 1e-12 * own.sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gbd", "fast"])
@pytest.mark.parametrize("seed", range(12))
def test_every_sale_matches_enumeration(method, seed):
    case = market(seed)
    award = vcg.auction(problem_of(case), Task(method, gap=1e-6))
    assert not award.timed_out
    hold_against_enumeration(case, award, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gbd", "fast"])
@pytest.mark.parametrize("seed", range(6))
def test_sated_and_insatiable_companies_match_enumeration(method, seed):
    case = market(seed, decades=2.5)
    hold_against_enumeration(case, vcg.auction(problem_of(case), Task(method, gap=1e-6)), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_rough_solves_keep_payments_between_floors_and_satisfaction(seed):
    case = market(seed)
    hold_against_enumeration(case, vcg.auction(problem_of(case), Task("random")), gap=1)


def test_a_better_sale_without_a_winner_is_adopted():
    problems = [problem_of(market(seed)).for_welfare() for seed in range(12)]
    gains = [
        vcg.auction(problem, Task("random")).main.welfare
        / plan(problem, Task("random")).best.revenue
        for problem in problems
    ]
    assert min(gains) > 1 - 1e-12
    assert max(gains) > 1.01


@pytest.mark.parametrize("method", ["gbd", "fast"])
def test_a_stopped_auction_says_so_and_its_bounds_hold(method):
    case, task = market(1), Task(method, gap=0.0)
    task.control.stop.set()
    award = vcg.auction(problem_of(case), task)
    assert award.timed_out
    hold_against_enumeration(case, award, gap=1)


def test_twins_share_a_solve(monkeypatch):
    solves = []
    monkeypatch.setattr(vcg, "plan", lambda *given: solves.append(given) or plan(*given))
    award = vcg.auction(problem_of(market(10)), Task())
    assert {0, 3} <= set(award.without)
    assert len(solves) == len(award.without)  # the main solve, and one fewer than the winners


@pytest.mark.slow
@pytest.mark.parametrize(("method", "seed"), [("fast", 0), ("gbd", 1), ("fast", 2), ("fast", 3)])
def test_the_hulls_of_samples_enclose_welfare_and_close(method, seed):
    case = market(seed)
    problem, best = problem_of(case), optimum(case)
    floor = np.array([case.floor(j) for j in problem.block])
    everyone = np.ones(problem.pairs, bool)
    samples = Samples(everyone, problem.duration[problem.block], floor)
    pair = np.repeat(np.arange(problem.pairs), 3)
    price = np.tile([1e-60, 20.0, 1e30], problem.pairs)
    for _ in range(8):
        samples = samples.plus(pair, price, problem.curves.take(pair).time(price))[0]
        sides = [problem.curves.with_hulls(everyone, _hulls(samples, upper=u)) for u in (0, 1)]
        sides = [replace(problem, curves=side).for_welfare().take(side.width > 0) for side in sides]
        inner, outer = (plan(side, Task(method)) for side in sides)
        assert inner.best.revenue <= best * (1 + 1e-9)
        assert outer.bound.value >= best * (1 - 1e-7)
        pair, price = welfare_splits(samples, 5e-3, 1e5 * everyone).quotes(problem.company)
        if not len(pair):
            break
    assert not len(pair)
    assert outer.bound.value - inner.best.revenue <= 5e-3 * best
