"""Solving a market in one process from its known curves, with computed best responses."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from curbcast.base.progress import Bounds, Note, Watcher
from curbcast.base.settings import Settings
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import by_cap
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs, WarmStart
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.pricing.budgeting import prove_period, sell
from curbcast.leader.pricing.solving import solve_pairs, task_for
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.proof.settlement import settle
from curbcast.leader.proof.verification import probe_prices
from curbcast.leader.solvers.curves import EXPONENTIAL, LOG, QUADRATIC, Curves
from curbcast.leader.solvers.dispatch import Task
from curbcast.leader.solvers.search import Control
from curbcast.leader.state.pacing import Pacing
from curbcast.model.budgets import longest_kind
from curbcast.model.city import Batch
from curbcast.model.market import Market
from curbcast.protocol import records as r

_KINDS = {"exponential": EXPONENTIAL, "log": LOG, "quadratic": QUADRATIC}


class KnownDemand:
    """Every company's rows as arrays, from which each batch's curves follow."""

    def __init__(self, market: Market) -> None:
        self._blocks = blocks = Blocks(market.city.blocks)
        companies = market.companies
        self._interests = {
            c.name: Interest(c.max_blocks, blocks.indices(c.blocks), c.budgets) for c in companies
        }
        keys = [
            i * len(blocks.names) + each.blocks for i, each in enumerate(self._interests.values())
        ]
        key = np.concatenate([np.zeros(0, np.intp), *keys])
        order = np.argsort(key)
        self._key = key[order]
        self._kind = np.array([_KINDS[company.curve] for company in companies], np.intp)
        self._value = np.fromiter(chain.from_iterable(c.values for c in companies), float)[order]
        self._scale = np.fromiter(chain.from_iterable(c.scales for c in companies), float)[order]

    def of(self, batch: Batch) -> BatchDemand:
        pairs = Pairs(self._blocks, batch, self._interests)
        row = np.searchsorted(self._key, pairs.company * len(self._blocks.names) + pairs.block)
        value, scale, density = self._value[row], self._scale[row], pairs.density[pairs.block]
        width, choke, kind = scale / density, value * density / scale, self._kind[pairs.company]
        curves = Curves(width, choke)
        if np.any(kind != EXPONENTIAL):
            curves = Curves(width, np.where(kind == QUADRATIC, 2 * choke, choke), kind)
        everyone = frozenset(pairs.companies)
        return BatchDemand(pairs, Knowledge(curves), np.arange(len(pairs)), everyone)


def solve_batches(
    market: Market, settings: Settings, watch: Watcher
) -> Iterator[r.Opened | r.Committed | r.Refuted | r.Proved]:
    """The records that a negotiation would give its output folder. It ends at a refutation."""
    known, source, pacing = KnownDemand(market), BatchSource(market.city.batches), Pacing()
    reach = longest_kind([company.budgets for company in market.companies])
    warm_start = None
    for number, batch in enumerate(market.city.batches, start=1):
        yield r.Opened(batch)
        if reach is not None and not pacing.sold:
            for later in source.look_ahead(batch, reach).batches:
                pacing.add_forecast(known.of(later))
        demand = known.of(batch)
        task = task_for(demand.pairs, settings, _control(batch.label, watch), warm_start)
        evidence = _evidence(demand, pacing, task)
        warm_start = WarmStart(demand.pairs.companies, evidence.solution.bound)
        result, bookings = settle(evidence, settings.gap, "known", {}, rounds=0)
        if result.verdict == "refuted":
            yield r.Refuted(result)
            return
        yield r.Committed(number, result, bookings)
        if reach is not None:
            pacing.commit(demand, result, bookings)
            if not pacing.forecasts:
                yield (proved := prove_period(pacing, task))
                pacing.end_period(proved)


def _control(label: str, watch: Watcher) -> Control:
    return Control(
        lambda revenue, bound: watch(Bounds(label, revenue, bound)), lambda text: watch(Note(text))
    )


def _evidence(demand: BatchDemand, pacing: Pacing, task: Task) -> Evidence:
    pairs, known, active = demand.pairs, demand.known, demand.active

    cap_duals = {}
    if pairs.budgets:
        sale = sell(pacing, demand, task)
        solution, cap_duals = sale.solution, by_cap(sale.cap_duals)
        if sale.planned is not None:
            pacing.adopt(sale.planned, demand)
    else:
        solution, _ = solve_pairs(pairs, known, active, task)
    offer = Quotes(solution.pairs, solution.prices, solution.times)
    pair, price = probe_prices(pairs, known, active, solution.bound.block_duals, offer)
    probes = Quotes(pair, price, known.reply(pair, price))
    balances = pacing.balances(pairs)
    return Evidence(pairs, known, active, solution, offer, probes, balances, cap_duals)
