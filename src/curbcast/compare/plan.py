"""What a comparison covers, checked before anything is solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.base.text import listed, quoted
from curbcast.model.city import City
from curbcast.model.market import Market

POSTED, AUCTION = "posted", "auction"
FACTORS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
PASSES = 6  # turns that have not settled by then mostly cycle
# Of the mean price that honest companies pay. A floor above that price mostly turns sales away.
FLOOR_SHARES = (0.25, 0.5, 0.75)
MAX_MINUTES = 60.0
_LOWEST_FACTOR, _HIGHEST_FACTOR = 0.001, 10.0  # anything beyond is a slip, such as a percentage


@dataclass(frozen=True, kw_only=True)
class ComparisonPlan:
    """`floors` are tried beside the scenario's own. None chooses them from the honest prices."""

    market: Market
    settings: Settings
    floors: Sequence[float] | None = None
    factors: Sequence[float] = FACTORS
    passes: int = PASSES
    max_minutes: float = MAX_MINUTES

    def __post_init__(self) -> None:
        if not self.market.companies:
            raise BadInput("the scenario has no company, so there is nothing to compare")
        for floor in self.floors or ():
            if not 0 <= floor < math.inf:
                raise BadInput(f"--floors has {floor:g}; give prices a second, from 0 up")
        for factor in self.factors:
            if not _LOWEST_FACTOR <= factor <= _HIGHEST_FACTOR:
                raise BadInput(
                    f"--factors has {factor:g}; give {_LOWEST_FACTOR:g} to {_HIGHEST_FACTOR:g}, "
                    "where 0.5 states half of the true values"
                )
        if self.grid == [1.0]:
            raise BadInput("--factors holds no lie; give a factor other than 1, such as 0.5")
        if self.passes < 1:
            raise BadInput(f"--passes is {self.passes}; give 1 or more")
        if not self.max_minutes > 0:
            raise BadInput(f"--max-minutes is {self.max_minutes:g}; give minutes above 0")

    @property
    def grid(self) -> list[float]:
        return sorted({1.0, *self.factors})

    @property
    def budgeted(self) -> list[str]:
        return [company.name for company in self.market.companies if company.budgets]

    @property
    def mechanisms(self) -> tuple[str, ...]:
        return (POSTED,) if self.budgeted else (POSTED, AUCTION)

    @property
    def most_ways(self) -> int:
        others = FLOOR_SHARES if self.floors is None else set(self.floors) - {0}
        return len(self.mechanisms) * (1 + len(others))


def with_batches(market: Market, wanted: Sequence[str]) -> Market:
    """Each of `wanted` is a label, or a part of only one. With none, every batch stays."""
    if not wanted:
        return market
    labels = [batch.label for batch in market.city.batches]
    chosen = {_label(text, labels) for text in wanted}
    batches = [batch for batch in market.city.batches if batch.label in chosen]
    return Market(City(market.city.blocks, batches), market.companies)


def _label(text: str, labels: list[str]) -> str:
    found = [text] if text in labels else [label for label in labels if text in label]
    if len(found) == 1:
        return found[0]
    cause = "fits several batches" if found else "fits no batch"
    raise BadInput(f"--batch {quoted(text)} {cause}; give one of {listed(found or labels, 5)}")
