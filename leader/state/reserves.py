"""A plan by cap, so that one batch can be sold without going through all the later ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import Cap
from curbcast.model.budgets import Period, periods_of
from curbcast.protocol import records as r


class Reserves:
    """Running totals over the forecasts. They are exact, so a resumed leader has the same."""

    def __init__(self, plan: r.Planned, forecasts: Mapping[str, BatchDemand]) -> None:
        self._duals = {Cap(x.company, Period(x.kind, x.period)): x for x in plan.cap_duals}
        self._spend = {each.batch: each.spend for each in plan.batches}
        self._present = {label: each.present for label, each in forecasts.items()}
        self._batches = Counter[Period]()
        self._answered = Counter[Cap]()
        self._money = defaultdict[Cap, Fraction](Fraction)
        for label in forecasts:
            self._count(label, 1)

    def release(self, label: str) -> None:
        """The batch is sold."""
        if label in self._present:
            self._count(label, -1)
            del self._present[label]

    def duals(self, caps: Iterable[Cap]) -> list[r.CapDual]:
        """Those above 0."""
        return [self._duals[cap] for cap in caps if cap in self._duals]

    def money(self, cap: Cap, label: str) -> float:
        """What the plan spends of one of this batch's caps in the other batches."""
        return float(self._money.get(cap, 0) - self._planned(label, cap.company))

    def missed(self, cap: Cap, label: str) -> int:
        """How many of those batches were forecast without the cap's company."""
        own = label in self._present and cap.company not in self._present[label]
        return self._batches[cap.period] - self._answered[cap] - own

    def _planned(self, label: str, company: str) -> Fraction:
        present = company in self._present.get(label, ())
        return Fraction(self._spend.get(label, {}).get(company, 0) if present else 0)

    def _count(self, label: str, sign: int) -> None:
        for period in periods_of(label):
            self._batches[period] += sign
            for company in self._present[label]:
                self._answered[Cap(company, period)] += sign
                if money := self._planned(label, company):
                    self._money[Cap(company, period)] += sign * money
