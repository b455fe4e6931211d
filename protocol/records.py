"""What `negotiation.log` holds. `docs/log.md` describes each record."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from curbcast.base.settings import Settings
from curbcast.model.city import Batch, Block
from curbcast.model.fields import Amount, Count, Name, Positive
from curbcast.model.results import BatchResult, Booking, BoundSource, Moment
from curbcast.protocol.messages import Blocks, Offer, Quote, Times

Purpose = Literal["learn", "test", "ladder", "offer", "check"]


class Entry(Struct, frozen=True, tag_field="record", tag=str.lower):
    pass


class Started(Entry, frozen=True):
    negotiation: Name
    software: str
    settings: Settings
    blocks: list[Block]
    companies: list[Name]


class Resumed(Entry, frozen=True):
    """A batch that was open begins again."""

    software: str
    settings: Settings


class Roster(Entry, frozen=True):
    companies: list[Name]


class Joined(Entry, frozen=True):
    company: Name
    instance: Name
    max_blocks: Count
    blocks: Blocks


class Noted(Entry, frozen=True):
    """An incident that changes no batch."""

    company: Name | None
    text: str


class Opened(Entry, frozen=True):
    batch: Batch


class Round(Entry, frozen=True):
    purpose: Purpose
    request: Count


class Asked(Entry, frozen=True):
    company: Name
    message: Quote | Offer


class Answered(Entry, frozen=True):
    company: Name
    request: Count
    times: Times


class Excluded(Entry, frozen=True):
    company: Name
    reason: str


class Unfitted(Entry, frozen=True):
    """For the rest of the batch, the leader assumes only that its demand does not rise."""

    company: Name
    reason: str


class Solved(Entry, frozen=True, kw_only=True):
    """The solver's decision. `pairs` number the batch's pairs, by company and then by block.

    The duals, which are the bound's certificate, are stored under the keys of format 1.
    """

    method: str
    pairs: list[Count]
    prices: list[Positive]
    revenue: Amount
    upper_bound: Amount
    bound_source: BoundSource
    block_duals: list[Amount] = field(name="rents")
    iterations: Count
    seconds: Amount
    company_duals: list[Amount] = field(name="fees", default_factory=list)
    baselines: dict[Name, Amount] = {}
    trace: list[Moment] = []


class Committed(Entry, frozen=True):
    number: Annotated[int, Meta(ge=1)]
    result: BatchResult
    bookings: list[Booking]


class Refuted(Entry, frozen=True):
    result: BatchResult


class Acknowledged(Entry, frozen=True):
    company: Name
    number: Count


class Left(Entry, frozen=True):
    company: Name


class Closed(Entry, frozen=True):
    batches: Count


Record = (
    Started
    | Resumed
    | Roster
    | Joined
    | Noted
    | Opened
    | Round
    | Asked
    | Answered
    | Excluded
    | Unfitted
    | Solved
    | Committed
    | Refuted
    | Acknowledged
    | Left
    | Closed
)
