"""A scaled lie: what the company states, and what its bookings are truly worth to it."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from curbcast.follower.demand import Demand
from curbcast.model.city import Batch, Block
from curbcast.model.company import Company
from curbcast.model.results import Booking


def scaled(company: Company, factor: float) -> Company:
    """The company with its values and bids scaled. Its curve keeps its shape."""
    if factor == 0:
        return replace(company, max_blocks=0)  # no curve has a value of 0
    values = [factor * value for value in company.values]
    campaigns = [replace(each, cpm=factor * each.cpm) for each in company.campaigns]
    return replace(company, values=values, campaigns=campaigns)


class TrueWorth:
    """`company` holds the true values, and `blocks` are the city's."""

    def __init__(self, company: Company, blocks: list[Block]) -> None:
        self._demand = Demand(company)
        self._places = {block.block: place for place, block in enumerate(blocks)}

    def utility(self, batch: Batch, bookings: Iterable[Booking]) -> float:
        """Satisfaction less payment, over the company's own bookings of this batch."""
        return math.fsum(self._satisfaction(batch, each) - each.payment for each in bookings)

    def _satisfaction(self, batch: Batch, booking: Booking) -> float:
        density = batch.densities[self._places[booking.block]]
        curve = self._demand.curve(batch.label, booking.block, density)
        return curve.satisfaction(booking.time) if curve else 0.0
