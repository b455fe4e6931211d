"""Runs the leader's state machine on a real socket, disk and clock."""

import asyncio
import secrets
import time
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from curbcast.base.progress import Bounds, Listening, Note, Progress, Watcher, ignore
from curbcast.base.tasks import Tasks, allow_many_files, in_thread, require_descriptors
from curbcast.base.text import listed, quoted
from curbcast.base.version import VERSION
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books.checkpoints import open_cache
from curbcast.leader.books.divergence import Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.keeping import LoggedBooks
from curbcast.leader.books.memory import Memory
from curbcast.leader.books.output_folder import OutputFolder
from curbcast.leader.books.rescue import rescuing
from curbcast.leader.config import LeaderConfig
from curbcast.leader.driver import Driver, Environment, decoded
from curbcast.leader.news import MarketNews
from curbcast.leader.pricing import planner
from curbcast.leader.proof.settlement import refutation
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.search import Control
from curbcast.leader.state import events as e
from curbcast.leader.state.closed_machine import ClosedMachine
from curbcast.leader.state.machine import LeaderMachine
from curbcast.leader.status import Observer, StatusFile, status_of
from curbcast.output.folder import STATUS, open_log
from curbcast.output.writer import Output
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick
from curbcast.protocol.transport import Listener

TICK_SECONDS = 0.1
_TICKS_A_STATUS = 3


class Leader:
    """It resumes if `out` holds a log. `schedule` takes the place of the city's batches."""

    def __init__(
        self,
        config: LeaderConfig,
        watch: Watcher = ignore,
        schedule: BatchSource | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._memory = memory or Memory(None, config.out)
        self._config, self._watch = config, watch
        self._roster = config.roster
        self._companies = {key: company for company, key in config.roster.items()}
        self._control = Control(self._report_bounds, lambda text: self._report(Note(text)))
        self._news = MarketNews(watch)
        self._observers: list[Observer] = []
        self._schedule = schedule or BatchSource(config.city.batches)

    async def run(
        self, beside: Callable[[], Coroutine[object, object, None]] | None = None
    ) -> None:
        """Returns when the market has closed. Cancelling it commits nothing more.

        `beside` runs for as long as the market does, and ends it if it fails.
        """
        config, out = self._config, Path(self._config.out)
        self._loop, self._tasks = asyncio.get_running_loop(), Tasks()
        if config.status:
            self._observers.append(StatusFile(out / STATUS, self._watch).update)
        allow_many_files()
        require_descriptors(peers=len(self._roster))
        with ExitStack() as stack:
            file = stack.enter_context(open_log(out))
            stack.enter_context(rescuing(file))
            self._listener = Listener(config.address, config.keys, lambda k: k in self._companies)
            stack.callback(self._listener.close)
            cache = stack.enter_context(open_cache(out))
            self._begin(Journal(file, time.time, cache, config.signer), out)
            stack.callback(self._update_status)
            if isinstance(self._machine, ClosedMachine):
                await self._serve_latecomers(self._machine)
                return
            self._watch(Listening(self._listener.address))
            for work in (self._load_method(), self._read(), self._tick()):
                self._tasks.start(work)
            if beside is not None:
                self._tasks.start(beside())
            stack.callback(self._control.stop.set)
            await self._tasks.wait()

    def add_observer(self, observer: Observer) -> None:
        self._observers.append(observer)

    def change_roster(self, roster: dict[str, str]) -> None:
        if roster != self._roster:
            rekeyed = [name for name, key in self._roster.items() if roster.get(name, key) != key]
            self._roster = roster
            self._companies = {key: company for company, key in roster.items()}
            self.handle(e.RosterChanged(list(roster), rekeyed))

    def _begin(self, journal: Journal, out: Path) -> None:
        settings, blocks = self._config.settings, self._config.city.blocks
        started = r.Started(secrets.token_hex(16), VERSION, settings, blocks, list(self._roster))
        witnesses = Witnesses(journal, self._memory)
        ledger = journal.begin(started, self._schedule, witnesses.vet)
        if ledger.closed:
            self._machine: LeaderMachine = ClosedMachine(
                ledger, settings.join_timeout, self._config.catch_up
            )
        else:
            self._machine = LeaderMachine(
                ledger, waits=self._schedule.is_live, undated=self._schedule.undated
            )
        host = Environment(
            send=self._listener.send,
            publish=self._publish,
            think=lambda: self._tasks.start(self._think()),
            want_batch=lambda: self._tasks.start(self._next_batch()),
            look_ahead=self._schedule.look_ahead,
            finish=self._tasks.finish,
            bookmark=lambda: self._output.bookmark().encoded(),
        )
        self._driver = Driver(self._machine, LoggedBooks(journal, witnesses), host)
        self._mechanism = ledger.settings.mechanism
        output = partial(
            Output, out, ledger.settings.gap, "replies", blocks, mechanism=self._mechanism
        )
        self._output: OutputFolder = OutputFolder(out, journal, output)
        journal.offer_checkpoint(ledger, host.bookmark)
        if ledger.negotiation != started.negotiation and not ledger.closed:
            gap = ledger.settings.gap
            self._watch(Note(f"resuming after {ledger.commits} committed batches, at gap {gap:g}"))

    async def _serve_latecomers(self, machine: ClosedMachine) -> None:
        if not machine.behind:
            self._watch(Note("the market had already closed; there is nothing to resume"))
            return
        wait = f"waiting {self._config.settings.join_timeout:g} s for those that lack commits"
        self._watch(
            Note(f"the market had already closed; {wait}: {listed(sorted(machine.behind))}")
        )
        self._watch(Listening(self._listener.address))
        for work in (self._read(), self._tick()):
            self._tasks.start(work)
        await self._tasks.wait()
        if machine.behind:
            self._watch(Note(f"did not come: {listed(sorted(machine.behind))}", warning=True))

    def handle(self, event: e.Event) -> None:
        if not self._tasks.finished:
            self._driver.handle(event)

    async def _load_method(self) -> None:
        """While the followers start."""
        most_pairs = len(self._roster) * len(self._config.city.blocks)
        method = dispatch.chosen(self._config.settings.method, most_pairs)
        await in_thread(lambda: dispatch.load(method))

    async def _tick(self) -> None:
        while True:
            self._update_status()
            for _ in range(_TICKS_A_STATUS):
                self.handle(Tick(time.monotonic()))
                await asyncio.sleep(TICK_SECONDS)

    def _update_status(self) -> None:
        for observe in self._observers:
            observe(status_of(self._machine, self._schedule.waiting_for))

    async def _read(self) -> None:
        async for delivery in self._listener.deliveries():
            if (company := self._companies.get(delivery.key)) is not None:
                self.handle(decoded(company, delivery.link, delivery.frame))

    async def _think(self) -> None:
        ledger = self._machine.ledger
        self.handle(e.Decided(await in_thread(lambda: planner.decide(ledger, self._control))))

    async def _next_batch(self) -> None:
        self.handle(await self._schedule.next(self._machine.ledger.cursor))

    def _publish(self, record: r.Record) -> None:
        self._output.keep(record)
        self._news.tell(record)
        match record:
            case r.Refuted(result):
                self._output.files.add(result, [])
                raise refutation(result)
            case r.Joined(company) if self._config.status:
                self._watch(Note(f"{quoted(company)} has joined"))

    def _report_bounds(self, best: float, upper_bound: float) -> None:
        self._report(Bounds.of(self._mechanism, self._news.batch, best, upper_bound))

    def _report(self, progress: Progress) -> None:
        """Called in the solver's thread."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._watch, progress)
