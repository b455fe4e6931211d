"""The leader's state machine over minutes and hours of a clock that the test moves."""

from collections import Counter

import pytest
from support.three_batches import BATCHES, DEMAND, JOIN, MARKET, ME

from curbcast.base.settings import Settings
from curbcast.leader.pricing import planner
from curbcast.leader.solvers import dispatch
from curbcast.leader.state import events as e
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.machine import LeaderMachine, Phase
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick


class Driven:
    """The leader's machine with no sockets, and time that the test controls."""

    def __init__(self):
        settings = Settings(method="heuristic")
        dispatch.load(settings.method)
        ledger = Ledger(r.Started("n", "0", settings, MARKET.city.blocks, list(DEMAND)))
        self.machine, self.now, self.actions = LeaderMachine(ledger), 0.0, []
        self.tick(0)
        for company in MARKET.companies:
            self.receive(company.name, m.Join("one", 0, company.max_blocks, company.blocks))

    def handle(self, event):
        actions = self.machine.handle(event)
        self.actions += actions
        return actions

    def receive(self, company, message, link=None):
        return self.handle(e.Received(company, link or company.encode(), message))

    def tick(self, seconds):
        self.now += seconds
        for action in self.handle(Tick(self.now)):
            if isinstance(action, e.Send) and isinstance(action.message, m.Ping):
                self.receive(action.company, m.Pong(action.message.number))

    def clear(self, batch, thinking=lambda: None, asking=lambda: None):
        self.handle(e.Due(batch))
        while self.machine.phase is Phase.THINKING:
            thinking()
            sent = self.handle(e.Decided(planner.decide(self.machine.ledger)))
            asking()
            for action in sent:
                if isinstance(action, e.Send) and isinstance(q := action.message, m.Request):
                    times = DEMAND[action.company].answer(q)
                    self.receive(action.company, m.Reply("n", q.request, times))

    def logged(self):
        return Counter(type(x.record) for x in self.actions if isinstance(x, e.Append))


@pytest.mark.parametrize("delay", ["solve", "pause"])
def test_a_long_solve_or_a_paused_leader_excludes_nobody(delay):
    leader = Driven()
    for batch in BATCHES:
        if delay == "solve":
            leader.clear(batch, thinking=lambda: [leader.tick(0.5) for _ in range(600)])
        else:
            leader.clear(batch, asking=lambda: leader.tick(3600))
    assert (leader.logged()[r.Committed], leader.logged()[r.Excluded]) == (3, 0)


def test_a_lost_bye_does_not_hold_the_close_until_the_deadline():
    leader = Driven()
    leader.clear(BATCHES[0])
    leader.handle(e.Due(None))
    for company in DEMAND:
        leader.receive(company, m.Ack("n", 1))
        leader.handle(e.LinkLost(company, company.encode()))
    for _ in range(12):
        leader.tick(0.5)
    assert leader.machine.phase is Phase.CLOSING
    leader.tick(0.5)
    assert leader.machine.phase is Phase.DONE


def test_an_hour_of_joins_acks_and_junk_adds_little_to_the_log():
    leader = Driven()
    for batch in BATCHES:
        leader.clear(batch)
    before = leader.logged()
    for k in range(7200):
        leader.tick(0.5)
        leader.receive(ME.name, m.Join(f"instance-{k}", 0, 1, ME.blocks))
        leader.handle(e.Garbled(ME.name, b"%d" % k, "junk"))
        for number in range(5):
            leader.receive(ME.name, m.Ack("n", number))
    assert leader.logged() - before == {
        r.Joined: pytest.approx(30 + 3600 / 20, abs=2),
        r.Noted: pytest.approx(30 + 3600 / 600, abs=1),
        r.Acknowledged: 4,
    }


def test_a_claim_to_a_commit_that_the_log_lacks_is_told_and_stops_nothing():
    leader = Driven()
    (told,) = leader.receive(ME.name, m.Ack("n", 5))
    assert "holds commit 5, which the log lacks" in told.record.text
    leader.clear(BATCHES[0])
    assert (leader.logged()[r.Committed], leader.logged()[r.Excluded]) == (1, 0)


def test_hopping_between_links_does_not_have_a_request_sent_each_time():
    leader = Driven()
    leader.handle(e.Due(BATCHES[0]))
    leader.handle(e.Decided(planner.decide(leader.machine.ledger)))
    leader.tick(0.5)
    actions = [x for k in range(100) for x in leader.receive(ME.name, JOIN, b"%d" % k)]
    assert sum(isinstance(x.message, m.Request) for x in actions) == 1
