"""The leader's next step in a batch: fit, test, solve and refine, offer, check, then settle.

Solving is slow, so this runs off the event loop, and it only reads the ledger. Its decisions are
records: a live run takes them from here, and a resume or a replay takes them from the log.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from curbcast.leader.demand import trials
from curbcast.leader.pricing.budgeting import prove_period, sell
from curbcast.leader.pricing.solving import task_for
from curbcast.leader.proof.evidence import AwardedSale
from curbcast.leader.proof.settlement import settle
from curbcast.leader.solvers.sampled.effort import Effort
from curbcast.leader.solvers.sampled.refinement import Prices
from curbcast.leader.solvers.search import Control
from curbcast.leader.state.batch import OpenBatch
from curbcast.leader.state.ledger import Ledger
from curbcast.model.results import Moment
from curbcast.model.spots import booked_spots
from curbcast.protocol import records as r
from curbcast.protocol.messages import Offer, Quote

# A forecast's curves are surveyed, and not refined.
_FORECAST_ROUNDS = 7


def decide(ledger: Ledger, control: Control | None = None) -> list[r.Record]:
    """The open batch's next records. With no batch open, the proof of the period that has ended."""
    control = control or Control()
    if (batch := ledger.batch) is None:
        return [prove_period(ledger.pacing, task_for(None, ledger.settings, control))]
    learner, replies, mechanism = batch.learner, batch.replies, ledger.mechanism
    suspicions = learner.suspicions
    for kind, found in ((r.Excluded, suspicions.contradictions), (r.Unfitted, suspicions.misfits)):
        if caught := [kind(*item) for item in found.items() if item[0] not in batch.excluded]:
            return list(caught)
    if "learn" not in replies:
        return _ask(ledger, "learn", trials.learning_prices(batch.present()))
    if len(unlocated := learner.unlocated(batch.present())):
        return _ask(ledger, "locate", trials.locating_prices(unlocated), *_first_samples(ledger))
    if "test" not in replies:
        tests = mechanism.testing_prices(batch.pairs, learner.known, batch.active(), learner.hints)
        return _ask(ledger, "test", *tests, *_first_samples(ledger))
    if batch.solution is None:
        if batch.draft is None and _may_survey(batch) and (further := _first_samples(ledger)):
            return _ask(ledger, "ladder", *further)
        return [r.Forecasted()] if batch.forecast else _solve(ledger, control)
    if "offer" not in replies:
        offers = batch.solution.pairs, batch.solution.prices
        return _ask(ledger, "offer", offers)
    if "check" not in replies:
        block_duals, offer = batch.solution.bound.block_duals, replies["offer"]
        probes = mechanism.probe_prices(
            batch.pairs, learner.known, batch.active(), block_duals, offer
        )
        return _ask(ledger, "check", probes)
    return [conclude(ledger)]


def _may_survey(batch: OpenBatch) -> bool:
    """Under budgets an open batch stops where its forecast did, so that the two can agree."""
    return (
        batch.rounds < _FORECAST_ROUNDS if batch.pairs.budgets else batch.sampling_rounds_left > 0
    )


def conclude(ledger: Ledger) -> r.Committed | r.Refuted:
    batch = ledger.open_batch()
    evidence = batch.evidence()
    rounds = batch.rounds + 1  # the commit and its acknowledgement
    finding = ledger.mechanism.verify(evidence, ledger.settings.gap)
    result, bookings = settle(evidence, finding, "fit", batch.excluded, rounds)
    if result.verdict == "refuted":
        return r.Refuted(result)
    spots = booked_spots(batch.spots[each.company].get(each.block, 0.0) for each in bookings)
    return r.Committed(ledger.commits + 1, result, bookings, spots)


