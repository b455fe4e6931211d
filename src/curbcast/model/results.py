"""What a run produces, as the API returns it and as `result.json` holds it."""

from typing import Literal

from msgspec import Struct

from curbcast.base.settings import Settings
from curbcast.model.budgets import BudgetKind

Verdict = Literal["equilibrium", "feasible", "refuted"]
BoundSource = Literal["certificate", "solver"]
# What each `basis` of an account stands for.
BASES = {
    "fit": "curves fitted to the replies",
    "known": "the scenario's curves",
    "monotonicity": "demand not rising with price",
}


class Booking(Struct, frozen=True, array_like=True):
    """A company's air time in one block: `time` seconds from `start`, at `price` a second."""

    batch: str
    company: str
    block: str
    price: float
    time: float
    payment: float
    start: float


class Exclusion(Struct, frozen=True):
    company: str
    reason: str


class Check(Struct, frozen=True):
    check: str
    passed: bool
    detail: str


class Account(Struct, frozen=True):
    """A company's totals in one batch, and what its part of the bound rests on."""

    company: str
    spend: float
    utility: float | None
    basis: str


class Moment(Struct, frozen=True, array_like=True):
    """The best revenue and the lowest bound after `seconds` of solving."""

    seconds: float
    revenue: float
    upper_bound: float


class BudgetUse(Struct, frozen=True):
    """What a company has spent in a `period`: `total`, a date or a batch's label.

    `multiplier`, in (0, 1], is the factor by which this budget discounted the company's payments
    when the leader chose between buyers. It is 1 where the budget does not bind.
    """

    company: str
    period: str
    budget: float
    spend: float
    multiplier: float
    kind: BudgetKind


class BatchResult(Struct, frozen=True, kw_only=True):
    batch: str
    method: str
    revenue: float
    verdict: Verdict
    iterations: int
    upper_bound: float
    bound_source: BoundSource
    gap: float
    company_utility: float | None
    excluded: list[Exclusion]
    seconds: float
    rounds: int
    companies: list[Account]
    checks: list[Check]
    baselines: dict[str, float] = {}
    trace: list[Moment] = []
    budgets: list[BudgetUse] = []  # those that it counts against, as they stood after it


class PeriodResult(Struct, frozen=True, kw_only=True):
    """The proof of the batches from `first` to `last`, which budgets tie together.

    `multiplier_bound` is what the multipliers alone prove. `market_bound` bounds the whole market
    up to `last`.
    """

    first: str
    last: str
    batches: int
    revenue: float
    upper_bound: float
    bound_source: BoundSource
    multiplier_bound: float
    gap: float
    verdict: Verdict
    market_bound: float
    budgets: list[BudgetUse]


class EarlierSettings(Struct, frozen=True):
    """Those that a resume replaced, when `batches` had been committed in all."""

    batches: int
    settings: Settings


class Result(Struct, frozen=True, kw_only=True):
    """`settings` is None for a result that was written before they were recorded."""

    revenue: float
    requested_gap: float
    evidence: Literal["replies", "curves"]
    batches: list[BatchResult]
    bookings: list[Booking] = []
    mechanism: str = "posted"
    upper_bound: float = 0.0
    gap: float = 0.0
    verdict: Verdict = "feasible"
    budgets: list[BudgetUse] = []
    periods: list[PeriodResult] = []
    settings: Settings | None = None
    earlier_settings: list[EarlierSettings] = []


def relative_gap(revenue: float, upper_bound: float) -> float:
    return max(0.0, 1 - revenue / upper_bound) if upper_bound > 0 else 0.0
