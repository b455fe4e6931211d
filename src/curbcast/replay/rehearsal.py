"""Playing a log's requests to a company's follower as it is today, and comparing the replies."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from curbcast.base.text import listed, printable
from curbcast.follower import machine
from curbcast.follower.process import FollowerConfig
from curbcast.follower.strategy.responder import Responder
from curbcast.leader.audit.agreement import TOLERANCE
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.log import Logged


class Difference(NamedTuple):
    record: int
    batch: str
    block: str
    request: str  # `offer`, `quote` or `forecast`
    price: float
    recorded: float
    now: float


class Rehearsal:
    """Keeps one example for each block, an offer if there is one, so that memory is flat."""

    def __init__(self, config: FollowerConfig, strategy: str | None = None) -> None:
        company = config.company
        self.company = company.name
        self.joined = False
        self.replies = self.differing = self.unanswered = 0
        self.examples: dict[str, Difference] = {}
        self.changes: dict[str, str] = {}
        self._responder = None if strategy is None else Responder(company, strategy)
        self.warnings = self._responder.warnings if self._responder else []
        # It is demand that is compared, and today's budgets would only hide replies.
        uncapped = replace(company, budgets=NO_BUDGETS)
        self._machine = machine.FollowerMachine(
            "replay", uncapped, config.patience, has_strategy=strategy is not None
        )
        self._budgets = company.budgets
        self._negotiation = ""
        self._request: m.Request | None = None
        self._reply: m.FromFollower | None = None

    def play(self, logged: Logged[r.Record]) -> None:
        match record := logged.record:
            case r.Started():
                self._negotiation = record.negotiation
                self._machine.handle(m.Welcome(record.negotiation, self.company))
            case r.Committed(number, result, bookings):
                own = [each for each in bookings if each.company == self.company]
                slots = [m.Slot(each.block, each.price, each.time, each.start) for each in own]
                self._sent(m.Commit(self._negotiation, number, result.batch, slots))
            case r.Joined(company=self.company):
                self._compare_join(record)
            case r.Asked(company=self.company):
                self._request = record.message
                self._reply = self._sent(record.message)
                self.unanswered += 1
            case r.Answered(company=self.company):
                self.unanswered -= 1
                self.replies += 1
                self.differing += self._differs(logged.number, record)

    def _sent(self, event: machine.Event) -> m.FromFollower | None:
        sent = None
        for action in self._machine.handle(event):
            match action:
                case machine.Compute(request):
                    sent = self._sent(machine.Computed(self._answer(request)))
                case machine.Notify(news) if self._responder is not None:
                    for failure in self._responder.notify(news).result():
                        self.changes.setdefault("hook", failure.text)
                    self._machine.handle(machine.Notified())
                case machine.SendToLeader(message):
                    sent = message
        return sent

    def _answer(self, request: m.Request) -> m.Reply | m.Decline:
        if self._responder is None:
            return self._machine.demand.reply(request)
        answer = self._responder.ask(request).result()
        if not answer.fault:
            return answer.reply
        # Nothing here reaches a leader, so the author gets the whole cause.
        return m.Decline(request.negotiation, request.request, answer.fault)

    def _compare_join(self, then: r.Joined) -> None:
        now, self.joined = self._sent(machine.Connected()), True
        assert isinstance(now, m.Join)
        if now.max_blocks != then.max_blocks:
            self.changes["max_blocks"] = f"max_blocks was {then.max_blocks}, now {now.max_blocks}"
        # A company may have changed its budgets during the run, so its last join counts.
        for kind in Budgets.__struct_fields__:
            self.changes.pop(kind, None)
            was, today = (getattr(each, kind) for each in (then.budgets, self._budgets))
            if was != today:
                self.changes[kind] = f"{kind} was {_cap(was)}, now {_cap(today)}"
        if added := sorted(set(now.blocks) - set(then.blocks)):
            self.changes["added"] = f"it now also cares about {listed(added)}"
        if dropped := sorted(set(then.blocks) - set(now.blocks)):
            self.changes["dropped"] = f"it no longer cares about {listed(dropped)}"

    def _differs(self, number: int, answered: r.Answered) -> bool:
        request, reply = self._request, self._reply
        assert request is not None
        if not isinstance(reply, m.Reply):
            cause = printable(reply.reason) if isinstance(reply, m.Decline) else "it is silent"
            self.changes.setdefault("declined", f"it no longer gives record {number}: {cause}")
            return True
        kind = _kind(request)
        differs = kind == "offer" and any(answered.spots) and answered.spots != reply.spots
        if differs:
            self.changes.setdefault("spots", f"its spot lengths differ, first in record {number}")
        asked = zip(request.blocks, request.prices, answered.times, reply.times, strict=True)
        for block, *rows in asked:
            for price, then, now in zip(*rows, strict=True):
                if math.isclose(then, now, rel_tol=TOLERANCE):
                    continue
                differs, known = True, self.examples.get(block)
                if known is None or (kind == "offer" and known.request != "offer"):
                    found = Difference(number, request.batch, block, kind, price, then, now)
                    self.examples[block] = found
        return differs


def _kind(request: m.Request) -> str:
    if isinstance(request, m.Offer):
        return "offer"
    return "forecast" if isinstance(request, m.Quote) and request.forecast else "quote"


def _cap(budget: float | None) -> str:
    return "not set" if budget is None else f"{budget:,.15g}"