def _first_samples(ledger: Ledger) -> list[Prices]:
    """What sampled curves need before a solve. A reply that failed a fit is asked for again."""
    batch, settings = ledger.open_batch(), ledger.settings
    active, doubtful = batch.active(), batch.learner.suspicions.doubtful
    known, effort = batch.learner.known, Effort(batch.sampling_rounds_left, settings.effort)
    if not known.sampled(active).any():
        return []
    further = ledger.mechanism.sampling_prices(batch.pairs, known, active, settings.gap, effort)
    doubtful = doubtful.take(np.isin(doubtful.pair, active))
    wanted = [further, (doubtful.pair, doubtful.price)]
    return [each for each in wanted if len(each[0])]


def _solve(ledger: Ledger, control: Control) -> list[r.Record]:
    batch, limit = ledger.open_batch(), ledger.settings.time_limit
    # After a restart the others still deserve a real solve, however late it comes.
    seconds = max(limit, batch.seconds_at_restart + limit / 4) - batch.seconds
    task = task_for(batch.pairs, ledger.settings, control, ledger.warm_start)
    task = replace(task, time_limit=max(seconds, 0.0))
    effort = Effort(batch.sampling_rounds_left, ledger.settings.effort)
    records: list[r.Record] = []
    cap_duals: list[r.CapDual] = []
    if batch.pairs.budgets:
        sale = sell(ledger.pacing, batch.demand(), task, effort, batch.draft)
        solution, cap_duals = sale.solution, sale.cap_duals
        further = sale.wanted
        if sale.planned is not None:
            records.append(sale.planned)
    else:
        solution, further = ledger.mechanism.sell(
            batch.pairs, batch.learner.known, batch.active(), task, batch.draft, effort=effort
        )
    solved = r.Solved(
        method=solution.method,
        pairs=solution.pairs.tolist(),
        prices=solution.prices.tolist(),
        revenue=solution.revenue,
        upper_bound=solution.bound.value,
        bound_source=solution.bound.source,
        block_duals=solution.bound.block_duals.tolist(),
        iterations=solution.iterations,
        seconds=solution.seconds,
        company_duals=solution.bound.company_duals.tolist(),
        baselines=solution.baselines,
        trace=[Moment(*each) for each in solution.trace],
        times=batch.named(solution),
        cap_duals=cap_duals,
        rivalry=solution.rivalry if isinstance(solution, AwardedSale) else None,
    )
    return [*records, solved, *(_ask(ledger, "ladder", *further) if further else [])]


def _ask(ledger: Ledger, purpose: r.Purpose, *wanted: Prices) -> list[r.Record]:
    """A round that gives each company its own prices. Offers are in the solution's order."""
    batch, request = ledger.open_batch(), ledger.request + 1
    pairs = batch.pairs
    pair, price = map(np.concatenate, zip(*wanted, strict=True))
    order = np.argsort(pair, kind="stable")
    pair, price = pair[order], price[order]
    distinct, firsts = np.unique(pair, return_index=True)
    flat = price.tolist()
    prices = [flat[a:b] for a, b in pairwise([*firsts.tolist(), len(flat)])]
    blocks = [pairs.blocks.names[j] for j in pairs.block[distinct].tolist()]
    densities = pairs.density[pairs.block[distinct]].tolist()
    spans = pairwise(np.searchsorted(distinct, pairs.starts).tolist())
    head = (ledger.negotiation, request, pairs.batch)

    def message(own: slice) -> Quote | Offer:
        body = (blocks[own], densities[own], prices[own])
        if purpose != "offer" or (sale := batch.solution) is None:
            return Quote(*head, *body, batch.forecast, ledger.commits + 1)
        payment = math.fsum(sale.prices[own] * sale.times[own]) if ledger.mechanism.AWARDS else None
        return Offer(*head, *body, batch.named(sale, own), ledger.commits + 1, payment)

    return [
        r.Round(purpose, request, all_formulas=purpose == "learn"),
        *(
            r.Asked(company, message(slice(a, b)))
            for company, (a, b) in zip(pairs.companies, spans, strict=True)
            if a < b
        ),
    ]
