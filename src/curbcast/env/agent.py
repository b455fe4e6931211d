"""One company in an episode: what it states, what it gains and what it sees.

It is given its own rows and bookings and the public city, so it cannot show a rival's figures.
"""

import math
from typing import Any, get_args

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from curbcast.jobs.lying import TrueWorth, scaled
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
        self._worth = TrueWorth(company, blocks)
        self._places = {block.block: place for place, block in enumerate(blocks)}
        self._spending = Spending()
        self._latest: list[Booking] = []

    def terms(self, factor: float) -> Company:
        """The company with its values and bids scaled. Its curve keeps its shape."""
        return scaled(self._company, factor)

    def book(self, batch: Batch, bookings: list[Booking]) -> float:
        """Record its bookings of a batch, and return its true utility from them."""
        self._latest = list(bookings)
        self._spending.add(batch.label, (booking.payment for booking in bookings))
        return self._worth.utility(batch, bookings)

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
