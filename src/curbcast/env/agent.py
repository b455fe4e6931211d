"""One company in an episode: what it states, what it gains and what it sees.

It is given its own rows and bookings and the public city, so it cannot show a rival's figures.
"""

import math
from typing import Any, get_args

import numpy as np
from gymnasium import spaces
from msgspec.structs import replace
from numpy.typing import NDArray

from curbcast.follower.demand import Demand
from curbcast.model.budgets import TOTAL, BudgetKind, Spending
from curbcast.model.city import Batch, Block
from curbcast.model.company import Company
from curbcast.model.results import Booking

Observation = dict[str, NDArray[np.float64]]

NO_CAP = -1.0  # infinity would poison a neural network
_BUDGET_KINDS = get_args(BudgetKind)


def observation_space(blocks: int) -> spaces.Space[Any]:
    def box(size: int, low: float = 0.0) -> spaces.Box:
        return spaces.Box(low, math.inf, (size,), np.float64)

    return spaces.Dict(
        densities=box(blocks),
        prices=box(blocks),
        times=box(blocks),
        spent=box(1),
        remaining=box(len(_BUDGET_KINDS), NO_CAP),
        batches_left=box(1),
    )


class CompanyAgent:
    """`company` holds the true values."""

    def __init__(self, company: Company, blocks: list[Block]) -> None:
        self._company = company
        self._demand = Demand(company)
        self._places = {block.block: place for place, block in enumerate(blocks)}
        self._spending = Spending()
        self._latest: list[Booking] = []

    def terms(self, factor: float) -> Company:
        """The company with its values and bids scaled. Its curve keeps its shape."""
        company = self._company
        if factor == 0:
            return replace(company, max_blocks=0)  # no curve has a value of 0
        values = [factor * value for value in company.values]
        campaigns = [replace(each, cpm=factor * each.cpm) for each in company.campaigns]
        return replace(company, values=values, campaigns=campaigns)

    def book(self, batch: Batch, bookings: list[Booking]) -> float:
        """Record its bookings of a batch, and return its true utility from them."""
        self._latest = list(bookings)
        self._spending.add(batch.label, (booking.payment for booking in bookings))
        return math.fsum(self._satisfaction(batch, each) - each.payment for each in bookings)

    def observe(self, coming: Batch, batches_left: int) -> Observation:
        prices = np.zeros(len(self._places))
        times = np.zeros(len(self._places))
        for booking in self._latest:
            prices[self._places[booking.block]] = booking.price
            times[self._places[booking.block]] = booking.time
        caps = self._company.budgets.caps(coming.label)
        left = {period.kind: self._spending.left(period, cap) for period, cap in caps.items()}
        return {
            "densities": np.array(coming.densities, np.float64),
            "prices": prices,
            "times": times,
            "spent": np.array([float(self._spending.of(TOTAL))]),
            "remaining": np.array([float(left.get(kind, NO_CAP)) for kind in _BUDGET_KINDS]),
            "batches_left": np.array([float(batches_left)]),
        }

    def _satisfaction(self, batch: Batch, booking: Booking) -> float:
        density = batch.densities[self._places[booking.block]]
        curve = self._demand.curve(batch.label, booking.block, density)
        return curve.satisfaction(booking.time) if curve else 0.0
