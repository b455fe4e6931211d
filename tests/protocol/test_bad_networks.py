"""Junk and dead links, all on loopback and against the test's own leader."""

import asyncio
import random
import socket
from contextlib import ExitStack, asynccontextmanager
from itertools import count

import pytest
from support.three_batches import ME, excluded, honest, leading

from curbcast.follower import machine as follower_machine
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.follower.statement import NoStatement
from curbcast.protocol.messages import Commit


def port_of(address):
    return int(address.rpartition(":")[2])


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


@pytest.mark.slow
async def test_a_follower_rejoins_when_its_link_dies_without_closing(monkeypatch):
    monkeypatch.setattr(follower_machine.limits, "SILENCE_SECONDS", 2.5)
    kept, said = [], []

    class Noting(NoStatement):
        def store(self, entry, *, sync):
            if isinstance(entry, Commit):
                kept.append(entry.batch)

    async with (
        leading() as leader,
        proxy(port_of(leader.address), lambda number: number > 0 or not kept) as address,
    ):
        leader.start_followers(without=[ME.name])
        config = FollowerConfig(ME, leader.keys[ME.name], address, leader.public_key)
        await Follower(config, Noting(), lambda note: said.append(note.text)).run()
        assert await excluded(leader) == [[], [], []]
    assert kept == ["a", "b", "c"]
    assert any("connecting again" in text for text in said)
