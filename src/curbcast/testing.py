"""A real leader on loopback, with real or scripted followers, for asyncio tests.

async with local_leader(market, reply_timeout=5) as leader:
    leader.start_followers(without=["company-1"])
    follower = leader.scripted("company-1")
    await follower.join()
    await follower.serve(lambda block, density, price: 0.0)
    result = await leader.result()
"""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from curbcast.follower.process import Follower, FollowerConfig
from curbcast.leader.process import Leader, LeaderConfig
from curbcast.progress import Listening, Note, Progress
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol.keys import KeyPair, new_keys
from curbcast.protocol.transport import Connection
from curbcast.results import Result
from curbcast.scenario.companies import Company
from curbcast.scenario.market import Market
from curbcast.scenario.output import read_result
from curbcast.settings import Settings

__all__ = ["LocalLeader", "Response", "ScriptedFollower", "local_leader"]

Response = Callable[[str, float, float], float]
"""The time that a company buys, given the block, its density and the price."""


class ScriptedFollower:
    """A real connection that answers pings, and otherwise does only what the test says."""

    def __init__(self, company: Company, connection: Connection) -> None:
        self._company, self._connection = company, connection
        self._inbox: asyncio.Queue[m.FromLeader] = asyncio.Queue()
        self._reader = asyncio.create_task(self._read())
        self._open = True

    async def join(self) -> m.FromLeader:
        """Returns the leader's answer: a `Welcome` or a `Refusal`."""
        self.send(m.Join(secrets.token_hex(8), 0, self._company.max_blocks, self._company.blocks))
        return await self.receive()

    async def receive(self) -> m.FromLeader:
        """The next message that is not a ping."""
        return await self._inbox.get()

    def send(self, message: m.Message | bytes) -> None:
        self._connection.send(message if isinstance(message, bytes) else codec.encode(message))

    def answer(self, request: m.Request, response: Response) -> m.Reply:
        """Reply to one request. Returns what was sent."""
        asked = zip(request.blocks, request.densities, request.prices, strict=True)
        times = [[response(block, density, p) for p in prices] for block, density, prices in asked]
        reply = m.Reply(request.negotiation, request.request, times)
        self.send(reply)
        return reply

    async def serve(self, response: Response) -> list[m.FromLeader]:
        """Take part until the close or a refusal. Returns the messages received meanwhile."""
        received: list[m.FromLeader] = []
        while True:
            received.append(message := await self.receive())
            match message:
                case m.Request():
                    self.answer(message, response)
                case m.Commit():
                    self.send(m.Ack(message.negotiation, message.number))
                case m.Close():
                    self.send(m.Bye(message.negotiation))
                    return received
                case m.Refusal():
                    return received

    async def close(self) -> None:
        """Disconnect without a word."""
        if self._open:
            self._open = False
            await _cancel(self._reader)
            self._connection.close()

    async def _read(self) -> None:
        async for frame in self._connection.frames():
            message = codec.decode_from_leader(frame)
            if isinstance(message, m.Ping):
                self.send(m.Pong(message.number))
            else:
                self._inbox.put_nowait(message)


class LocalLeader:
    """Get one from `local_leader`. `keys` are the companies', and `out` is the output folder."""

    def __init__(self, market: Market, settings: Settings, stack: AsyncExitStack) -> None:
        self._companies = {company.name: company for company in market.companies}
        self._stack, keys = stack, new_keys()
        self.address = "tcp://127.0.0.1:*"
        self.public_key = keys.public
        self.keys: dict[str, KeyPair] = {name: new_keys() for name in self._companies}
        self.notes: list[str] = []
        self.out = Path(stack.enter_context(TemporaryDirectory()))
        roster = {name: pair.public for name, pair in self.keys.items()}
        config = LeaderConfig(market.city, roster, keys, self.address, settings, str(self.out))
        self._started = asyncio.Event()
        self._run = asyncio.create_task(Leader(config, self._watch).run())
        self._run.add_done_callback(lambda _: self._started.set())
        stack.push_async_callback(_cancel, self._run)

    def start_followers(self, *, without: Collection[str] = ()) -> None:
        """Run curbcast's own follower, in this event loop, for every other company."""
        for name, company in self._companies.items():
            if name not in without:
                config = FollowerConfig(company, self.keys[name], self.address, self.public_key)
                task = asyncio.create_task(Follower(config).run())
                self._stack.push_async_callback(_cancel, task)

    def scripted(self, company: str) -> ScriptedFollower:
        """A connection with the company's key, which has not yet joined."""
        connection = Connection(self.address, self.keys[company], self.public_key)
        follower = ScriptedFollower(self._companies[company], connection)
        self._stack.push_async_callback(follower.close)
        return follower

    async def result(self) -> Result:
        """Wait until the market closes. Raises whatever stopped the leader."""
        await asyncio.shield(self._run)
        return read_result(self.out)

    async def _listening(self) -> None:
        await self._started.wait()
        if self._run.done():
            self._run.result()

    def _watch(self, progress: Progress) -> None:
        if isinstance(progress, Listening):
            self.address = progress.address
            self._started.set()
        elif isinstance(progress, Note):
            self.notes.append(progress.text)


@asynccontextmanager
async def local_leader(market: Market, **settings: Any) -> AsyncIterator[LocalLeader]:
    """Leaving it stops the leader and its followers, and removes the output folder.

    The settings are `method`, `gap`, `time_limit`, `seed`, `reply_timeout` and `join_timeout`.
    """
    async with AsyncExitStack() as stack:
        leader = LocalLeader(market, Settings(**settings).checked(), stack)
        await leader._listening()
        yield leader


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
