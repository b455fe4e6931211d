"""A statement's sums: what each campaign got for its money, and what remains of each budget."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from curbcast.follower.account import CompanyAccount
from curbcast.model.budgets import TOTAL


class CampaignRow(NamedTuple):
    """Bookings of no known campaign have an empty name, and no impressions or effective CPM."""

    negotiation: str
    campaign: str
    spend: float
    time: float
    impressions: float | None
    effective_cpm: float | None


class BudgetRow(NamedTuple):
    negotiation: str
    kind: str
    period: str
    budget: float
    spend: float
    remaining: float


def campaign_rows(accounts: Mapping[str, CompanyAccount]) -> Iterator[CampaignRow]:
    for negotiation, account in accounts.items():
        for campaign, delivery in sorted(account.deliveries.items()):
            spend = float(delivery.spend)
            impressions = delivery.impressions or None
            cpm = 1000 * spend / impressions if impressions else None
            yield CampaignRow(negotiation, campaign, spend, delivery.seconds, impressions, cpm)


def budget_rows(accounts: Mapping[str, CompanyAccount]) -> Iterator[BudgetRow]:
    """The periods of the latest commit. Before the first, a day and a batch have no name yet."""
    for negotiation, account in accounts.items():
        latest = account.latest
        for period, budget in account.budgets.caps(latest.batch if latest else "").items():
            name = period.name if latest or period == TOTAL else ""
            spent = account.spent(period)
            remaining = max(Fraction(budget) - spent, Fraction(0))
            yield BudgetRow(negotiation, period.kind, name, budget, float(spent), float(remaining))
