"""A whole negotiation in the caller's thread, with no socket, event loop or process.

The leader and the followers are the state machines of a real run. One queue takes the place of the
network, so a run is repeatable. Each message is still encoded and decoded: that is the cheapest
copy, so the two sides share nothing, and it holds a reply to the limits of the wire.

The machines' clock stands still while there is work. It moves only when they wait for it.
"""

import secrets
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.progress import Note, Watcher, ignore
from curbcast.base.settings import Settings
from curbcast.base.text import printable, quoted
from curbcast.base.version import VERSION
from curbcast.deploy.site.signing_files import write_signing_keys
from curbcast.deploy.strategies import name_of, require_companies
from curbcast.follower.strategy.interface import Strategy
from curbcast.jobs.admission import require_sellable
from curbcast.jobs.in_process_follower import InProcessFollower
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books.checkpoints import open_cache
from curbcast.leader.books.divergence import Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.keeping import Books, LoggedBooks, UnloggedBooks
from curbcast.leader.books.memory import Memory
from curbcast.leader.books.output_folder import OutputFolder
from curbcast.leader.books.rescue import rescuing
from curbcast.leader.driver import Driver, Environment, decoded
from curbcast.leader.news import MarketNews
from curbcast.leader.pricing import planner
from curbcast.leader.proof.settlement import refutation
from curbcast.leader.solvers.search import Control
from curbcast.leader.state import events as e
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.machine import LONGEST_TICK, LeaderMachine
from curbcast.model.company import Company
from curbcast.model.market import Market
from curbcast.model.results import BatchResult, Booking, PeriodResult, Result
from curbcast.model.totals import market_result
from curbcast.output.folder import claim_folder, open_log
from curbcast.output.writer import Output
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick
from curbcast.protocol.receipts import Signer, new_signer


