"""Floods, junk, dead links and crowds, all on loopback and against the test's own leader."""

import asyncio
import os
import random
import signal
import socket
import subprocess
import sys
import threading
from collections import Counter
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import replace
from itertools import count

import msgpack
import pytest
import zmq
from commands import curbcast as command
from commands import read_until, result, started

import curbcast
from curbcast.follower import machine as follower_machine
from curbcast.follower.demand import Demand
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.leader import events as e
from curbcast.leader import planner, solvers
from curbcast.leader.ledger import Ledger
from curbcast.leader.machine import LeaderMachine, Phase
from curbcast.protocol import budget, codec, limits, transport
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.keys import new_keys
from curbcast.scenario.city import City
from curbcast.settings import Settings
from curbcast.testing import local_leader

ONE = curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1)
BATCHES = [r.Batch(label, ONE.city.batches[0].densities) for label in "abc"]
MARKET = replace(ONE, city=City(ONE.city.blocks, BATCHES))
ME = MARKET.companies[0]
DEMAND = {company.name: Demand(company) for company in MARKET.companies}
JOIN = m.Join("one", 0, ME.max_blocks, ME.blocks)


def honest(block, density, price):
    return DEMAND[ME.name].answer(m.Quote("n", 1, "a", [block], [density], [[price]]))[0][0]


def leading(**settings):
    return local_leader(MARKET, method="heuristic", **settings)


async def excluded(leader):
    """For each batch, once the market has closed."""
    outcome = await leader.result()
    assert all(batch.revenue > 0 for batch in outcome.batches)
    return [[x.company for x in batch.excluded] for batch in outcome.batches]


def port_of(address):
    return int(address.rpartition(":")[2])


def dealer(context, address, keys, leader_key):
    link = context.socket(zmq.DEALER)
    link.linger, link.sndtimeo, link.rcvhwm, link.rcvbuf = 0, 100, 1, 4096
    link.curve_publickey, link.curve_secretkey = keys.public.encode(), keys.secret.encode()
    link.curve_serverkey = leader_key.encode()
    link.connect(address)
    return link


async def test_junk_and_stray_connections_in_mid_run_harm_nobody():
    noise = random.Random(1).randbytes
    greeting = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"CURVE".ljust(52, b"\0")
    async with leading() as leader:
        leader.start_followers(without=[ME.name])
        me = leader.scripted(ME.name)
        await me.join()
        request = await me.receive()
        with ExitStack() as stack:
            for junk in (b"", b"GET / HTTP/1.1\r\n\r\n", noise(5000), greeting + noise(5000)):
                stray = socket.create_connection(("127.0.0.1", port_of(leader.address)))
                stack.enter_context(stray).sendall(junk)
            for junk in (b"", b"\xc1", noise(5000), b"\x81\xa1a" + b"\x91" * 100_000):
                other = leader.scripted(ME.name)
                other.send(junk)
                assert "malformed" in (await other.receive()).reason
            me.answer(request, honest)
            await me.serve(honest)
            assert await excluded(leader) == [[], [], []]


FLOODS = {
    "junk": b"\xc1" * 1000,
    "large junk": b"\xc1" * 2**20,
    "joins": codec.encode(JOIN),
    "pongs": codec.encode(m.Pong(0)),
}


@pytest.mark.parametrize("kind", FLOODS)
async def test_the_rest_finish_while_a_company_floods_and_never_reads(kind):
    stop = threading.Event()

    def flood(leader):
        keys = leader.keys[ME.name]
        with (
            zmq.Context() as context,
            dealer(context, leader.address, keys, leader.public_key) as s,
        ):
            s.sndhwm = 16
            s.send(codec.encode(JOIN))
            while not stop.is_set():
                with suppress(zmq.Again):
                    s.send(FLOODS[kind], copy=False)

    async with local_leader(ONE, method="heuristic", reply_timeout=1) as leader:
        leader.start_followers(without=[ME.name])
        flooding = asyncio.create_task(asyncio.to_thread(flood, leader))
        try:
            assert await excluded(leader) == [[ME.name]]
        finally:
            stop.set()
            await flooding
        assert (leader.out / "negotiation.log").stat().st_size < 20_000


