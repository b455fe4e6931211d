"""A strategy hears each batch open and commit, once and in order, whatever becomes of messages."""

import asyncio
import json
import os
from contextlib import ExitStack

import pytest
from msgspec.structs import replace
from support.budgeted_site import budgeted_site, paid
from support.commands import curbcast, ends, read_until, result, rows, started
from support.launching import label
from support.released_market import COMPANIES

from curbcast import Profile, load
from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.follower import machine as f
from curbcast.follower.account import CompanyAccount
from curbcast.follower.strategy.responder import Responder
from curbcast.jobs.in_process import InProcessMarket
from curbcast.model.budgets import Budgets
from curbcast.model.company import Company
from curbcast.protocol import messages as m
from curbcast.protocol.clock import Tick
from curbcast.testing import local_leader, profile

ACME = Company("acme", 1, ["a"], [100.0], [1.0], curve="flat")
FIRST = COMPANIES[0]


class Listener:
    def __init__(self, company):
        self.company, self.heard, self.money = company, [], []

    def on_batch(self, batch):
        self.heard.append(f"open {batch}")

    def on_commit(self, batch, bookings):
        self.heard.append(f"paid {sum(each.payment for each in bookings):g} in {batch}")
        self.money.append((self.company.spend, self.company.remaining))

    def respond(self, block, density, price):
        self.heard.append("respond")
        self.money.append((self.company.spend, self.company.remaining))
        return 0


class Host:
    """`numbered` is False for a leader whose quotes have no number."""

    def __init__(self, company=ACME, account=None, *, numbered=True):
        self.listener = Listener(Profile(company))
        self.heard, self.sent = self.listener.heard, []
        self.responder = Responder(company, self.listener)
        self.machine = f.FollowerMachine("p", company, 600.0, has_strategy=True)
        self.hooks_return = True
        self._account, self._numbered, self._requests = account or CompanyAccount(), numbered, 0
        self.handle(m.Welcome("n", "acme"))

    def handle(self, *events):
        for event in events:
            for action in self.machine.handle(event):
                match action:
                    case f.LookUp():
                        self.handle(f.LookedUp(self._account))
                    case f.Compute(request):
                        self.handle(f.Computed(self.responder.ask(request).result().reply))
                    case f.Notify(news) if self.hooks_return:
                        assert self.responder.notify(news).result() == []
                        self.handle(f.Notified())
                    case f.SendToLeader(message):
                        self.sent.append(type(message))

    def quote(self, number, batch=None, forecast=False):
        self._requests += 1
        head = ("n", self._requests, batch or str(number))
        return m.Quote(*head, ["a"], [1.0], [[1.0]], forecast, number * self._numbered)


def commit(number, price=0, batch=None):
    return m.Commit("n", number, batch or str(number), [m.Slot("a", price, 1.0, 0.0)] * bool(price))


@pytest.mark.parametrize("numbered", [True, False])
def test_a_request_waits_for_a_lost_commit_and_repeats_call_nothing(numbered):
    host = Host(numbered=numbered)
    first, reopened, second = host.quote(1), host.quote(1), host.quote(2)
    host.handle(first, first, m.Welcome("n", "acme"), reopened, second, second)
    assert host.heard == ["open 1", "respond", "respond"]
    host.handle(commit(1, 3), commit(1, 3), second)
    assert host.heard[3:] == ["paid 3 in 1", "open 2", "respond"]


@pytest.mark.parametrize("numbered", [True, False])
def test_batches_that_asked_nothing_are_heard_in_order(numbered):
    host = Host(numbered=numbered)
    host.handle(commit(2), host.quote(3), commit(1), commit(2))
    assert host.heard == ["open 1", "paid 0 in 1", "open 2", "paid 0 in 2", "open 3", "respond"]


def test_neither_a_forecast_nor_a_request_that_its_commit_overtook_opens_a_batch():
    host = Host()
    host.handle(host.quote(1, "2", forecast=True))
    assert host.heard == ["respond"]
    host.handle(host.quote(2), commit(2), commit(1), commit(2), commit(3), host.quote(1))
    assert [each for each in host.heard if "open" in each] == ["open 1", "open 2", "open 3"]


