"""What a company has bought, reserved and may still spend in one negotiation.

It changes only by entries, so a statement's journal rebuilds it exactly.
"""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from msgspec import Struct

from curbcast.model.budgets import NO_BUDGETS, Budgets, Period, Spending, exact_sum, periods_of
from curbcast.protocol.messages import Commit, Receipt, Slot, Spent
from curbcast.protocol.receipts import bookings_hash

_FINGERPRINT_BYTES = 16


class Purchase(Struct, frozen=True, omit_defaults=True):
    """One block of an accepted offer. Only a campaign has a `spot` length and a name."""

    block: str
    price: float
    time: float
    density: float
    spot: float = 0.0
    campaign: str = ""


class Reservation(Struct, frozen=True, tag_field="type", tag="reservation"):
    """An accepted offer, which the leader may book until it commits the batch."""

    negotiation: str
    batch: str
    purchases: list[Purchase]


class Budgeted(Struct, frozen=True, tag_field="type", tag="budgeted"):
    """The company's budgets from here on."""

    negotiation: str
    budgets: Budgets


Entry = Commit | Reservation | Budgeted


@dataclass
class CampaignTotals:
    """What one campaign has paid, and got."""

    spend: Fraction = Fraction(0)
    seconds: float = 0.0
    impressions: float = 0.0


def cost(items: Iterable[Purchase | Slot]) -> Fraction:
    """Each payment is rounded as in the leader's books, and their sum is not."""
    return exact_sum(item.price * item.time for item in items)


def _rounded_up(amount: Fraction) -> float:
    nearest = float(amount)
    return nearest if nearest >= amount else math.nextafter(nearest, math.inf)


def _fingerprint(commit: Commit) -> bytes:
    content = bookings_hash(commit.bookings) + commit.batch.encode()
    return hashlib.sha256(content).digest()[:_FINGERPRINT_BYTES]


class CompanyAccount:
    """`held` counts the commits, of which `latest` is the last. `receipt` is the last one had.

    `deliveries` is by campaign. The name "" has the bookings of none, or of none that is known.
    """

    def __init__(self) -> None:
        self.held = 0
        self.latest: Commit | None = None
        self.receipt: Receipt | None = None
        self.fingerprints = bytearray()  # of each commit in turn
        self.budgets = NO_BUDGETS
        self.deliveries: dict[str, CampaignTotals] = {}
        self._spending = Spending()
        self._reserved: dict[str, list[Reservation]] = {}

    def apply(self, entry: Entry) -> None:
        match entry:
            case Budgeted():
                self.budgets = entry.budgets
            case Reservation():
                self._reserved.setdefault(entry.batch, []).append(entry)
            case Commit():
                self._book(entry)

    def contradicts(self, commit: Commit) -> bool:
        """Whether it holds another batch, or other bookings, under this commit's number."""
        end = commit.number * _FINGERPRINT_BYTES
        held = self.fingerprints[end - _FINGERPRINT_BYTES : end]
        return bool(held) and held != _fingerprint(commit)

    def spent(self, period: Period) -> Fraction:
        """Of single batches, only the latest is remembered."""
        if self.latest is not None and period == Period("batch_budget", self.latest.batch):
            return cost(self.latest.bookings)
        return self._spending.of(period)

    def stated(self) -> Spent | None:
        """For a leader that has lost commits, and would otherwise offer more than is left."""
        if self.latest is None:
            return None
        total, day, _ = map(self.spent, periods_of(self.latest.batch))
        return Spent(self.latest.batch, _rounded_up(total), _rounded_up(day))

    def broken_cap(self, offer: Reservation, *, with_reserved: bool = False) -> Period | None:
        """The longest period whose budget the offer would exceed, on top of what was booked."""
        due = cost(offer.purchases)
        for period, budget in self.budgets.caps(offer.batch).items():
            reserved = self._reserved_in(period, besides=offer.batch) if with_reserved else 0
            if self.spent(period) + reserved + due > Fraction(budget):
                return period
        return None

    def _reserved_in(self, period: Period, besides: str) -> Fraction:
        """A batch books one of its offers at most, so its dearest counts."""
        dearest = (
            max(cost(each.purchases) for each in reservations)
            for batch, reservations in self._reserved.items()
            if batch != besides and period in periods_of(batch)
        )
        return sum(dearest, Fraction(0))

    def _book(self, commit: Commit) -> None:
        self.held = commit.number
        self.latest = commit
        self.receipt = commit.receipt or self.receipt
        self.fingerprints += _fingerprint(commit)
        self._spending.add(commit.batch, (slot.price * slot.time for slot in commit.bookings))
        accepted = {
            (purchase.block, purchase.price): purchase
            for reservation in self._release(commit.batch)
            for purchase in reservation.purchases
        }
        for slot in commit.bookings:
            purchase = accepted.get((slot.block, slot.price))
            delivery = self.deliveries.setdefault(
                purchase.campaign if purchase else "", CampaignTotals()
            )
            delivery.spend += Fraction(slot.price * slot.time)
            delivery.seconds += slot.time
            if purchase is not None and purchase.spot:
                delivery.impressions += purchase.density * slot.time / purchase.spot

    def _release(self, batch: str) -> list[Reservation]:
        """Batches are sold in turn, so one that was reserved earlier can no longer be booked."""
        released: list[Reservation] = []
        while batch in self._reserved:
            released = self._reserved.pop(next(iter(self._reserved)))
        return released
