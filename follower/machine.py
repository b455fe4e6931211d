"""The follower's state machine: events in, actions out, and no socket, file or clock.

Every durable change is an entry, applied to the account and stored before anything that follows
from it is sent. `guard.py` decides whether the reply to an offer may leave, and
`briefing.py` what a strategy is told.
"""

from dataclasses import dataclass

from curbcast.base.text import printable, quoted
from curbcast.follower.account import Budgeted, CompanyAccount, Entry
from curbcast.follower.briefing import Briefing, News
from curbcast.follower.demand import Demand
from curbcast.follower.guard import Guard, Ruling, reservation_for
from curbcast.model.budgets import Period
from curbcast.model.company import Company
from curbcast.protocol import limits
from curbcast.protocol import messages as m
from curbcast.protocol.clock import Tick
from curbcast.protocol.receipts import receipt_fault

MECHANISMS = ("posted", "auction")
JOIN_SECONDS = 2.0
LONGEST_SILENCE = 80.0
WRONG_KEY_SECONDS = 10.0
WRONG_KEY_TRIES = 4
# After the close. Time enough to save a model, and yet a strategy that hangs lets its process end.
LAST_HOOK_SECONDS = 60.0
_LOOPBACK_HINT = (
    " A leader that listens only on loopback (localhost, 127.0.0.1) cannot be reached from another"
    " machine or address: see `listen` in its leader.toml"
)
_FORWARD_HINT = (
    "the leader's address accepts connections but no leader answers, as with a port forward "
    "whose leader is down; still trying"
)


@dataclass(frozen=True)
class Connected:
    """A handshake succeeded; the leader behind it may be a new process."""


@dataclass(frozen=True)
class HungUp:
    """The other end broke off a handshake. Unless it `greets` as ZeroMQ does, it is no leader."""

    greets: bool = True


@dataclass(frozen=True)
class Computed:
    reply: m.Reply | m.Decline


@dataclass(frozen=True)
class Notified:
    """The strategy has dealt with one `Notify`."""


@dataclass(frozen=True)
class LookedUp:
    account: CompanyAccount


@dataclass(frozen=True)
class Edited:
    """The company has new terms, which it takes once no batch is under way."""

    company: Company


Event = Tick | Connected | HungUp | Computed | Notified | LookedUp | Edited | m.FromLeader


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
class Notify:
    """Hand this to the strategy, in turn with each `Compute`, and then answer with `Notified`."""

    news: list[News]


@dataclass(frozen=True)
class LookUp:
    """Answer with `LookedUp`, before any other event."""

    negotiation: str


@dataclass(frozen=True)
class Store:
    """If this fails, the machine is ahead of the statement, and nothing more may be sent."""

    entry: Entry
    sync: bool


@dataclass(frozen=True)
class Say:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Exit:
    """The market closed, or else `failure` says what went wrong."""

    failure: str | None = None


Action = SendToLeader | Reconnect | Compute | Notify | LookUp | Store | Say | Exit


