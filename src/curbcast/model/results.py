"""What a run produces, as the API returns it and as `result.json` holds it."""

from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from curbcast.base.settings import Settings
from curbcast.base.text import counted
from curbcast.model.budgets import BudgetKind
from curbcast.model.summary import html_summary, some

if TYPE_CHECKING:
    import pandas
    import polars

Verdict = Literal["equilibrium", "feasible", "refuted"]
BoundSource = Literal["certificate", "solver"]
ResultTable = Literal["bookings", "batches", "companies", "budgets"]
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
    """The best revenue, or an auction's best welfare, and the lowest bound after `seconds`."""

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
    """Only an auction has `welfare`, to which its bound, gap and verdict then refer.

    Its `lying_gain` is the most that any company could gain by any lie.
    """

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
    welfare: float | None = None
    lying_gain: float | None = None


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
    """`settings` is None for a result that was written before they were recorded.

    An auction has `welfare` and `lying_gain`, the sums of its batches'. Its `upper_bound`, `gap`
    and `verdict` refer to that welfare.
    """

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
    welfare: float | None = None
    lying_gain: float | None = None

    def to_polars(self, table: ResultTable = "bookings") -> "polars.DataFrame":
        """A table as a frame. `companies` has a row for each company in each batch."""
        from curbcast.output.frames import polars_frame  # a shortcut for users, against the layers

        return polars_frame(self, table)

    def to_pandas(self, table: ResultTable = "bookings") -> "pandas.DataFrame":
        """As `to_polars`, where pandas is installed."""
        from curbcast.output.frames import pandas_frame

        return pandas_frame(self, table)

    def __repr__(self) -> str:
        figures = takings(self.revenue, self.welfare)
        return (
            f"<Result: {self.verdict}, {figures}, gap {self.gap:.2g}, "
            f"{counted(len(self.batches), 'batch')}, {counted(len(self.bookings), 'booking')}>"
        )

    def _repr_html_(self) -> str:
        buyers = dict.fromkeys(booking.company for booking in self.bookings)
        excluded = dict.fromkeys(each.company for batch in self.batches for each in batch.excluded)
        bound = f"{self.upper_bound:,.7g}, a gap of {self.gap:.2g}"
        proof = {"Upper bound": bound}
        if self.welfare is not None:
            proof = {
                "Mechanism": self.mechanism,
                "Welfare": f"{self.welfare:,.7g}",
                "Bound on welfare": bound,
                "Gain from lying": lying_limit(self.lying_gain),
            }
        facts = {
            "Verdict": f"{self.verdict}, from {self.evidence}",
            "Revenue": f"{self.revenue:,.7g}",
            **proof,
            "Batches": some([batch.batch for batch in self.batches]),
            "Bookings": f"{len(self.bookings):,}",
            "Buyers": some(list(buyers)),
            "Excluded": some(list(excluded)),
        }
        return html_summary("Result", facts)


def objective(revenue: float, welfare: float | None) -> float:
    """What a sale maximises, and so what its bound, gap and verdict refer to."""
    return revenue if welfare is None else welfare


def takings(revenue: float, welfare: float | None) -> str:
    """In words, with the objective last, so that its bound or gap can follow."""
    return f"revenue {revenue:,.7g}" + ("" if welfare is None else f", welfare {welfare:,.7g}")


def lying_limit(lying_gain: float | None) -> str:
    return "not bounded" if lying_gain is None else f"at most {lying_gain:,.4g}"


def relative_gap(revenue: float, upper_bound: float) -> float:
    return max(0.0, 1 - revenue / upper_bound) if upper_bound > 0 else 0.0
