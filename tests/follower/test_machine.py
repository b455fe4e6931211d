"""The follower's state machine keeps its caps and takes its edits, event by event."""

import math
from copy import deepcopy

import pytest
from msgspec.structs import replace

from curbcast.follower import machine as f
from curbcast.follower.account import CompanyAccount
from curbcast.model.budgets import Budgets
from curbcast.model.company import Company
from curbcast.protocol import messages as m

HOURS = [None, "2026-03-12T22:00", "2026-03-12T23:00", "2026-03-13T00:00"]
WELCOME = m.Welcome("n", "acme")


def company(**budgets):
    """It takes one second at any price up to 100, so an offer costs its price."""
    return Company("acme", 1, ["a"], [100.0], [1.0], curve="flat", budgets=Budgets(**budgets))


class Host:
    """`synced` is what a power cut would leave. `numbered` is False for an old leader."""

    def __init__(self, company, synced=None, *, numbered=True):
        self.machine = f.FollowerMachine("p", company, 600.0)
        self.synced, self.numbered, self.syncs, self.requests = (
            synced or CompanyAccount(),
            numbered,
            0,
            0,
        )
        self._unsynced = []
        self.sent(WELCOME)

    def sent(self, event):
        messages = []
        for action in self.machine.handle(event):
            match action:
                case f.LookUp():
                    self.sent(f.LookedUp(deepcopy(self.synced)))
                case f.Compute(request):
                    messages += self.sent(f.Computed(self.machine.demand.reply(request)))
                case f.Store(entry, sync):
                    self._unsynced.append(entry)
                    self.syncs += sync
                    while sync and self._unsynced:
                        self.synced.apply(self._unsynced.pop(0))
                case f.SendToLeader(message):
                    messages.append(message)
        return messages

    def ask(self, kind, hour, price, **more):
        self.requests += 1
        return kinds(
            self.sent(kind("n", self.requests, HOURS[hour], ["a"], [1.0], [[price]], **more))
        )

    def offer(self, hour, price):
        return self.ask(m.Offer, hour, price, number=hour * self.numbered)

    def commit(self, hour, *prices):
        slots = [m.Slot("a", price, 1.0, 0.0) for price in prices]
        return kinds(self.sent(m.Commit("n", hour, HOURS[hour], slots)))


def kinds(messages):
    return [type(message) for message in messages]


@pytest.mark.parametrize(
    ("kind", "second", "third"),
    [
        ("budget", m.Decline, m.Decline),
        ("daily_budget", m.Decline, m.Reply),
        ("batch_budget", m.Reply, m.Reply),
    ],
)
def test_each_budget_caps_its_own_period(kind, second, third):
    host = Host(company(**{kind: 10.0}))
    assert host.offer(1, math.nextafter(10.0, 11.0)) == [m.Decline]
    assert host.offer(1, 10.0) == [m.Reply]
    host.commit(1, 10.0)
    assert host.offer(2, 1e-30) == [second]  # a sum of floats would lose it
    host.commit(2)
    assert host.offer(3, 10.0) == [third]


@pytest.mark.parametrize(("booked", "answer"), [((), m.Reply), ((6.0,), m.Decline)])
@pytest.mark.parametrize("numbered", [True, False])
def test_after_a_power_cut_an_offer_waits_for_the_commit_that_decides(numbered, booked, answer):
    before = Host(company(budget=10.0))
    assert before.offer(1, 6.0) == before.offer(1, 2.0) == [m.Reply]
    host = Host(company(budget=10.0), before.synced, numbered=numbered)
    assert host.offer(2, 6.0) + kinds(host.sent(WELCOME)) == []
    assert (host.commit(1, *booked) + kinds(host.sent(WELCOME)))[-1] is answer


def test_a_lost_statement_is_caught_up_with_an_old_leader_before_it_buys():
    host = Host(company(budget=10.0), numbered=False)
    assert host.commit(1, 3.0) == [m.Ack]
    assert host.offer(3, 5.0) == [m.Join]
    assert host.commit(2, 3.0) == [m.Ack, m.Decline]
    assert host.offer(3, 4.0) == []
    assert kinds(host.sent(WELCOME)) == [m.Join]  # a commit came ahead of this one
    assert kinds(host.sent(WELCOME)) == [m.Reply]


def test_quotes_bind_nothing_and_with_no_budget_only_commits_are_synced():
    host = Host(company(budget=0.0))
    assert host.ask(m.Quote, 2, 50.0, forecast=True) == host.ask(m.Quote, 1, 50.0) == [m.Reply]
    free = Host(company())
    assert free.offer(1, 50.0) == [m.Reply]
    assert free.syncs == 0
    assert free.commit(2) == free.commit(1, 50.0) == free.commit(1, 50.0) == [m.Ack]
    assert (free.syncs, free.synced.held) == (1, 1)


def test_an_edit_waits_for_the_commit_and_what_was_spent_still_counts():
    host = Host(company())
    host.ask(m.Quote, 1, 1.0)
    assert host.sent(f.Edited(company(budget=7.0))) == []
    assert host.offer(1, 8.0) == [m.Reply]
    _, join = host.sent(m.Commit("n", 1, HOURS[1], [m.Slot("a", 8.0, 1.0, 0.0)]))
    assert (join.instance, join.budgets) == ("p.1", Budgets(7.0))
    assert host.offer(2, 1.0) == [m.Decline]
    host.commit(2)
    assert kinds(host.sent(f.Edited(company(budget=9.0)))) == [m.Join]
    assert host.offer(3, 1.0) == [m.Reply]


def test_an_edit_that_the_leader_refuses_is_undone():
    host = Host(company())
    host.sent(f.Edited(replace(company(), blocks=["nowhere"])))
    refusal = m.Refusal("the market has no block 'nowhere'")
    (join,) = host.sent(refusal)
    assert join.blocks == ["a"]
    assert kinds(host.machine.handle(refusal)) == [f.Exit]
