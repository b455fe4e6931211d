"""What a company buys at the prices that its strategy says it does not understand.

The follower answers these itself, so any leader sees one whole curve that never rises with price,
and its bound holds for that curve.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

_SAME = 1e-12  # relative; far less than the leader takes for a rise in demand


class PriceRange(NamedTuple):
    """A strategy is asked only from `low` to `high`, both included."""

    low: float = 0.0
    high: float = math.inf

    def times(
        self, prices: list[float], strategy: Callable[[float], float], own: Callable[[float], float]
    ) -> list[float]:
        """The replies in one block. `own` is the company's curve with no strategy."""
        below = self._below(strategy, own) if min(prices, default=self.low) < self.low else strategy
        return [
            0.0 if price > self.high else below(price) if price < self.low else strategy(price)
            for price in prices
        ]

    def _below(
        self, strategy: Callable[[float], float], own: Callable[[float], float]
    ) -> Callable[[float], float]:
        """As at `low`. One that is on its own curve there stays on it, and so can be fitted."""
        seconds = strategy(self.low)
        if seconds > 0 and math.isclose(seconds, own(self.low), rel_tol=_SAME):
            return own
        return lambda _: seconds
