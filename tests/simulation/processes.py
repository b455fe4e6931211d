"""The real leader and follower, with a simulated host in place of asyncio and ZeroMQ."""

from msgspec.structs import replace

from curbcast.follower import machine as f
from curbcast.follower.process import PATIENCE
from curbcast.follower.statement import Statement
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books.checkpoints import Cache
from curbcast.leader.books.journal import Journal
from curbcast.leader.driver import Driver, Environment, decoded
from curbcast.leader.pricing import planner
from curbcast.leader.state import events as e
from curbcast.leader.state.machine import LONGEST_TICK, LeaderMachine
from curbcast.model.budgets import NO_BUDGETS
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick
from simulation.disk import Disk
from simulation.world import DiskFailed, Process, Violation


class Leader(Process):
    """Its schedule keeps batch number `held_back` until the referee sees the market recover."""

    side, tick_seconds = "leader", LONGEST_TICK

    def __init__(self, world, network, market, held_back):
        super().__init__(world, "leader")
        self._network, self._market, self._held_back = network, market, held_back
        self.disk, self.listening, self.closed = Disk(self), False, False
        # A spacing of 0 takes a checkpoint wherever one can be taken.
        self.cache = Cache(Disk(self), [Disk(self), Disk(self)], spacing=0)
        self.referee = None

    def boot(self):
        market, self._source = self._market, BatchSource(self._market.batches)
        names = list(market.companies)
        started = r.Started(f"run-{self.life}", "simulated", market.settings, market.blocks, names)
        journal = Journal(self.disk, lambda: self.world.now, self.cache)
        self._ledger = journal.begin(started, self._source)
        if self._ledger.closed:
            self._finish(None)
            return
        host = Environment(
            self._send,
            self._publish,
            self._think,
            self._want_batch,
            self._source.look_ahead,
            self._finish,
        )
        self._driver = Driver(LeaderMachine(self._ledger, waits=True), journal, host)
        self.listening = True
        self.keep_ticking()

    def tick(self):
        self.step()
        self._driver.handle(Tick(self.world.now))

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
        self.step()

    def _think(self):
        self.later(self.world.random.random() ** 4, self._decide)

    def _decide(self):
        records = list(map(_timeless, planner.decide(self._ledger)))
        self.later(self.world.random.random() ** 4, self._driver.handle, e.Decided(records))

    def _want_batch(self):
        self.later(self.world.duration() / 4, self._due)

    def _due(self):
        if self._ledger.commits + 1 == self._held_back and not self.referee.recovered():
            self.later(1, self._due)
        else:
            self._driver.handle(e.Due(self._source.following(self._ledger.cursor)))

    def _finish(self, error):
        if isinstance(error, DiskFailed):
            # Events go on arriving while a process winds up, and must change nothing.
            self.later(self.world.random.random(), self.crash)
        elif error is not None:
            raise Violation("no error", repr(error)) from error
        else:
            self.closed = True
            self.stop()


def _timeless(record):
    """Without what was read from a real clock."""
    return replace(record, seconds=0.0, trace=[]) if isinstance(record, r.Solved) else record


class Follower(Process):
    """It is started again whenever it ends before the close, as a service manager would."""

    side, tick_seconds = "follower", 1.0

    def __init__(self, world, network, market, company):
        super().__init__(world, company.name)
        self._network, self._market, self._company = network, market, company
        self.disk, self.closed = Disk(self), False
        self.referee = self._machine = None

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
            self.disk = Disk(self)
        self._machine = f.FollowerMachine(f"process-{self.life}", company, PATIENCE)
        self._statement = None
        self._socket = self._network.open(self)
        self.keep_ticking()

    def tick(self):
        self.step()
        self._network.shake(self._socket)
        self._handle(Tick(self.world.now))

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
        self._network.close(self._socket, noticed)
        leader = self._network.leader
        # Only a launcher on the same host tells the leader of a death.
        if noticed and not self.closed and self.world.random.random() < 0.3:
            leader.later(0, leader.died, self.name)

    def _handle(self, event):
        for action in self._machine.handle(event):
            self.step()
            self._perform(action)

    def _perform(self, action):
        match action:
            case f.SendToLeader(message):
                self.referee.follower_sends(self, message)
                self._network.to_leader(self._socket, codec.encode(self._as_heard(message)))
            case f.Compute(request):
                slow = self.world.strikes("delay", self.name)
                reply = f.Computed(self._machine.demand.reply(request))
                self.later(self.world.duration() if slow else 0, self._handle, reply)
            case f.LookUp(negotiation):
                if self._statement is None:
                    self._statement = Statement(self.disk, clock=lambda: self.world.now)
                self._handle(f.LookedUp(self._statement.recall(negotiation)))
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
        enforcers = self._market.enforcers
        if not isinstance(message, m.Join) or len(enforcers) == 2:
            return message
        return replace(
            message, budgets=self._company.budgets if "leader" in enforcers else NO_BUDGETS
        )
