import asyncio
import socket

import pytest
import zmq
import zmq.asyncio

import curbcast
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol.keys import new_keys
from curbcast.protocol.transport import Listener, needs_ipv6
from curbcast.testing import local_leader

MARKET = curbcast.generate(companies=2, blocks=2)


async def test_an_unlisted_key_cannot_join():
    async with local_leader(MARKET) as leader:
        config = FollowerConfig(MARKET.companies[0], new_keys(), leader.address, leader.public_key)
        with pytest.raises(curbcast.RunFailed, match="not on the leader's roster"):
            await Follower(config).run()


async def test_identity_comes_from_the_key_and_not_the_routing_id():
    async with local_leader(MARKET) as leader:
        keys = leader.keys["company-1"]
        with zmq.asyncio.Context.instance().socket(zmq.DEALER) as socket:
            socket.linger, socket.routing_id = 0, b"company-2"
            socket.curve_publickey = keys.public.encode()
            socket.curve_secretkey = keys.secret.encode()
            socket.curve_serverkey = leader.public_key.encode()
            socket.connect(leader.address)
            await socket.send(codec.encode(m.Join("one", 0, 1, [])))
            assert codec.decode_from_leader(await socket.recv()).company == "company-1"


async def test_a_second_process_with_the_same_key_is_refused():
    async with local_leader(MARKET) as leader:
        first, second = leader.scripted("company-1"), leader.scripted("company-1")
        assert isinstance(await first.join(), m.Welcome)
        assert "started twice" in (await second.join()).reason
        assert isinstance(await first.receive(), m.Notice)


@pytest.mark.parametrize(
    ("families", "wanted"),
    [([socket.AF_INET6], True), ([socket.AF_INET6, socket.AF_INET], False)],
)
def test_a_name_is_reached_over_ipv6_only_if_it_has_no_other_address(monkeypatch, families, wanted):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(family,) for family in families])
    assert needs_ipv6("tcp://leader.test:5555") is wanted


def test_a_taken_port_fails_at_once():
    async def listen(port):
        Listener(f"tcp://127.0.0.1:{port}", new_keys(), lambda key: True)

    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        with pytest.raises(curbcast.RunFailed, match=f"{port}': the port is taken"):
            asyncio.run(listen(port))


async def test_every_interface_is_every_ipv4_one_on_a_host_without_ipv6(monkeypatch):
    bind = zmq.Socket.bind

    def bind_without_ipv6(self, address):
        self.ipv6 = False  # as libzmq does when the kernel refuses it an IPv6 socket
        return bind(self, address)

    monkeypatch.setattr(zmq.Socket, "bind", bind_without_ipv6)
    listener = Listener("tcp://[::]:0", new_keys(), lambda key: False)
    listener.close()
    assert listener.address.startswith("tcp://0.0.0.0:")
    with pytest.raises(curbcast.RunFailed, match="cannot listen"):
        Listener("tcp://[::1]:0", new_keys(), lambda key: False)
