"""The proof of a period: the batches that budgets tie together, once all of them are sold.

Give each cap k a dual g_k >= 0, and weigh a payment by the multiplier max(0, 1 - the sum of the
duals of the caps that it counts against). A payment is then at most its weighted self plus those
duals times itself, and the payments under a cap add up to its amount at most. So no sale earns over

    the sum of g_k x amount_k  +  the sum over batches of the best weighted revenue.

This holds for any duals, whether they were planned with or found in hindsight. Each batch's term
has a certificate of its own, which is checked against the replies given while that batch was open.

A live market proves each day as it ends, and a total budget outlasts the day. The day is then held
against the share that it spent. For the whole market such a budget is charged once, in full, at
the highest dual of any day, which covers the payments of them all.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import Cap, Caps, by_cap
from curbcast.leader.demand.knowledge import ROUNDING
from curbcast.leader.proof.certificates import as_bound, check_certificate
from curbcast.leader.solvers.budgets.horizon import Horizon
from curbcast.model.budgets import TOTAL, Budgets, Spending
from curbcast.model.results import BatchResult, BoundSource, PeriodResult, relative_gap
from curbcast.protocol import records as r


class Unproven(Exception):
    """A period's certificates do not prove what they claim."""


@dataclass(frozen=True)
class SoldBatch:
    """`paid` has what each company paid, exactly."""

    demand: BatchDemand
    revenue: float
    upper_bound: float
    bound_source: BoundSource
    paid: dict[str, Fraction]


@dataclass(frozen=True)
class MarketBound:
    """Two bounds on all the batches so far: each taken `alone`, and with the periods' `proofs`.

    `charges` has, for each total budget, its highest dual and what `proofs` includes for it.
    """

    alone: float = 0.0
    proofs: float = 0.0
    charges: dict[Cap, tuple[float, float]] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return min(self.alone, self.proofs)

    def plus(self, batch: BatchResult) -> "MarketBound":
        bound = batch.upper_bound
        return MarketBound(self.alone + bound, self.proofs + bound, self.charges)


class SoldPeriod:
    """Its budgets are as each company last stated them, and never under what it had spent.

    `ongoing` says that batches will follow which share its total budgets.
    """

    def __init__(
        self,
        batches: list[SoldBatch],
        spending: dict[str, Spending],
        market: MarketBound,
        *,
        ongoing: bool,
    ) -> None:
        self.batches = batches
        self.revenue = math.fsum(each.revenue for each in batches)
        self._market = market
        self._alone = math.fsum(each.upper_bound for each in batches)
        stated = {
            company: interest.budgets
            for each in batches
            for company, interest in each.demand.pairs.interests.items()
        }
        self.budgets: dict[str, Budgets] = {name: own for name, own in stated.items() if own}
        self.caps = Caps([each.demand for each in batches], self.budgets)
        inside = dict.fromkeys(self.caps.budgets, Fraction(0))
        for each in batches:
            for company, own in self.budgets.items():
                for period in own.caps(each.demand.label):
                    inside[Cap(company, period)] += each.paid.get(company, 0)
        self._spend = {
            cap: max(spent, spending[cap.company].of(cap.period)) for cap, spent in inside.items()
        }
        self._whole = {cap: max(x, float(self._spend[cap])) for cap, x in self.caps.budgets.items()}
        self._amounts = dict(self._whole)
        for cap, spent in inside.items():
            if cap.period == TOTAL:
                elsewhere = float(self._spend[cap] - spent)
                self._amounts[cap] = float(spent) if ongoing else self._whole[cap] - elsewhere

    @property
    def self_contained(self) -> bool:
        """Whether every budget is this period's alone to spend."""
        return self._amounts == self._whole

    def horizon(self) -> Horizon:
        problems = [each.demand.problem() for each in self.batches]
        return Horizon(problems, self.caps.numbers, np.array(list(self._amounts.values()), float))

    def prove(
        self,
        cap_duals: list[r.CapDual],
        certificates: list[r.Certificate],
        master_bound: float | None,
        requested_gap: float,
    ) -> r.Proved:
        """Raises `Unproven` if a certificate fails, or a bound lies under the revenue."""
        by_multipliers = self._multiplier_bound(cap_duals, certificates)
        bounds: list[tuple[float, BoundSource]] = [
            (by_multipliers, _source([each.bound_source for each in certificates])),
            (self._alone, _source([each.bound_source for each in self.batches])),
        ]
        if master_bound is not None:
            bounds.append((master_bound, "solver"))
        bound, source = min(bounds)
        if not bound >= self.revenue * (1 - ROUNDING):
            raise Unproven(f"the replies pay {self.revenue!r}, above the bound {bound!r}")
        bound = max(bound, self.revenue)
        gap = relative_gap(self.revenue, bound)
        duals = by_cap(cap_duals)
        result = PeriodResult(
            first=self.batches[0].demand.label,
            last=self.batches[-1].demand.label,
            batches=len(self.batches),
            revenue=self.revenue,
            upper_bound=bound,
            bound_source=source,
            multiplier_bound=by_multipliers,
            gap=gap,
            verdict="equilibrium" if gap <= requested_gap else "feasible",
            market_bound=self.market_after(cap_duals, bound, by_multipliers).value,
            budgets=[
                cap.use(budget, float(self._spend[cap]), duals.get(cap, 0.0))
                for cap, budget in self.caps.budgets.items()
            ],
        )
        return r.Proved(result, cap_duals, certificates, master_bound)

    def market_after(
        self, cap_duals: list[r.CapDual], upper_bound: float, by_multipliers: float
    ) -> MarketBound:
        """The market's bound, with this period's proof in place of its batches' own bounds."""
        market = self._market
        before = market.proofs - self._alone
        if self.self_contained:
            return MarketBound(market.alone, before + upper_bound, market.charges)
        proofs = before + by_multipliers
        charges = dict(market.charges)
        duals = by_cap(cap_duals)
        for cap in (cap for cap in self._amounts if cap.period == TOTAL):
            dual = duals.get(cap, 0.0)
            highest, charged = charges.get(cap, (0.0, 0.0))
            highest = max(highest, dual)
            charges[cap] = highest, max(charged, highest * self._whole[cap])
            proofs += charges[cap][1] - charged - dual * self._amounts[cap]
        return MarketBound(market.alone, proofs, charges)

    def _multiplier_bound(
        self, cap_duals: list[r.CapDual], certificates: list[r.Certificate]
    ) -> float:
        if len(certificates) != len(self.batches):
            raise Unproven("it has not one certificate for each batch")
        horizon, duals = self.horizon(), self.caps.array(cap_duals)
        for k, each in enumerate(certificates):
            if not (check := check_certificate(horizon.weighted(k, duals), as_bound(each))).passed:
                raise Unproven(f"in its batch {k + 1}, {check.detail}")
        return math.fsum([*(duals * horizon.amounts), *(x.upper_bound for x in certificates)])


def _source(sources: list[BoundSource]) -> BoundSource:
    return "solver" if "solver" in sources else "certificate"
