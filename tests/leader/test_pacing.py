"""Budgets in a negotiation: forecasts, the plan and its mending, and the proof of each period."""

import math
import random

import pytest
from msgspec.structs import replace
from scipy.optimize import brentq
from support.budgeted import negotiate_budgets

from curbcast.leader.audit.auditor import audit
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.state import pacing
from curbcast.leader.state.events import Outlook
from curbcast.model.budgets import Budgets
from curbcast.model.city import Batch, Block, City
from curbcast.protocol import records as r
from curbcast.protocol.log import Damaged, Logged

VALUES = {"capped": 100.0, "free": 60.0}
SCALE = 40_000.0
DURATION = 1000.0
LABELS = [f"2026-03-{day}T{hour}:00+01:00" for day in (13, 14) for hour in ("08", "12", "23")]


def city_of(labels=LABELS):
    batches = [Batch(label, [10.0 + 7 * (k % 4)]) for k, label in enumerate(labels)]
    return City([Block("north", DURATION)], batches)


def honest(company, request, block, density, price):
    width = SCALE / density
    return width * max(math.log(VALUES[company] / width / price), 0.0)


def negotiated(budgets, demand=honest, city=None, **options):
    terms = {"capped": (1, budgets), "free": (1, Budgets())}
    books = negotiate_budgets(city or city_of(), terms, demand, **options)
    replay(books.records)
    return books


def replay(records):
    for _ in audit("log", (Logged(k, k, 0.0, record) for k, record in enumerate(records, 1))):
        pass


def optimum(batches, budget):
    """From the optimality conditions, which two companies in one block make one-dimensional."""

    def sale(weight, density):
        def earns(value, time):
            return value * time * density / SCALE * math.exp(-time * density / SCALE)

        def margin(value, time):
            return value * (1 - time * density / SCALE) * math.exp(-time * density / SCALE)

        def excess(time):
            return weight * margin(VALUES["capped"], time) - margin(VALUES["free"], DURATION - time)

        time = 0.0 if excess(0) <= 0 else DURATION
        if excess(0) > 0 > excess(DURATION):
            time = brentq(excess, 0, DURATION, xtol=1e-12)
        return earns(VALUES["capped"], time), earns(VALUES["free"], DURATION - time)

    def sales(weight):
        return [sale(weight, batch.densities[0]) for batch in batches]

    def overspend(weight):
        return sum(paid for paid, _ in sales(weight)) - budget

    weight = 1.0 if overspend(1.0) <= 0 else brentq(overspend, 0.0, 1.0, xtol=1e-14)
    return sum(map(sum, sales(weight))), weight


def assert_proven(books, best):
    market = books.market
    assert market["verdict"] == "equilibrium"
    assert best * (1 - 1e-4) <= market["revenue"] <= best * (1 + 1e-9)
    assert market["upper_bound"] >= best * (1 - 1e-9)


