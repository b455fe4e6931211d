"""What the leader's state machine is told, and what it asks to have done."""

from dataclasses import dataclass, field

from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.protocol.clock import Tick
from curbcast.protocol.messages import FromFollower, FromLeader
from curbcast.protocol.records import Committed, Outage, Record, Skipped


@dataclass(frozen=True)
class Received:
    """`company` is who the link's key says it is."""

    company: str
    link: bytes
    message: FromFollower


@dataclass(frozen=True)
class Garbled:
    """A frame that did not decode; `version` is set if it is of another protocol version."""

    company: str
    link: bytes
    cause: str
    version: int | None = None


@dataclass(frozen=True)
class LinkLost:
    company: str
    link: bytes


@dataclass(frozen=True)
class Died:
    """Whoever started the company's process saw it end, so there is no use in waiting."""

    company: str
    cause: str


@dataclass(frozen=True)
class RosterChanged:
    """`rekeyed` companies stay, but must join again with their new key."""

    companies: list[str]
    rekeyed: list[str]


@dataclass(frozen=True)
class Due:
    """The next batch, or None after the last."""

    batch: Batch | None


@dataclass(frozen=True)
class Passed:
    """In place of a batch: time in which the market was down, or batches that it cost."""

    record: Outage | Skipped


@dataclass(frozen=True)
class Outlook:
    """The batches after the one that is due, as far as they share its budgets.

    `ends_period` says that the batches so far are to be proven once that one is sold. `beyond`
    counts, by date, further batches that share the budgets but are too many to forecast.
    """

    batches: list[Batch]
    ends_period: bool
    beyond: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Decided:
    records: list[Record]


@dataclass(frozen=True)
class Recalled:
    company: str
    commit: Committed


Event = (
    Tick
    | Received
    | Garbled
    | LinkLost
    | Died
    | RosterChanged
    | Due
    | Passed
    | Outlook
    | Decided
    | Recalled
)


@dataclass(frozen=True)
class Append:
    """No later action may be done before this one has succeeded."""

    record: Record
    sync: bool


@dataclass(frozen=True)
class Send:
    company: str
    link: bytes
    message: FromLeader


@dataclass(frozen=True)
class WantBatch:
    """Answer with `Due` or `Passed`, for the ledger's cursor."""


@dataclass(frozen=True)
class LookAhead:
    """Answer with `Outlook`. `reach` is the longest period that has a budget."""

    batch: Batch
    reach: BudgetKind


@dataclass(frozen=True)
class Think:
    """Run `planner.decide`, and answer with `Decided`."""


@dataclass(frozen=True)
class Recall:
    """Read commit `number` back from the log, and answer with `Recalled`."""

    company: str
    number: int


@dataclass(frozen=True)
class Finish:
    error: Exception | None = None


Action = Append | Send | WantBatch | LookAhead | Think | Recall | Finish
