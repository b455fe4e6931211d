"""From the evidence of a batch to its result and its bookings."""

import math

import numpy as np

from curbcast.base.errors import CheckFailed
from curbcast.base.text import quoted
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.proof.verification import Finding
from curbcast.leader.solvers.arrays import sums
from curbcast.model.results import Account, BatchResult, Booking, BudgetUse, Exclusion, Moment


def settle(
    evidence: Evidence, finding: Finding, basis: str, excluded: dict[str, str], rounds: int
) -> tuple[BatchResult, list[Booking]]:
    """A refuted batch books nothing."""
    solution = evidence.solution
    accounts = [each for each in _accounts(evidence, basis) if each.company not in excluded]
    result = BatchResult(
        batch=evidence.pairs.batch,
        method=solution.method,
        revenue=finding.revenue,
        verdict=finding.verdict,
        iterations=solution.iterations,
        upper_bound=finding.upper_bound,
        bound_source=finding.bound_source,
        gap=finding.gap,
        company_utility=_total([account.utility for account in accounts]),
        excluded=[Exclusion(*item) for item in excluded.items()],
        seconds=solution.seconds,
        rounds=rounds,
        companies=accounts,
        checks=finding.checks,
        baselines=solution.baselines,
        trace=[Moment(*each) for each in solution.trace],
        budgets=_budget_uses(evidence),
        welfare=finding.welfare,
        lying_gain=finding.lying_gain,
    )
    return result, [] if finding.verdict == "refuted" else _bookings(evidence)


def refutation(result: BatchResult) -> CheckFailed:
    failed = "; ".join(f"{c.check}: {c.detail}" for c in result.checks if not c.passed)
    return CheckFailed(f"batch {quoted(result.batch)} is refuted and was not committed ({failed})")


def _accounts(evidence: Evidence, basis: str) -> list[Account]:
    pairs, offer = evidence.pairs, evidence.offer
    company, count = pairs.company[offer.pair], len(pairs.companies)
    spend = sums(company, offer.price * offer.time, count)
    known = evidence.known
    offer = offer.take(~known.sampled(offer.pair))
    curves = known.formulas.take(offer.pair)
    # Multiplied as the payment is, so that a sale at the bid leaves exactly nothing.
    satisfaction = np.where(curves.flat, curves.choke * offer.time, curves.satisfaction(offer.time))
    worth = sums(pairs.company[offer.pair], satisfaction, count)
    sampled = np.bincount(pairs.company[known.sampled(np.arange(len(pairs)))], minlength=count)
    rows = zip(pairs.companies, spend.tolist(), (worth - spend).tolist(), sampled, strict=True)
    return [
        Account(name, spent, *((None, "monotonicity") if unknown else (utility, basis)))
        for name, spent, utility, unknown in rows
    ]


def _budget_uses(evidence: Evidence) -> list[BudgetUse]:
    return [
        cap.use(budget, float(spent + evidence.paid[cap.company]), evidence.cap_duals.get(cap, 0.0))
        for cap, (budget, spent) in evidence.balances.items()
    ]


def _total(utilities: list[float | None]) -> float | None:
    known = [utility for utility in utilities if utility is not None]
    return math.fsum(known) if len(known) == len(utilities) else None


def _bookings(evidence: Evidence) -> list[Booking]:
    """In order of block and then company, each starting where the one before it ends."""
    pairs, offer = evidence.pairs, evidence.offer.take(evidence.offer.time > 0)
    offer = offer.take(np.lexsort((offer.pair, pairs.block[offer.pair])))
    bookings: list[Booking] = []
    ends: dict[str, float] = {}
    companies = [pairs.companies[i] for i in pairs.company[offer.pair].tolist()]
    blocks = [pairs.blocks.names[j] for j in pairs.block[offer.pair].tolist()]
    rows = zip(companies, blocks, offer.price.tolist(), offer.time.tolist(), strict=True)
    for company, block, price, time in rows:
        start = ends.get(block, 0.0)
        ends[block] = start + time
        bookings.append(Booking(pairs.batch, company, block, price, time, price * time, start))
    return bookings
