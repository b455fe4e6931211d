"""The rate_limit, and companies that flood or never read, against the test's own leader."""

import asyncio
import threading
from contextlib import ExitStack, asynccontextmanager, closing, suppress

import pytest
import zmq
from support.three_batches import JOIN, ME, ONE, excluded

from curbcast.protocol import codec, limits, rate_limit, transport
from curbcast.protocol import messages as m
from curbcast.protocol.keys import new_keys
from curbcast.testing import local_leader


def dealer(context, address, keys, leader_key):
    link = context.socket(zmq.DEALER)
    link.linger, link.sndtimeo, link.rcvhwm, link.rcvbuf = 0, 100, 1, 4096
    link.curve_publickey, link.curve_secretkey = keys.public.encode(), keys.secret.encode()
    link.curve_serverkey = leader_key.encode()
    link.connect(address)
    return link


FLOODS = {
    "junk": b"\xc1" * 1000,
    "large junk": b"\xc1" * 2**20,
    "joins": codec.encode(JOIN),
    "pongs": codec.encode(m.Pong(0)),
}


@pytest.mark.slow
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


async def test_a_key_has_one_rate_limit_for_all_its_links(monkeypatch):
    monkeypatch.setattr(rate_limit, "MESSAGES_AT_ONCE", 10)
    monkeypatch.setattr(rate_limit, "MESSAGES_A_SECOND", 1e-9)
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


def test_the_rate_limit_refills_and_a_refusal_costs_no_bytes():
    allowed, size = rate_limit.RateLimit(), limits.MAX_MESSAGE_BYTES
    assert [allowed.admits(0, size) for _ in range(6)] == [True] * 4 + [False] * 2
    assert [allowed.admits(now, size) for now in (1, 2, 2)] == [False, True, False]
    assert sum(allowed.admits(1000, 50) for _ in range(20_000)) == 10_000
    assert sum(allowed.admits(1001, 50) for _ in range(20_000)) == 2_000
