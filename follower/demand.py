"""A company's best response to a price."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from curbcast.follower.worth import confirmation, covers, too_dear
from curbcast.model.campaigns import Untimed, highest_bidder, running
from curbcast.model.company import FLAT, Company, choke_problem
from curbcast.model.fields import HIGHEST_CHOKE, INDIFFERENCE, LOWEST_CHOKE
from curbcast.protocol import limits
from curbcast.protocol.messages import Decline, Offer, Reply, Request

# From the width w, the choke c and the prices.
_BEST_RESPONSES: dict[str, Callable[[float, float, list[float]], list[float]]] = {
    "exponential": lambda w, c, prices: [w * math.log(c / p) if p < c else 0.0 for p in prices],
    "log": lambda w, c, prices: [w * (c / p - 1) if p < c else 0.0 for p in prices],
    "quadratic": lambda w, c, prices: [w * (1 - p / (2 * c)) if p < 2 * c else 0.0 for p in prices],
    FLAT: lambda w, c, prices: [w if p <= c else 0.0 for p in prices],
}
# As a share of the value, from the time in widths. The best responses above maximise these.
_SATISFACTIONS: dict[str, Callable[[float], float]] = {
    "exponential": lambda u: -math.expm1(-u),
    "log": math.log1p,
    "quadratic": lambda u: u * (2 - u) if u < 1 else 1.0,
    FLAT: lambda u: min(u, 1.0),
}


class CannotAnswer(Exception):
    """The company has no valid reply to a request."""


class Curve(NamedTuple):
    """A company's demand in one block and batch.

    From `demand.csv`, `width` is scale / density and `choke` is value / width. From a campaign
    they are its quantity and its bid, and only then are `spot` and `campaign` given.
    """

    shape: str
    width: float
    choke: float
    spot: float = 0.0
    campaign: str = ""

    def times(self, prices: list[float], named: float = 0.0) -> list[float]:
        """`named` is the time that an offer asks it to take where any part will do, or 0."""
        times = _BEST_RESPONSES[self.shape](self.width, self.choke, prices)
        if not named or self.shape != FLAT:
            return times
        lowest = self.choke * (1 - INDIFFERENCE)
        return [min(t, named) if p >= lowest else t for p, t in zip(prices, times, strict=True)]

    def satisfaction(self, time: float) -> float:
        """What `time` seconds are worth to the company, in money."""
        return self.choke * self.width * _SATISFACTIONS[self.shape](time / self.width)


class Demand:
    """Maximises value x satisfaction(density t / scale) - price t over the time t."""

    def __init__(self, company: Company) -> None:
        self._shape = company.curve
        self._rows = {block: (value, scale) for block, value, scale in company.demand_rows()}
        self._durations = company.durations
        # A request asks about many blocks of one batch.
        self._running = lru_cache(maxsize=1)(partial(running, company.campaigns))

    def reply(self, request: Request) -> Reply | Decline:
        try:
            curves = self.curves(request)
        except CannotAnswer as error:
            return Decline(request.negotiation, request.request, str(error)[: limits.MAX_REASON])
        times = _times(curves, request)
        if isinstance(request, Offer):
            if request.payment is not None and not covers(_worth(curves, request), request):
                return too_dear(request)
            return Reply(request.negotiation, request.request, times, spots=spots_of(curves))
        return Reply(request.negotiation, request.request, times, jumps=_jumps(curves))

    def answer(self, request: Request) -> list[list[float]]:
        return _times(self.curves(request), request)

    def curves(self, request: Request) -> list[Curve | None]:
        asked = zip(request.blocks, request.densities, strict=True)
        return [self.curve(request.batch, block, density) for block, density in asked]

    def curve(self, batch: str, block: str, density: float) -> Curve | None:
        """None where the company wants nothing. `batch` is a label. Raises `CannotAnswer`."""
        if block in self._rows:
            value, scale = self._rows[block]
            curve: Curve | None = Curve(self._shape, scale / density, value * density / scale)
        else:
            curve = self._campaign_curve(batch, block, density)
        if curve is not None and not LOWEST_CHOKE <= curve.choke <= HIGHEST_CHOKE:
            raise CannotAnswer(choke_problem(block, of_campaign=bool(curve.campaign)))
        return curve

    def _campaign_curve(self, batch: str, block: str, density: float) -> Curve | None:
        if block not in self._durations:
            return None
        try:
            best = highest_bidder(self._running(batch), block, density)
        except Untimed as error:
            raise CannotAnswer(f"{error}, which this company needs") from None
        if best is None:
            return None
        quantity, bid = best.quantity(self._durations[block]), best.bid(density)
        return Curve(FLAT, quantity, bid, best.spot, best.name) if quantity and bid else None


def named_seconds(request: Request) -> list[float]:
    """For each block, the time that an offer names, or 0."""
    if isinstance(request, Offer) and len(request.seconds) == len(request.blocks):
        return request.seconds
    return [0.0] * len(request.blocks)


def spots_of(curves: list[Curve | None]) -> list[float]:
    """Empty if no campaign is among them."""
    spots = [curve.spot if curve else 0.0 for curve in curves]
    return spots if any(spots) else []


def _worth(curves: list[Curve | None], award: Offer) -> float:
    awarded = zip(curves, award.seconds, strict=True)
    return math.fsum(curve.satisfaction(seconds) for curve, seconds in awarded if curve)


def _times(curves: list[Curve | None], request: Request) -> list[list[float]]:
    if isinstance(request, Offer) and request.payment is not None:
        return confirmation(request)
    asked = zip(curves, request.prices, named_seconds(request), strict=True)
    return [
        curve.times(prices, named) if curve else [0.0] * len(prices)
        for curve, prices, named in asked
    ]


def _jumps(curves: list[Curve | None]) -> list[list[float]]:
    """Empty if no curve is flat."""
    jumps = [[curve.choke] if curve and curve.shape == FLAT else [] for curve in curves]
    return jumps if any(jumps) else []
