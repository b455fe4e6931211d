"""Each check fails on evidence that deserves it, and says where."""

from dataclasses import replace

import numpy as np
import pytest

from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.proof.evidence import Evidence
from curbcast.leader.proof.settlement import refutation, settle
from curbcast.leader.proof.verification import probe_prices, verify
from curbcast.leader.solvers.bounds import block_dual_bound
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.problem import Bound, Solution
from curbcast.model.city import Batch, Block


def evidence(booked=(0, 3), times=(1.0, 1.0), floor=0.0):
    """Pairs 0 and 1 are acme's and 2 and 3 bolt's. The default offer is the optimum, 7 / e."""
    blocks = Blocks([Block("north", 1.5), Block("south", 1.5, floor=floor)])
    interests = {name: Interest(1, np.arange(2)) for name in ("acme", "bolt")}
    pairs, active = Pairs(blocks, Batch("noon", [1.0, 1.0]), interests), np.arange(4)
    curves = Curves(np.ones(4), np.array([4.0, 1.0, 1.0, 3.0]))
    booked, times = np.array(booked), np.array(times)
    offer = Quotes(booked, curves.take(booked).price(times), times)
    bound = block_dual_bound(pairs.problem(active, curves), np.zeros(2))
    solution = Solution(
        "gbd", booked, offer.price, times, float(offer.price @ times), bound, 1, 0.0
    )
    pair, price = probe_prices(pairs, Knowledge(curves), active, bound.block_duals, offer)
    probes = Quotes(pair, price, curves.take(pair).time(price))
    return Evidence(pairs, Knowledge(curves), active, solution, offer, probes)


def claiming(base, **changes):
    return replace(base, solution=replace(base.solution, **changes))


def shaded(field):
    quotes = getattr(GOOD, field)
    time = np.where(quotes.pair == 3, 0.99, 1) * quotes.time
    return replace(GOOD, **{field: replace(quotes, time=time)})


GOOD, POOR, FREE = evidence(), evidence([0], [1.0]), np.zeros(2)
FAULTS = [
    ("capacity", evidence([0, 2], [1.0, 0.6]), "refuted", "acme north"),
    ("max_blocks", evidence([0, 1]), "refuted", "acme south"),
    ("floors", evidence(floor=1.2), "refuted", "bolt south"),
    ("revenue", claiming(GOOD, revenue=9.0), "refuted", "9.0"),
    ("best response", shaded("offer"), "refuted", "bolt south"),
    ("further quotes", shaded("probes"), "refuted", "bolt south"),
    ("bound", claiming(GOOD, bound=Bound(2.6, "certificate", FREE + 5)), "refuted", "proves"),
    ("bound", claiming(GOOD, bound=Bound(2.6, "certificate", FREE - 1)), "refuted", "rent"),
    ("known results", claiming(GOOD, bound=Bound(2.0, "solver", FREE)), "refuted", "above"),
    ("known results", claiming(POOR, bound=Bound(1.5, "solver", FREE)), "refuted", "above"),
    ("no deviation", POOR, "feasible", "assigning bolt south"),
    ("no deviation", evidence(times=[0.5, 1.0]), "feasible", "repricing acme north"),
    ("gap", claiming(GOOD, bound=Bound(3.0, "solver", FREE)), "feasible", "0.0001"),
]


def test_the_optimum_passes_every_check_and_each_check_has_a_fault():
    result, bookings = settle(GOOD, verify(GOOD, 1e-4), "known", {}, 0)
    assert (result.verdict, result.revenue) == ("equilibrium", pytest.approx(7 / np.e))
    assert [(b.company, b.block) for b in bookings] == [("acme", "north"), ("bolt", "south")]
    assert {check.check for check in result.checks} == {fault[0] for fault in FAULTS}


@pytest.mark.parametrize(("name", "faulty", "verdict", "words"), FAULTS)
def test_a_fault_fails_its_check(name, faulty, verdict, words):
    result, bookings = settle(faulty, verify(faulty, 1e-4), "known", {}, 0)
    (check,) = [each for each in result.checks if each.check == name]
    assert (check.passed, result.verdict) == (False, verdict)
    assert all(word in check.detail for word in words.split())
    assert bool(bookings) == (verdict != "refuted")
    if verdict == "refuted":
        assert check.detail in str(refutation(result))
