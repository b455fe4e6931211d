"""The follower's state machine: events in, actions out, and no socket, file or clock."""

from dataclasses import dataclass

from curbcast.base.text import printable, quoted
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.protocol import limits
from curbcast.protocol import messages as m
from curbcast.protocol.clock import Tick

JOIN_SECONDS = 2.0
LONGEST_SILENCE = 80.0
WRONG_KEY_SECONDS = 10.0
WRONG_KEY_TRIES = 4


@dataclass(frozen=True)
class Connected:
    """A handshake succeeded; the leader behind it may be a new process."""


@dataclass(frozen=True)
class HungUp:
    """The other end broke off a handshake."""


@dataclass(frozen=True)
class Computed:
    reply: m.Reply | m.Decline


@dataclass(frozen=True)
class Stored:
    """The statement now holds every commit up to `number`, durably."""

    negotiation: str
    number: int


Event = Tick | Connected | HungUp | Computed | Stored | m.FromLeader


@dataclass(frozen=True)
class SendToLeader:
    message: m.FromFollower


@dataclass(frozen=True)
class Reconnect:
    pass


@dataclass(frozen=True)
class Compute:
    request: m.Request


@dataclass(frozen=True)
class Store:
    commit: m.Commit


@dataclass(frozen=True)
class Say:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Exit:
    """The market closed, or else `failure` says what went wrong."""

    failure: str | None = None


Action = SendToLeader | Reconnect | Compute | Store | Say | Exit


class FollowerMachine:
    def __init__(
        self,
        instance: str,
        max_blocks: int,
        blocks: list[str],
        patience: float,
        budgets: Budgets = NO_BUDGETS,
    ) -> None:
        self._instance, self._max_blocks, self._blocks = instance, max_blocks, blocks
        self._patience = patience
        self._budgets = budgets
        self._attempt = 0
        self._negotiation: str | None = None
        self._welcomed = False
        self._request = -1
        self._reply: m.Reply | m.Decline | None = None
        self._computing = False
        self._queued: m.Request | None = None
        self._now: float | None = None
        self._clock = self._heard = self._connected = self._asked_to_join = 0.0
        self._silence = limits.SILENCE_SECONDS
        self._key_proven = False
        self._hang_ups: list[float] = []

    @property
    def superseded(self) -> bool:
        """Whether a newer request waits for the one being computed."""
        return self._queued is not None

    def handle(self, event: Event) -> list[Action]:
        match event:
            case Tick(now):
                return self._tick(now)
            case Connected():
                self._key_proven = True
                return self._join()
            case HungUp():
                return self._hung_up()
            case Computed(reply):
                return self._computed(reply)
            case Stored(negotiation, number):
                return [SendToLeader(m.Ack(negotiation, number))]
        self._heard = self._clock
        return self._received(event)

    def _received(self, message: m.FromLeader) -> list[Action]:
        match message:
            case m.Welcome():
                return self._welcome(message)
            case m.Refusal():
                return [Exit(f"the leader refused this follower: {printable(message.reason)}")]
            case m.Notice():
                return [Say(f"the leader says: {printable(message.text)}", warning=True)]
            case m.Ping():
                return [SendToLeader(m.Pong(message.number))]
        if message.negotiation != self._negotiation:
            return []
        self._silence = limits.SILENCE_SECONDS
        match message:
            case m.Commit():
                return [Store(message)]
            case m.Close():
                return [
                    SendToLeader(m.Bye(message.negotiation)),
                    Say("the market has closed"),
                    Exit(),
                ]
        return self._asked(message)

    def _welcome(self, welcome: m.Welcome) -> list[Action]:
        if welcome.negotiation != self._negotiation:
            self._negotiation, self._request, self._reply = welcome.negotiation, -1, None
        news, self._welcomed = not self._welcomed, True
        return [Say(f"joined as {quoted(welcome.company)}")] if news else []

    def _asked(self, request: m.Request) -> list[Action]:
        if request.request <= self._request:
            # A repeat gets the same answer, whatever the strategy would say now.
            repeat = request.request == self._request
            return [SendToLeader(self._reply)] if repeat and self._reply else []
        self._request, self._reply, self._queued = request.request, None, request
        return self._compute()

    def _compute(self) -> list[Action]:
        """One request at a time, and only the newest: a slow strategy must not pile up work."""
        if self._computing or self._queued is None:
            return []
        request, self._queued, self._computing = self._queued, None, True
        return [Compute(request)]

    def _computed(self, reply: m.Reply | m.Decline) -> list[Action]:
        self._computing = False
        if (reply.negotiation, reply.request) != (self._negotiation, self._request):
            return self._compute()
        self._reply = reply
        return [SendToLeader(reply)]

    def _join(self) -> list[Action]:
        self._welcomed, self._asked_to_join = False, self._clock
        return [
            SendToLeader(
                m.Join(self._instance, self._attempt, self._max_blocks, self._blocks, self._budgets)
            )
        ]

    def _hung_up(self) -> list[Action]:
        """A leader that dies in a handshake looks the same, so once proves nothing."""
        if self._key_proven:
            return []
        self._hang_ups.append(self._clock)
        lasted = self._clock - self._hang_ups[0]
        if len(self._hang_ups) < WRONG_KEY_TRIES or lasted < WRONG_KEY_SECONDS:
            return []
        return [
            Exit(
                "the leader's address answers, but not with the leader's key that this company "
                "holds; ask the operator for the right address and public key"
            )
        ]

    def _tick(self, now: float) -> list[Action]:
        # Time that this process spent suspended says nothing about the leader.
        self._clock += 0.0 if self._now is None else min(now - self._now, 1.0)
        self._now = now
        if self._clock - self._heard > self._patience:
            return [Exit(f"no word from the leader for {self._patience:g} s; is it running?")]
        if self._clock - max(self._heard, self._connected) > self._silence:
            # A long message on a slow link is also silence, so each wait is longer.
            if self._welcomed:
                self._silence = min(2 * self._silence, LONGEST_SILENCE)
            self._attempt += 1
            self._connected = self._clock
            return [Say("no word from the leader; connecting again"), Reconnect(), *self._join()]
        if not self._welcomed and self._clock - self._asked_to_join > JOIN_SECONDS:
            return self._join()
        return []
