"""The protocol holds under seeded faults, and the simulator notices when it is made not to."""

import os
import subprocess
import sys
from collections import Counter
from itertools import count, islice

import pytest
from msgspec.structs import replace

from curbcast.follower import machine as f
from curbcast.follower.account import CompanyAccount
from curbcast.follower.briefing import Briefing
from curbcast.follower.guard import Guard, Ruling
from curbcast.follower.statement import Statement
from curbcast.leader.books import journal
from curbcast.leader.books.divergence import Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.memory import Memory
from curbcast.leader.driver import Driver
from curbcast.leader.pricing import planner
from curbcast.leader.state import events as e
from curbcast.leader.state import machine, sessions
from curbcast.leader.state.cursor import Cursor
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.machine import LeaderMachine, Phase
from curbcast.leader.state.pacing import Pacing
from curbcast.protocol import messages as m
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.guarded_log import GuardedWriter
from curbcast.protocol.log import NEGOTIATION
from simulation.__main__ import run_many
from simulation.market import draw_market
from simulation.run import Failure, simulate
from simulation.world import RATES, World

SEEDS = 300
AUCTION_SEEDS = 60


@pytest.mark.slow
def test_every_invariant_holds_through_every_kind_of_fault():
    seen = sum(map(simulate, range(SEEDS)), Counter())
    effects = ["reordering", "torn write", "lost unsynced data", "resume", "exclusion", "booking"]
    effects += ["booking under a budget", "decline", "edit"]
    effects += ["stopped by a receipt", "newest log put back", "settled loss"]
    effects += ["difference on record", "on_commit"]
    assert [what for what in [*RATES, *effects] if seen[what] < 10] == []


@pytest.mark.slow
def test_they_hold_in_an_auction_too():
    seen = sum((simulate(seed, mechanism="auction") for seed in range(AUCTION_SEEDS)), Counter())
    assert all(seen[what] >= 10 for what in ("booking", "resume", "exclusion", "follower crash"))


@pytest.mark.processes
def test_a_seed_takes_the_same_steps_in_every_process():
    seed = next(seed for seed in range(SEEDS) if simulate(seed)["resume"] > 1)

    def trace(hashing):
        variables = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": hashing}
        command = [sys.executable, "-m", "simulation", "--seed", str(seed)]
        return subprocess.check_output(command, env=os.environ | variables, text=True)

    first = trace("1")
    assert "logs Committed(" in first
    assert first == trace("2")


def wrap(patch, owner, name, bug):
    """`bug` is given the real function, then its arguments."""
    real = getattr(owner, name)
    patch.setattr(owner, name, lambda *args, **options: bug(real, *args, **options))


def announce_before_logging(patch):
    def is_commit(action):
        return isinstance(action, e.Append) and isinstance(action.record, r.Committed)

    wrap(patch, LeaderMachine, "handle", lambda real, *args: sorted(real(*args), key=is_commit))


def announce_before_syncing(patch):
    patch.setattr(machine, "_DURABLE", (r.Opened, r.Closed))


def count_a_repeated_reply_twice(patch):
    def answered(real, self, company, reply):
        round_ = self.ledger.batch.round if self.phase is Phase.ASKING else None
        if round_ and reply.request == round_.request and company in round_.answers:
            rows = zip(round_.answers[company], reply.times, strict=True)
            round_.answers[company] = [list(map(sum, zip(*row, strict=True))) for row in rows]
        else:
            real(self, company, reply)

    wrap(patch, LeaderMachine, "_answered", answered)


def count_a_repeated_reply_as_a_rivals(patch):
    def answered(real, self, company, reply):
        round_ = self.ledger.batch.round if self.phase is Phase.ASKING else None
        if round_ and reply.request == round_.request and company in round_.answers:
            round_.waiting.remove(min(round_.waiting))
        real(self, company, reply)

    wrap(patch, LeaderMachine, "_answered", answered)


def go_on_after_a_failed_write(patch):
    wrap(patch, Driver, "_finish", lambda _, self, error: error or self._host.finish(None))


def send_everyone_all_bookings(patch):
    def slots(real, commit):
        shares = real(commit)
        return {key: [slot for share in shares.values() for slot in share] for key in shares}

    wrap(patch, sessions, "_slots", slots)


def overlap_bookings(patch):
    def conclude(real, ledger):
        commit = real(ledger)
        return replace(commit, bookings=[replace(each, start=0.0) for each in commit.bookings])

    wrap(patch, planner, "conclude", conclude)


def begin_afresh_after_a_crash(patch):
    def init(real, self, storage, *rest):
        storage.truncate(0)
        real(self, storage, *rest)

    wrap(patch, Journal, "__init__", init)


def forget_the_open_batch(patch):
    def begin(real, self, *args):
        ledger = real(self, *args)
        if ledger.cursor.unfinished is not None:
            ledger.cursor = Cursor(ledger.cursor.unfinished.label)
        return ledger

    wrap(patch, Journal, "begin", begin)


def log_other_replies_than_were_used(patch):
    def append(real, self, record, sync):
        if isinstance(record, r.Answered):
            record = replace(record, times=[[0.0] * len(row) for row in record.times])
        real(self, record, sync=sync)

    wrap(patch, Journal, "append", append)


def acknowledge_a_commit_out_of_turn(patch):
    def committed(real, self, commit):
        return [*real(self, commit), f.SendToLeader(m.Ack(commit.negotiation, commit.number))]

    wrap(patch, f.FollowerMachine, "_committed", committed)


