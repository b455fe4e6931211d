"""What `negotiation.log` holds. `docs/log.md` describes each record."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from curbcast.base.settings import Settings
from curbcast.model.budgets import NO_BUDGETS, BudgetKind, Budgets
from curbcast.model.city import Batch, Block
from curbcast.model.fields import Amount, Count, Name, Positive
from curbcast.model.results import BatchResult, Booking, BoundSource, Moment, PeriodResult
from curbcast.protocol.messages import Blocks, Digest, Offer, Quote, Spent, Times

Purpose = Literal["learn", "locate", "test", "ladder", "offer", "check"]


class Entry(Struct, frozen=True, tag_field="record", tag=str.lower):
    pass


class Started(Entry, frozen=True):
    negotiation: Name
    software: str
    settings: Settings
    blocks: list[Block]
    companies: list[Name]


class Resumed(Entry, frozen=True, omit_defaults=True):
    """A batch that was open begins again. Requests are numbered on from `request`, if not 0."""

    software: str
    settings: Settings
    request: Count = 0


class Roster(Entry, frozen=True):
    companies: list[Name]


class Joined(Entry, frozen=True):
    company: Name
    instance: Name
    max_blocks: Count
    blocks: Blocks
    budgets: Budgets = NO_BUDGETS


class Declared(Entry, frozen=True):
    """What a company says that it has spent, which includes commits that the log has lost."""

    company: Name
    spent: Spent


class Lost(Entry, frozen=True):
    """The operator has settled the loss of the commits from `first` to `number`.

    `company` showed a receipt for commit `number`, or with None the leader remembered it. If
    `first` is the greater, the log had already given that number to another commit.
    The log holds commit `first` itself only if it was restored from before an earlier settling.
    """

    first: Count
    number: Count
    batch: Name
    log_hash: Digest
    company: Name | None


class Noted(Entry, frozen=True):
    """An incident that changes no batch."""

    company: Name | None
    text: str


class Opened(Entry, frozen=True, omit_defaults=True):
    """`beyond` counts, by date, later batches that share its budgets and were not forecast."""

    batch: Batch
    beyond: dict[str, Count] = {}


class Abandoned(Entry, frozen=True):
    """Every company went missing, so the open batch is not used up. It may begin again."""


class Outage(Entry, frozen=True):
    """A live market was down between these Unix times: stopped, or without any company."""

    since: float
    until: float


class Skipped(Entry, frozen=True):
    """A run of `count` live batches is not sold, since their air time had passed."""

    first: Name
    last: Name
    count: Count


class Forecasting(Entry, frozen=True):
    """A batch to come is quoted to `companies` as an open one would be, and nothing is sold."""

    batch: Batch
    companies: list[Name]


class Forecasted(Entry, frozen=True):
    """The forecast's replies are all in."""


class Withdrawn(Entry, frozen=True):
    """These batches were forecast, and are not expected any more."""

    batches: list[Name]


class Round(Entry, frozen=True, omit_defaults=True):
    """A `learn` round without `all_formulas` is from a leader that fitted only the exponential."""

    purpose: Purpose
    request: Count
    all_formulas: bool = False


class Asked(Entry, frozen=True):
    company: Name
    message: Quote | Offer


class Answered(Entry, frozen=True, omit_defaults=True):
    company: Name
    request: Count
    times: Times
    jumps: list[list[Positive]] = []
    spots: list[Amount] = []


class Excluded(Entry, frozen=True):
    company: Name
    reason: str


class Unfitted(Entry, frozen=True):
    """For the rest of the batch, the leader assumes only that its demand does not rise."""

    company: Name
    reason: str


class CapDual(Struct, frozen=True):
    """The Lagrange multiplier of a company's budget in one period."""

    company: Name
    kind: BudgetKind
    period: Name
    dual: Amount


class Certificate(Struct, frozen=True):
    """The bound of one batch in which each company's payments are weighted by its multiplier."""

    upper_bound: Amount
    bound_source: BoundSource
    block_duals: list[Amount]
    company_duals: list[Amount]


class PlannedBatch(Struct, frozen=True):
    """The seconds to sell to `pairs`, and what each company that has a budget would pay."""

    batch: Name
    pairs: list[Count]
    times: list[Amount]
    spend: dict[Name, Amount]
    certificate: Certificate


class Planned(Entry, frozen=True):
    """The plan for the open batch and for all that are forecast. It replaces the one before."""

    method: str
    batches: list[PlannedBatch]
    cap_duals: list[CapDual]
    master_bound: Amount | None


class Counterfactual(Struct, frozen=True):
    """The best sale without `company`, and the bound on its welfare.

    It is the main sale without that company's pairs, in which `pairs` have `times` instead.
    """

    company: Name
    pairs: list[Count]
    times: list[Amount]
    certificate: Certificate


class Rivalry(Struct, frozen=True):
    """What an auction's payments rest on: a counterfactual for each winner, in order."""

    without: list[Counterfactual]
    timed_out: bool


class Solved(Entry, frozen=True, kw_only=True):
    """The solver's decision. `pairs` number the batch's pairs, by company and then by block.

    The duals, which are the bound's certificate, are stored under the keys of format 1.
    `times` is empty, or has the seconds that each pair's offer names, with 0 for none.
    With a `rivalry` the offers are awards, and the bound is on welfare.
    """

    method: str
    pairs: list[Count]
    prices: list[Amount]
    revenue: Amount
    upper_bound: Amount
    bound_source: BoundSource
    block_duals: list[Amount] = field(name="rents")
    iterations: Count
    seconds: Amount
    company_duals: list[Amount] = field(name="fees", default_factory=list)
    baselines: dict[Name, Amount] = {}
    trace: list[Moment] = []
    times: list[Amount] = []
    cap_duals: list[CapDual] = []
    rivalry: Rivalry | None = None


class Committed(Entry, frozen=True):
    number: Annotated[int, Meta(ge=1)]
    result: BatchResult
    bookings: list[Booking]
    spots: list[Amount] = []  # empty, or each booking's spot length, with 0 for none stated
    seal: bytes = b""  # empty if unsigned; it must stay the last field


class Refuted(Entry, frozen=True):
    result: BatchResult


class Proved(Entry, frozen=True):
    """A period has ended. `certificates` has one for each of its batches, in order."""

    result: PeriodResult
    cap_duals: list[CapDual]
    certificates: list[Certificate]
    master_bound: Amount | None


class Acknowledged(Entry, frozen=True):
    company: Name
    number: Count


class Left(Entry, frozen=True):
    company: Name


class Closed(Entry, frozen=True):
    batches: Count
    seal: bytes = b""  # as in a commit, so that nobody else can cut a market short


Sealed = Committed | Closed
Record = (
    Started
    | Resumed
    | Roster
    | Joined
    | Declared
    | Lost
    | Noted
    | Opened
    | Abandoned
    | Outage
    | Skipped
    | Forecasting
    | Forecasted
    | Withdrawn
    | Round
    | Asked
    | Answered
    | Excluded
    | Unfitted
    | Planned
    | Solved
    | Committed
    | Refuted
    | Proved
    | Acknowledged
    | Left
    | Closed
)
