"""A company's best response to a price."""

import math

from curbcast.protocol import limits
from curbcast.protocol.messages import Decline, Reply, Request
from curbcast.scenario.companies import Company, choke_problem


class CannotAnswer(Exception):
    """The company has no valid reply to a request."""


class Demand:
    """Maximises value (1 - exp(-density t / scale)) - price t over the time t."""

    def __init__(self, company: Company) -> None:
        self._rows = dict(
            zip(company.blocks, zip(company.values, company.scales, strict=True), strict=True)
        )

    def reply(self, request: Request) -> Reply | Decline:
        try:
            return Reply(request.negotiation, request.request, self._answer(request))
        except CannotAnswer as error:
            return Decline(request.negotiation, request.request, str(error)[: limits.MAX_REASON])

    def _answer(self, request: Request) -> list[list[float]]:
        asked = zip(request.blocks, request.densities, request.prices, strict=True)
        return [self._times(block, density, prices) for block, density, prices in asked]

    def _times(self, block: str, density: float, prices: list[float]) -> list[float]:
        if block not in self._rows:
            return [0.0] * len(prices)
        value, scale = self._rows[block]
        width = scale / density
        choke = value * density / scale
        if not limits.LOWEST_CHOKE <= choke <= limits.HIGHEST_CHOKE:
            raise CannotAnswer(choke_problem(block))
        return [width * math.log(choke / price) if price < choke else 0.0 for price in prices]
