"""The leader's state machine: events in, actions out, and no socket, file or clock.

    gathering -> idle -> thinking <-> asking
                  ^ |        |
                  | v        | commit
                  | closing  |
                  +----------+

A batch is never used up without a company. If none is there when it is due, or all go missing in
it, the market is deserted: it waits and then asks for its next batch again, or else it fails.

Under budgets, a batch that is due first has the later ones forecast, and the last of a period is
followed by its proof. These steps wait on an agenda, and pass through the same phases.

Every durable change is a record, applied to the ledger and appended to the log before anything
that follows from it is sent. A machine that starts from a ledger rebuilt from a log resumes it.
"""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from curbcast.base.errors import RunFailed
from curbcast.base.text import listed, printable, quoted
from curbcast.leader.demand.pairs import Interest
from curbcast.leader.state import events as e
from curbcast.leader.state.foresight import Foresight
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.rounds import misshapen
from curbcast.leader.state.sessions import Sessions
from curbcast.model.city import Batch
from curbcast.protocol import limits
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick

# A longer gap between ticks means that this process was held up, which is no company's fault.
LONGEST_TICK = 0.5
_DURABLE = (r.Opened, r.Committed, r.Refuted, r.Skipped, r.Proved, r.Closed)


class Phase(Enum):
    GATHERING = auto()
    IDLE = auto()
    THINKING = auto()
    ASKING = auto()
    DESERTED = auto()
    CLOSING = auto()
    DONE = auto()


