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
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from curbcast.base.errors import BadInput
from curbcast.base.progress import Listening, Note, Progress
from curbcast.base.settings import Settings
from curbcast.base.text import quoted
from curbcast.deploy.site.signing_files import write_signing_keys
from curbcast.deploy.strategies import log_warnings, require_companies
from curbcast.follower.process import Follower, FollowerConfig
from curbcast.follower.strategy.interface import Profile, Strategy
from curbcast.follower.strategy.responder import Responder
from curbcast.leader.config import LeaderConfig
from curbcast.leader.process import Leader
from curbcast.model.company import Company
from curbcast.model.market import Market
from curbcast.model.results import Result
from curbcast.output.reader import read_result
from curbcast.protocol import codec, messages
from curbcast.protocol import messages as m
from curbcast.protocol.keys import KeyPair, new_keys
from curbcast.protocol.receipts import new_signer
from curbcast.protocol.transport import Connection

__all__ = ["LocalLeader", "Response", "ScriptedFollower", "local_leader", "messages", "profile"]

T = TypeVar("T")

Response = Callable[[str, float, float], float]
"""The time that a company buys, given the block, its density and the price."""


class _Background:
    """The tasks of one test. The first to fail ends the test's wait, or else its `async with`."""

    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[Any]] = []
        self._failed: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._raised = False

    def start(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        task.add_done_callback(self._ended)
        self._tasks.append(task)
        return task

    async def wait(self, future: asyncio.Future[T]) -> T:
        either: list[asyncio.Future[Any]] = [future, self._failed]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        self._raise_failure()
        return future.result()

    async def close(self) -> None:
        for task in reversed(self._tasks):
            await _cancel(task)
            self._ended(task)
        if not self._raised:
            self._raise_failure()

    def _ended(self, task: asyncio.Task[Any]) -> None:
        error = None if task.cancelled() else task.exception()
        if error is not None and not self._failed.done():
            self._failed.set_result(error)

    def _raise_failure(self) -> None:
        if self._failed.done():
            self._raised = True
            raise self._failed.result()


class ScriptedFollower:
    """A real connection that answers pings, and otherwise does only what the test says."""

    def __init__(
        self, company: Company, connection: Connection, tasks: _Background | None = None
    ) -> None:
        self._company, self._connection, self._tasks = company, connection, tasks or _Background()
        self._inbox: deque[m.FromLeader] = deque()
        self._reader = self._tasks.start(self._read())
        self._arrived = asyncio.Event()
        self._open = True

    async def join(self) -> m.FromLeader:
        """Returns the leader's answer: a `Welcome` or a `Refusal`."""
        company = self._company
        self.send(
            m.Join(secrets.token_hex(8), 0, company.max_blocks, company.blocks, company.budgets)
        )
        return await self.receive()

    async def receive(self) -> m.FromLeader:
        """The next message that is not a ping."""
        # A message is taken only on the way out, so that a wait that times out loses none.
        while not self._inbox:
            self._arrived.clear()
            arrival = asyncio.create_task(self._arrived.wait())
            try:
                await self._tasks.wait(arrival)
            finally:
                arrival.cancel()
        return self._inbox.popleft()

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
                self._inbox.append(message)
                self._arrived.set()


class LocalLeader:
    """Get one from `local_leader`. `out` is its output folder, and `notes` what it has reported.

    An agent connects to `address` with the leader's `public_key` and its own `keys[company]`.
    """

    def __init__(self, market: Market, settings: Settings, stack: AsyncExitStack) -> None:
        self._companies = {company.name: company for company in market.companies}
        self._stack, keys = stack, new_keys()
        self.address = "tcp://127.0.0.1:*"
        self.public_key = keys.public
        self.keys: dict[str, KeyPair] = {name: new_keys() for name in self._companies}
        self.notes: list[str] = []
        self.out = Path(stack.enter_context(TemporaryDirectory()))
        roster = {name: pair.public for name, pair in self.keys.items()}
        signer = new_signer()
        self._signing_keys = signer.public_keys
        write_signing_keys(self.out, signer.public_keys)
        config = LeaderConfig(
            market.city, roster, keys, self.address, settings, str(self.out), signer=signer
        )
        self._started = asyncio.Event()
        self._tasks = _Background()
        stack.push_async_callback(self._tasks.close)
        self._run = self._tasks.start(Leader(config, self._watch).run())
        self._run.add_done_callback(lambda _: self._started.set())

    def start(self, agent: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Run a coroutine beside the test. If it raises, so does the test."""
        return self._tasks.start(agent)

    def start_followers(
        self,
        *,
        without: Collection[str] = (),
        strategies: Mapping[str, str | type | Strategy] | None = None,
    ) -> None:
        """Run curbcast's own follower, in this event loop, for every other company.

        `strategies` gives a company a class, an instance or a name. Its errors go to `notes`.
        """
        without = [without] if isinstance(without, str) else without
        strategies = strategies or {}
        self._require([*without, *strategies])
        if both := [name for name in without if name in strategies]:
            raise BadInput(f"{quoted(both[0])} is in `without`, so it cannot have a strategy")
        for name, company in self._companies.items():
            if name not in without:
                config = FollowerConfig(
                    company,
                    self.keys[name],
                    self.address,
                    self.public_key,
                    signing_keys=self._signing_keys,
                )
                responder = None
                if name in strategies:
                    responder = Responder(company, strategies[name])
                    self._stack.callback(responder.close)
                watch = partial(self._hear_follower, name)
                self.start(Follower(config, watch=watch, responder=responder).run())

    def scripted(self, company: str) -> ScriptedFollower:
        """A connection with the company's key, which has not yet joined."""
        self._require([company])
        connection = Connection(self.address, self.keys[company], self.public_key)
        follower = ScriptedFollower(self._companies[company], connection, self._tasks)
        self._stack.push_async_callback(follower.close)
        return follower

    async def result(self) -> Result:
        """Wait until the market closes. Raises whatever stopped the leader or a follower."""
        await self._tasks.wait(self._run)
        return read_result(self.out)

    def _require(self, companies: Collection[str]) -> None:
        require_companies(companies, self._companies)

    def _hear_follower(self, company: str, progress: Progress) -> None:
        if isinstance(progress, Note) and progress.warning:
            note = Note(f"{quoted(company)}: {progress.text}", warning=True)
            self.notes.append(note.text)
            log_warnings(note)

    async def _listening(self) -> None:
        await self._started.wait()
        if self._run.done():
            await self._tasks.wait(self._run)

    def _watch(self, progress: Progress) -> None:
        if isinstance(progress, Listening):
            self.address = progress.address
            self._started.set()
        elif isinstance(progress, Note):
            self.notes.append(progress.text)


@asynccontextmanager
async def local_leader(market: Market, **settings: Any) -> AsyncIterator[LocalLeader]:
    """Leaving it stops the leader and its followers, and removes the output folder.

    The settings are `method`, `gap`, `time_limit`, `seed`, `reply_timeout`, `join_timeout`,
    `trust_fits` and `effort`.
    """
    async with AsyncExitStack() as stack:
        leader = LocalLeader(market, Settings(**settings).checked(), stack)
        await leader._listening()
        yield leader


def profile(market: Market, company: str) -> Profile:
    """What a strategy's constructor is given, for making an instance by hand."""
    companies = {each.name: each for each in market.companies}
    require_companies([company], companies)
    return Profile(companies[company])


async def _cancel(task: asyncio.Task[Any]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
