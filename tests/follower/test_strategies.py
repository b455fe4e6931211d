"""Users' strategies: what they may return, and what their authors are told."""

import asyncio
import math
import sqlite3
import sys
import threading
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import curbcast
from curbcast.deploy.strategies import by_company
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.follower.strategy.responder import REASON, Responder
from curbcast.protocol import messages as m
from curbcast.protocol.transport import Connection
from curbcast.testing import local_leader, profile

MARKET = curbcast.generate(companies=3, blocks=4, max_blocks=2, seed=1)
ME = MARKET.companies[0]


def quote(*prices):
    return m.Quote("n", 1, "noon", ["block-2"], [3.0], [list(prices)])


def answer(strategy, price=1.0):
    responder = Responder(ME, strategy)
    try:
        return responder.ask(quote(price)).result()
    finally:
        responder.close()


class Returns:
    def __init__(self, value):
        self.value = value

    def respond(self, block, density, price):
        return self.value


@pytest.mark.parametrize(
    "two",
    [2, 2.0, np.float32(2), np.float64(2), np.int8(2), np.array(2.0), Fraction(2), Decimal(2)],
)
def test_any_kind_of_number_is_a_reply(two):
    ((time,),) = answer(Returns(two)).reply.times
    assert (type(time), time) == (float, 2.0)


@pytest.mark.parametrize(
    "value", [math.nan, math.inf, -1e-9, None, True, np.True_, "2", 2j, [2], np.ones(2), 10**400]
)
def test_nonsense_declines_and_names_the_question(value):
    reply, fault, _ = answer(Returns(value))
    assert reply == m.Decline("n", 1, REASON)
    assert "respond(block='block-2', density=3.0, price=1.0) returned" in fault
    assert f"test_strategies.py, line {Returns.respond.__code__.co_firstlineno}" in fault


def test_an_overflow_names_the_authors_line_and_the_range_of_prices():
    class Steep:
        def respond(self, block, density, price):
            return Fraction(price) ** -9 * 1.0

    fault = answer(Steep, price=1e-60).fault
    assert "price=1e-60) raised OverflowError" in fault
    assert f"test_strategies.py, line {Steep.respond.__code__.co_firstlineno + 1})" in fault
    assert "1e-60 to 1e31" in fault
    assert "price_range = " in fault


@pytest.mark.parametrize("error", [SystemExit(0), KeyboardInterrupt(), asyncio.CancelledError()])
def test_no_exception_escapes(error):
    class Raises:
        def respond(self, block, density, price):
            raise error

    assert f"raised {type(error).__name__}" in answer(Raises).fault.replace(
        "asyncio.exceptions.", ""
    )


def test_the_constructor_gets_the_rows_on_the_thread_that_answers():
    class Database:
        def __init__(self, factor=2, company=None):
            self.value, self.db = factor * company.values["block-2"], sqlite3.connect(":memory:")

        def respond(self, block, density, price):
            return self.db.execute("select ?", [self.value]).fetchone()[0]

    assert answer(Database).reply.times == [[2 * ME.values[1]]]


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"respond": None}, "no method respond"),
        ({"respond": lambda self, price: 0}, "must be a plain def"),
        ({"__init__": lambda self, a, b: None}, "must take nothing, or only `company`"),
        ({"__init__": lambda self: sys.exit(4)}, "constructor raised SystemExit: 4"),
    ],
)
def test_a_class_of_the_wrong_shape_is_refused(members, words):
    with pytest.raises(curbcast.BadInput, match=words):
        Responder(ME, type("Mine", (), {"respond": Returns.respond} | members))


def test_stale_work_is_dropped():
    asked = []

    class Counts:
        def respond(self, block, density, price):
            asked.append(price)
            return 0

    responder = Responder(ME, Counts)
    responder.ask(quote(1.0, 2.0, 3.0), stale=lambda: bool(asked)).result()
    responder.close()
    assert asked == [1.0]


def test_names_and_paths_may_hold_an_equals_sign():
    options = ["a=b=x=y.py:C", "a=m:C", "e\u0301=m:D"]
    assert by_company(options, ["a", "a=b", "é"]) == {"a=b": "x=y.py:C", "a": "m:C", "é": "m:D"}


async def test_a_failure_costs_the_others_nothing_and_tells_the_leader_nothing():
    class Secretive:
        def respond(self, block, density, price):
            raise ValueError("our budget is 4711")

    async with local_leader(MARKET) as leader:
        leader.start_followers(strategies={ME.name: Secretive})
        result = await leader.result()
        assert "our budget" not in str(list(curbcast.read_log(leader.out / "negotiation.log")))
    assert any("our budget is 4711" in note for note in leader.notes)
    assert [each.company for each in result.batches[0].excluded] == [ME.name]
    others = curbcast.Market(MARKET.city, MARKET.companies[1:])
    assert result.revenue == pytest.approx(curbcast.solve(others).revenue, rel=2e-4)


@pytest.mark.slow
async def test_pings_are_answered_while_a_strategy_thinks(monkeypatch):
    thinking, ponged, send = threading.Event(), threading.Event(), Connection.send

    def spy(connection, frame):
        if b"pong" in frame and thinking.is_set() and connection is follower._connection:
            ponged.set()
        send(connection, frame)

    class Slow:
        def respond(self, block, density, price):
            thinking.set()
            assert ponged.wait(20)
            return profile(MARKET, ME.name).best_response(block, density, price)

    monkeypatch.setattr(Connection, "send", spy)
    async with local_leader(MARKET) as leader:
        leader.start_followers(without=[ME.name])
        config = FollowerConfig(ME, leader.keys[ME.name], leader.address, leader.public_key)
        follower = Follower(config, responder=Responder(ME, Slow))
        leader.start(follower.run())
        result = await leader.result()
    assert ponged.is_set()
    assert result.batches[0].excluded == []
