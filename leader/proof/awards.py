"""The verdict on an auction: its welfare, counterfactuals, bounds and payments, computed again.

Under any lie a company's utility is at most the bound U on welfare, less the W_i that is found
without it. A lie can change where that solve starts, but the solve ends within the gap of its
bound. So no lie gains more than U - W plus the gap of that bound. Where a time limit struck, a lie
might leave W_i anywhere, and all that is certain is that the liar pays the floors.

Welfare and payments never rest on a solver. A bound does only if it has no certificate, and the
market is too large for `enumeration.py`.
"""

from typing import NamedTuple

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.demand.knowledge import ROUNDING
from curbcast.leader.proof import verification
from curbcast.leader.proof.certificates import as_bound, check_certificate
from curbcast.leader.proof.enumeration import enumerated
from curbcast.leader.proof.evidence import AwardedSale, Evidence
from curbcast.leader.proof.payments import Valuation
from curbcast.leader.proof.verification import OVERFILL, Finding, checked
from curbcast.leader.solvers.arrays import Floats, largest, sums
from curbcast.leader.solvers.problem import Bound, Problem
from curbcast.leader.solvers.sampled.effort import REMEDY
from curbcast.model.results import BoundSource, Check, relative_gap
from curbcast.protocol.records import Counterfactual


class _Proof(NamedTuple):
    """A bound as verification leaves it."""

    value: float
    source: BoundSource
    check: Check


def verify_awards(evidence: Evidence, requested_gap: float) -> Finding:
    solution, offer = evidence.solution, evidence.offer
    assert isinstance(solution, AwardedSale)
    valuation = Valuation(evidence.pairs, evidence.known, evidence.active)
    main, without = valuation.sale(offer.pair, offer.time), solution.rivalry.without
    welfare, utilities = valuation.welfare(main), valuation.utilities(main, without)
    proof, proofs_without = _proofs(valuation, solution.bound, without)
    claimed = proof.value
    covered = claimed >= welfare * (1 - ROUNDING)
    above = f"the replies give a welfare of {welfare!r}, above the bound {claimed!r}"
    sound = [
        *verification.limits(evidence),
        _wanted(valuation, main),
        verification.on_curves("further quotes", evidence, evidence.probes),
        proof.check,
        checked("known results", None if covered else above, "none is above the bound"),
        _counterfactuals(valuation, main, without, proofs_without, utilities),
        _payments(evidence, valuation.prices(main, utilities), welfare),
    ]
    bound = max(claimed, welfare) if covered else claimed
    gap = relative_gap(welfare, bound)
    # Without a company that won nothing, the main sale and its bound stand.
    bounds = np.full(len(utilities), bound)
    winners = np.array([evidence.pairs.index[each.company] for each in without], np.intp)
    bounds[winners] = np.minimum([each.value for each in proofs_without], bound)
    open_by = (bounds - (welfare - utilities))[winners]
    exact = bool(np.all(open_by <= requested_gap * bounds[winners] + ROUNDING * bound))
    exact &= not solution.rivalry.timed_out
    lying_gain = max(bound - welfare, 0.0) + requested_gap * float(bounds.max(initial=0.0))
    if not exact:
        free = np.minimum(_alone(valuation.upper), bound) - utilities
        lying_gain = max(lying_gain, float(free.max(initial=0.0)))
    asked = f"{gap:.3g}, where {requested_gap:.3g} was asked for"
    if gap > requested_gap and valuation.upper is not valuation.lower:
        asked += f"; {REMEDY}"
    short = "a solve stopped short of the gap; a higher --time-limit narrows lying_gain"
    optimal = [
        Check("gap", gap <= requested_gap, asked),
        checked(
            "exact payments", None if exact else short, "each counterfactual is within the gap"
        ),
    ]
    verdict = verification.verdict_of(sound, optimal)
    trusted = any(each.source == "solver" for each in (proof, *proofs_without))
    return Finding(
        verdict,
        evidence.revenue,
        bound,
        "solver" if trusted else "certificate",
        gap,
        sound + optimal,
        welfare,
        lying_gain,
    )


