"""The part of the follower's state machine that keeps the company within its budgets.

A reply to an offer is a promise to pay, so it leaves only if it fits every cap on top of all that
earlier batches can have booked. What the commits in hand rule out is declined. Where a commit that
is still on its way could decide, the reply waits for it, so lateness never costs a decline.

An offer's `number` says which commits come before it, and the reply waits for all of them. A leader
that knows no budgets gives no number, and two things stand in for it:

- Reservations. An accepted offer is synced before its reply leaves, and counts as spent until its
  batch's commit comes. That covers all that was accepted under a budget with this statement.
- A roll call, for what was not: the statement may be lost, or older than the budget. The follower
  repeats its join. The leader answers each acknowledgement with the next commit, and a connection
  keeps its order, so a welcome with no new commit ahead of it shows that none is missing.
"""

from enum import Enum, auto

from curbcast.follower.account import CompanyAccount, Purchase, Reservation
from curbcast.follower.demand import CannotAnswer, Demand
from curbcast.model.budgets import Period
from curbcast.protocol import messages as m


class Ruling(Enum):
    ACCEPT = auto()
    WAIT = auto()
    CALL_ROLL = auto()


class Guard:
    """For one negotiation."""

    def __init__(self, account: CompanyAccount) -> None:
        self.account = account
        self._announced = 0  # the highest number of any commit that has arrived
        self._held_at_call: int | None = None
        self._caught_up = False

    @property
    def lacks_commits(self) -> bool:
        """Whether one has come out of turn, and not yet again."""
        return self.account.held < self._announced

    def hear_commit(self, number: int) -> None:
        self._announced = max(self._announced, number)

    def hear_welcome(self) -> None:
        self._caught_up |= self._held_at_call == self.account.held >= self._announced
        self._held_at_call = None

    def hear_repeat(self) -> None:
        """The leader asks again, so a roll call may have been lost."""
        self._held_at_call = None

    def rule(self, offer: m.Offer, reservation: Reservation) -> Ruling | Period:
        """A period is the one whose budget forbids the offer."""
        account = self.account
        if (broken := account.broken_cap(reservation)) is not None:
            return broken
        if account.budgets.budget is None and account.budgets.daily_budget is None:
            return Ruling.ACCEPT
        if offer.number:
            return Ruling.ACCEPT if account.held >= offer.number - 1 else Ruling.WAIT
        if self.lacks_commits or account.broken_cap(reservation, with_reserved=True):
            return Ruling.WAIT
        if self._caught_up:
            return Ruling.ACCEPT
        if self._held_at_call is not None:
            return Ruling.WAIT
        self._held_at_call = account.held
        return Ruling.CALL_ROLL


def reservation_for(offer: m.Offer, reply: m.Reply, demand: Demand) -> Reservation:
    """It names the campaigns as they are now, so that a later edit does not rewrite history."""
    purchases = []
    rows = zip(offer.blocks, offer.densities, offer.prices, reply.times, strict=True)
    for block, density, prices, times in rows:
        try:
            curve = demand.curve(offer.batch, block, density)
        except CannotAnswer:  # a strategy may buy where the company's own rows cannot
            curve = None
        advert = (curve.spot, curve.campaign) if curve else ()
        bought = zip(prices, times, strict=True)
        purchases += [Purchase(block, p, t, density, *advert) for p, t in bought if t > 0]
    return Reservation(offer.negotiation, offer.batch, purchases)
