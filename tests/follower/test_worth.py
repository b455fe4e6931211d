"""A company confirms an award only if the time is worth the payment."""

import math

import pytest
from support.welfare import DENSITY, SmallMarket

from curbcast.follower.demand import Demand
from curbcast.follower.worth import replies_cover
from curbcast.protocol.messages import Offer, Reply

SECONDS = [1.5, 0.5]


def award(payment, price=None):
    prices = [[payment / sum(SECONDS) if price is None else price]] * 2
    return Offer("n", 1, "b", ["north", "south"], [DENSITY] * 2, prices, SECONDS, 1, payment)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("share", [0, 0.5, 1, 1 + 1e-6, 1.02])
def test_no_more_is_paid_than_the_time_is_worth(seed, share):
    small = SmallMarket(seed)
    awarded = zip(small.blocks, SECONDS, strict=True)
    offer = award(share * math.fsum(small.satisfaction("A", *each) for each in awarded))
    reply = Demand(small.market().companies[0]).reply(offer)
    assert isinstance(reply, Reply) == (share <= 1)
    by_replies = replies_cover(lambda block, _, price: small.wanted("A", block, price), offer)
    assert by_replies == (share <= 1)


def test_the_prices_of_an_award_add_up_to_its_payment():
    with pytest.raises(ValueError, match="do not add up"):
        award(1.0, price=7.0)
