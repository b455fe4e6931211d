"""The real leader and follower, with a simulated host in place of asyncio and ZeroMQ."""

from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.follower import machine as f
from curbcast.follower.process import PATIENCE
from curbcast.follower.statement import Statement
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books.checkpoints import Cache
from curbcast.leader.books.divergence import Diverged, Witnesses
from curbcast.leader.books.journal import Journal, negotiation_of
from curbcast.leader.books.keeping import LoggedBooks
from curbcast.leader.books.memory import Memory
from curbcast.leader.driver import Driver, Environment, decoded
from curbcast.leader.pricing import planner
from curbcast.leader.settling import settle
from curbcast.leader.state import events as e
from curbcast.leader.state.machine import LONGEST_TICK, LeaderMachine
from curbcast.model.budgets import NO_BUDGETS
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick
from curbcast.protocol.guarded_log import Swapped
from simulation.accidents import SIGNER, Feed, Operator, false_receipt
from simulation.disk import Disk, Slate
from simulation.hooks import HookReferee
from simulation.world import DiskFailed, Process, Violation

_HOOK_SECONDS = 0.1  # long enough for the close to overtake the last one


class Leader(Process):
    """If it `holds_back`, the last batch waits until the referee sees the market recover."""

    side, tick_seconds = "leader", LONGEST_TICK

    def __init__(self, world, network, market, holds_back):
        super().__init__(world, "leader")
        self._network, self._market, self._holds_back = network, market, holds_back
        self.operator, self.feed = Operator(world, self, network), Feed(world, market.batches)
        self.disk, self.slate = Disk(self, self.operator.may_swap), Slate(self)
        self.listening = self.closed = False
        # A spacing of 0 takes a checkpoint wherever one can be taken.
        self.cache = Cache(Disk(self), [Disk(self), Disk(self)], spacing=0)
        self.referee = None

    def boot(self):
        self.disk.reopen()
        self.referee.leader_boots()
        self.feed.may_rewrite(self.referee.last_sold)
        try:
            self._begin()
        except (Diverged, BadInput) as refusal:
            self.world.note("refused start", self.name)
            self.referee.leader_refuses(refusal)
            self.operator.remedy()
            self.later(1, self.boot)

    def settle(self):
        memory = Memory(self.slate, "out")
        started = self._started(memory.last.negotiation)
        batches, now = self.feed.batches, self.world.clock()
        settle(self._journal(), memory, started, batches, _decided, now)

    def _started(self, negotiation):
        market = self._market
        names = list(market.companies)
        return r.Started(negotiation, "simulated", market.settings, market.blocks, names)

    def _journal(self):
        return Journal(self.disk, self.world.clock, self.cache, SIGNER)

    def _begin(self):
        memory = Memory(self.slate, "out")
        memory.admit(negotiation_of(self.disk))
        journal, self._source = self._journal(), BatchSource(self.feed.batches)
        witnesses = Witnesses(journal, memory)
        started = self._started(f"run-{self.life}")
        self._ledger = journal.begin(started, self._source, witnesses.vet)
        if self._ledger.closed:
            self._finish(None)
            return
        host = Environment(
            self._send,
            self._publish,
            self._think,
            self._want_batch,
            lambda *due: self._source.look_ahead(*due),
            self._finish,
        )
        books = LoggedBooks(journal, witnesses)
        self._driver = Driver(LeaderMachine(self._ledger, waits=True), books, host)
        self.listening = True
        self.keep_ticking()

    def tick(self):
        self.step()
        self._driver.handle(Tick(self.world.now))
        if self.listening:
            self.operator.may_swap()
            self.operator.may_restore()

    def receive(self, company, link, frame):
        event = decoded(company, link, frame)
        self.world.trace(self.name, "gets", event)
        self.referee.leader_receives(event)
        self._driver.handle(event)

    def cut_power(self):
        for disk in (self.disk, self.cache.commit_index, *self.cache.slots):
            disk.cut_power()

    def died(self, company):
        if self.listening:
            self._driver.handle(e.Died(company, "its process ended"))

    def disconnect(self, noticed):
        self.listening = False
        self._network.leader_stopped(noticed)

    def _send(self, link, frame):
        self.step()
        self.referee.leader_sends(self._network.sockets[link].follower.name, frame)
        return self._network.to_follower(link, frame)

    def _publish(self, record):
        self.world.trace(self.name, "logs", record)
        self.referee.leader_publishes(record)
        if isinstance(record, r.Committed):
            self.operator.sold()
        if isinstance(record, r.Opened | r.Committed):
            self.operator.back_up()
        self.step()

    def _think(self):
        self.later(self.world.random.random() ** 4, self._decide)

    def _decide(self):
        records = _decided(self._ledger)
        self.later(self.world.random.random() ** 4, self._driver.handle, e.Decided(records))

    def _want_batch(self):
        self.later(self.world.duration() / 4, self._due)

    def _due(self):
        self.feed.may_rewrite(self.referee.last_sold)
        self._source = BatchSource(list(self.feed.batches))
        batch = self._source.following(self._ledger.cursor)
        is_last = batch is not None and batch.label == self._market.batches[-1].label
        if is_last and self._holds_back and not self.referee.recovered():
            self.later(1, self._due)
        else:
            self._driver.handle(e.Due(batch))

    def _finish(self, error):
        if isinstance(error, Diverged):
            self.world.note("stopped by a receipt", self.name)
            self.referee.leader_is_stopped()
        if isinstance(error, DiskFailed | Swapped | Diverged):
            # Events go on arriving while a process winds up, and must change nothing.
            self.later(self.world.random.random(), self.crash)
        elif error is not None:
            raise Violation("no error", repr(error)) from error
        else:
            self.closed = True
            self.stop()


