"""The part of the follower's state machine that decides what a strategy is told, and when.

A strategy hears each batch open and then commit, once, whatever the network loses or repeats.
Commits are stored once and in order, so they are told as they are stored. The opening is told at a
batch's first request that is no forecast, or else just before its commit.

A request waits until every earlier commit has been told. Its `number` says which those are. A
leader that gives none has committed the batch last opened before it asks about another, and any
commit that came out of turn shows more. Only a batch that asked this company nothing can escape.
"""

from fractions import Fraction
from typing import NamedTuple

from curbcast.follower.account import CompanyAccount
from curbcast.follower.guard import Guard
from curbcast.model.budgets import BudgetKind, periods_of
from curbcast.model.company import Company
from curbcast.model.results import Booking
from curbcast.protocol import messages as m


class Opening(NamedTuple):
    batch: str


class Purchased(NamedTuple):
    batch: str
    bookings: list[Booking]


class Payments(NamedTuple):
    """What the company has paid in each period of the batch that the next call is about."""

    by_kind: dict[BudgetKind, Fraction]


News = Opening | Purchased | Payments | Company


class Briefing:
    """For one negotiation."""

    def __init__(self) -> None:
        self._opened: set[str] = set()
        self._uncommitted: str | None = None
        self._payments: Payments | None = None

    def must_wait(self, request: m.Quote | m.Offer, guard: Guard) -> bool:
        """Whether a commit from before this request has yet to come."""
        if request.number:
            return guard.account.held < request.number - 1
        return guard.lacks_commits or self._uncommitted not in (None, request.batch)

    def before_request(self, request: m.Quote | m.Offer, account: CompanyAccount) -> list[News]:
        forecast = isinstance(request, m.Quote) and request.forecast
        overtaken = 0 < request.number <= account.held
        opening = [] if forecast or overtaken else self._open(request.batch)
        return [*self._paid(request.batch, account), *opening]

    def before_commit(self, commit: m.Commit, account: CompanyAccount) -> list[News]:
        """The opening of a batch in which the company was not asked."""
        opening = self._open(commit.batch)
        return [*self._paid(commit.batch, account), *opening] if opening else []

    def after_commit(self, commit: m.Commit, account: CompanyAccount, company: str) -> list[News]:
        self._uncommitted = None
        bookings = [
            Booking(commit.batch, company, s.block, s.price, s.time, s.price * s.time, s.start)
            for s in commit.bookings
        ]
        return [*self._paid(commit.batch, account), Purchased(commit.batch, bookings)]

    def _open(self, batch: str) -> list[News]:
        if batch in self._opened:
            return []
        self._opened.add(batch)
        self._uncommitted = batch
        return [Opening(batch)]

    def _paid(self, batch: str, account: CompanyAccount) -> list[News]:
        payments = Payments({period.kind: account.spent(period) for period in periods_of(batch)})
        if payments == self._payments:
            return []
        self._payments = payments
        return [payments]
