"""The auction against enumeration, against liars, and against an altered log."""

import dataclasses
import math
import random

import pytest
from msgspec.structs import replace
from support.in_memory import audited
from support.rewriting import Bytes
from support.welfare import SmallMarket

import curbcast
from curbcast.base.settings import Settings
from curbcast.jobs.known_demand import KnownDemand
from curbcast.leader.proof import enumeration
from curbcast.leader.proof.payments import Valuation
from curbcast.leader.solvers import vcg
from curbcast.leader.state.batch import Illegal
from curbcast.leader.state.ledger import Ledger
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader

GAP = 1e-6
ROUNDING = 1e-9


def auctioned(market, strategy=None, gap=GAP, **options):
    strategies = strategy and {"A": strategy}
    options |= {"strategies": strategies, "processes": False, "raise_errors": True}
    return curbcast.negotiate(market, mechanism="auction", gap=gap, **options)


class Answering:
    def __init__(self, wanted):
        self.respond = lambda block, density, price: wanted(block, price)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_welfare_and_utilities_are_those_of_enumeration(seed):
    small = SmallMarket(seed)
    best = small.best_welfare()
    solved = curbcast.solve(small.market(), mechanism="auction", gap=GAP)
    for result in (solved, auctioned(small.market())):
        (batch,) = result.batches
        assert (batch.verdict, batch.bound_source) == ("equilibrium", "certificate")
        assert batch.welfare == pytest.approx(best, rel=GAP)
        assert 0 <= batch.lying_gain <= 2 * GAP * batch.upper_bound
        for account in batch.companies:
            due = pytest.approx(best - small.best_welfare(account.company), abs=2 * GAP * best)
            assert small.utility(account.company, result) == due
            assert account.utility == due
        assert all(each.price >= small.blocks[each.block][1] for each in result.bookings)


@pytest.mark.parametrize("seed", range(12))
def test_verification_finds_a_small_markets_optima_for_itself(seed):
    small = SmallMarket(seed)
    market = small.market()
    demand = KnownDemand(market).of(market.city.batches[0])
    optima = enumeration.enumerated(Valuation(demand.pairs, demand.known, demand.active).lower)
    assert optima.whole == pytest.approx(small.best_welfare(), rel=ROUNDING)
    assert optima.without == pytest.approx(list(map(small.best_welfare, "ABC")), rel=ROUNDING)


@pytest.mark.parametrize("small_enough", [True, False])
@pytest.mark.parametrize("counterfactuals_only", [True, False])
def test_a_solver_that_claims_too_much_is_found_out_or_named(
    small_enough, counterfactuals_only, monkeypatch
):
    def boastful(problem, task, plan=vcg.plan):
        """It calls the heuristic's sale, or the one that it was given, the best."""
        if counterfactuals_only and task.incumbent is None:
            return plan(problem, task)
        found = plan(problem, dataclasses.replace(task, method="heuristic"))
        word = dataclasses.replace(found.bound, value=found.best.revenue, source="solver")
        return dataclasses.replace(found, bound=word)

    monkeypatch.setattr(vcg, "plan", boastful)
    if not small_enough:
        monkeypatch.setattr(enumeration, "_MOST_SETS", 0)
    market = curbcast.generate(companies=4, blocks=6, max_blocks=2, duration=0.05, seed=1)
    (batch,) = curbcast.solve(market, mechanism="auction", gap=GAP).batches
    due = ("feasible", "certificate") if small_enough else ("equilibrium", "solver")
    assert (batch.verdict, batch.bound_source) == due


def lying_markets(seed):
    draw = random.Random(seed)
    alike = [(factor, factor) for factor in (0.3, 0.9, 1.2, 4)]
    for factors in [*alike, *((draw.uniform(0.1, 3), draw.uniform(0.1, 3)) for _ in range(3))]:
        lie = SmallMarket(seed)
        for block, factor in zip(lie.blocks, factors, strict=True):
            value, width = lie.rows["A", block]
            lie.rows["A", block] = (value * factor, width)
        yield lie.market()
    most, _ = SmallMarket(seed).terms["A"]
    market = SmallMarket(seed).market()
    yield market.replace(max_blocks={"A": 3 - most})
    for curve in ("exponential", "log", "quadratic"):
        yield market.replace(curve={"A": curve})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_lie_gains_more_than_is_stated(seed):
    small = SmallMarket(seed)
    honest = auctioned(small.market())
    lies = [auctioned(market) for market in lying_markets(seed)]
    stepped = Answering(lambda block, price: 2.0 if price < 1.5 else 0.5 * (price < 3))
    lies.append(auctioned(small.market(), stepped))
    gains = [small.utility("A", lie) - small.utility("A", honest) for lie in lies]
    assert max(gains) <= honest.batches[0].lying_gain + ROUNDING
    assert min(gains) < -0.01
    assert not any(lie.batches[0].excluded for lie in lies)


@pytest.mark.parametrize("effort", [1, 0.001])
@pytest.mark.parametrize("seed", range(2))
def test_a_sampled_curve_widens_the_gap_and_never_overpays(seed, effort):
    small = SmallMarket(seed)
    result = auctioned(small.market(), gap=1e-2, trust_fits=False, effort=effort)
    (batch,), best = result.batches, small.best_welfare()
    assert batch.welfare < best < batch.upper_bound
    assert batch.verdict == ("equilibrium" if effort == 1 else "feasible")
    for name in small.terms:
        utility = small.utility(name, result)
        assert utility >= 0
        assert best - small.best_welfare(name) - utility <= batch.lying_gain


