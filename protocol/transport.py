"""Encrypted ROUTER and DEALER sockets. They move frames and know nothing of what is in them."""

import asyncio
import errno
import logging
import secrets
import socket
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import closing, suppress
from enum import Enum, auto
from typing import NamedTuple

import zmq
import zmq.asyncio
from zmq.auth.asyncio import AsyncioAuthenticator
from zmq.utils.monitor import parse_monitor_message

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.text import quoted
from curbcast.protocol import limits
from curbcast.protocol.keys import KeyPair
from curbcast.protocol.rate_limit import RateLimit

_DOMAIN = "curbcast"
_CURVE_OVERHEAD = 64
_QUEUE = 16  # messages a link; whatever is dropped is sent again
_BURST = 32  # receiving from a full socket never yields by itself
_FLUSH_MS = 500
_BYE_MS = 2000  # on a busy host, the thread that sends it may be long in coming
_GREETING = b"\xff"  # how ZMTP begins, unasked
_GREETING_SECONDS = 2.0
_REST_SECONDS = 0.002
_NO_IPV6 = (errno.ENODEV, errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL, errno.EINVAL)
# Arithmetic on pyzmq's enums costs more than a send.
_NOW, _MORE, _READABLE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE), int(zmq.POLLIN)


class Delivery(NamedTuple):
    key: str
    link: bytes
    frame: bytes


class Handshake(Enum):
    SUCCEEDED = auto()
    KEY_REFUSED = auto()
    HUNG_UP = auto()  # what a leader does to a follower that expects another key


def _socket(context: zmq.asyncio.Context, kind: int, keys: KeyPair) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = context.socket(kind, zmq.Socket)  # type: ignore[assignment,arg-type]
    socket.linger = 0
    socket.maxmsgsize = limits.MAX_MESSAGE_BYTES + _CURVE_OVERHEAD
    socket.sndhwm = socket.rcvhwm = _QUEUE
    # ZeroMQ's own heartbeats can abort the process, so the protocol has pings instead.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 30
    socket.curve_secretkey = keys.secret.encode()
    socket.curve_publickey = keys.public.encode()
    return socket


class _Bell:
    """Wakes a socket's one reader, at far less cost a message than `zmq.asyncio`'s futures."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket, self._descriptor = socket, socket.fileno()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._waiter: asyncio.Future[None] | None = None
        self._looking = False

    def readable(self) -> bool:
        return bool(self._socket.get(zmq.EVENTS) & _READABLE)  # type: ignore[operator]

    async def wait(self) -> None:
        """Call it when the socket has just been found empty. It returns when it is not."""
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self._loop.add_reader(self._descriptor, self._look)
        self._waiter = self._loop.create_future()
        try:
            await self._waiter
        finally:
            self._waiter = None

    def sent(self) -> None:
        """The descriptor signals each change once, and a send can swallow that signal."""
        if self._loop is not None and self._waiter is not None and not self._looking:
            self._looking = True
            self._loop.call_soon(self._look)

    def close(self) -> None:
        if self._loop is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop = None
        if self._waiter is not None:
            self._waiter.cancel()

    def _look(self) -> None:
        self._looking = False
        if self._loop and self.readable() and self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class _Door:
    """The authenticator's view of the roster."""

    def __init__(self, admits: Callable[[str], bool]) -> None:
        self._admits = admits

    def callback(self, domain: str, key: bytes) -> bool:
        return self._admits(key.decode())


