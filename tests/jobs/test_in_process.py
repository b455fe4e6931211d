"""`negotiate(processes=False)`, against real processes and as an experimenter uses it."""

import asyncio
import signal
import socket
import subprocess
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from msgspec.structs import replace
from support import commands

import curbcast
from curbcast.base.settings import Settings
from curbcast.jobs.in_process import InProcessMarket
from curbcast.model.budgets import Budgets
from curbcast.model.city import Batch, City
from curbcast.output.reader import read_result
from curbcast.protocol.records import Committed
from curbcast.testing import profile

negotiate = partial(curbcast.negotiate, processes=False)
FIRST = "company-1"
THRIFTY = """
class Thrifty:
    def __init__(self, company):
        self.company = company

    def respond(self, block, density, price):
        return min(0.05, self.company.best_response(block, density, 2 * price))
"""


def plain(batches=3):
    market = curbcast.generate(companies=3, blocks=5, max_blocks=2, seed=1)
    usual = market.city.batches[0].densities
    varied = [Batch(f"b{k}", [each * (1 + k % 3) for each in usual]) for k in range(batches)]
    return curbcast.Market(City(market.city.blocks, varied), market.companies)


def spend(result, company=FIRST):
    return sum(each.payment for each in result.bookings if each.company == company)


def with_budgets():
    market = plain()
    capped = replace(market.companies[0], budgets=Budgets(spend(curbcast.solve(market)) / 2))
    return curbcast.Market(market.city, [capped, *market.companies[1:]])


def with_campaigns():
    market = curbcast.load(commands.ROOT / "examples" / "city")
    bidders = [replace(each, budgets=Budgets()) for each in market.companies if each.campaigns]
    city = City(market.city.blocks, market.city.batches[17:19])
    return curbcast.Market(city, bidders)


class Honest:
    def __init__(self, company):
        self.company = company

    def respond(self, block, density, price):
        return self.company.best_response(block, density, price)


class FailsInSecondBatch(Honest):
    def on_batch(self, batch):
        self.batch = batch

    def respond(self, block, density, price):
        if self.batch == "b1":
            raise KeyError("no model")
        return super().respond(block, density, price)


def excluded(result):
    return [[each.company for each in batch.excluded] for batch in result.batches]


@pytest.mark.processes
@pytest.mark.parametrize("make", [plain, with_budgets, with_campaigns])
def test_it_books_what_real_processes_book(make):
    market = make()
    ours, real = negotiate(market, method="gbd"), curbcast.negotiate(market, method="gbd")
    assert {each.company for each in ours.bookings} == {each.name for each in market.companies}
    assert ours.bookings == real.bookings
    assert (ours.budgets, ours.upper_bound) == (real.budgets, real.upper_bound)


@pytest.mark.processes
def test_a_strategy_books_what_it_does_in_its_own_process(tmp_path):
    (tmp_path / "thrifty.py").write_text(THRIFTY)
    options = {"strategies": {FIRST: f"{tmp_path}/thrifty.py:Thrifty"}, "gap": 1e-2}
    ours = negotiate(plain(2), **options)
    assert 0 < spend(ours) < spend(negotiate(plain(2)))
    assert ours.bookings == curbcast.negotiate(plain(2), **options).bookings


@pytest.mark.processes
def test_its_folder_holds_the_result_and_a_signed_log_that_replays(tmp_path):
    out = tmp_path / "out"
    result = negotiate(with_budgets(), out=out)
    assert read_result(out) == result
    assert [bool(each.record.seal) for each in commands.logged(out, Committed)] == [True] * 3
    commands.curbcast("replay", out / "negotiation.log", "--out", tmp_path / "again")
    assert read_result(tmp_path / "again").bookings == result.bookings


def test_a_misspelt_strategy_leaves_an_earlier_run_alone(tmp_path):
    result = negotiate(plain(1), out=tmp_path)
    with pytest.raises(curbcast.BadInput, match="cannot load"):
        negotiate(plain(1), out=tmp_path, overwrite=True, strategies={FIRST: "no_such:Class"})
    assert read_result(tmp_path) == result


def test_it_needs_no_socket_process_or_folder(monkeypatch):
    for module, name in ((socket, "socket"), (subprocess, "Popen"), (curbcast.api, "Path")):
        monkeypatch.setattr(module, name, None)
    assert negotiate(plain()).verdict == "equilibrium"


