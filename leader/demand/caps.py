"""The budgets of several batches, numbered for the solvers and named for the log."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.model.budgets import Budgets, Period, exact_sum
from curbcast.model.results import BudgetUse
from curbcast.protocol.records import CapDual

# A budget that is spent whatever happens has a dual of 1, and a multiplier is never 0.
_LEAST_MULTIPLIER = 1e-12


class Cap(NamedTuple):
    company: str
    period: Period

    def use(self, budget: float, spend: float, dual: float) -> BudgetUse:
        multiplier = max(1 - dual, _LEAST_MULTIPLIER)
        return BudgetUse(
            self.company, self.period.name, budget, spend, multiplier, self.period.kind
        )


class Balance(NamedTuple):
    """A cap as it stood before the batch."""

    budget: float
    spent: Fraction

    @property
    def left(self) -> Fraction:
        return max(Fraction(self.budget) - self.spent, Fraction(0))


def caps_of(label: str, budgets: Mapping[str, Budgets]) -> dict[Cap, float]:
    """Every cap that counts in a batch, with its budget."""
    return {
        Cap(company, period): budget
        for company, own in budgets.items()
        for period, budget in own.caps(label).items()
    }


def payments(pairs: Pairs, offer: Quotes) -> dict[str, Fraction]:
    """What each company that has a budget pays for an offer, exactly."""
    company, paid = pairs.company[offer.pair], offer.price * offer.time
    return {name: exact_sum(paid[company == pairs.index[name]].tolist()) for name in pairs.budgets}


def by_cap(duals: Iterable[CapDual]) -> dict[Cap, float]:
    return {Cap(each.company, Period(each.kind, each.period)): each.dual for each in duals}


class Caps:
    """`budgets` has every cap of these batches, in the order of their numbers.

    `numbers` is as `Horizon.caps`.
    """

    def __init__(self, batches: list[BatchDemand], budgets: Mapping[str, Budgets]) -> None:
        self.budgets: dict[Cap, float] = {}
        self.numbers: list[Ints] = []
        places: dict[Cap, int] = {}
        for batch in batches:
            numbers = np.full((len(batch.pairs.companies), 3), -1, np.intp)
            for company, own in budgets.items():
                for level, (period, budget) in enumerate(own.caps(batch.label).items()):
                    self.budgets[cap := Cap(company, period)] = budget
                    place = places.setdefault(cap, len(places))
                    if company in batch.pairs.index:
                        numbers[batch.pairs.index[company], level] = place
            self.numbers.append(numbers)

    def array(self, duals: Iterable[CapDual]) -> Floats:
        """0 for a cap that is not named."""
        named = by_cap(duals)
        return np.array([named.get(cap, 0.0) for cap in self.budgets], np.float64)

    def named(self, duals: Floats) -> list[CapDual]:
        """Those above 0."""
        every = zip(self.budgets, duals.tolist(), strict=True)
        return [CapDual(cap.company, *cap.period, dual) for cap, dual in every if dual > 0]
