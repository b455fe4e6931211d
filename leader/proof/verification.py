"""The verdict on a batch, from the replies received.

Nothing here trusts the solver: revenue comes from the replies, and a bound with a certificate is
computed again. A bound without one is the solver's word, which can only be held against the
feasible results that are known.
"""

import math
from dataclasses import dataclass

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.demand.knowledge import ROUNDING, ROUNDING_IN_WIDTHS, Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.proof.certificates import check_certificate
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.solvers.arrays import Floats, Ints, displaced, sums
from curbcast.leader.solvers.dispatch import BASELINES
from curbcast.leader.solvers.methods import heuristic
from curbcast.leader.solvers.sampled.effort import REMEDY
from curbcast.leader.solvers.sampled.offers import priced
from curbcast.leader.solvers.search import SOLVER_TOLERANCE
from curbcast.model.results import BoundSource, Check, Verdict, relative_gap

NEARBY = 1e-3  # how far to each side of an offered price it is quoted again, as a share of it
OVERFILL = 1e-12  # of a block's duration: times that fill it exactly may add up to a little more


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    revenue: float
    upper_bound: float
    bound_source: BoundSource
    gap: float
    checks: list[Check]
    welfare: float | None = None
    lying_gain: float | None = None


def probe_prices(
    pairs: Pairs, known: Knowledge, active: Ints, block_duals: Floats, offer: Quotes
) -> tuple[Ints, Floats]:
    """The quotes that verification needs once the offer is answered, in order of pair.

    They are both sides of each offered price. A formula is also tested at the price that sets its
    part of the bound, and if it has no offer, at that which would take its block's idle time.
    """
    active = active[~known.sampled(active)]
    problem = pairs.problem(active, known.formulas.take(active))
    floor = pairs.blocks.floor[problem.block]
    shadow = block_duals[problem.block] / problem.duration[problem.block]
    bounding = np.maximum(
        problem.curves.price(problem.times(block_duals)), np.maximum(shadow, floor)
    )
    idle = _idle(pairs, offer)[problem.block]
    outside = ~np.isin(active, offer.pair) & (idle > ROUNDING * problem.duration[problem.block])
    filling = problem.curves.price(np.clip(idle * (1 - ROUNDING), 0, problem.cap))
    filling = np.maximum(filling, floor)[outside]
    pair = np.concatenate((offer.pair, offer.pair, active, active[outside]))
    nearby = (offer.price * (1 - NEARBY), offer.price * (1 + NEARBY))
    order = np.argsort(pair, kind="stable")
    return pair[order], np.concatenate((*nearby, bounding, filling))[order]


def verify(evidence: Evidence, requested_gap: float) -> Finding:
    revenue, claimed = evidence.revenue, evidence.solution.bound.value
    gain, deviation = _best_deviation(evidence)
    sound = [
        *limits(evidence),
        _revenue(evidence),
        on_curves("best response", evidence, evidence.offer),
        on_curves("further quotes", evidence, evidence.probes),
        check_certificate(evidence.problem, evidence.solution.bound),
        _above_known(evidence, gain, deviation),
    ]
    if evidence.balances:
        sound.append(_budgets(evidence))
    # A bound under the revenue by rounding alone is reported as the revenue.
    bound = max(claimed, revenue) if claimed >= revenue * (1 - ROUNDING) else claimed
    gap = relative_gap(revenue, bound)
    stable = gain <= (requested_gap + ROUNDING) * (revenue + gain)
    better = f"{deviation} would earn {gain:.6g} more"
    asked = f"{gap:.3g}, where {requested_gap:.3g} was asked for"
    if gap > requested_gap and _effort_helps(evidence):
        asked += f"; {REMEDY}"
    optimal = [
        Check("no deviation", stable, "no quoted move gains above the gap" if stable else better),
        Check("gap", gap <= requested_gap, asked),
    ]
    source = evidence.solution.bound.source
    return Finding(verdict_of(sound, optimal), revenue, bound, source, gap, sound + optimal)


def verdict_of(sound: list[Check], optimal: list[Check]) -> Verdict:
    if not all(check.passed for check in sound):
        return "refuted"
    return "equilibrium" if all(check.passed for check in optimal) else "feasible"


def limits(evidence: Evidence) -> list[Check]:
    """Those that any mechanism must keep."""
    return [_capacity(evidence), _max_blocks(evidence), _floors(evidence)]


def _effort_helps(evidence: Evidence) -> bool:
    """Not where budgets or a baseline's rule keep the revenue under the batch's own bound."""
    free = not evidence.balances and evidence.solution.method not in BASELINES
    return free and bool(evidence.known.sampled(evidence.active).any())


def checked(name: str, fault: str | None, otherwise: str) -> Check:
    return Check(name, fault is None, fault or otherwise)


def _idle(pairs: Pairs, offer: Quotes) -> Floats:
    duration = pairs.blocks.duration
    return duration - sums(pairs.block[offer.pair], offer.time, len(duration))


def _capacity(evidence: Evidence) -> Check:
    pairs, offer, fault = evidence.pairs, evidence.offer, None
    idle = _idle(pairs, offer)
    over = (idle < -OVERFILL * pairs.blocks.duration)[pairs.block[offer.pair]]
    if over.any():
        pair = int(offer.pair[np.argmax(np.where(over, offer.time, -1))])
        excess = -idle[pairs.block[pair]]
        fault = f"{pairs.describe(pair)}: the replies exceed the duration by {excess:.6g} s"
    return checked("capacity", fault, "the replies fit every block's duration")


