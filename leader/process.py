"""Runs the leader's state machine on a real socket, disk and clock."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import closing, suppress
from pathlib import Path

from msgspec import Struct

from curbcast.leader import events as e
from curbcast.leader import planner, solvers
from curbcast.leader.journal import Journal
from curbcast.leader.machine import LeaderMachine
from curbcast.leader.settlement import refutation
from curbcast.leader.solvers.search import Control
from curbcast.progress import Bounds, Listening, Note, Settled, Watcher, ignore
from curbcast.protocol import codec
from curbcast.protocol import records as r
from curbcast.protocol.keys import KeyPair
from curbcast.protocol.storage import File
from curbcast.protocol.tasks import Tasks, allow_many_files, in_thread
from curbcast.protocol.transport import Delivery, Listener
from curbcast.scenario.city import City
from curbcast.scenario.output import LOG, Output
from curbcast.settings import Settings
from curbcast.text import quoted
from curbcast.version import VERSION

TICK_SECONDS = 0.1


class LeaderConfig(Struct, frozen=True):
    """All that a leader is given. `roster` maps each company to its public key."""

    city: City
    roster: dict[str, str]
    keys: KeyPair
    address: str
    settings: Settings
    out: str


class Leader:
    def __init__(self, config: LeaderConfig, watch: Watcher = ignore) -> None:
        self._config, self._watch = config, watch
        self._companies = {key: company for company, key in config.roster.items()}
        self._control = Control(self._report_bounds)
        self._batches = _each(config.city.batches)
        self._events: deque[e.Event] = deque()

    async def run(self) -> None:
        """Returns when the market has closed. Cancelling it commits nothing more."""
        config, out = self._config, Path(self._config.out)
        self._loop, self._tasks = asyncio.get_running_loop(), Tasks()
        allow_many_files()
        listener = Listener(config.address, config.keys, lambda key: key in self._companies)
        with closing(listener) as self._listener, File(out / LOG, write=True) as file:
            self._journal = Journal(file, time.time)
            self._output = Output(out, config.settings.gap, "replies")
            started = r.Started(
                secrets.token_hex(16),
                VERSION,
                config.settings,
                config.city.blocks,
                list(config.roster),
            )
            self._machine = LeaderMachine(self._journal.start(started))
            self._watch(Listening(listener.address))
            for work in (self._load_method(), self._read(), self._tick()):
                self._tasks.start(work)
            try:
                await self._tasks.wait()
            finally:
                self._control.stop.set()

    def handle(self, event: e.Event) -> None:
        """Actions that answer at once queue their event, so that actions keep their order."""
        self._events.append(event)
        try:
            while self._events and not self._tasks.finished:
                for action in self._machine.handle(self._events.popleft()):
                    self._perform(action)
        except Exception as error:
            # The machine is now ahead of the log, so nothing more may be done or sent.
            self._tasks.finish(error)

    async def _load_method(self) -> None:
        """While the followers start."""
        await in_thread(lambda: solvers.load(self._config.settings.method))

    async def _tick(self) -> None:
        while True:
            self.handle(e.Tick(time.monotonic()))
            await asyncio.sleep(TICK_SECONDS)

    async def _read(self) -> None:
        async for delivery in self._listener.deliveries():
            if (company := self._companies.get(delivery.key)) is not None:
                self.handle(_decoded(company, delivery))

    async def _think(self) -> None:
        ledger = self._machine.ledger
        self.handle(e.Decided(await in_thread(lambda: planner.decide(ledger, self._control))))

    async def _next_batch(self) -> None:
        self.handle(e.Due(await anext(self._batches, None)))

    def _perform(self, action: e.Action) -> None:
        match action:
            case e.Send(company, link, message):
                if not self._listener.send(link, codec.encode(message)):
                    self._events.append(e.LinkLost(company, link))
            case e.Append(record, sync):
                self._journal.append(record, sync=sync)
                self._publish(record)
            case e.Think():
                self._tasks.start(self._think())
            case e.WantBatch():
                self._tasks.start(self._next_batch())
            case e.Recall(company, number):
                self._events.append(e.Recalled(company, self._journal.commit(number)))
            case e.Finish():
                self._tasks.finish()

    def _publish(self, record: r.Record) -> None:
        match record:
            case r.Committed(_, result, bookings):
                self._output.add(result, bookings)
                self._watch(
                    Settled(result.batch, result.revenue, result.upper_bound, result.verdict)
                )
            case r.Refuted(result):
                self._output.add(result, [])
                raise refutation(result)
            case r.Opened(batch):
                self._batch = batch.label
            case r.Excluded(company, reason):
                text = f"batch {quoted(self._batch)}: {quoted(company)} is excluded: {reason}"
                self._watch(Note(text, warning=True))
            case r.Noted(_, text):
                self._watch(Note(text, warning=True))

    def _report_bounds(self, revenue: float, upper_bound: float) -> None:
        """Called in the solver's thread."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._watch, Bounds(self._batch, revenue, upper_bound))


def _decoded(company: str, delivery: Delivery) -> e.Event:
    try:
        return e.Received(company, delivery.link, codec.decode_from_follower(delivery.frame))
    except codec.OtherVersion as error:
        return e.Garbled(company, delivery.link, str(error), error.version)
    except codec.Malformed as error:
        return e.Garbled(company, delivery.link, str(error))


async def _each(batches: Iterable[r.Batch]) -> AsyncIterator[r.Batch]:
    for batch in batches:
        yield batch
