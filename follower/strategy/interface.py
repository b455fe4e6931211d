"""What the author of a strategy sees. Both classes are public; `docs/strategies.md` has more."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from fractions import Fraction
from types import MappingProxyType
from typing import NamedTuple, Protocol, SupportsFloat

from curbcast.follower.demand import Demand
from curbcast.model.budgets import BudgetKind
from curbcast.model.company import Company


class Question(NamedTuple):
    """What `respond` is not told: the batch's label, and the seconds that an offer names."""

    batch: str = ""
    seconds: float = 0.0


# Set around each call of a strategy, so that any profile that it holds answers for that batch.
QUESTION: ContextVar[Question] = ContextVar("question")


@dataclass
class Standing:
    """A company's terms, and its payments in the periods of the batch at hand, by budget."""

    company: Company
    paid: dict[BudgetKind, Fraction] = field(default_factory=dict)


# Likewise, so that a profile that was made by hand sees the running company's money.
STANDING: ContextVar[Standing] = ContextVar("standing")


class Strategy(Protocol):
    """Any class with this method. A constructor that takes `company` is given a `Profile`.

    With an attribute `price_range = (low, high)`, it is asked about no other prices. It may define
    `on_batch(batch)` and `on_commit(batch, bookings)`, which are called once a batch, in order.
    """

    def respond(self, block: str, density: float, price: float, /) -> SupportsFloat:
        """The seconds to buy in `block`, which holds `density` vehicles, at `price` a second."""


class Profile:
    """A company's own rows. `values` and `scales` are by block, and empty if it has campaigns."""

    def __init__(self, company: Company) -> None:
        self._standing = Standing(company)
        self._take(company)

    @property
    def spend(self) -> float:
        """All that the company has paid in this negotiation."""
        return float(self._current().paid.get("budget", 0))

    @property
    def remaining(self) -> Mapping[str, float]:
        """What is left of each budget that it has, by column, in the batch at hand and its day."""
        standing = self._current()
        return {
            period.kind: max(float(Fraction(budget) - standing.paid.get(period.kind, 0)), 0.0)
            for period, budget in standing.company.budgets.caps("").items()
        }

    def _current(self) -> Standing:
        running = STANDING.get(self._standing)
        if running.company.name == self.name:
            self._standing = running
        return self._standing

    def _take(self, company: Company) -> None:
        rows = list(company.demand_rows())
        self.name = company.name
        self.max_blocks = company.max_blocks
        self.values = MappingProxyType({block: value for block, value, _ in rows})
        self.scales = MappingProxyType({block: scale for block, _, scale in rows})
        self._demand = Demand(company)

    def best_response(
        self, block: str, density: float, price: float, batch: str | None = None
    ) -> float:
        """The seconds that the company would buy with no strategy, by its rows and its curve.

        Campaigns are held against the label `batch`, or else the batch that is being asked about.
        """
        question = QUESTION.get(Question()) if batch is None else Question(batch)
        curve = self._demand.curve(question.batch, block, density)
        return curve.times([price], question.seconds)[0] if curve else 0.0
