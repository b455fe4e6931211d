"""Every message on the wire. The types are the schema that the codec enforces."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.fields import MAX_COUNT, Amount, Count, Name, Positive
from curbcast.protocol import limits

Reason = Annotated[str, Meta(max_length=limits.MAX_REASON)]
Digest = Annotated[bytes, Meta(min_length=32, max_length=32)]  # SHA-256

_MAX_MECHANISMS = 16  # room for those of later versions
_PAYMENT_ROUNDING = 1e-9  # relative; a sum depends on its order

_PER_BLOCK = Meta(max_length=limits.MAX_INTEREST)
Blocks = Annotated[list[Name], _PER_BLOCK]
Positives = Annotated[list[Positive], Meta(max_length=limits.MAX_PRICES)]
Amounts = Annotated[list[Amount], Meta(max_length=limits.MAX_PRICES)]
Times = Annotated[list[Amounts], _PER_BLOCK]


class Message(Struct, frozen=True, kw_only=True, tag_field="type", tag=str.lower):
    version: int = limits.VERSION


class Receipt(Struct, frozen=True):
    """The leader's signed word on what `company` was sold in commit `number`; see `receipts.py`."""

    negotiation: Name
    number: Annotated[int, Meta(ge=1, le=MAX_COUNT)]
    batch: Name
    company: Name
    bookings_hash: Digest
    log_hash: Digest
    signature: Annotated[bytes, Meta(max_length=64)]


class Spent(Struct, frozen=True):
    """What a statement adds up to, rounded up: in all, and on the day of its latest `batch`."""

    batch: Name
    total: Amount
    day: Amount


class Join(Message, frozen=True):
    """`instance` names the process, and `attempt` counts the sockets that it has opened.

    `receipt` is the latest that the company holds. `spent` counts only once a log has lost commits.
    `mechanisms` are those that the follower can take part in.
    """

    instance: Name
    attempt: Count
    max_blocks: Count
    blocks: Blocks
    budgets: Budgets = NO_BUDGETS
    receipt: Receipt | None = None
    spent: Spent | None = None
    mechanisms: Annotated[tuple[Name, ...], Meta(max_length=_MAX_MECHANISMS)] = ("posted",)


class Welcome(Message, frozen=True):
    negotiation: Name
    company: Name


class Refusal(Message, frozen=True):
    """This process may not take part, and should exit."""

    reason: Reason


class Notice(Message, frozen=True):
    """Something that the company's operator should read."""

    text: Reason


class Ping(Message, frozen=True):
    number: Count


class Pong(Message, frozen=True):
    number: Count


class Request(Message, frozen=True):
    """`prices[k]` are the prices a second for `blocks[k]`, whose density is `densities[k]`."""

    negotiation: Name
    request: Count
    batch: Name
    blocks: Blocks
    densities: Positives
    prices: Annotated[list[Positives], _PER_BLOCK]

    def __post_init__(self) -> None:
        if not len(self.blocks) == len(self.densities) == len(self.prices):
            raise ValueError("blocks, densities and prices differ in length")


class Quote(Request, frozen=True):
    """Trial prices, which bind nobody. A `forecast` is for a batch that has not opened.

    `number` is the one that the next commit will have, or 0 if the leader does not say.
    """

    forecast: bool = False
    number: Count = 0


class Offer(Request, frozen=True):
    """One price for each assigned block. The reply is booked if the batch commits.

    `seconds` is empty, or has for each block the time that a company is asked to take where it
    would take any part, and 0 elsewhere. `number` is the one that the batch's commit will have, or
    0 if the leader does not say.

    With a `payment` it is an auction's award: all of `seconds` for that sum, or nothing. The prices
    then only spread the payment over the blocks, and may be 0.
    """

    prices: Annotated[list[Amounts], _PER_BLOCK]
    seconds: Amounts = []
    number: Count = 0
    payment: Amount | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.seconds and len(self.seconds) != len(self.blocks):
            raise ValueError("blocks and seconds differ in length")
        if self.payment is None:
            if any(0 in row for row in self.prices):
                raise ValueError("a price is 0, which only an award may have")
            return
        if list(map(len, self.prices)) != [1] * len(self.seconds):
            raise ValueError("an award has not one price and one time a block")
        spread = sum(row[0] * time for row, time in zip(self.prices, self.seconds, strict=True))
        if not math.isclose(spread, self.payment, rel_tol=_PAYMENT_ROUNDING):
            raise ValueError("the prices of an award do not add up to its payment")


class Reply(Message, frozen=True):
    """`jumps` and `spots` are empty, or have an entry for each block of the request.

    `jumps` hints at the prices where demand jumps. `spots`, for an offer, are the adverts' lengths.
    """

    negotiation: Name
    request: Count
    times: Times
    jumps: Annotated[list[Positives], _PER_BLOCK] = []
    spots: Amounts = []


class Decline(Message, frozen=True):
    """The company cannot answer, and sits out the batch."""

    negotiation: Name
    request: Count
    reason: Reason


class Slot(Struct, frozen=True):
    block: Name
    price: Amount
    time: Positive
    start: Amount


class Commit(Message, frozen=True):
    """The company's bookings in the negotiation's batch `number`, counted from 1.

    `settled` says that the company may hold another under this number, which the leader has lost.
    """

    negotiation: Name
    number: Count
    batch: Name
    bookings: Annotated[list[Slot], _PER_BLOCK]
    receipt: Receipt | None = None
    settled: bool = False
    mechanism: Name = "posted"


class Ack(Message, frozen=True):
    """The company holds every commit up to `number`. It may show its latest `receipt`."""

    negotiation: Name
    number: Count
    receipt: Receipt | None = None


class Close(Message, frozen=True):
    negotiation: Name


class Bye(Message, frozen=True):
    negotiation: Name


FromFollower = Join | Pong | Reply | Decline | Ack | Bye
FromLeader = Welcome | Refusal | Notice | Ping | Quote | Offer | Commit | Close
