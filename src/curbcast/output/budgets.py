"""A result's budgets as people read them: one line for each company and kind of budget."""

from collections import defaultdict
from typing import NamedTuple

from curbcast.model.budgets import BudgetKind
from curbcast.model.results import BudgetUse, Result

KINDS: dict[BudgetKind, str] = {
    "budget": "total",
    "daily_budget": "daily",
    "batch_budget": "per batch",
}
WHY_FEASIBLE = (
    "A batch's own bound ignores the budgets, which hold money back for better batches or run "
    "out. So a batch may be only feasible in a market that is an equilibrium: the market's "
    "verdict is the one that counts."
)
# A budget counts as used up from this share: a plan within its gap may leave a little.
_USED_UP = 0.999


class BudgetLine(NamedTuple):
    """`budget` and `spend` are summed over its `periods`, and `multiplier` is their lowest."""

    company: str
    kind: BudgetKind
    periods: int
    used_up: int
    budget: float
    spend: float
    multiplier: float

    @property
    def share(self) -> float:
        return share_spent(self.spend, self.budget)


def share_spent(spend: float, budget: float) -> float:
    return spend / budget if budget else 1.0


def budget_lines(result: Result) -> list[BudgetLine]:
    """The largest spend first."""
    groups: dict[tuple[str, BudgetKind], list[BudgetUse]] = defaultdict(list)
    for use in result.budgets:
        groups[use.company, use.kind].append(use)
    lines = [
        BudgetLine(
            company,
            kind,
            periods=len(uses),
            used_up=sum(use.spend >= _USED_UP * use.budget for use in uses),
            budget=sum(use.budget for use in uses),
            spend=sum(use.spend for use in uses),
            multiplier=min(use.multiplier for use in uses),
        )
        for (company, kind), uses in groups.items()
    ]
    # Rounded, so that a company's lines stay together although their sums round differently.
    return sorted(lines, key=lambda line: (-float(f"{line.spend:.9g}"), line.company))
