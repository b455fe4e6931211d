"""The cost of a round, against a bare CURVE echo. docs/benchmarks.md says what is timed.

Run it as `python benchmarks/rounds.py`. It exits 1 if a ratio is over its limit.
"""

import argparse
import asyncio
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import fmean
from tempfile import TemporaryDirectory

import zmq
import zmq.asyncio
from common import hardware, interleaved, within

import curbcast
from curbcast.base.progress import Listening, Note, Progress, Watcher
from curbcast.base.settings import Settings
from curbcast.base.tasks import allow_many_files
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.leader.config import LeaderConfig
from curbcast.leader.process import Leader
from curbcast.leader.state import events as e
from curbcast.leader.state.machine import Phase
from curbcast.model.city import Batch, City
from curbcast.protocol import codec
from curbcast.protocol import records as r
from curbcast.protocol.keys import new_keys
from curbcast.protocol.transport import flush_connections

LOOPBACK = "tcp://127.0.0.1:*"
PATIENCE_MS = 60_000
QUOTES_A_BATCH = 3


class TimedLeader(Leader):
    """Times each round of quotes, from the planner's decision until the last reply is logged."""

    def __init__(self, config: LeaderConfig, watch: Watcher) -> None:
        super().__init__(config, watch)
        self.seconds: list[float] = []
        self.payloads: list[list[bytes]] = []
        self._began: float | None = None

    def handle(self, event: e.Event) -> None:
        if isinstance(event, e.Decided):
            first, *asked = event.records
            if isinstance(first, r.Round) and first.purpose != "offer":  # only winners get offers
                if len(self.payloads) < QUOTES_A_BATCH:
                    self.payloads.append([codec.encode(each.message) for each in asked])
                self._began = time.perf_counter()
        super().handle(event)
        if self._began is not None and self._machine.phase is not Phase.ASKING:
            self.seconds.append(time.perf_counter() - self._began)
            self._began = None


@contextmanager
def child(work: Callable[..., None], *arguments: object) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def follow_all(configs: list[FollowerConfig]) -> None:
    async def run() -> None:
        await asyncio.gather(*(Follower(config).run() for config in configs))

    allow_many_files()
    zmq.asyncio.Context.instance().set(zmq.MAX_SOCKETS, 8 * len(configs))
    asyncio.run(run())
    flush_connections()


async def negotiate(followers: int, batches: int) -> TimedLeader:
    market = curbcast.generate(companies=followers)
    densities = market.city.batches[0].densities
    city = City(market.city.blocks, [Batch(str(k), densities) for k in range(batches)])
    own, keys = new_keys(), {company.name: new_keys() for company in market.companies}
    roster = {name: pair.public for name, pair in keys.items()}
    listening: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def watch(progress: Progress) -> None:
        if isinstance(progress, Listening):
            listening.set_result(progress.address)
        elif isinstance(progress, Note) and progress.warning:
            raise RuntimeError(f"not every follower took part: {progress.text}")

    with TemporaryDirectory() as out:
        config = LeaderConfig(city, roster, own, LOOPBACK, Settings(method="heuristic"), out)
        leader = TimedLeader(config, watch)
        running = asyncio.create_task(leader.run())
        address = await asyncio.wait_for(listening, PATIENCE_MS / 1000)
        configs = [FollowerConfig(c, keys[c.name], address, own.public) for c in market.companies]
        with child(follow_all, configs):
            await running
    return leader


def echo_all(address: str, server_key: bytes, count: int) -> None:
    context, poller = zmq.Context(), zmq.Poller()
    sockets = [context.socket(zmq.DEALER) for _ in range(count)]
    for socket in sockets:
        socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
        socket.curve_serverkey = server_key
        socket.connect(address)
        socket.send(b"")
        poller.register(socket, zmq.POLLIN)
    while ready := poller.poll(PATIENCE_MS):
        for socket, _ in ready:
            socket.send(socket.recv())


def echo(payloads: list[list[bytes]], batches: int) -> list[float]:
    """Blocking pyzmq and nothing else: no event loop, no decoding and no log."""
    seconds = []
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        public, router.curve_secretkey = zmq.curve_keypair()
        router.curve_server, router.linger, router.rcvtimeo = True, 0, PATIENCE_MS
        router.bind(LOOPBACK)
        with child(echo_all, router.last_endpoint.decode(), public, len(payloads[0])):
            links = [router.recv_multipart()[0] for _ in payloads[0]]
            for frames in payloads * batches:
                began = time.perf_counter()
                for link, frame in zip(links, frames, strict=True):
                    router.send_multipart([link, frame])
                for _ in links:
                    router.recv_multipart()
                seconds.append(time.perf_counter() - began)
    return seconds


def by_batch(seconds: list[float]) -> list[float]:
    """The mean round of each batch but the first, which warms up."""
    starts = range(QUOTES_A_BATCH, len(seconds), QUOTES_A_BATCH)
    return [fmean(seconds[k : k + QUOTES_A_BATCH]) for k in starts]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5, help="how often each side is run")
    turns = parser.parse_args().turns
    payloads: dict[int, list[list[bytes]]] = {}

    def real(followers: int, batches: int) -> list[float]:
        leader = asyncio.run(negotiate(followers, batches))
        payloads[followers] = leader.payloads
        return by_batch(leader.seconds)

    sides = {
        "100 followers": lambda: real(100, 21),
        "bare echo": lambda: by_batch(echo(payloads[100], 21)),
        "1,000 followers": lambda: real(1000, 6),
    }
    medians = interleaved(sides, turns)
    print(f"{hardware()}, pyzmq {zmq.__version__}")
    for name, seconds in medians.items():
        print(f"{name}: {1000 * seconds:.2f} ms a round")
    hundred, bare, thousand = medians.values()
    print(f"100 followers / bare echo: {hundred / bare:.3g}")
    linear = within("1,000 followers / 100", thousand / hundred, 12)
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())