@asynccontextmanager
async def listening():
    """A bare listener, its deliveries, and a way to connect with a key."""
    own = new_keys()
    listener = transport.Listener("tcp://127.0.0.1:*", own, lambda key: True)
    with zmq.Context() as context, closing(listener), ExitStack() as stack:

        def connect(keys):
            link = stack.enter_context(dealer(context, listener.address, keys, own.public))
            link.sndhwm = 0
            return link

        yield listener, listener.deliveries(), connect


async def test_a_key_has_one_budget_for_all_its_links(monkeypatch):
    monkeypatch.setattr(budget, "MESSAGES_AT_ONCE", 10)
    monkeypatch.setattr(budget, "MESSAGES_A_SECOND", 1e-9)
    loud, quiet = new_keys(), new_keys()
    async with listening() as (_, deliveries, connect):
        for link in (connect(loud), connect(loud)):
            for _ in range(50):
                link.send(b"loud")
        assert [(await anext(deliveries)).key for _ in range(10)] == [loud.public] * 10
        link = connect(quiet)
        for _ in range(10):
            link.send(b"quiet")
            assert (await anext(deliveries)).key == quiet.public


async def test_the_largest_message_gets_through():
    frame = bytes(limits.MAX_MESSAGE_BYTES)
    async with listening() as (_, deliveries, connect):
        connect(new_keys()).send(frame)
        assert len((await anext(deliveries)).frame) == len(frame)


async def test_a_link_that_is_never_read_holds_up_no_other():
    async with listening() as (listener, deliveries, connect):
        connect(new_keys()).send(b"deaf")
        deaf = (await anext(deliveries)).link
        assert all(listener.send(deaf, bytes(2**18)) for _ in range(1000))
        other = connect(new_keys())
        other.send_multipart([b"two", b"frames"])
        delivery = await anext(deliveries)
        assert delivery.frame == b""
        listener.send(delivery.link, b"heard")
        assert other.recv() == b"heard"


def test_the_budget_refills_and_a_refusal_costs_no_bytes():
    allowed, size = budget.Budget(), limits.MAX_MESSAGE_BYTES
    assert [allowed.admits(0, size) for _ in range(6)] == [True] * 4 + [False] * 2
    assert [allowed.admits(now, size) for now in (1, 2, 2)] == [False, True, False]
    assert sum(allowed.admits(1000, 50) for _ in range(20_000)) == 10_000
    assert sum(allowed.admits(1001, 50) for _ in range(20_000)) == 2_000


