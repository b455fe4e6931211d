"""Solving the oracle's cases with curbcast."""

from collections import Counter

import numpy as np
import pytest

import curbcast
from curbcast.leader.solvers.curves import Curves
from curbcast.leader.solvers.problem import Problem
from support.oracle import BUYERS


def problem_of(case):
    company, block = np.array(list(case.demand)).T
    width, choke = np.array([(b.width, b.choke) for b in map(case.buyer, case.demand)]).T
    limits = np.array(case.max_blocks)
    kind = np.array([list(BUYERS).index(case.curve(i)) for i in company]) if case.curves else None
    floor = np.array(case.floors) if case.floors else None
    curves = Curves(width, choke, kind)
    return Problem(company, block, curves, np.array(case.durations), limits, floor)


def solved(case, folder, **options):
    """The only batch, once its bookings and its bound have been held against the oracle."""
    result = curbcast.solve(curbcast.load(case.write(folder)), **options)
    (batch,), optimum = result.batches, case.optimum()
    used, rented = Counter(), Counter()
    for booking in result.bookings:
        i, j = int(booking.company[1:]), int(booking.block[1:])
        buyer = case.buyer((i, j))
        assert booking.payment == pytest.approx(buyer.revenue(booking.time), rel=1e-9, abs=0)
        assert booking.price >= case.floor(j)
        used[j] += booking.time
        rented[i] += 1
    assert all(used[j] <= case.durations[j] for j in used)
    assert all(rented[i] <= case.max_blocks[i] for i in rented)
    assert batch.revenue <= optimum * (1 + 1e-9)
    assert batch.upper_bound >= optimum * (1 - 1e-7)
    assert batch.verdict != "refuted"
    if batch.verdict == "equilibrium":
        assert batch.revenue >= optimum * (1 - result.requested_gap - 1e-7)
    return batch