class LeaderMachine:
    """Unless it `waits`, a deserted market ends with an error and can be resumed.

    With an `undated` label among the batches, a daily budget is refused.
    """

    def __init__(self, ledger: Ledger, *, waits: bool = False, undated: str | None = None) -> None:
        self.ledger = ledger
        self._waits = waits
        self.phase = Phase.GATHERING
        self._actions: list[e.Action] = []
        self.sessions = Sessions(ledger, self._record, self._actions.append, undated)
        self._now: float | None = None
        self._since = 0.0
        # The planner has the batch to itself while it thinks, so exclusions wait here.
        self._offences: dict[str, str] = {}
        self._due_batch: Batch | None = None
        self._foresight = Foresight()
        self._agenda: deque[Callable[[], None]] = deque()
        # Those that missed a forecast's deadline. Waiting for them in every forecast takes hours.
        self._late: set[str] = set()
        # Those that the open batch lost by their absence, and not by anything that they said.
        self._missing: set[str] = set()

    def handle(self, event: e.Event) -> list[e.Action]:
        if self.phase is Phase.DONE:
            return []
        self._dispatch(event)
        self._advance()
        actions = self._actions.copy()
        self._actions.clear()
        return actions

    def _dispatch(self, event: e.Event) -> None:
        sessions = self.sessions
        match event:
            case e.Received(company, link, message) if company in sessions.peers:
                self._received(company, link, message)
            case e.Garbled() if event.company in sessions.peers:
                self._garbled(event)
            case Tick(now):
                self._tick(now)
            case e.LinkLost(company, link):
                sessions.lose(company, link)
            case e.Died(company, cause) if company in sessions.peers:
                sessions.peers[company].death = cause
                self._miss(company, cause)
            case e.RosterChanged():
                dropped = [name for name in sessions.peers if name not in event.companies]
                for company in (*dropped, *event.rekeyed):
                    self._miss(company, "its key was revoked")
                sessions.change_roster(event)
            case e.Due(batch):
                self._due(batch)
            case e.Passed(record):
                self._record(record)
                self._want_batch()
            case e.Outlook():
                self._looked_ahead(event)
            case e.Decided(records):
                self._decided(records)
            case e.Recalled(company, commit):
                sessions.recalled(company, commit)

    def _received(self, company: str, link: bytes, message: m.FromFollower) -> None:
        sessions, peer = self.sessions, self.sessions.peers[company]
        if isinstance(message, m.Join):
            if sessions.turn_away(company, link, message) is None:
                sessions.join(company, link, message)
            elif peer.death is not None:
                self._miss(company, peer.death)
            return
        if link != peer.link:
            return
        peer.heard = sessions.clock
        if isinstance(message, m.Pong):
            sessions.pong(company, message.number)
        elif message.negotiation != self.ledger.negotiation:
            return
        elif isinstance(message, m.Ack):
            sessions.acknowledge(company, message.number)
        elif not isinstance(message, m.Bye):
            self._answered(company, message)
        elif self.phase is Phase.CLOSING:
            self._record(r.Left(company))
            peer.link = None

    def _answered(self, company: str, reply: m.Reply | m.Decline) -> None:
        if reply.request > self.ledger.request:
            self._exclude(company, "it broke the protocol: it answered a request not yet made")
        round_ = self.ledger.open_batch().round if self.phase is Phase.ASKING else None
        if round_ is None or reply.request != round_.request or company not in round_.asked:
            return
        if isinstance(reply, m.Decline):
            self._exclude(company, f"it declined: {printable(reply.reason)}")
        elif (fault := misshapen(reply, round_.asked[company])) is not None:
            self._exclude(company, f"it broke the protocol: its reply has {fault}")
        elif company in round_.waiting:
            self._record(round_.record_of(company, reply))
        elif round_.answers.get(company) != reply.times:
            self._exclude(company, f"it answered request {reply.request} in two ways")

    def _garbled(self, event: e.Garbled) -> None:
        company, sessions = event.company, self.sessions
        if event.link == sessions.peers[company].link:
            self._exclude(company, f"it broke the protocol: {event.cause}")
        elif event.version is None:
            sessions.refuse(company, event.link, f"its first message is malformed: {event.cause}")
        else:
            versions = f"version {event.version} and the leader speaks {limits.VERSION}"
            sessions.refuse(company, event.link, f"it speaks protocol {versions}")

    def _tick(self, now: float) -> None:
        self.sessions.tick(0.0 if self._now is None else min(now - self._now, LONGEST_TICK))
        self._now = now
        timeout = self.ledger.settings.reply_timeout
        if self.phase is Phase.ASKING and self._elapsed > timeout:
            for company in sorted(self.ledger.open_batch().waiting):
                self._miss(company, f"it missed its deadline: no reply within {timeout:g} s")
                self._late.add(company)

    def _due(self, batch: Batch | None) -> None:
        self._due_batch = batch
        reach = self.ledger.reach()
        if batch is None or reach in (None, "batch_budget"):
            self._looked_ahead(e.Outlook([], ends_period=True))
        else:
            self._actions.append(e.LookAhead(batch, reach))

    def _looked_ahead(self, outlook: e.Outlook) -> None:
        """Lay out the steps from here to the next batch."""
        batch, pacing = self._due_batch, self.ledger.pacing
        # The proof that ends a period may have been lost to a crash, or to a gap in the feed.
        unproven = pacing.ends_before(batch, self.ledger.reach())
        if gone := self._foresight.advance(pacing, batch, outlook.batches):
            self._record(r.Withdrawn(gone))
        self._late.clear()
        steps = self._agenda
        if unproven:
            steps.append(self._prove)
        if batch is None:
            steps.append(self._close)
        elif not self._connected():
            steps.append(partial(self._desert, batch.label))
        else:
            stale = self._foresight.stale(pacing, self._connected())
            steps.extend(partial(self._forecast, each) for each in stale)
            steps.append(partial(self._open, batch, outlook.beyond))
            if outlook.ends_period:
                steps.append(self._prove)
        self._next_step()

    def _next_step(self) -> None:
        if self._agenda:
            self._agenda.popleft()()
        else:
            self._want_batch()

    def _connected(self) -> dict[str, Interest]:
        interests = self.ledger.interests
        return {name: interests[name] for name in interests if self.sessions.absence(name) is None}

    def _forecast(self, batch: Batch) -> None:
        self._record(r.Forecasting(batch, [c for c in self._connected() if c not in self._late]))
        self._think()

    def _open(self, batch: Batch, beyond: dict[str, int]) -> None:
        self._record(r.Opened(batch, beyond))
        self._missing.clear()
        for company in self.ledger.roster:
            if (absence := self.sessions.absence(company)) is not None:
                self._miss(company, absence)
        self._think()

    def _prove(self) -> None:
        if self.ledger.pacing.sold:
            self._think()
        else:
            self._next_step()

    def _close(self) -> None:
        self._enter(Phase.CLOSING)
        self.sessions.announce_commit(None)

    def _decided(self, records: list[r.Record]) -> None:
        """An offence during the planning outdates the plan."""
        offences = [r.Excluded(*item) for item in self._offences.items()]
        self._offences.clear()
        for record in offences or records:
            self._record(record)
        match last := (offences or records)[-1]:
            case r.Committed():
                self.sessions.announce_commit(last)
                self._next_step()
            case r.Forecasted() | r.Proved():
                self._next_step()
            case r.Refuted():
                self._finish()
            case _:
                self._enter(Phase.ASKING)
                self.sessions.announce_round()

    def _desert(self, label: str) -> None:
        self._agenda.clear()
        text = f"no company is there, so batch {quoted(label)} is not sold"
        if self._connected().keys() - self._late:  # one has come since the batch opened
            self._want_batch()
        elif self._waits:
            self._record(r.Noted(None, f"{text} yet; waiting for a company"))
            self._enter(Phase.DESERTED)
        else:
            remedy = "start the followers" if self.ledger.roster else "the market lists none"
            self._finish(RunFailed(f"{text}; {remedy}"))

    def _all_asked(self) -> None:
        batch = self.ledger.open_batch()
        if batch.forecast or not self._missing.issuperset(batch.pairs.companies):
            self._think()
        else:
            self._record(r.Abandoned())
            self._desert(batch.pairs.batch)

    def _miss(self, company: str, reason: str) -> None:
        if self.ledger.batch is not None and company not in self.ledger.batch.excluded:
            self._missing.add(company)
        self._exclude(company, reason)

    def _exclude(self, company: str, reason: str) -> None:
        batch = self.ledger.batch
        if batch is None or company in batch.excluded:
            return
        if self.phase is Phase.THINKING:
            self._offences.setdefault(company, reason)
        else:
            self._record(r.Excluded(company, reason))

    def _advance(self) -> None:
        settings = self.ledger.settings
        if self.phase is Phase.ASKING and not self.ledger.open_batch().waiting:
            self._all_asked()
        elif self.phase is Phase.DESERTED:
            if any(self.sessions.peers[name].heard >= self._since for name in self._connected()):
                self._want_batch()
        elif self.phase is Phase.GATHERING:
            late = self._elapsed > settings.join_timeout
            if late or all(self._accounted_for(company) for company in self.sessions.peers):
                self._gathered()
        elif self.phase is Phase.CLOSING:
            late = self._elapsed > settings.reply_timeout
            if late or not any(self._lingers(company) for company in self.sessions.peers):
                self._record(r.Closed(self.ledger.commits))
                self._finish()

    def _accounted_for(self, company: str) -> bool:
        peer = self.sessions.peers[company]
        return peer.join is not None or peer.death is not None or company in self.ledger.left

    def _lingers(self, company: str) -> bool:
        return company not in self.ledger.left and self.sessions.absence(company) is None

    def _gathered(self) -> None:
        absent = [name for name in self.sessions.peers if not self._accounted_for(name)]
        if absent:
            waited = self.ledger.settings.join_timeout
            self._record(r.Noted(None, f"absent after {waited:g} s: {listed(absent, 100)}"))
        self._want_batch()

    @property
    def _elapsed(self) -> float:
        return self.sessions.clock - self._since

    def _enter(self, phase: Phase) -> None:
        self.phase, self._since = phase, self.sessions.clock

    def _want_batch(self) -> None:
        self._enter(Phase.IDLE)
        self._actions.append(e.WantBatch())

    def _think(self) -> None:
        self._enter(Phase.THINKING)
        self._actions.append(e.Think())

    def _finish(self, error: Exception | None = None) -> None:
        self._enter(Phase.DONE)
        self._actions.append(e.Finish(error))

    def _record(self, record: r.Record) -> None:
        self.ledger.apply(record)
        self._actions.append(e.Append(record, sync=isinstance(record, _DURABLE)))
