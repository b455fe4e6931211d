"""An honest company whose advertisement is 15 seconds long, so it buys only whole spots."""

import math

from curbcast import Profile

SPOT = 15.0


class Spots:
    """Buys each further spot that adds at least its cost, on the paper's exponential curve."""

    def __init__(self, company: Profile) -> None:
        self.company = company

    def respond(self, block: str, density: float, price: float) -> float:
        decay = density * SPOT / self.company.scales[block]
        # The first spot is worth this much, and each later one exp(-decay) times the one before.
        first = self.company.values[block] * -math.expm1(-decay)
        if price * SPOT > first:
            return 0.0
        return SPOT * (1 + math.floor(math.log(first / (price * SPOT)) / decay))
