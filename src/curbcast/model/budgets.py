"""A company's budgets, the periods that they cap, and what it has spent, summed exactly."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Literal, NamedTuple, get_args

from msgspec import Struct

from curbcast.model.fields import Amount
from curbcast.model.labels import day_of

BudgetKind = Literal["budget", "daily_budget", "batch_budget"]


class Period(NamedTuple):
    """`name` is `total`, a date or a batch's label."""

    kind: BudgetKind
    name: str


TOTAL = Period("budget", "total")


def periods_of(label: str) -> tuple[Period, Period, Period]:
    """The periods that a batch lies in, the longest first. Labels with no time share one day."""
    return TOTAL, Period("daily_budget", day_of(label) or "undated"), Period("batch_budget", label)


class Budgets(Struct, frozen=True, omit_defaults=True):
    """The most that a company pays in all, in a day and in a batch. None is no cap."""

    budget: Amount | None = None
    daily_budget: Amount | None = None
    batch_budget: Amount | None = None

    def __bool__(self) -> bool:
        return not (self.budget is self.daily_budget is self.batch_budget is None)

    def caps(self, label: str) -> dict[Period, float]:
        """The caps that a payment in this batch counts against."""
        amounts = (self.budget, self.daily_budget, self.batch_budget)
        every = zip(periods_of(label), amounts, strict=True) if self else ()
        return {period: amount for period, amount in every if amount is not None}


NO_BUDGETS = Budgets()


def longest_kind(stated: Collection[Budgets]) -> BudgetKind | None:
    """The longest period that any of these budgets caps."""
    kinds: tuple[BudgetKind, ...] = get_args(BudgetKind)
    return next((k for k in kinds if any(getattr(each, k) is not None for each in stated)), None)


class Spending:
    """One company's payments. They count whatever its budgets were when it made them."""

    def __init__(self, by_period: Mapping[Period, Fraction] | None = None) -> None:
        self.by_period = defaultdict(Fraction, by_period or {})

    def add(self, label: str, payments: Iterable[float]) -> None:
        """A batch is sold once, so only its longer periods need remembering."""
        paid = exact_sum(payments)
        for period in periods_of(label)[:2]:
            self.by_period[period] += paid

    def of(self, period: Period) -> Fraction:
        return self.by_period.get(period, Fraction(0))

    def left(self, period: Period, budget: float) -> Fraction:
        """0 where the budget was lowered under what had been spent."""
        return max(Fraction(budget) - self.of(period), Fraction(0))

    def allowance(self, budgets: Budgets, label: str) -> Fraction | None:
        """The most that it may pay in a batch that is still to be sold. None is no cap."""
        return min((self.left(*cap) for cap in budgets.caps(label).items()), default=None)


def exact_sum(values: Iterable[float]) -> Fraction:
    """Each pass of `fsum` takes the next 53 bits of the sum, so two or three are enough."""
    terms = list(values)
    total = Fraction(0)
    while part := math.fsum(terms):
        total += Fraction(part)
        terms.append(-part)
    return total