def test_a_reply_with_more_times_than_any_request_has_prices_is_not_built():
    rows = [[0] * (limits.MAX_PRICES // 5)] * 5
    assert codec.decode_from_follower(codec.encode(m.Reply("n", 1, rows))).times == rows
    with pytest.raises(codec.Malformed, match="500001 times is over the limit"):
        codec.decode_from_follower(codec.encode(m.Reply("n", 1, [*rows, [0]])))


class Driven:
    """The leader's machine with no sockets, and time that the test controls."""

    def __init__(self):
        settings = Settings(method="heuristic")
        solvers.load(settings.method)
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
        for action in self.handle(e.Tick(self.now)):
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


def test_hopping_between_links_does_not_have_a_request_sent_each_time():
    leader = Driven()
    leader.handle(e.Due(BATCHES[0]))
    leader.handle(e.Decided(planner.decide(leader.machine.ledger)))
    leader.tick(0.5)
    actions = [x for k in range(100) for x in leader.receive(ME.name, JOIN, b"%d" % k)]
    assert sum(isinstance(x.message, m.Request) for x in actions) == 1


@asynccontextmanager
async def proxy(port, carries):
    """Forwards while `carries(number of the connection)`, and then swallows without closing."""
    numbers, pumps, writers = count(), [], []

    async def pump(number, reader, writer):
        while data := await reader.read(2**16):
            if carries(number):
                writer.write(data)

    async def accept(reader, writer):
        number = next(numbers)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writers.extend([writer, far_writer])
        for ends in ((reader, far_writer), (far_reader, writer)):
            pumps.append(asyncio.create_task(pump(number, *ends)))

    server = await asyncio.start_server(accept, "127.0.0.1", 0)
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        for each in (server, *writers):
            each.close()
        await asyncio.gather(*pumps, return_exceptions=True)


async def test_a_follower_rejoins_when_its_link_dies_without_closing(monkeypatch):
    monkeypatch.setattr(follower_machine.limits, "SILENCE_SECONDS", 2.5)
    kept, said = [], []

    def keep(commit):
        if commit.number == len(kept) + 1:
            kept.append(commit.batch)
        return len(kept)

    async with (
        leading() as leader,
        proxy(port_of(leader.address), lambda number: number > 0 or not kept) as address,
    ):
        leader.start_followers(without=[ME.name])
        config = FollowerConfig(ME, leader.keys[ME.name], address, leader.public_key)
        await Follower(config, keep, lambda note: said.append(note.text)).run()
        assert await excluded(leader) == [[], [], []]
    assert kept == ["a", "b", "c"]
    assert any("connecting again" in text for text in said)


async def test_another_version_is_refused_by_name_and_the_rest_go_on():
    async with leading(join_timeout=1) as leader:
        leader.start_followers(without=[ME.name])
        me = leader.scripted(ME.name)
        me.send(msgpack.packb({"type": "join", "version": 7, "novelty": {}}))
        reason = (await me.receive()).reason
        assert f"version 7 and the leader speaks {limits.VERSION}" in reason
        assert await excluded(leader) == [[ME.name]] * 3
        assert any(reason in note and ME.name in note for note in leader.notes)


async def test_a_company_joins_between_batches():
    pacer = MARKET.companies[1].name
    async with leading(join_timeout=1) as leader:
        leader.start_followers(without=[ME.name, pacer])
        other, me = leader.scripted(pacer), leader.scripted(ME.name)
        await other.join()
        request = await other.receive()
        assert isinstance(await me.join(), m.Welcome)
        other.answer(request, lambda *asked: 0.0)
        await asyncio.gather(me.serve(honest), other.serve(lambda *asked: 0.0))
        assert await excluded(leader) == [[ME.name], [], []]
        booked = {b.batch for b in (await leader.result()).bookings if b.company == ME.name}
        assert booked == {"b", "c"}


def test_a_taken_port_fails_at_once():
    async def listen(port):
        transport.Listener(f"tcp://127.0.0.1:{port}", new_keys(), lambda key: True)

    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        with pytest.raises(curbcast.RunFailed, match=f"{port}': the port is taken"):
            asyncio.run(listen(port))


# Forking after the imports saves most of a minute, and makes the start all the more sudden.
CROWD = """
import os, sys
import curbcast.deploy.company_site, curbcast.follower.statement
from curbcast.cli import main

children = []
for folder in sys.argv[1:]:
    children.append(os.fork())
    if children[-1] == 0:
        sys.argv[1:] = ["follower", folder]
        sys.exit(main())
print(sum(os.waitpid(child, 0)[1] == 0 for child in children))
"""


@contextmanager
def crowd_of(folders):
    """A follower process for each folder. It prints how many of them exit with status 0."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    arguments = [sys.executable, "-P", "-c", CROWD, *folders]
    with subprocess.Popen(arguments, process_group=0, **streams) as crowd:
        try:
            yield crowd
        finally:
            if crowd.poll() is None:
                os.killpg(crowd.pid, signal.SIGKILL)


def test_a_hundred_followers_that_start_before_the_leader_all_join(tmp_path):
    scenario, site, out = tmp_path / "scenario", tmp_path / "site", tmp_path / "out"
    curbcast.generate(companies=101, blocks=3).save(scenario)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    command("deploy", "init", scenario, "--out", site, "--leader", address)
    options = ("--out", out, "--method", "heuristic", "--join-timeout", 5)
    with crowd_of([site / "companies" / f"company-{k}" for k in range(1, 101)]) as crowd:
        waiting = 0
        while waiting < 100:
            waiting += read_until(crowd, "connecting to").count("connecting to")
        with started("leader", site / "leader", *options) as leader:
            assert crowd.communicate()[0] == "100\n"
            assert "absent after 5 s: 'company-101'\n" in leader.communicate()[1]
            assert leader.returncode == 0
    (batch,) = result(out)["batches"]
    assert [x["company"] for x in batch["excluded"]] == ["company-101"]
