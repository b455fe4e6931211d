"""The planner runs on a thread of its own, so it must only read the ledger."""

import math
from copy import copy

import pytest
from support.in_memory import negotiated

from curbcast.leader.pricing import planner
from curbcast.model.city import Block
from curbcast.protocol import records as r


def state_of(ledger):
    """Containers are copied. All else is frozen, so a change would show as another object."""
    parts = (ledger, ledger.batch, ledger.batch.learner)
    values = [value for part in parts for value in vars(part).values()]
    return [[id(each) for each in copy(v)] if isinstance(v, list | dict) else id(v) for v in values]


@pytest.mark.parametrize("trust_fits", [True, False])
def test_deciding_changes_nothing(monkeypatch, trust_fits):
    decide = planner.decide

    def watched(ledger):
        before = state_of(ledger)
        records = decide(ledger)
        assert state_of(ledger) == before
        return records

    monkeypatch.setattr(planner, "decide", watched)
    demand = {(0, 0): lambda p: max(0, math.log(3 / p)), (1, 0): lambda p: max(0, 2 - p) ** 2}
    talk = negotiated([Block("north", 1.0)], [1, 1], demand, trust_fits=trust_fits)
    assert talk.result.verdict == "equilibrium"
    assert bool(talk.of(r.Unfitted)) == trust_fits