class Listener:
    """The leader's socket. Each delivery names the key that proved itself on that link."""

    def __init__(self, address: str, keys: KeyPair, admits: Callable[[str], bool]) -> None:
        self._context = zmq.asyncio.Context()
        self._context.set(zmq.MAX_SOCKETS, 64)
        # Without a running authenticator CURVE admits any key, so it starts before the bind.
        self._guard = AsyncioAuthenticator(self._context, log=logging.getLogger(__name__))
        self._guard.configure_curve_callback(_DOMAIN, _Door(admits))
        self._guard.start()
        self._socket = _socket(self._context, zmq.ROUTER, keys)
        self._bell = _Bell(self._socket)
        self._rate_limits: defaultdict[str, RateLimit] = defaultdict(RateLimit)
        self._socket.curve_server = True
        self._socket.zap_domain = _DOMAIN.encode()
        self._socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        self._socket.router_mandatory = True
        self._socket.backlog = 4096
        try:
            self._bind(address)
        except zmq.ZMQError as error:
            self.close()
            taken = error.errno == errno.EADDRINUSE
            cause = "the port is taken; stop what holds it or choose another" if taken else None
            raise RunFailed(
                f"cannot listen on {quoted(address)}: {cause or zmq.strerror(error.errno or 0)}"
            ) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _bind(self, address: str) -> None:
        """`[::]` means every interface, also on a host that has no IPv6."""
        self._socket.ipv6 = "[" in address
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            if "[::]" not in address or error.errno not in _NO_IPV6:
                raise
            self._socket.ipv6 = False
            self._socket.bind(address.replace("[::]", "*"))

    async def deliveries(self) -> AsyncIterator[Delivery]:
        """For one reader only. What is over its key's rate limit is dropped unread."""
        while True:
            flooded = True
            for _ in range(_BURST):
                try:
                    delivery = self._receive()
                except zmq.Again:
                    await self._bell.wait()
                    delivery = self._receive()
                if delivery is not None:
                    flooded = False
                    yield delivery
            # Links take turns, so nobody else is waiting. A rest makes TCP hold the flood back.
            await asyncio.sleep(_REST_SECONDS if flooded else 0)

    def _receive(self) -> Delivery | None:
        link = self._socket.recv(_NOW)
        first = last = self._socket.recv(_NOW, copy=False)
        key, size = str(first.get("User-Id")), len(first)
        while last.more:
            last = self._socket.recv(_NOW, copy=False)
            size += len(last)
        if not self._rate_limits[key].admits(time.monotonic(), size):
            return None
        # Several frames are no message; an empty one makes the codec say so.
        return Delivery(key, link, first.bytes if last is first else b"")

    def send(self, link: bytes, frame: bytes) -> bool:
        """Never waits, so a peer that does not read stalls nobody. False if the link is gone."""
        self._bell.sent()
        try:
            self._socket.send(link, _MORE)
            self._socket.send(frame, _NOW)
        except zmq.ZMQError as error:
            return error.errno != errno.EHOSTUNREACH
        return True

    def close(self) -> None:
        self._bell.close()
        self._socket.close(_FLUSH_MS)
        self._guard.stop()
        self._context.term()


class Connection:
    """One socket of a follower. After a silence the follower closes it and makes another."""

    def __init__(self, address: str, keys: KeyPair, leader_key: str) -> None:
        self._socket = _socket(zmq.asyncio.Context.instance(), zmq.DEALER, keys)
        self._bell = _Bell(self._socket)
        self._socket.curve_serverkey = leader_key.encode()
        self._socket.routing_id = secrets.token_hex(8).encode()
        self._socket.ipv6 = needs_ipv6(address)
        self._socket.connect_timeout = 4000
        self._socket.reconnect_ivl_max = 1000
        reports = f"inproc://monitor-{secrets.token_hex(8)}"
        self._socket.monitor(
            reports,
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL,
        )
        self._monitor = zmq.asyncio.Context.instance().socket(zmq.PAIR)
        self._monitor.connect(reports)
        try:
            self._socket.connect(address)
        except zmq.ZMQError:
            self.close()
            raise BadInput(f"{quoted(address)} is not an address like tcp://HOST:PORT") from None

    async def frames(self) -> AsyncIterator[bytes]:
        while True:
            for _ in range(_BURST):
                if not self._bell.readable():
                    await self._bell.wait()
                yield self._socket.recv(_NOW)
            await asyncio.sleep(0)

    async def handshakes(self) -> AsyncIterator[Handshake]:
        while True:
            report = parse_monitor_message(await self._monitor.recv_multipart())
            if report["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                yield Handshake.SUCCEEDED
            elif report["event"] == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                yield Handshake.KEY_REFUSED
            elif report["value"] not in (errno.EAGAIN, errno.ETIMEDOUT):  # a paused leader
                yield Handshake.HUNG_UP

    def send(self, frame: bytes) -> None:
        """A frame that finds the queue full is dropped; the leader asks again."""
        self._bell.sent()
        with suppress(zmq.Again):
            self._socket.send(frame, _NOW)

    def close(self, *, flush: bool = False) -> None:
        self._bell.close()
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(_BYE_MS if flush else 0)


async def greets(address: str) -> bool:
    """Whether ZeroMQ answers there. A port forward with nothing behind it accepts, and is mute."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    try:
        async with asyncio.timeout(_GREETING_SECONDS):
            reader, writer = await asyncio.open_connection(host.strip("[]"), int(port))
            with closing(writer):
                return await reader.read(1) == _GREETING
    except OSError:
        return False


def flush_connections() -> None:
    """Wait for closed connections to send their last frames, before the process ends."""
    zmq.asyncio.Context.instance().term()


def needs_ipv6(address: str) -> bool:
    """ZeroMQ tries only one address of a name, so IPv6 is for names that have no other."""
    host = address.removeprefix("tcp://").rpartition(":")[0]
    try:
        found = socket.getaddrinfo(host.strip("[]"), None)
    except (OSError, UnicodeError):
        return "[" in host
    return all(family == socket.AF_INET6 for family, *_ in found)
