"""What a market must be for its settings, checked before anything is sold or overwritten."""

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.base.text import listed
from curbcast.model.market import Market


def require_sellable(market: Market, settings: Settings) -> None:
    budgeted = [company.name for company in market.companies if company.budgets]
    if (problem := settings.checked().budget_problem) is not None and budgeted:
        raise BadInput(f"{problem}; remove the budgets of {listed(budgeted)}, or use posted prices")
