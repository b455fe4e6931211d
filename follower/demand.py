"""A company's best response to a price."""

import math
from collections.abc import Callable

from curbcast.model.company import Company, choke_problem
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE
from curbcast.protocol import limits
from curbcast.protocol.messages import Decline, Reply, Request

# From w = scale / density, c = value / w and the prices.
_BEST_RESPONSES: dict[str, Callable[[float, float, list[float]], list[float]]] = {
    "exponential": lambda w, c, prices: [w * math.log(c / p) if p < c else 0.0 for p in prices],
    "log": lambda w, c, prices: [w * (c / p - 1) if p < c else 0.0 for p in prices],
    "quadratic": lambda w, c, prices: [w * (1 - p / (2 * c)) if p < 2 * c else 0.0 for p in prices],
}


class CannotAnswer(Exception):
    """The company has no valid reply to a request."""


class Demand:
    """Maximises value x satisfaction(density t / scale) - price t over the time t."""

    def __init__(self, company: Company) -> None:
        self._best = _BEST_RESPONSES[company.curve]
        self._rows = dict(
            zip(company.blocks, zip(company.values, company.scales, strict=True), strict=True)
        )

    def reply(self, request: Request) -> Reply | Decline:
        try:
            return Reply(request.negotiation, request.request, self.answer(request))
        except CannotAnswer as error:
            return Decline(request.negotiation, request.request, str(error)[: limits.MAX_REASON])

    def answer(self, request: Request) -> list[list[float]]:
        asked = zip(request.blocks, request.densities, request.prices, strict=True)
        return [self.times(block, density, prices) for block, density, prices in asked]

    def times(self, block: str, density: float, prices: list[float]) -> list[float]:
        if block not in self._rows:
            return [0.0] * len(prices)
        value, scale = self._rows[block]
        width = scale / density
        choke = value * density / scale
        if not LOWEST_CHOKE <= choke <= HIGHEST_CHOKE:
            raise CannotAnswer(choke_problem(block))
        return self._best(width, choke, prices)