@pytest.mark.parametrize("budget", [0.01, 20.0, 90.0, 1e6])
def test_a_total_budget_is_planned_once_and_proven(budget):
    books = negotiated(Budgets(budget))
    best, weight = optimum(city_of().batches, budget)
    assert_proven(books, best)
    assert books.spent("capped") <= budget
    assert len(books.of(r.Planned)) == len(books.of(r.Proved)) == 1
    assert [each.batch.label for each in books.of(r.Forecasting)] == LABELS[1:]
    (use,) = books.budgets
    assert (use.period, use.spend) == ("total", float(books.spent("capped")))
    if budget > 1:
        assert use.multiplier == pytest.approx(weight, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("order", [LABELS, sorted(LABELS, key=lambda label: label[11:])])
def test_each_day_has_its_own_budget_on_the_labels_clock(order):
    city = city_of(order)
    books = negotiated(Budgets(daily_budget=25.0), city=city)
    days = {
        day: [b for b in city.batches if day in b.label] for day in ("2026-03-13", "2026-03-14")
    }
    assert_proven(books, sum(optimum(batches, 25.0)[0] for batches in days.values()))
    assert all(books.spent("capped", day) <= 25.0 for day in days)
    assert [use.period for use in books.budgets] == list(days)


def test_a_batch_budget_needs_no_forecast():
    books = negotiated(Budgets(batch_budget=8.0))
    assert_proven(books, sum(optimum([batch], 8.0)[0] for batch in city_of().batches))
    assert all(books.spent("capped", label) <= 8.0 for label in LABELS)
    assert not books.of(r.Forecasting)


def test_a_budget_of_zero_buys_nothing():
    books = negotiated(Budgets(0.0))
    assert books.spent("capped") == 0
    assert books.market["verdict"] == "equilibrium"


def test_a_market_without_budgets_has_none_of_their_records():
    books = negotiated(Budgets())
    assert not books.of(r.Forecasting | r.Planned | r.Proved)
    assert {commit.result.rounds for commit in books.of(r.Committed)} == {5}


def test_an_exclusion_leads_to_a_new_plan_and_a_proof_in_hindsight():
    def absent_once(company, request, *rest):
        away = company == "free" and request.batch == LABELS[2] and not is_forecast(request)
        return None if away else honest(company, request, *rest)

    books = negotiated(Budgets(60.0), absent_once)
    assert len(books.of(r.Planned)) > 1
    assert 59.99 < books.spent("capped") <= 60.0
    (proved,) = books.of(r.Proved)
    assert proved.result.revenue < proved.result.upper_bound < optimum(city_of().batches, 60.0)[0]


def is_forecast(request):
    return getattr(request, "forecast", False)


def test_the_bound_rests_on_the_open_batches_and_not_on_their_forecasts():
    def shy_in_forecasts(company, request, block, density, price):
        shy = company == "capped" and is_forecast(request)
        return honest(company, request, block, density, price * (3 if shy else 1))

    books = negotiated(Budgets(60.0), shy_in_forecasts)
    best, market = optimum(city_of().batches, 60.0)[0], books.market
    assert books.spent("capped") <= 60.0
    assert market["verdict"] == "feasible"
    assert market["revenue"] < best * (1 - 1e-3)
    assert best * (1 - 1e-9) <= market["upper_bound"] <= best * (1 + 1e-3)


@pytest.mark.slow
def test_a_company_that_declines_forecasts_still_has_its_budget_spread():
    def secretive(company, request, *rest):
        return (
            None
            if company == "capped" and is_forecast(request)
            else honest(company, request, *rest)
        )

    books = negotiated(Budgets(60.0), secretive)
    assert [float(books.spent("capped", label)) for label in LABELS] == pytest.approx(
        [10] * 6, 1e-3
    )


def test_money_kept_for_a_declined_batch_counts_in_the_bound():
    """The plan needs a master here, whose bound is for half of the money of `away`."""
    draw = random.Random(8).uniform
    terms = {"away": (1, Budgets(30.0)), "capped": (1, Budgets(35.0)), "free": (1, Budgets())}
    values = {(company, block): draw(40, 100) for company in terms for block in "nm"}
    batches = [Batch("1", [30.0, 35.0]), Batch("2", [20.0, 30.0])]
    city = City([Block("n", DURATION), Block("m", DURATION)], batches)

    def market(reply_when_away):
        def demand(company, request, block, density, price):
            if (company, request.batch) == ("away", "2"):
                return reply_when_away
            width = SCALE / density
            return width * max(math.log(values[company, block] / width / price), 0.0)

        return negotiate_budgets(city, terms, demand, method="fast").market

    declined, best = market(None), market(0.0)["revenue"]
    assert declined["revenue"] < 0.9 * best < best <= declined["upper_bound"]


@pytest.mark.slow
@pytest.mark.parametrize(("then", "most"), [(90.0, 90.0), (45.0, 45.0), (1.0, None), (None, None)])
def test_what_was_spent_counts_against_a_changed_budget(then, most):
    books = negotiated(Budgets(60.0), changes={LABELS[3]: {"capped": Budgets(then)}})
    if most is not None:
        assert most * 0.999 < books.spent("capped") <= most
    elif then is None:
        assert books.spent("capped") > 90
    else:
        assert books.spent("capped", "2026-03-14") == 0 < books.spent("capped")
    assert books.market["upper_bound"] >= books.market["revenue"]


def test_what_was_spent_with_no_budget_counts_against_a_new_one():
    books = negotiated(Budgets(), changes={LABELS[1]: {"capped": Budgets(60.0)}})
    assert 59.99 < books.spent("capped") <= 60.0


def test_a_total_budget_that_outlasts_each_proof_is_charged_once():
    class ProvesDaily(BatchSource):
        def look_ahead(self, batch, reach):
            ahead = super().look_ahead(batch, reach).batches
            return Outlook(ahead, ends_period="T23" in batch.label)

    books = negotiated(Budgets(60.0), source=ProvesDaily(city_of().batches))
    best = optimum(city_of().batches, 60.0)[0]
    assert [proved.result.verdict for proved in books.of(r.Proved)] == ["equilibrium"] * 2
    assert best * (1 - 1e-9) <= books.market["upper_bound"] <= best * (1 + 2e-3)


@pytest.mark.slow
def test_sampled_curves_keep_the_cap_and_come_close():
    books = negotiated(Budgets(60.0), trust_fits=False, gap=2e-3)
    best, market = optimum(city_of().batches, 60.0)[0], books.market
    assert books.spent("capped") <= 60.0
    assert best * (1 - 2e-3) <= market["revenue"] <= best <= market["upper_bound"]
    assert market["verdict"] == "equilibrium"


@pytest.mark.slow
def test_samples_are_refined_for_the_assignments_that_the_bound_rests_on():
    draw, blocks = random.Random(1).uniform, [Block(name, DURATION) for name in "klmn"]
    terms = {"a": (2, Budgets(50.0)), "b": (2, Budgets(70.0)), "c": (2, Budgets())}
    terms["d"] = (1, Budgets())
    values = {(company, each.block): draw(60, 100) for company in terms for each in blocks}
    city = City(blocks, [Batch(label, [draw(20, 40) for _ in blocks]) for label in "12"])

    def demand(company, request, block, density, price):
        width = SCALE / density
        return width * max(math.log(values[company, block] / width / price), 0.0)

    fitted = negotiate_budgets(city, terms, demand, method="fast").market
    sampled = negotiate_budgets(city, terms, demand, method="fast", trust_fits=False).market
    assert sampled["revenue"] <= fitted["upper_bound"]
    assert fitted["revenue"] <= sampled["upper_bound"] <= sampled["revenue"] * (1 + 2e-4)


@pytest.mark.slow
def test_planning_grows_linearly_when_every_reply_has_changed():
    def fickle(company, request, block, density, price):
        return honest(
            company, request, block, density, price * (1.1 if is_forecast(request) else 1)
        )

    def planned(hours):
        city = city_of([f"{hour}:00" for hour in range(hours)])
        books = negotiated(Budgets(10.0 * hours), fickle, city, method="heuristic")
        assert 9.9 * hours < books.spent("capped") <= 10.0 * hours
        return sum(len(plan.batches) for plan in books.of(r.Planned))

    assert planned(60) <= 12 * 60 + 2 * 96


@pytest.mark.slow
@pytest.mark.parametrize("forecast_error", [1.0, 1.1])
def test_a_batch_does_not_go_through_the_later_forecasts(monkeypatch, forecast_error):
    """With no error each is sold as planned. With one, and no credit, each is solved alone."""
    reads = []

    def read(demand, name):
        reads.append(name)
        return object.__getattribute__(demand, name)

    def demand(company, request, block, density, price):
        error = forecast_error if is_forecast(request) else 1
        return honest(company, request, block, density, price * error)

    def work(hours):
        reads.clear()
        city = city_of([f"{hour}:00" for hour in range(hours)])
        terms = {"capped": (1, Budgets(10.0 * hours, None, 12.0)), "free": (1, Budgets())}
        negotiate_budgets(city, terms, demand, method="heuristic")
        return len(reads) / hours

    monkeypatch.setattr(pacing, "_CREDIT", 0)
    monkeypatch.setattr(pacing, "_EARNED", 0)
    monkeypatch.setattr(BatchDemand, "__getattribute__", read, raising=False)
    assert work(24) < 1.1 * work(8)


@pytest.mark.parametrize(
    ("budgets", "spent"), [(Budgets(24.0), 24 / 8), (Budgets(daily_budget=24.0), 24 / 3)]
)
def test_batches_beyond_the_forecasts_keep_an_equal_share(budgets, spent):
    class SeesNothing(BatchSource):
        def look_ahead(self, batch, reach):
            return Outlook([], ends_period=False, beyond={"2026-03-13": 2, "2026-03-14": 5})

    city = city_of(LABELS[:1])
    unbounded = negotiated(budgets, city=city).spent("capped")
    books = negotiated(budgets, city=city, source=SeesNothing(city.batches))
    assert float(books.spent("capped")) == pytest.approx(spent, rel=1e-3)
    assert spent < unbounded
    assert books.market["verdict"] == "feasible"


def lower_certificate(proved):
    first = proved.certificates[0]
    lower = replace(first, upper_bound=0.99 * first.upper_bound, bound_source="certificate")
    return replace(proved, certificates=[lower, *proved.certificates[1:]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "alter",
    [
        lower_certificate,
        lambda proved: replace(proved, certificates=proved.certificates[1:]),
        lambda proved: replace(proved, cap_duals=[]),
        lambda proved: replace(proved, master_bound=0.9 * proved.result.revenue),
        lambda proved: replace(proved, result=replace(proved.result, market_bound=1.0)),
    ],
)
def test_an_altered_proof_fails_the_audit(alter):
    records = negotiated(Budgets(60.0)).records
    altered = [alter(record) if isinstance(record, r.Proved) else record for record in records]
    with pytest.raises(Damaged):
        replay(altered)


def test_a_log_that_overspends_fails_the_audit():
    def poorer(record):
        if isinstance(record, r.Committed):
            return replace(record, result=replace(record.result, budgets=[]))
        capped = isinstance(record, r.Joined) and record.company == "capped"
        return replace(record, budgets=Budgets(5.0)) if capped else record

    with pytest.raises(Damaged, match="budgets: 'capped' would pay"):
        replay(map(poorer, negotiated(Budgets(60.0)).records))