def test_a_batch_that_is_never_sold_holds_nothing_up():
    host = Host()
    host.handle(host.quote(1, "skipped"), host.quote(1), commit(1))
    assert host.heard == ["open skipped", "respond", "open 1", "respond", "paid 0 in 1"]


def test_a_new_instance_hears_only_what_its_statement_lacks_but_sees_all_that_was_spent():
    account = CompanyAccount()
    account.apply(commit(1, 3))
    host = Host(account=account)
    host.handle(commit(1, 3), commit(2, 4))
    assert host.heard == ["open 2", "paid 4 in 2"]
    assert host.listener.money == [(7, {})]


def test_what_remains_is_of_the_batch_at_hand_and_follows_an_edit():
    company = replace(ACME, budgets=Budgets(10, 6, 5))
    host = Host(company)
    host.handle(commit(1, 4, label(22)), host.quote(2, label(23)), commit(2, 1, label(23)))
    host.handle(f.Edited(replace(company, budgets=Budgets(20, 6))), host.quote(3, label(24)))
    assert host.listener.money == [
        (4, {"budget": 6, "daily_budget": 2, "batch_budget": 1}),
        (4, {"budget": 6, "daily_budget": 2, "batch_budget": 5}),
        (5, {"budget": 5, "daily_budget": 1, "batch_budget": 4}),
        (5, {"budget": 15, "daily_budget": 6}),
    ]


def test_the_profile_takes_edited_rows():
    class Values(Listener):
        def respond(self, block, density, price):
            return self.company.values[block]

    responder = Responder(ACME, Values)
    responder.notify([replace(ACME, values=[7.0])])
    assert responder.ask(Host().quote(1)).result().reply.times == [[7.0]]


@pytest.mark.parametrize(
    "ending", [[f.Notified()], [Tick(k) for k in range(int(f.LAST_HOOK_SECONDS) + 2)]]
)
def test_the_bye_waits_for_the_last_hook_but_not_for_ever(ending):
    host = Host()
    host.hooks_return = False
    host.handle(commit(1), m.Close("n"), m.Ping(1), m.Close("n"), *ending[:-1])
    assert host.sent == [m.Ack, m.Pong]
    host.handle(ending[-1])
    assert host.sent[2:] == [m.Bye]


async def _coroutine(self, batch):
    pass


def _generator(self, batch):
    yield


@pytest.mark.parametrize("hook", [_coroutine, _generator, lambda self: 0, 5])
def test_a_hook_that_could_not_run_is_refused(hook):
    with pytest.raises(BadInput, match=r"must be a plain def on_batch\(self, batch\)"):
        Responder(ACME, type("Mine", (Listener,), {"on_batch": hook}))


@pytest.mark.parametrize(
    ("name", "meant"),
    [("on_comit", "on_commit"), ("onBatch", "on_batch"), ("on_batch_start", "on_batch"),
     ("_on_batch", None), ("commit", None), ("on_block", None)],
)  # fmt: skip
def test_a_misspelt_hook_is_warned_of(name, meant):
    kind = type("Mine", (), {"respond": Listener.respond, name: Listener.on_batch})
    warnings = Responder(ACME, kind).warnings
    assert [each.split()[-1] for each in warnings] == [f"{meant}?"] * bool(meant)


class Fickle(Listener):
    """States other values after each batch, and so never what it said in a forecast."""

    def respond(self, block, density, price):
        share = 1 / (1 + len(self.money) % 3)
        return self.company.best_response(block, density, price / share)

    def on_commit(self, batch, bookings):
        super().on_commit(batch, bookings)
        if len(self.money) == 2:
            raise KeyError("oops")


def _in_one_process(market, strategies):
    notes = []
    with InProcessMarket(market, Settings(), strategies, watch=notes.append) as running:
        while running.step():
            pass
        return running.result(), [getattr(note, "text", "") for note in notes]


