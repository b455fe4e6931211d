"""Solving a market in one process from its known curves, with computed best responses."""

from collections.abc import Iterator

from curbcast.base.progress import Bounds, Note, Watcher
from curbcast.base.settings import Settings
from curbcast.jobs.known_demand import KnownDemand
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import by_cap
from curbcast.leader.demand.pairs import WarmStart
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.mechanisms import MECHANISMS
from curbcast.leader.mechanisms.interface import Mechanism
from curbcast.leader.pricing.budgeting import prove_period, sell
from curbcast.leader.pricing.solving import task_for
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.proof.settlement import settle
from curbcast.leader.solvers.dispatch import Task
from curbcast.leader.solvers.search import Control
from curbcast.leader.state.pacing import Pacing
from curbcast.model.budgets import longest_kind
from curbcast.model.market import Market
from curbcast.protocol import records as r


def solve_batches(
    market: Market, settings: Settings, watch: Watcher
) -> Iterator[r.Opened | r.Committed | r.Refuted | r.Proved]:
    """The records that a negotiation would give its output folder. It ends at a refutation."""
    known, source, pacing = KnownDemand(market), BatchSource(market.city.batches), Pacing()
    reach = longest_kind([company.budgets for company in market.companies])
    mechanism, warm_start = MECHANISMS[settings.mechanism], None
    for number, batch in enumerate(market.city.batches, start=1):
        yield r.Opened(batch)
        if reach is not None and not pacing.sold:
            for later in source.look_ahead(batch, reach).batches:
                pacing.add_forecast(known.of(later))
        demand = known.of(batch)
        task = task_for(
            demand.pairs, settings, _control(batch.label, settings.mechanism, watch), warm_start
        )
        evidence = _evidence(mechanism, demand, pacing, task)
        warm_start = WarmStart(demand.pairs.companies, evidence.solution.bound)
        finding = mechanism.verify(evidence, settings.gap)
        result, bookings = settle(evidence, finding, "known", {}, rounds=0)
        if result.verdict == "refuted":
            yield r.Refuted(result)
            return
        yield r.Committed(number, result, bookings, spots=known.spots(batch, bookings))
        if reach is not None:
            pacing.commit(demand, result, bookings)
            if not pacing.forecasts:
                yield (proved := prove_period(pacing, task))
                pacing.end_period(proved)


def _control(label: str, mechanism: str, watch: Watcher) -> Control:
    return Control(
        lambda best, bound: watch(Bounds.of(mechanism, label, best, bound)),
        lambda text: watch(Note(text)),
    )


def _evidence(mechanism: Mechanism, demand: BatchDemand, pacing: Pacing, task: Task) -> Evidence:
    pairs, known, active = demand.pairs, demand.known, demand.active

    cap_duals = {}
    if pairs.budgets:
        sale = sell(pacing, demand, task)
        solution, cap_duals = sale.solution, by_cap(sale.cap_duals)
        if sale.planned is not None:
            pacing.adopt(sale.planned, demand)
    else:
        solution, _ = mechanism.sell(pairs, known, active, task)
    offer = Quotes(solution.pairs, solution.prices, solution.times)
    pair, price = mechanism.probe_prices(pairs, known, active, solution.bound.block_duals, offer)
    probes = Quotes(pair, price, known.reply(pair, price))
    balances = pacing.balances(pairs)
    return Evidence(pairs, known, active, solution, offer, probes, balances, cap_duals)
