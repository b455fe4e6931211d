"""Solving a market in one process from its known curves, with computed best responses."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from curbcast.base.progress import Bounds, Note, Watcher
from curbcast.base.settings import Settings
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs, WarmStart
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.pricing.solving import solve_pairs, task_for
from curbcast.leader.proof.settlement import settle
from curbcast.leader.proof.verification import Evidence, probe_prices
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import EXPONENTIAL, LOG, QUADRATIC, Curves
from curbcast.leader.solvers.search import Control
from curbcast.model.city import Batch
from curbcast.model.market import Market
from curbcast.model.results import BatchResult, Booking

_KINDS = {"exponential": EXPONENTIAL, "log": LOG, "quadratic": QUADRATIC}


class KnownDemand:
    """Every company's rows as arrays, from which each batch's curves follow."""

    def __init__(self, market: Market) -> None:
        self._blocks = blocks = Blocks(market.city.blocks)
        companies = market.companies
        self._interests = {
            c.name: Interest(c.max_blocks, blocks.indices(c.blocks)) for c in companies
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

    def of(self, batch: Batch) -> tuple[Pairs, Curves]:
        pairs = Pairs(self._blocks, batch, self._interests)
        row = np.searchsorted(self._key, pairs.company * len(self._blocks.names) + pairs.block)
        value, scale, density = self._value[row], self._scale[row], pairs.density[pairs.block]
        width, choke, kind = scale / density, value * density / scale, self._kind[pairs.company]
        if np.all(kind == EXPONENTIAL):
            return pairs, Curves(width, choke)
        return pairs, Curves(width, np.where(kind == QUADRATIC, 2 * choke, choke), kind)


def solve_batches(
    market: Market, settings: Settings, watch: Watcher
) -> Iterator[tuple[BatchResult, list[Booking]]]:
    demand = KnownDemand(market)
    warm_start = None
    for batch in market.city.batches:
        pairs, curves = demand.of(batch)
        evidence = _evidence(pairs, curves, settings, watch, warm_start)
        warm_start = WarmStart(pairs.companies, evidence.solution.bound)
        yield settle(evidence, settings.gap, "known", {}, rounds=0)


def _evidence(
    pairs: Pairs, curves: Curves, settings: Settings, watch: Watcher, warm_start: WarmStart | None
) -> Evidence:
    def respond(pair: Ints, price: Floats) -> Quotes:
        return Quotes(pair, price, curves.take(pair).time(price))

    control = Control(
        lambda revenue, bound: watch(Bounds(pairs.batch, revenue, bound)),
        lambda text: watch(Note(text)),
    )
    active = np.arange(len(pairs))
    known = Knowledge(curves)
    solution, _ = solve_pairs(pairs, known, active, task_for(pairs, settings, control, warm_start))
    offer = respond(solution.pairs, solution.prices)
    probes = respond(*probe_prices(pairs, known, active, solution.bound.block_duals, offer))
    return Evidence(pairs, known, active, solution, offer, probes)
