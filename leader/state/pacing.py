"""The ledger's part for budgets: what was spent, what is forecast, the plan, and what is unproven.

A negotiation changes it by records. `solve`, which has no log, makes the same calls directly.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from msgspec import Struct, field

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import Balance, Cap, caps_of
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.proof.period import MarketBound, SoldBatch, SoldPeriod
from curbcast.leader.state.reserves import Reserves
from curbcast.model.budgets import (
    TOTAL,
    BudgetKind,
    Budgets,
    Period,
    Spending,
    exact_sum,
    periods_of,
)
from curbcast.model.city import Batch
from curbcast.model.labels import day_of
from curbcast.model.results import BatchResult, Booking
from curbcast.protocol import records as r
from curbcast.protocol.messages import Spent

# Planning costs as much as it has batches, so planning anew at each of them would be quadratic.
# Each commit earns the planning of this many batches, and this many more may be planned on credit.
# A day of hours can then be planned anew at every batch, and a month every two or three days.
_EARNED = 12
_CREDIT = 96
# Spending that has strayed from the plan by this share of its whole calls for a new plan.
_DRIFT = 1e-3


class Pacing(Struct, forbid_unknown_fields=True, dict=True):
    """`planned` has the batches of `plan` that are not yet sold. `sold` await their proof."""

    spending: dict[str, Spending] = {}
    forecasts: dict[str, BatchDemand] = {}
    beyond: dict[str, int] = {}  # by date, the batches to come that are not forecast
    plan: r.Planned | None = None
    planned: dict[str, r.PlannedBatch] = {}
    sold: list[SoldBatch] = []
    _market: MarketBound = field(default_factory=MarketBound)
    _planned_for: dict[str, Budgets] = {}
    _followed: list[str] = []  # the batches that were sold as the plan foresaw them
    _outdated: bool = False
    _drift: float = 0.0
    _to_spend: float = 0.0
    _debt: int = 0
    _last_excluded: set[str] = set()

    def __post_init__(self) -> None:
        self.spending = defaultdict(Spending, self.spending)
        self._reserves: Reserves | None = None  # derived, so not a field that a snapshot keeps

    @property
    def reserves(self) -> Reserves:
        """Of the plan in force."""
        assert self.plan is not None
        if self._reserves is None:
            self._reserves = Reserves(self.plan, self.forecasts)
        return self._reserves

    @property
    def may_replan(self) -> bool:
        return self._debt <= len(self.forecasts) + _CREDIT

    @property
    def drifted(self) -> bool:
        return self._drift > _DRIFT * self._to_spend

    def balances(self, pairs: Pairs) -> dict[Cap, Balance]:
        return {
            cap: Balance(budget, self.spending[cap.company].of(cap.period))
            for cap, budget in caps_of(pairs.batch, pairs.budgets).items()
        }

    def unforeseen(self, period: Period) -> int:
        """How many batches of a period are expected after the forecasts."""
        return sum(self.beyond.values()) if period == TOTAL else self.beyond.get(period.name, 0)

    def covers_all_but(self, label: str) -> bool:
        """Whether there is a plan, and it has every other batch that is forecast."""
        own = label in self.forecasts and label not in self.planned
        return self.plan is not None and len(self.planned) + own == len(self.forecasts)

    def foresaw(self, demand: BatchDemand) -> bool:
        """Whether the plan still stands, and was made for just these replies and budgets."""
        return (
            not self._outdated
            and demand.label in self.planned
            and demand.pairs.budgets == self._planned_for
            and demand.same_as(self.forecasts[demand.label])
        )

    @property
    def went_as_planned(self) -> bool:
        """Whether the plan's bounds are bounds on the batches that were sold."""
        labels = [each.demand.label for each in self.sold]
        planned = [each.batch for each in self.plan.batches] if self.plan else []
        return labels == self._followed and sorted(labels) == sorted(planned)

    def expected(self, connected: Iterable[str]) -> set[str]:
        """Those that should answer a forecast. One that was just excluded may well not."""
        return set(connected) - self._last_excluded

    def ends_before(self, batch: Batch | None, reach: BudgetKind | None) -> bool:
        """Whether the unproven batches share no budget with `batch`. None is the close."""
        if not self.sold or batch is None or reach in (None, "batch_budget"):
            return bool(self.sold)
        if reach == "budget" or batch.label in self.forecasts:
            return False
        return day_of(batch.label) != day_of(self.sold[-1].demand.label)

    def add_forecast(self, demand: BatchDemand) -> None:
        self.forecasts[demand.label] = demand
        self._reserves = None
        self._outdated = True

    def withdraw(self, labels: list[str]) -> None:
        for label in labels:
            self.forecasts.pop(label, None)
            self.planned.pop(label, None)
        self._reserves = None
        self._outdated = True

    def adopt(self, plan: r.Planned, demand: BatchDemand) -> None:
        """`demand` is that of the open batch."""
        self.forecasts[demand.label] = demand
        self.plan = plan
        self.planned = {each.batch: each for each in plan.batches}
        self._reserves = None
        self._planned_for = demand.pairs.budgets
        self._followed = []
        self._outdated = False
        self._drift = 0.0
        self._to_spend = sum(sum(each.spend.values()) for each in plan.batches)
        self._debt += len(plan.batches)

    def commit(self, demand: BatchDemand, result: BatchResult, bookings: list[Booking]) -> None:
        payments = defaultdict(list)
        for booking in bookings:
            payments[booking.company].append(booking.payment)
        for company, own in payments.items():
            self.spending[company].add(result.batch, own)
        self._market = self._market.plus(result)
        self._last_excluded = {each.company for each in result.excluded}
        self._debt = max(self._debt - _EARNED, 0)
        if demand.pairs.budgets or self.sold:
            paid = {company: exact_sum(own) for company, own in payments.items()}
            figures = (result.revenue, result.upper_bound, result.bound_source)
            self.sold.append(SoldBatch(demand, *figures, paid))
            if self.foresaw(demand):
                self._followed.append(demand.label)
            if (planned := self.planned.get(demand.label)) is not None:
                self._drift += sum(abs(x - paid.get(name, 0)) for name, x in planned.spend.items())
        self.planned.pop(demand.label, None)
        self.forecasts.pop(demand.label, None)
        if self._reserves is not None:
            self._reserves.release(demand.label)

    def count_lost(self, company: str, spent: Spent) -> None:
        """Only the company knows what it paid in lost commits. A lie can only cost the liar."""
        spending = self.spending[company]
        for period, amount in zip(periods_of(spent.batch), (spent.total, spent.day), strict=False):
            if amount > spending.of(period):
                spending.by_period[period] = Fraction(amount)
                self._outdated = True

    def period(self) -> SoldPeriod:
        return SoldPeriod(self.sold, self.spending, self._market, ongoing=bool(self.forecasts))

    def end_period(self, proved: r.Proved) -> None:
        bounds = (proved.result.upper_bound, proved.result.multiplier_bound)
        self._market = self.period().market_after(proved.cap_duals, *bounds)
        self.sold, self._followed = [], []