def _decided(ledger):
    return list(map(_timeless, planner.decide(ledger)))


def _timeless(record):
    """Without what was read from a real clock."""
    return replace(record, seconds=0.0, trace=[]) if isinstance(record, r.Solved) else record


class Follower(Process):
    """It is started again whenever it ends before the close, as a service manager would."""

    side, tick_seconds = "follower", 1.0

    def __init__(self, world, network, market, company):
        super().__init__(world, company.name)
        self._network, self._market, self._company = network, market, company
        self.disk, self.closed = Disk(self, self._may_swap), False
        self.referee = self._machine = self._socket = None
        # Only one, since a strategy's wait for commits would hide faults of the guard.
        self._learns = self.name == max(market.companies)

    def edit(self):
        self.world.note("edit", self.name)
        self._company = self._market.edits[self.name]
        if self.running:
            self.later(0.001, self._handle, f.Edited(self._company))

    def boot(self):
        company, enforcers = self._company, self._market.enforcers
        if "follower" not in enforcers:
            company = replace(company, budgets=NO_BUDGETS)
        # A leader that knows no budgets makes up for this only over a link that keeps order.
        if (
            "leader" in enforcers
            and self.life > 1
            and self.world.strikes("lost statement", self.name)
        ):
            self.disk.overwrite(b"")
        self.disk.reopen()
        instance = f"process-{self.life}"
        self._machine = f.FollowerMachine(instance, company, PATIENCE, has_strategy=self._learns)
        self._hooks = HookReferee(self.world)
        self._statement = Statement(self.disk, clock=self.world.clock)
        self._machine.receipt = self._statement.latest_receipt()
        self._socket = self._network.open(self)
        self.keep_ticking()

    def tick(self):
        self.step()
        self._network.shake(self._socket)
        self._statement.check()
        self._may_swap()
        self._handle(Tick(self.world.now))

    def _may_swap(self):
        if "leader" in self._market.enforcers and self.world.strikes(
            "swapped statement", self.name
        ):
            self.disk.replace(self.world.random.choice((b"", bytes(self.disk.durable.data))))

    def connected(self):
        self._handle(f.Connected())

    def receive(self, socket, frame):
        if socket.open:
            message = codec.decode_from_leader(frame)
            if isinstance(message, m.Offer) and "leader" not in self._market.enforcers:
                message = replace(message, number=0)
            self.world.trace(self.name, "gets", message)
            self._handle(message)

    def disconnect(self, noticed):
        if self._socket is not None:
            self._network.close(self._socket, noticed)
        leader = self._network.leader
        # Only a launcher on the same host tells the leader of a death.
        if noticed and not self.closed and self.world.random.random() < 0.3:
            leader.later(0, self._report_death, self.life)

    def _report_death(self, life):
        """The launcher restarts nobody, so its word never comes after a successor's start."""
        if self.life == life:
            self._network.leader.died(self.name)

    def _handle(self, event):
        for action in self._machine.handle(event):
            self.step()
            self._perform(action)

    def _hooks_return(self):
        self._hooks.running -= 1
        self._handle(f.Notified())

    def _perform(self, action):
        if self._learns:
            self._hooks.see(action)
        match action:
            case f.SendToLeader(message):
                if isinstance(message, m.Ack | m.Bye):
                    self._statement.check()
                self.referee.follower_sends(self, message)
                self._network.to_leader(self._socket, codec.encode(self._as_heard(message)))
            case f.Compute(request):
                slow = self.world.strikes("delay", self.name)
                reply = f.Computed(self._machine.demand.reply(request))
                self.later(self.world.duration() if slow else 0, self._handle, reply)
            case f.LookUp(negotiation):
                account = self._statement.recall(negotiation)
                self._hooks.begin(account.held)
                self._handle(f.LookedUp(account))
            case f.Notify():
                self.later(_HOOK_SECONDS, self._hooks_return)
            case f.Store(entry, sync):
                self._statement.store(entry, sync=sync)
            case f.Reconnect():
                self._network.close(self._socket)
                self._socket = self._network.open(self)
            case f.Exit(failure):
                self.world.trace(self.name, "exits", failure or "")
                self.closed = failure is None
                self.stop()
                if failure is not None:
                    self.world.note("refused follower", self.name)
                    self.world.after(1, self.start)

    def _as_heard(self, message):
        """A leader that knows no budgets hears none. A careless follower still states them."""
        enforcers, world = self._market.enforcers, self.world
        plain = isinstance(message, m.Ack) and message.receipt is None
        if plain and world.strikes("false receipt", self.name):
            receipt = false_receipt(world.random, self.name, self.referee.issued)
            return replace(message, receipt=receipt)
        if not isinstance(message, m.Join) or len(enforcers) == 2:
            return message
        return replace(
            message, budgets=self._company.budgets if "leader" in enforcers else NO_BUDGETS
        )
