"""Whether the time that an auction awards is worth its payment to the company.

A strategy states no satisfaction, but its replies reveal it: t seconds are worth the area under
min(t, demand) over all prices. Demand does not rise with price, so two replies bound the strip
between their prices from both sides. The most uncertain strip is halved until the payment lies
outside the bounds on the whole.

An award can leave a company no utility at all, and then no number of replies settles it. So in the
end the middle of the bounds decides. That is the trapezoidal rule, whose error falls with the
square of the questions, where the bounds close only in proportion.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

from curbcast.protocol.messages import Decline, Offer

_ROUNDING = 1e-8  # of a payment; the leader takes a reply within 1e-9 of a formula to be on it
_PRICES = (1e-60, 1e31)  # the leader quotes no others
# The most for each block. Only a payment very near the worth takes more than a few dozen.
_BLOCK_QUESTIONS = 2000


class _Strip(NamedTuple):
    """In block `k` it wants `most` seconds at the price `low`, and `least` at `high`."""

    k: int
    low: float
    high: float
    most: float
    least: float

    @property
    def certain(self) -> float:
        return (self.high - self.low) * self.least

    @property
    def doubt(self) -> float:
        return (self.high - self.low) * max(self.most - self.least, 0.0)


def confirmation(offer: Offer) -> list[list[float]]:
    return [[seconds] for seconds in offer.seconds]


def too_dear(offer: Offer) -> Decline:
    """It does not say what the time is worth, which is the company's secret."""
    return Decline(offer.negotiation, offer.request, "the payment is more than the time is worth")


def covers(worth: float, offer: Offer) -> bool:
    return worth >= (offer.payment or 0.0) * (1 - _ROUNDING)


def replies_cover(respond: Callable[[str, float, float], float], offer: Offer) -> bool:
    """Whether the replies show the offer's time to be worth its payment."""

    def wanted(k: int, price: float) -> float:
        return min(respond(offer.blocks[k], offer.densities[k], price), offer.seconds[k])

    ends = range(len(offer.blocks))
    strips = [_Strip(k, *_PRICES, *(wanted(k, price) for price in _PRICES)) for k in ends]
    heap = sorted((-strip.doubt, strip) for strip in strips)
    certain = math.fsum(strip.certain for strip in strips)
    for _ in range(_BLOCK_QUESTIONS * len(strips)):
        most_doubt = len(heap) * heap[0][1].doubt
        if covers(certain, offer) or not covers(certain + most_doubt, offer):
            break
        _, whole = heapq.heappop(heap)
        price = math.sqrt(whole.low * whole.high)
        time = wanted(whole.k, price)
        halves = whole._replace(high=price, least=time), whole._replace(low=price, most=time)
        certain += sum(half.certain for half in halves) - whole.certain
        for half in halves:
            heapq.heappush(heap, (-half.doubt, half))
    doubts = [strip.doubt for _, strip in heap]
    # In each block the rule may miss by part of a strip, where demand meets the awarded time.
    corners = math.fsum(heapq.nlargest(len(strips), doubts))
    return covers(certain + (math.fsum(doubts) + corners) / 2, offer)