class InProcessMarket:
    """Negotiates one batch at each `step`. Close it, or use it in a `with`.

    With `out` it writes an output folder and a signed log. With `raise_errors` a strategy's
    exception comes out of `step`; otherwise its company sits out the batch, and `watch` is told.
    After any exception the market is closed. `source` takes the place of the city's batches.
    """

    def __init__(
        self,
        market: Market,
        settings: Settings,
        strategies: Mapping[str, str | type | Strategy] | None = None,
        out: Path | None = None,
        *,
        watch: Watcher = ignore,
        overwrite: bool = False,
        raise_errors: bool = False,
        source: BatchSource | None = None,
    ) -> None:
        names = [company.name for company in market.companies]
        strategies = strategies or {}
        require_sellable(market, settings)
        require_companies(strategies, names)
        self._news = MarketNews(watch)
        self._control = Control(note=lambda text: watch(Note(text)))
        self._source = source or BatchSource(market.city.batches)
        named = {company: name_of(strategy) for company, strategy in strategies.items()}
        settings = replace(settings, live=self._source.is_live, strategies=named)
        self._queue: deque[Callable[[], object]] = deque()
        self._now = 0.0
        self._wants_batch = False
        self._finished = False
        self._closed = False
        self._committed: r.Committed | None = None
        self._results: list[BatchResult | PeriodResult] = []
        self._bookings: list[Booking] = []
        self._output: OutputFolder | None = None
        self._followers: dict[str, InProcessFollower] = {}
        signer = None if out is None else new_signer()
        self._stack = ExitStack()
        with self._stack:
            for company in market.companies:
                follower = self._followers[company.name] = InProcessFollower(
                    company,
                    strategies.get(company.name),
                    signer.public_keys if signer else (),
                    send=partial(self._to_leader, company.name),
                    died=partial(self._died, company.name),
                    watch=watch,
                    raise_errors=raise_errors,
                    reply_timeout=settings.reply_timeout,
                )
                self._stack.callback(follower.close)
            started = r.Started(secrets.token_hex(16), VERSION, settings, market.city.blocks, names)
            if out is None or signer is None:
                self._start_leader(Ledger(started), UnloggedBooks())
            else:
                # Only now, so that a misspelt strategy does not cost an earlier run its results.
                claim_folder(out, overwrite=overwrite)
                self._start_leader(*self._begin_log(started, out, signer))
            self._pass_time()
            for follower in self._followers.values():
                follower.connect()
            self._run()
            self._stack = self._stack.pop_all()

    def step(self) -> r.Committed | None:
        """Negotiate the next batch, until every company has its commit. None at the close."""
        self._committed = None
        while self._committed is None and not self._finished:
            self._wants_batch = False
            self._tell_leader(e.Due(self._source.following(self._ledger.cursor)))
            self._run()
        return self._committed

    def edit(self, company: Company) -> None:
        """Replace the terms of the company of that name, as if its files had been edited."""
        require_companies([company.name], self._followers)
        problem = self._ledger.unfit_interest(company.blocks)
        if problem := problem or self._ledger.unfit_budgets(company.budgets):
            raise BadInput(f"{quoted(company.name)}: {problem}")
        follower = self._followers[company.name]
        self._pass_time()  # the leader admits a company only so often
        self._queue.append(partial(follower.edit, company))
        self._run(waiting=lambda: follower.joining)

    def result(self) -> Result:
        """Of the batches so far."""
        settings = self._ledger.settings
        whole = market_result(
            self._results, self._bookings.copy(), settings.gap, "replies", settings.mechanism
        )
        return replace(whole, settings=settings)

    def close(self) -> None:
        """Release the files and the strategies. Batches that are left stay unsold."""
        self._closed = True
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin_log(self, started: r.Started, out: Path, signer: Signer) -> tuple[Ledger, Books]:
        write_signing_keys(out, signer.public_keys)
        file = self._stack.enter_context(open_log(out))
        self._stack.enter_context(rescuing(file))
        journal = Journal(file, time.time, self._stack.enter_context(open_cache(out)), signer)
        witnesses = Witnesses(journal, Memory(None, str(out)))
        ledger = journal.begin(started, self._source, witnesses.vet)
        settings = started.settings
        output = partial(
            Output, out, settings.gap, "replies", started.blocks, mechanism=settings.mechanism
        )
        self._output = OutputFolder(out, journal, output)
        return ledger, LoggedBooks(journal, witnesses)

    def _start_leader(self, ledger: Ledger, books: Books) -> None:
        self._ledger = ledger
        host = Environment(
            send=self._to_follower,
            publish=self._publish,
            think=lambda: self._queue.append(self._think),
            want_batch=self._want_batch,
            look_ahead=self._source.look_ahead,
            finish=self._finish,
            bookmark=lambda: self._output.bookmark().encoded() if self._output else b"",
        )
        self._driver = Driver(LeaderMachine(ledger, undated=self._source.undated), books, host)

    def _run(self, waiting: Callable[[], bool] = lambda: False) -> None:
        """Until nothing is under way, and the leader wants a batch or has finished."""
        if self._closed:
            raise RunFailed("this negotiation was closed")
        try:
            while True:
                while self._queue:
                    self._queue.popleft()()
                if self._finished or (self._wants_batch and not waiting()):
                    return
                self._pass_time()
        except BaseException as error:
            self._closed = True
            self._stack.__exit__(type(error), error, error.__traceback__)
            raise

    def _pass_time(self) -> None:
        self._now += LONGEST_TICK
        tick = Tick(self._now)
        self._tell_leader(tick)
        self._queue.extend(partial(follower.handle, tick) for follower in self._followers.values())

    def _tell_leader(self, event: e.Event) -> None:
        self._queue.append(partial(self._driver.handle, event))

    def _to_leader(self, company: str, frame: bytes) -> None:
        self._tell_leader(decoded(company, company.encode(), frame))

    def _to_follower(self, link: bytes, frame: bytes) -> bool:
        self._queue.append(partial(self._followers[link.decode()].receive, frame))
        return True

    def _died(self, company: str, failure: str) -> None:
        self._tell_leader(e.Died(company, f"its follower stopped: {printable(failure)}"))

    def _think(self) -> None:
        self._driver.handle(e.Decided(planner.decide(self._ledger, self._control)))

    def _want_batch(self) -> None:
        self._wants_batch = True

    def _finish(self, error: Exception | None) -> None:
        if error is not None:
            raise error
        self._finished = True

    def _publish(self, record: r.Record) -> None:
        if self._output is not None:
            self._output.keep(record)
        self._news.tell(record)
        match record:
            case r.Committed():
                self._committed = record
                self._results.append(record.result)
                self._bookings += record.bookings
            case r.Proved(period):
                self._results.append(period)
            case r.Refuted(result):
                if self._output is not None:
                    self._output.files.add(result, [])
                raise refutation(result)