def store_a_repeated_commit_twice(patch):
    def committed(real, self, commit):
        repeated = commit == self._guard.account.latest
        return [f.Store(commit, sync=True)] * repeated + real(self, commit)

    wrap(patch, f.FollowerMachine, "_committed", committed)


def sell_as_if_nothing_was_spent(patch):
    def commit(real, self, demand, result, bookings):
        real(self, demand, result, [])

    wrap(patch, Pacing, "commit", commit)


def accept_every_offer(patch):
    patch.setattr(Guard, "rule", lambda *_: Ruling.ACCEPT)


def forget_the_spending_in_a_crash(patch):
    def recall(real, self, negotiation):
        account = CompanyAccount()
        account.held = real(self, negotiation).held
        return account

    wrap(patch, Statement, "recall", recall)


def never_connect_again(patch):
    def handle(real, *args):
        return [action for action in real(*args) if not isinstance(action, f.Reconnect)]

    wrap(patch, f.FollowerMachine, "handle", handle)


def announce_into_a_swapped_log(patch):
    wrap(patch, GuardedWriter, "check", lambda real, self: self._kind is NEGOTIATION or real(self))


def acknowledge_from_a_swapped_statement(patch):
    wrap(patch, GuardedWriter, "check", lambda real, self: self._kind is NEGOTIATION and real(self))


def resume_an_older_log(patch):
    patch.setattr(Witnesses, "vet", Witnesses.remember)
    patch.setattr(Witnesses, "hear", lambda *_: None)


def start_afresh_without_the_folder(patch):
    patch.setattr(Memory, "admit", lambda *_: None)


def ignore_receipts(patch):
    patch.setattr(Witnesses, "hear", lambda *_: None)


def believe_any_receipt(patch):
    patch.setattr(receipts, "verify", lambda *_: True)


def stop_for_a_settled_loss(patch):
    patch.setattr(Ledger, "is_settled", lambda *_: False)


def number_requests_by_the_restored_log(patch):
    patch.setattr(journal, "_REQUESTS_A_SECOND", 0)


def ask_a_strategy_before_a_lost_commit(patch):
    patch.setattr(Briefing, "must_wait", lambda *_: False)


def open_a_batch_at_every_request(patch):
    wrap(
        patch,
        Briefing,
        "_open",
        lambda real, self, batch: self._opened.clear() or real(self, batch),
    )


PLANTED = {
    ask_a_strategy_before_a_lost_commit: {"hooks"},
    open_a_batch_at_every_request: {"hooks"},
    announce_into_a_swapped_log: {"logged first", "no error", "unchanged"},
    acknowledge_from_a_swapped_statement: {"agreed"},
    resume_an_older_log: {"sold once", "stops"},
    start_afresh_without_the_folder: {"sold once", "agreed"},
    ignore_receipts: {"stops"},
    believe_any_receipt: {"stops for cause"},
    stop_for_a_settled_loss: {"stops for cause"},
    number_requests_by_the_restored_log: {"finishes"},
    announce_before_logging: {"logged first", "no error"},  # no receipt can be signed yet
    announce_before_syncing: {"logged first"},
    count_a_repeated_reply_twice: {"fair"},
    count_a_repeated_reply_as_a_rivals: {"replays", "no error"},
    go_on_after_a_failed_write: {"logged first", "finishes"},
    send_everyone_all_bookings: {"private"},
    overlap_bookings: {"feasible"},
    begin_afresh_after_a_crash: {"unchanged"},
    forget_the_open_batch: {"finishes"},
    log_other_replies_than_were_used: {"replays"},
    acknowledge_a_commit_out_of_turn: {"agreed"},
    store_a_repeated_commit_twice: {"agreed"},
    sell_as_if_nothing_was_spent: {"within budget", "fair"},
    accept_every_offer: {"within budget"},
    forget_the_spending_in_a_crash: {"within budget"},
    never_connect_again: {"finishes"},
}
# A leader that keeps the budgets would hide these.
OF_THE_GUARD = (accept_every_offer, forget_the_spending_in_a_crash)


def seeds_for(plant):
    if plant not in OF_THE_GUARD:
        return range(SEEDS)
    markets = ((seed, draw_market(World(seed).random)) for seed in count())
    return islice((seed for seed, market in markets if "leader" not in market.enforcers), SEEDS)


def first_failure(seeds):
    for seed in seeds:
        try:
            simulate(seed)
        except Failure as failure:
            return failure
    pytest.fail("the planted bug was not found")


@pytest.mark.slow
@pytest.mark.parametrize("plant", PLANTED, ids=lambda plant: plant.__name__)
def test_a_planted_bug_is_found_and_its_seed_repeats_it(plant):
    with pytest.MonkeyPatch.context() as patch:
        plant(patch)
        failure = first_failure(seeds_for(plant))
        assert failure.invariant in PLANTED[plant]
        assert f"make simulate SEED={failure.seed}" in str(failure)
        assert str(first_failure([failure.seed])) == str(failure)
    simulate(failure.seed)


def test_the_command_fails_and_prints_the_seed(monkeypatch, capsys):
    assert run_many(5) == 0
    assert "5 of 5 seeds passed" in capsys.readouterr().out
    announce_before_logging(monkeypatch)
    seed = first_failure(range(5)).seed
    assert run_many(5) == 1
    assert f"repeat it with: make simulate SEED={seed}\n" in capsys.readouterr().out