def test_a_class_and_an_instance_both_answer():
    market = plain()
    strategies = {FIRST: Honest, "company-2": Honest(profile(market, "company-2"))}
    assert negotiate(market, strategies=strategies).bookings == negotiate(market).bookings


@pytest.mark.parametrize("options", [{"strategies": {FIRST: Honest}}, {"raise_errors": True}])
def test_what_cannot_cross_processes_points_here(options):
    with pytest.raises(curbcast.BadInput, match="processes=False"):
        curbcast.negotiate(plain(), **options)


def test_a_failing_strategy_sits_out_with_a_warning(caplog):
    result = negotiate(plain(), strategies={FIRST: FailsInSecondBatch})
    assert excluded(result) == [[], [FIRST], []]
    assert "KeyError: 'no model'" in caplog.text


def test_its_exception_can_reach_the_caller_and_the_folder_is_released(tmp_path):
    with pytest.raises(KeyError, match="no model") as caught:
        negotiate(plain(), out=tmp_path, strategies={FIRST: FailsInSecondBatch}, raise_errors=True)
    assert traceback.extract_tb(caught.tb)[-1].line == 'raise KeyError("no model")'
    assert len(read_result(tmp_path).batches) == 1
    assert len(negotiate(plain(), out=tmp_path, overwrite=True).batches) == 3


def test_a_reply_that_is_no_time_can_be_raised_too():
    class Silent:
        def respond(self, block, density, price):
            pass

    with pytest.raises(curbcast.BadInput, match="returned None"):
        negotiate(plain(), strategies={FIRST: Silent}, raise_errors=True)


@pytest.mark.slow
def test_a_strategy_that_hangs_misses_its_deadline_and_comes_back():
    freed = threading.Event()

    class Hangs(Honest):
        def respond(self, block, density, price):
            freed.wait()
            return super().respond(block, density, price)

    with InProcessMarket(plain(), Settings(reply_timeout=1), {FIRST: Hangs}) as market:
        (late,) = market.step().result.excluded
        freed.set()
        assert market.step().result.excluded == []
    assert "missed its deadline" in late.reason


@pytest.mark.parametrize("busy", ["__init__", "on_batch", "respond"])
@pytest.mark.parametrize("receiver", [threading.main_thread, threading.current_thread])
def test_ctrl_c_stops_it_while_a_strategy_is_busy(busy, receiver):
    """The system may hand the signal to any thread. No deadline ends the wait in its place."""
    freed = threading.Event()

    def interrupted(*_):
        signal.pthread_kill(receiver().ident, signal.SIGINT)
        freed.wait()

    strategy = type("Interrupted", (), {"respond": lambda *_: 0.0, busy: interrupted})

    # A shell starts background jobs with SIGINT ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            negotiate(plain(), strategies={FIRST: strategy}, reply_timeout=1e6)
    finally:
        signal.signal(signal.SIGINT, before)
        freed.set()


@pytest.mark.slow
def test_it_works_in_an_event_loop_and_in_several_threads():
    market = with_budgets()
    alone = negotiate(market).bookings

    async def in_loop():
        return negotiate(market, strategies={FIRST: Honest}).bookings

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(lambda _: asyncio.run(in_loop()), range(3))) == [alone] * 3


def test_a_strategy_cannot_change_the_leaders_books():
    class Meddles(Honest):
        def on_commit(self, batch, bookings):
            bookings.clear()

    assert negotiate(plain(), strategies={FIRST: Meddles}).bookings == negotiate(plain()).bookings


@pytest.mark.slow
def test_terms_can_change_at_every_step():
    market = plain(40)  # more than the restarts that a leader allows at once
    first = market.companies[0]
    with InProcessMarket(market, Settings(method="heuristic")) as negotiation:
        for k in range(40):
            negotiation.edit(replace(first, max_blocks=k % 2))
            assert sum(each.company == FIRST for each in negotiation.step().bookings) == k % 2
        assert negotiation.step() is None


def test_a_refused_company_is_left_out():
    market = plain(1)
    daily = replace(market.companies[0], budgets=Budgets(daily_budget=1.0))
    result = negotiate(curbcast.Market(market.city, [daily, *market.companies[1:]]))
    assert "daily_budget needs each batch's day" in result.batches[0].excluded[0].reason
