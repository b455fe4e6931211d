"""What the author of a strategy sees. Both classes are public; `docs/strategies.md` has more."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Protocol, SupportsFloat

from curbcast.follower.demand import Demand
from curbcast.model.company import Company


class Strategy(Protocol):
    """Any class with this method. A constructor that takes `company` is given a `Profile`."""

    def respond(self, block: str, density: float, price: float, /) -> SupportsFloat:
        """The seconds to buy in `block`, which holds `density` vehicles, at `price` a second."""


class Profile:
    """A company's own rows. `values` and `scales` are by block."""

    def __init__(self, company: Company) -> None:
        def by_block(column: list[float]) -> Mapping[str, float]:
            return MappingProxyType(dict(zip(company.blocks, column, strict=True)))

        self.name = company.name
        self.max_blocks = company.max_blocks
        self.values = by_block(company.values)
        self.scales = by_block(company.scales)
        self._demand = Demand(company)

    def best_response(self, block: str, density: float, price: float) -> float:
        """The seconds that the company would buy with no strategy, by its rows and its curve."""
        return self._demand.times(block, density, [price])[0]
