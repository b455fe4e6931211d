"""The leader's next step in a batch: learn, test, solve, offer, check, then settle.

This is all of the leader's arithmetic, so it runs off the event loop. Its decisions are records:
a live run takes them from here, and a resume or a replay takes them from the log.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from curbcast.leader import solvers
from curbcast.leader.ledger import Ledger
from curbcast.leader.pairs import Pairs, Precedent
from curbcast.leader.settlement import settle
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.problem import Solution
from curbcast.leader.solvers.search import Control
from curbcast.leader.verification import probe_prices
from curbcast.protocol import records as r
from curbcast.protocol.messages import Offer, Quote
from curbcast.settings import Settings


def decide(ledger: Ledger, control: Control | None = None) -> list[r.Record]:
    batch = ledger.open_batch()
    batch.study()
    learner, replies = batch.learner, batch.replies
    caught = {k: v for k, v in learner.contradictions.items() if k not in batch.excluded}
    if caught:
        return [r.Excluded(company, reason) for company, reason in caught.items()]
    if "learn" not in replies:
        return _ask(ledger, "learn", *learner.learning_prices(batch.present()))
    if "test" not in replies:
        return _ask(ledger, "test", *learner.testing_prices(batch.active()))
    if batch.solution is None:
        return [_solve(ledger, control)]
    if "offer" not in replies:
        return _ask(ledger, "offer", batch.solution.pairs, batch.solution.prices)
    if "check" not in replies:
        rents, offer = batch.solution.bound.rents, replies["offer"]
        probes = probe_prices(batch.pairs, learner.curves, batch.active(), rents, offer)
        return _ask(ledger, "check", *probes)
    return [conclude(ledger)]


def conclude(ledger: Ledger) -> r.Committed | r.Refuted:
    batch = ledger.open_batch()
    evidence = batch.evidence()
    rounds = batch.rounds + 1  # the commit and its acknowledgement
    result, bookings = settle(evidence, ledger.settings.gap, "fit", batch.excluded, rounds)
    if result.verdict == "refuted":
        return r.Refuted(result)
    return r.Committed(ledger.commits + 1, result, bookings)


def solve_pairs(
    pairs: Pairs,
    curves: Curves,
    active: Ints,
    settings: Settings,
    control: Control | None,
    precedent: Precedent | None = None,
) -> Solution:
    """Solve for the `active` pairs. The solution numbers its pairs as `pairs` does."""
    solution = solvers.solve(
        pairs.problem(active, curves.take(active)),
        settings.method,
        gap=settings.gap,
        time_limit=settings.time_limit,
        seed=settings.seed,
        control=control,
        start=None if precedent is None else precedent.start(pairs),
    )
    return replace(solution, pairs=active[solution.pairs])


def _solve(ledger: Ledger, control: Control | None) -> r.Solved:
    batch, settings = ledger.open_batch(), ledger.settings
    # After an exclusion the others still deserve a real solve, however late it comes.
    seconds = max(settings.time_limit - batch.seconds, settings.time_limit / 4)
    settings = Settings(
        method=settings.method, gap=settings.gap, time_limit=seconds, seed=settings.seed
    )
    solution = solve_pairs(
        batch.pairs, batch.learner.curves, batch.active(), settings, control, ledger.precedent
    )
    return r.Solved(
        method=solution.method,
        pairs=solution.pairs.tolist(),
        prices=solution.prices.tolist(),
        revenue=solution.revenue,
        upper_bound=solution.bound.value,
        bound_source=solution.bound.source,
        rents=solution.bound.rents.tolist(),
        iterations=solution.iterations,
        seconds=solution.seconds,
        fees=solution.bound.fees.tolist(),
    )


def _ask(ledger: Ledger, purpose: r.Purpose, pair: Ints, price: Floats) -> list[r.Record]:
    """A round that gives each company its own prices. `pair` is in order."""
    pairs, request = ledger.open_batch().pairs, ledger.request + 1
    distinct, firsts = np.unique(pair, return_index=True)
    flat = price.tolist()
    prices = [flat[a:b] for a, b in pairwise([*firsts.tolist(), len(flat)])]
    blocks = [pairs.blocks.names[j] for j in pairs.block[distinct].tolist()]
    densities = pairs.density[pairs.block[distinct]].tolist()
    spans = pairwise(np.searchsorted(distinct, pairs.starts).tolist())
    kind = Offer if purpose == "offer" else Quote
    head = (ledger.negotiation, request, pairs.batch)
    return [
        r.Round(purpose, request),
        *(
            r.Asked(company, kind(*head, blocks[a:b], densities[a:b], prices[a:b]))
            for company, (a, b) in zip(pairs.companies, spans, strict=True)
            if a < b
        ),
    ]