def test_a_buyer_who_wants_more_than_the_block_at_any_price_is_awarded_it():
    small = SmallMarket(0)
    result = auctioned(small.market(), Answering(lambda _, price: 99.0 * (price < 500)), gap=1e-3)
    times = [(each.time, small.blocks[each.block][0]) for each in result.bookings]
    own = [pair for pair, each in zip(times, result.bookings, strict=True) if each.company == "A"]
    assert own
    assert all(time == pytest.approx(duration) for time, duration in own)


def test_a_lone_buyer_pays_nothing_and_its_log_replays(tmp_path):
    small = SmallMarket(0)
    small.terms = {"A": small.terms["A"]}
    small.rows = {pair: row for pair, row in small.rows.items() if pair[0] == "A"}
    result = auctioned(small.market().replace(floor=0), out=tmp_path / "out")
    assert {each.price for each in result.bookings} == {0}
    assert curbcast.load_result(tmp_path / "out") == result
    audited(logged(tmp_path / "out"))


def test_a_company_that_declines_is_excluded_and_the_others_are_sold_to():
    class Regretting:
        """It wants nothing once it is asked about one price at the very top."""

        regrets = False

        def __init__(self, company):
            self.company = company

        def respond(self, block, density, price):
            self.regrets |= price == 1e31
            return 0 if self.regrets else self.company.best_response(block, density, price)

    small = SmallMarket(1)
    small.terms["A"] = small.terms["B"] = (2, "exponential")
    (batch,) = auctioned(small.market(), Regretting).batches
    (exclusion,) = batch.excluded
    assert exclusion.reason == "it declined: the payment is more than the time is worth"
    assert batch.welfare == pytest.approx(small.best_welfare("A"), rel=GAP)


def test_a_time_limit_that_strikes_widens_the_gain_from_lying():
    small = SmallMarket(2)
    (batch,) = curbcast.solve(small.market(), mechanism="auction", time_limit=1e-9).batches
    assert batch.verdict == "feasible"
    assert batch.lying_gain > batch.upper_bound - batch.welfare + 1e-4 * batch.upper_bound


def logged(out):
    """All but the closing record."""
    data = Bytes((out / "negotiation.log").read_bytes())
    return [each.record for each in Reader(data, NEGOTIATION)][:-1]


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    out = tmp_path_factory.mktemp("auction") / "out"
    auctioned(SmallMarket(1).market(), out=out)
    return logged(out)


def dearer(record):
    """Every record tells the same story, in which all payments are 1% higher."""
    match record:
        case r.Solved():
            return replace(record, prices=[1.01 * price for price in record.prices])
        case r.Asked(message=offer) if getattr(offer, "payment", None) is not None:
            prices = [[1.01 * price] for (price,) in offer.prices]
            payment = math.fsum(p * t for (p,), t in zip(prices, offer.seconds, strict=True))
            return replace(record, message=replace(offer, prices=prices, payment=payment))
    return record


def rivals(change):
    def altered(record):
        if not isinstance(record, r.Solved):
            return record
        return replace(
            record, rivalry=replace(record.rivalry, without=change(record.rivalry.without))
        )

    return altered


def overfull(without):
    return [replace(each, times=[time + 9 for time in each.times]) for each in without]


def low_bounds(without):
    return [replace(x, certificate=replace(x.certificate, upper_bound=0.1)) for x in without]


@pytest.mark.parametrize(
    ("alter", "cause"),
    [
        (dearer, "where the rule gives"),
        (rivals(lambda without: without[1:]), "not one for each winner"),
        (rivals(overfull), "breaks a limit"),
        (rivals(low_bounds), "is above its bound"),
    ],
)
def test_an_altered_payment_or_counterfactual_fails_the_audit(records, alter, cause):
    audited(records)
    with pytest.raises(Damaged, match=cause):
        audited(list(map(alter, records)))


def test_no_record_can_change_the_mechanism(records):
    with pytest.raises(Illegal, match="changes the mechanism"):
        Ledger(records[0]).apply(r.Resumed("", Settings(gap=GAP)))


@pytest.mark.parametrize(
    ("changes", "method", "cause"),
    [
        ({"budget": {"B": 3}}, "auto", "takes no budgets.*'B'"),
        *(({}, name, "proves no optimum") for name in ("heuristic", "random", "gbd-paper")),
    ],
)
def test_what_would_reward_lying_is_refused_before_anything_is_overwritten(
    changes, method, cause, tmp_path
):
    market = SmallMarket(0).market().replace(**changes)
    (tmp_path / "result.json").write_text("earlier")
    options = {"mechanism": "auction", "method": method, "out": tmp_path, "overwrite": True}
    in_process = {"processes": False}
    for job, more in (
        (curbcast.solve, {}),
        (curbcast.negotiate, {}),
        (curbcast.negotiate, in_process),
    ):
        with pytest.raises(curbcast.BadInput, match=cause):
            job(market, **options, **more)
    assert (tmp_path / "result.json").read_text() == "earlier"


def test_campaigns_pay_the_bid_that_they_displace():
    bids = {"A": (300, 50), "B": (200, 100), "C": (100, 100)}  # 0.3, 0.2 and 0.1 a second
    market = curbcast.Market.from_tables(
        blocks=[{"block": "north", "duration": 60, "density": 10, "floor": 0.05}],
        companies=[{"company": name, "max_blocks": 1} for name in bids],
        campaigns=[
            {"company": name, "cpm": cpm, "spot": 10, "max_share": share}
            for name, (cpm, share) in bids.items()
        ],
    )
    for result in (curbcast.solve(market, mechanism="auction"), auctioned(market)):
        sold = {each.company: (each.time, each.price) for each in result.bookings}
        assert sold == {"A": pytest.approx((30, 0.2)), "B": pytest.approx((30, 0.1))}
        assert result.batches[0].welfare == pytest.approx(12)