class FollowerMachine:
    """`demand` is that of the terms in force, and `receipt` the one that a join shows.

    Only a machine that `has_strategy` asks to `Notify`.
    """

    def __init__(
        self,
        instance: str,
        company: Company,
        patience: float,
        signing_keys: tuple[bytes, ...] = (),
        *,
        has_strategy: bool = False,
    ) -> None:
        self._briefing = Briefing() if has_strategy else None
        self._notifying = 0
        self._closed_at: float | None = None
        self._signing_keys = signing_keys
        self.receipt: m.Receipt | None = None
        self._name = company.name  # on the roster, which the welcome tells
        self._told_unchecked = False
        self._instance = instance
        self._patience = patience
        self._company = company
        self.demand = Demand(company)
        self._edit: Company | None = None
        self._revision = 0
        self._fallback: Company | None = None  # while the leader may refuse an edit's blocks
        self._guard = Guard(CompanyAccount())
        self._attempt = 0
        self._negotiation: str | None = None
        self._welcomed = False
        self._request = -1
        self._under_way: m.Request | None = None  # the latest request, until its batch commits
        self._between_batches = True
        self._withheld: m.Reply | None = None
        self._reply: m.Reply | m.Decline | None = None
        self._computing = False
        self._queued: m.Quote | m.Offer | None = None
        self._now: float | None = None
        self._clock = self._heard = self._connected = self._asked_to_join = 0.0
        self._silence = limits.SILENCE_SECONDS
        self._key_proven = False
        self._hang_ups: list[float] = []
        self._told_of_forward = False

    @property
    def superseded(self) -> bool:
        """Whether the request being computed has given way to a newer one, or to its commit."""
        return self._queued is not None or self._under_way is None

    def handle(self, event: Event) -> list[Action]:
        match event:
            case Tick(now):
                return self._tick(now)
            case Connected():
                self._key_proven = True
                return self._join()
            case HungUp(greets):
                return self._hung_up() if greets else self._nobody_there()
            case Computed(reply):
                return self._computed(reply)
            case Notified():
                self._notifying -= 1
                return self._leave()
            case LookedUp(account):
                self._guard = Guard(account)
                return [*self._store_budgets(), *self._show_receipt(account.receipt)]
            case Edited(company):
                self._edit = None if company == self._company else company
                return self._take_edit()
        self._heard = self._clock
        return self._received(event)

    def _received(self, message: m.FromLeader) -> list[Action]:
        match message:
            case m.Welcome():
                return self._welcome(message)
            case m.Refusal() if self._fallback is not None:
                text = f"the leader refused the edit, so it is undone: {printable(message.reason)}"
                fallback, self._fallback = self._fallback, None
                return [Say(text, warning=True), *self._rejoin(fallback)]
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
                return self._committed(message)
            case m.Close():
                if self._closed_at is None:
                    self._closed_at = self._clock
                return self._leave()
        return self._asked(message)

    def _leave(self) -> list[Action]:
        """The `bye` waits for the last hook, since a launcher ends all once the leader has it."""
        if self._closed_at is None or self._negotiation is None:
            return []
        bye = SendToLeader(m.Bye(self._negotiation))
        leaving: list[Action] = [bye, Say("the market has closed"), Exit()]
        if not self._notifying:
            return leaving
        if self._clock - self._closed_at <= LAST_HOOK_SECONDS:
            return []
        text = f"the strategy is still busy {LAST_HOOK_SECONDS:g} s after the close; ending it"
        return [Say(text, warning=True), *leaving]

    def _welcome(self, welcome: m.Welcome) -> list[Action]:
        actions: list[Action] = []
        if not self._welcomed:
            actions.append(Say(f"joined as {quoted(welcome.company)}"))
        self._welcomed = True
        self._name = welcome.company
        self._fallback = None
        if welcome.negotiation == self._negotiation:
            self._guard.hear_welcome()
            return [*actions, *self._release()]
        self._negotiation = welcome.negotiation
        self._request = -1
        self._under_way = self._queued = self._withheld = self._reply = None
        self._closed_at = None
        if self._briefing is not None:
            self._briefing = Briefing()
        self._between_batches = True
        return [LookUp(welcome.negotiation), *actions]

    def _committed(self, commit: m.Commit) -> list[Action]:
        """Only the next commit is stored. The acknowledgement tells the leader which that is."""
        account, request = self._guard.account, self._under_way
        actions: list[Action] = []
        if account.contradicts(commit):
            if not commit.settled:
                return [Exit(_contradiction(commit))]
            text = f"the operator has settled the loss of commit {commit.number}; ours stays"
            actions.append(Say(text, warning=True))
        self._guard.hear_commit(commit.number)
        # A commit that came after the last join may be one that this leader's log lacks.
        shown = account.receipt if commit.number < account.held else None
        if commit.number == account.held + 1:
            actions.extend(self._check_receipt(commit))
            actions.extend(self._book(commit))
            self.receipt = account.receipt
            if request is not None and request.batch == commit.batch:
                self._under_way = self._queued = self._withheld = None
            # A company that sat out the batch was last asked for a forecast, if at all.
            forecast = isinstance(request, m.Quote) and request.forecast
            self._between_batches = forecast or self._under_way is None
        actions.append(SendToLeader(m.Ack(commit.negotiation, account.held, shown)))
        return [*actions, *self._release(), *self._take_edit(), *self._compute()]

    def _book(self, commit: m.Commit) -> list[Action]:
        if self._briefing is None:
            return [self._store(commit, sync=True)]
        account = self._guard.account
        opening = self._briefing.before_commit(commit, account)
        stored = self._store(commit, sync=True)
        outcome = self._briefing.after_commit(commit, account, self._name)
        return [stored, *self._notify([*opening, *outcome])]

    def _notify(self, news: list[News]) -> list[Action]:
        if self._briefing is None or not news:
            return []
        self._notifying += 1
        return [Notify(news)]

    def _check_receipt(self, commit: m.Commit) -> list[Action]:
        """A doubtful commit is stored too: it may be billed, and `statement` checks it anew."""
        what = f"commit {commit.number}, of batch {quoted(commit.batch)},"
        signed = commit.receipt is not None or self._guard.account.receipt is not None
        if signed and self._signing_keys:
            if (fault := receipt_fault(commit, self._name, self._signing_keys)) is None:
                return []
            remedy = "ask the operator for the leader's signing.pub, and run curbcast statement"
            return [Say(f"BAD RECEIPT: {what} proves nothing: {fault}; {remedy}", warning=True)]
        if self._told_unchecked or not (signed or self._signing_keys):
            return []
        self._told_unchecked = True
        if signed:
            return [Say("receipts are kept unchecked; ask the operator for signing.pub")]
        return [Say(f"{what} is unsigned, so it has no receipt", warning=True)]

    def _show_receipt(self, receipt: m.Receipt | None) -> list[Action]:
        """The first join was sent before the negotiation was known, and lacked what was spent."""
        if receipt is None:
            return []
        self.receipt = receipt
        return [self._state_terms()]

    def _asked(self, request: m.Quote | m.Offer) -> list[Action]:
        if request.request < self._request or self._is_settled(request):
            return []
        if request.request == self._request:
            # A repeat gets the same answer, whatever the strategy would say now.
            self._guard.hear_repeat()
            return [SendToLeader(self._reply)] if self._reply else self._release()
        self._request = request.request
        self._under_way = self._queued = request
        self._between_batches = False
        self._withheld = self._reply = None
        return self._compute()

    def _is_settled(self, request: m.Request) -> bool:
        """Whether it was overtaken by its own batch's commit."""
        latest = self._guard.account.latest
        return latest is not None and latest.batch == request.batch

    def _compute(self) -> list[Action]:
        """One request at a time, and only the newest: a slow strategy must not pile up work."""
        request = self._queued
        if self._computing or request is None:
            return []
        news: list[News] = []
        if self._briefing is not None:
            if self._briefing.must_wait(request, self._guard):
                return []
            news = self._briefing.before_request(request, self._guard.account)
        self._queued = None
        self._computing = True
        return [*self._notify(news), Compute(request)]

    def _computed(self, reply: m.Reply | m.Decline) -> list[Action]:
        self._computing = False
        awaited = (reply.negotiation, reply.request) == (self._negotiation, self._request)
        if not awaited or self._under_way is None:
            return self._compute()
        if isinstance(reply, m.Reply) and isinstance(self._under_way, m.Offer):
            self._withheld = reply
            return self._release()
        return self._answer(reply)

    def _release(self) -> list[Action]:
        """Send the reply to an offer, or a decline, as soon as the guard can tell which."""
        offer, reply = self._under_way, self._withheld
        if reply is None or not isinstance(offer, m.Offer):
            return []
        reservation = reservation_for(offer, reply, self.demand)
        if not reservation.purchases:
            return self._answer(reply)
        match self._guard.rule(offer, reservation):
            case Period(kind):
                reason = f"the offer would exceed its {kind}"
                return [
                    Say(f"declined batch {quoted(offer.batch)}: {reason}", warning=True),
                    *self._answer(m.Decline(offer.negotiation, offer.request, reason)),
                ]
            case Ruling.ACCEPT:
                stored = self._store(reservation, sync=bool(self._company.budgets))
                return [stored, *self._answer(reply)]
            case Ruling.CALL_ROLL:
                return [self._state_terms()]
        return []

    def _answer(self, reply: m.Reply | m.Decline) -> list[Action]:
        self._withheld = None
        self._reply = reply
        return [SendToLeader(reply)]

    def _store(self, entry: Entry, *, sync: bool) -> Store:
        self._guard.account.apply(entry)
        return Store(entry, sync)

    def _store_budgets(self) -> list[Action]:
        budgets = self._company.budgets
        if self._negotiation is None or budgets == self._guard.account.budgets:
            return []
        # The sync also covers the reservations from before there was a budget.
        return [self._store(Budgeted(self._negotiation, budgets), sync=bool(budgets))]

    def _take_edit(self) -> list[Action]:
        if self._edit is None or not self._between_batches:
            return []
        edit, self._edit = self._edit, None
        if self._fallback is None and edit.blocks != self._company.blocks:
            self._fallback = self._company
        return [Say("the edited files are in force; joining again"), *self._rejoin(edit)]

    def _rejoin(self, company: Company) -> list[Action]:
        """A leader reads a company's terms only from an instance that is new to it."""
        self._company = company
        self.demand = Demand(company)
        self._revision += 1
        return [*self._store_budgets(), *self._notify([company]), *self._join()]

    def _join(self) -> list[Action]:
        self._welcomed, self._asked_to_join = False, self._clock
        return [self._state_terms()]

    def _state_terms(self) -> SendToLeader:
        company = self._company
        instance = f"{self._instance}.{self._revision}" if self._revision else self._instance
        terms = (company.max_blocks, company.blocks, company.budgets)
        spent = self._guard.account.stated() if self.receipt else None
        return SendToLeader(
            m.Join(instance, self._attempt, *terms, self.receipt, spent, MECHANISMS)
        )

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

    def _nobody_there(self) -> list[Action]:
        self._hang_ups.clear()
        if self._told_of_forward:
            return []
        self._told_of_forward = True
        return [Say(_FORWARD_HINT)]

    def _tick(self, now: float) -> list[Action]:
        # Time that this process spent suspended says nothing about the leader.
        self._clock += 0.0 if self._now is None else min(now - self._now, 1.0)
        self._now = now
        if self._closed_at is not None:
            return self._leave()
        hint = "" if self._key_proven else _LOOPBACK_HINT
        if self._clock - self._heard > self._patience:
            return [Exit(f"no word from the leader for {self._patience:g} s; is it running?{hint}")]
        if self._clock - max(self._heard, self._connected) > self._silence:
            # A long message on a slow link is also silence, so each wait is longer.
            if self._welcomed:
                self._silence = min(2 * self._silence, LONGEST_SILENCE)
            self._attempt += 1
            self._connected = self._clock
            text = "no word from the leader; connecting again"
            if hint and self._attempt == 1:
                text += f".{hint}"
            return [Say(text), Reconnect(), *self._join()]
        if not self._welcomed and self._clock - self._asked_to_join > JOIN_SECONDS:
            return self._join()
        return []


def _contradiction(commit: m.Commit) -> str:
    return (
        f"the leader's commit {commit.number}, of batch {quoted(commit.batch)}, differs from the "
        "one in this company's statement, so its books have lost or changed a sale; keep the "
        "statement, and tell the operator"
    )