def _on_sockets(market, strategies):
    async def play():
        async with local_leader(market) as leader:
            leader.start_followers(strategies=strategies)
            return await leader.result(), leader.notes

    return asyncio.run(play())


@pytest.mark.parametrize("negotiate", [_in_one_process, _on_sockets])
def test_a_strategy_that_changes_under_a_budget_and_raises_is_not_excluded(negotiate, tmp_path):
    budgeted_site(tmp_path, {FIRST: {"budget": 6}}, hours=4)
    market = load(tmp_path / "scenario")
    fickle = Fickle(profile(market, FIRST))
    outcome, notes = negotiate(market, {FIRST: fickle})
    assert [batch.excluded for batch in outcome.batches] == [[]] * 4
    assert fickle.heard[::2] == [f"open {label(hour)}" for hour in range(4)]
    spend = sum(each.payment for each in outcome.bookings if each.company == FIRST)
    assert 0 < spend <= 6
    assert fickle.money[-1] == (pytest.approx(spend), {"budget": pytest.approx(6 - spend)})
    (note,) = [each for each in notes if "on_commit" in each]
    assert f"raised KeyError: 'oops' ({__file__}, line" in note


LEARNER = """
import json, os, sys, time

class Learner:
    def __init__(self, company):
        self.company, self.commits = company, 0

    def respond(self, block, density, price):
        return self.company.best_response(block, density, price * (1 + self.commits % 2))

    def on_batch(self, batch):
        self.write("open", batch)
        if self.commits == 2 and "GATE" in os.environ:
            print("at the gate", file=sys.stderr, flush=True)
            open(os.environ["GATE"]).read()

    def on_commit(self, batch, bookings):
        self.commits += 1
        time.sleep(0.3 * (self.commits == 4))  # a last hook that outlasts the close
        self.write("commit", batch, [each.payment for each in bookings], self.company.spend)

    def write(self, *call):
        with open(os.environ["CALLS"], "a") as file:
            print(json.dumps(call), file=file)
"""


@pytest.mark.processes
def test_hooks_survive_a_killed_leader_and_are_called_alike_in_a_replay(tmp_path, monkeypatch):
    site = budgeted_site(tmp_path, {FIRST: {"budget": 8}}, hours=4)
    (tmp_path / "learner.py").write_text(LEARNER)
    strategy = ("--strategy", f"{tmp_path / 'learner.py'}:Learner")
    calls, gate, folder = tmp_path / "calls", tmp_path / "gate", site / "companies" / FIRST
    os.mkfifo(gate)
    monkeypatch.setenv("CALLS", str(calls))
    leading = ("leader", site / "leader", "--out", site / "out", "--gap", 0.01)
    with ExitStack() as stack:
        leader = stack.enter_context(started(*leading))
        gated = started("follower", folder, *strategy, env=os.environ | {"GATE": str(gate)})
        others = [started("follower", site / "companies" / name) for name in COMPANIES[1:]]
        followers = [stack.enter_context(each) for each in (gated, *others)]
        read_until(followers[0], "at the gate")
        leader.kill()
        leader.wait()
        gate.write_text("")
        for process in (stack.enter_context(started(*leading, "--resume")), *followers):
            ends(process)
    heard = [json.loads(line) for line in calls.read_text().splitlines()]
    in_order = [[hook, label(hour)] for hour in range(4) for hook in ("open", "commit")]
    assert [call[:2] for call in heard] == in_order
    books = [row for row in rows(site / "out/allocations.csv") if row["company"] == FIRST]
    assert [x for call in heard[1::2] for x in call[2]] == [float(row["payment"]) for row in books]
    assert heard[-1][3] == float(paid(site, FIRST)["total"]) > 0
    assert [batch["excluded"] for batch in result(site / "out")["batches"]] == [[]] * 4
    calls.unlink()
    curbcast("replay", site / "out/negotiation.log", "--against", folder, *strategy)
    assert [json.loads(line) for line in calls.read_text().splitlines()] == heard
