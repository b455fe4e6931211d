"""The figures of the whole market, kept up as its batches and periods end."""

from collections.abc import Iterable
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from curbcast.model.results import (
    BatchResult,
    Booking,
    BudgetUse,
    PeriodResult,
    Result,
    Verdict,
    objective,
    relative_gap,
)


class MarketTotals(Struct):
    """A batch counts with its own bound until the proof of its period gives a lower one.

    `lying_gain` is None once a batch has no bound on it.
    """

    _requested_gap: float
    mechanism: str = "posted"
    revenue: float = 0.0
    _welfare: float = 0.0
    lying_gain: float | None = 0.0
    _upper_bound: float = 0.0
    _widest_gap: float = 0.0
    _verdicts: set[Verdict] = set()

    def add(self, result: BatchResult | PeriodResult) -> None:
        if isinstance(result, PeriodResult):
            self._upper_bound = result.market_bound
            return
        self._verdicts.add(result.verdict)
        if result.verdict != "refuted":
            self.revenue += result.revenue
            self._upper_bound += result.upper_bound
            self._widest_gap = max(self._widest_gap, result.gap)
            self._welfare += result.welfare or 0.0
            if self.lying_gain is None or result.lying_gain is None:
                self.lying_gain = None
            else:
                self.lying_gain += result.lying_gain

    @property
    def welfare(self) -> float | None:
        return None if self.mechanism == "posted" else self._welfare

    @property
    def _reached(self) -> float:
        return objective(self.revenue, self.welfare)

    @property
    def upper_bound(self) -> float:
        return max(self._upper_bound, self._reached)  # the sums may round differently

    @property
    def gap(self) -> float:
        """It is at most a mean of the batches' gaps, so only rounding could exceed the widest."""
        return min(relative_gap(self._reached, self.upper_bound), self._widest_gap)

    @property
    def verdict(self) -> Verdict:
        if "refuted" in self._verdicts:
            return "refuted"
        # An auction's payments rest on each batch's own proof, which no average makes up for.
        close_in_all = self.welfare is None and self.gap <= self._requested_gap
        proven = "feasible" not in self._verdicts or close_in_all
        return "equilibrium" if proven else "feasible"

    def fields(self) -> dict[str, Any]:
        """As `Result` and `result.json` name them."""
        names = ["revenue", "upper_bound", "gap", "verdict"]
        if self.welfare is not None:
            names += ["welfare", "lying_gain"]
        return {name: getattr(self, name) for name in names}


def budget_key(use: BudgetUse) -> tuple[str, str, str]:
    """What tells it from every other budget: a batch's label may also be a date."""
    return use.company, use.kind, use.period


def market_result(
    results: Iterable[BatchResult | PeriodResult],
    bookings: list[Booking],
    requested_gap: float,
    evidence: Literal["replies", "curves"],
    mechanism: str = "posted",
) -> Result:
    """A budget stands as the last batch under it left it, with the multiplier of its proof."""
    totals = MarketTotals(requested_gap, mechanism)
    batches, periods = [], []
    budgets: dict[tuple[str, str, str], BudgetUse] = {}
    for result in results:
        totals.add(result)
        if isinstance(result, PeriodResult):
            periods.append(result)
            for use in result.budgets:
                if (key := budget_key(use)) in budgets:
                    budgets[key] = replace(budgets[key], multiplier=use.multiplier)
            continue
        batches.append(result)
        if result.verdict != "refuted":
            budgets |= {budget_key(use): use for use in result.budgets}
    return Result(
        requested_gap=requested_gap,
        evidence=evidence,
        mechanism=mechanism,
        batches=batches,
        bookings=bookings,
        budgets=list(budgets.values()),
        periods=periods,
        **totals.fields(),
    )
