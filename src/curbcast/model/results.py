"""What a run produces, as the API returns it and as `result.json` holds it."""

from typing import Literal

from msgspec import Struct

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


class Result(Struct, frozen=True, kw_only=True):
    revenue: float
    requested_gap: float
    evidence: Literal["replies", "curves"]
    batches: list[BatchResult]
    bookings: list[Booking] = []


def relative_gap(revenue: float, upper_bound: float) -> float:
    return max(0.0, 1 - revenue / upper_bound) if upper_bound > 0 else 0.0