def _max_blocks(evidence: Evidence) -> Check:
    pairs, offered, fault = evidence.pairs, evidence.offer.pair, None
    counts = np.bincount(pairs.company[offered], minlength=len(pairs.companies))
    over = offered[(counts > pairs.max_blocks)[pairs.company[offered]]]
    distinct, repeats = np.unique(offered, return_counts=True)
    if len(over):
        fault = f"{pairs.describe(int(over[-1]))} is one block more than its max_blocks allows"
    elif len(distinct) < len(offered):
        fault = f"{pairs.describe(int(distinct[np.argmax(repeats)]))} is booked twice"
    return checked("max_blocks", fault, "no company has more blocks than it may rent")


def _floors(evidence: Evidence) -> Check:
    pairs, offer, fault = evidence.pairs, evidence.offer, None
    under = offer.take(offer.price < pairs.blocks.floor[pairs.block[offer.pair]])
    if len(under.pair):
        fault = (
            f"{pairs.describe(int(under.pair[0]))} is offered {under.price[0]:.9g}, under the floor"
        )
    return checked("floors", fault, "no price is under its block's floor")


def _revenue(evidence: Evidence) -> Check:
    claimed, offer = evidence.solution.revenue, evidence.offer
    # A reply is only as precise as its curve is wide.
    slack = ROUNDING_IN_WIDTHS * float(offer.price @ evidence.known.curves.width[offer.pair])
    agrees = math.isclose(claimed, evidence.revenue, rel_tol=2 * ROUNDING, abs_tol=slack)
    fault = f"the solver expected {claimed!r}, and the replies pay {evidence.revenue!r}"
    return checked("revenue", None if agrees else fault, "the replies pay what was expected")


def on_curves(name: str, evidence: Evidence, quotes: Quotes) -> Check:
    wrong, fault = evidence.known.unexpected(quotes), None
    if len(wrong.pair):
        fault = (
            f"{evidence.pairs.describe(int(wrong.pair[0]))} wants {wrong.time[0]:.9g} s at the "
            f"price {wrong.price[0]:.9g}, which is not on its curve"
        )
    return checked(name, fault, f"{len(quotes.pair)} replies lie on the curves")


def _budgets(evidence: Evidence) -> Check:
    fault = None
    for cap, balance in evidence.balances.items():
        if (paid := evidence.paid[cap.company]) > balance.left:
            fault = (
                f"{quoted(cap.company)} would pay {float(paid)!r}, and has "
                f"{float(balance.left)!r} of its {cap.period.kind} left"
            )
    return checked("budgets", fault, "no company pays more than its budgets allow")


def _above_known(evidence: Evidence, gain: float, deviation: str) -> Check:
    problem, samples = evidence.problem, evidence.known.samples_of(evidence.active)
    known = {
        "the replies": evidence.revenue,
        deviation: evidence.revenue + gain,
        "the heuristic": priced(problem, samples, heuristic.assignment(problem)).revenue,
    }
    bound = evidence.solution.bound
    name = max(known, key=lambda each: known[each])
    tolerance = (
        ROUNDING if bound.source == "certificate" or name == "the replies" else SOLVER_TOLERANCE
    )
    holds = bound.value >= known[name] * (1 - tolerance)
    fault = f"{name} would earn {known[name]!r}, above the bound {bound.value!r}"
    return checked("known results", None if holds else fault, "none earns above the bound")


def _best_deviation(evidence: Evidence) -> tuple[float, str]:
    """The most that the leader gains by taking up one probe or sample, and what that move is.

    A probe replaces its pair's booking. A company with no block to spare gives up its least.
    At its bid, a flat pair takes as much as there is room for.
    """
    pairs, probes = evidence.pairs, evidence.probes
    if (samples := evidence.known.samples_of(evidence.active)) is not None:
        best = samples.offers
        probes = Quotes.joined([probes, Quotes(evidence.active[best.pair], best.high, best.most)])
    probes = probes.take(probes.price >= pairs.blocks.floor[pairs.block[probes.pair]])
    offer = evidence.offer.take(evidence.offer.time > 0)
    time, payment = np.zeros(len(pairs)), np.zeros(len(pairs))
    time[offer.pair], payment[offer.pair] = offer.time, offer.price * offer.time
    least = displaced(pairs.company[offer.pair], payment[offer.pair], pairs.max_blocks)
    booked = time[probes.pair] > 0
    given_up = np.where(booked, payment[probes.pair], least[pairs.company[probes.pair]])
    room = time[probes.pair] + _idle(pairs, offer)[pairs.block[probes.pair]]
    any_part = evidence.known.at_bid(probes.pair, probes.price)
    sold = np.where(any_part, np.minimum(probes.time, room), probes.time)
    gains = np.where(sold <= room, probes.price * sold - given_up, 0.0)
    if gains.max(initial=0.0) <= 0:
        return 0.0, "no deviation"
    k = int(np.argmax(gains))
    pair = int(probes.pair[k])
    move = "repricing" if booked[k] else "assigning"
    return float(gains[k]), f"{move} {pairs.describe(pair)} at {probes.price[k]:.6g}"