def _proofs(
    valuation: Valuation, bound: Bound, without: list[Counterfactual]
) -> tuple[_Proof, list[_Proof]]:
    """Of the main bound, and of each counterfactual's."""
    lower, upper = valuation.lower, valuation.upper
    trusted = any(each.certificate.bound_source == "solver" for each in without)
    below = enumerated(lower) if trusted else None
    above = None
    if bound.source == "solver":
        above = below if trusted and upper is lower else enumerated(upper)
    proofs = []
    for each in without:
        i = valuation.pairs.index[each.company]
        optimum = None if below is None else float(below.without[i])
        proofs.append(_proof(lower.without(i), as_bound(each.certificate), optimum))
    return _proof(upper, bound, None if above is None else above.whole), proofs


def _proof(problem: Problem, bound: Bound, optimum: float | None) -> _Proof:
    if bound.source == "certificate" or optimum is None:
        return _Proof(bound.value, bound.source, check_certificate(problem, bound))
    # The solver's tolerances may leave its word under the optimum, which then takes its place.
    value = bound.value if bound.value >= optimum * (1 - ROUNDING) else optimum
    return _Proof(value, "certificate", Check("bound", True, "recomputed by enumeration"))


def _alone(problem: Problem) -> Floats:
    """Each company's welfare with the market to itself."""
    best = largest(problem.company, problem.peak, problem.max_blocks)
    return sums(problem.company[best], problem.peak[best], len(problem.max_blocks))


def _wanted(valuation: Valuation, main: Floats) -> Check:
    fault = None
    if len(over := np.flatnonzero(main > valuation.lower.cap * (1 + ROUNDING))):
        where = valuation.pairs.describe(int(valuation.active[over[0]]))
        fault = f"{where} is awarded more time than it wants at the floor"
    return checked("wanted", fault, "every second awarded is worth its floor")


def _counterfactuals(
    valuation: Valuation,
    main: Floats,
    without: list[Counterfactual],
    proofs: list[_Proof],
    utilities: Floats,
) -> Check:
    name, pairs = "counterfactuals", valuation.pairs
    winners = np.unique(valuation.lower.company[main > 0]).tolist()
    if [each.company for each in without] != [pairs.companies[i] for i in winners]:
        return Check(name, False, "there is not one for each winner")
    welfare, own = valuation.welfare(main), valuation.by_company(main)
    slack = ROUNDING * welfare
    for i, logged, proof in zip(winners, without, proofs, strict=True):
        problem, sale = valuation.lower.without(i), valuation.counterfactual(main, logged)
        fault = None
        if not _feasible(problem, sale):
            fault = "breaks a limit on time or blocks"
        elif not -slack <= utilities[i] <= own[i] + slack:
            fault = "is better than the main sale, or worse than the rest of it"
        elif proof.value < welfare - utilities[i] - slack:
            fault = "is above its bound"
        elif not proof.check.passed:
            fault = f"has no valid bound: {proof.check.detail}"
        if fault is not None:
            return Check(name, False, f"the sale without {quoted(logged.company)} {fault}")
    words = sum(each.source == "solver" for each in proofs)
    detail = f"all {len(without)} are feasible; bounds that are the solver's word: {words}"
    return Check(name, True, detail)


def _feasible(problem: Problem, sale: Floats) -> bool:
    counts = np.bincount(problem.company[sale > 0], minlength=len(problem.max_blocks))
    used = sums(problem.block, sale, problem.blocks)
    fits = np.all(used <= problem.duration * (1 + OVERFILL))
    return bool(fits and np.all(counts <= problem.max_blocks))


def _payments(evidence: Evidence, prices: Floats, welfare: float) -> Check:
    offer, fault = evidence.offer, None
    paid, due = offer.price * offer.time, prices * offer.time
    # A payment is a difference of welfares, and only as precise as they are.
    wrong = np.flatnonzero(~(np.abs(paid - due) <= ROUNDING * due + OVERFILL * welfare))
    if len(wrong):
        k = wrong[0]
        where = evidence.pairs.describe(int(offer.pair[k]))
        fault = f"{where} would pay {paid[k]:.12g}, where the rule gives {due[k]:.12g}"
    return checked("payments", fault, "each winner pays what its presence costs the others")
