"""The figures of the whole market, kept up as its batches and periods end."""

from typing import Any

from curbcast.model.results import BatchResult, BudgetUse, PeriodResult, Verdict, relative_gap


class MarketTotals:
    """A batch counts with its own bound until the proof of its period gives a lower one."""

    def __init__(self, requested_gap: float) -> None:
        self._requested_gap = requested_gap
        self._revenue = self._upper_bound = 0.0
        self._refuted = False
        self._budgets: dict[tuple[str, str, str], BudgetUse] = {}
        self._periods: list[PeriodResult] = []

    def add(self, result: BatchResult | PeriodResult) -> None:
        if isinstance(result, PeriodResult):
            self._upper_bound = result.market_bound
            self._periods.append(result)
        elif result.verdict == "refuted":
            self._refuted = True
            return
        else:
            self._revenue += result.revenue
            self._upper_bound += result.upper_bound
        self._budgets |= {(use.company, use.kind, use.period): use for use in result.budgets}

    def fields(self) -> dict[str, Any]:
        """As `Result` and `result.json` name them."""
        bound = max(self._upper_bound, self._revenue)  # the sums may round differently
        gap = relative_gap(self._revenue, bound)
        verdict: Verdict = "equilibrium" if gap <= self._requested_gap else "feasible"
        return {
            "revenue": self._revenue,
            "upper_bound": bound,
            "gap": gap,
            "verdict": "refuted" if self._refuted else verdict,
            "budgets": list(self._budgets.values()),
            "periods": self._periods,
        }
