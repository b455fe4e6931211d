"""A strategy that states the prices which it understands."""

import math

import pytest
from support.in_memory import audited, negotiated

import curbcast
from curbcast.base.errors import BadInput
from curbcast.follower.strategy.responder import Responder
from curbcast.model.city import Block
from curbcast.protocol import messages as m

MARKET = curbcast.generate(companies=1, blocks=1, max_blocks=1, seed=1)
ME = MARKET.companies[0]


class Ranged:
    def __init__(self, price_range, curve):
        self.price_range, self.curve, self.asked = price_range, curve, []

    def respond(self, block, density, price):
        self.asked.append(price)
        return self.curve(price)


def talked(strategy, duration):
    responder = Responder(ME, strategy)

    def reply(price):
        quote = m.Quote("n", 1, "noon", ["block-1"], [1.0], [[price]])
        return responder.ask(quote).result().reply.times[0][0]

    try:
        talk = negotiated([Block("block-1", duration)], [1], {(0, 0): reply})
    finally:
        responder.close()
    audited(talk.records)
    low, high = strategy.price_range
    assert low <= min(strategy.asked) <= max(strategy.asked) <= high
    return talk


@pytest.mark.parametrize(
    ("curve", "best"),
    [
        (lambda p: p**-6, 0.5**-5),
        (lambda p: 10 - p, 3 * 7),
        (lambda p: math.exp(1 / p), 4.18683728),
    ],
    ids=["at-low", "at-high", "overflowing"],
)
def test_the_bound_holds_for_a_curve_that_works_only_in_its_range(curve, best):
    result = talked(Ranged((0.5, 3), curve), 100.0).result
    assert (result.verdict, result.excluded) == ("equilibrium", [])
    assert best * (1 - 1e-4) <= result.revenue <= result.upper_bound
    assert result.upper_bound >= best * (1 - 1e-8)
    assert result.revenue <= best * (1 + 1e-8)


def test_an_honest_one_is_fitted():
    own = curbcast.Profile(ME)
    talk = talked(Ranged((1e-3, 1e6), lambda p: own.best_response("block-1", 1.0, p)), 1.0)
    assert (talk.result.verdict, talk.result.rounds, talk.bases) == ("equilibrium", 5, ["fit"])


@pytest.mark.parametrize(
    ("curve", "times"), [(lambda p: 8 / p, [4, 4, 2, 0]), (lambda p: 0, [0, 0, 0, 0])]
)
def test_it_buys_as_at_its_lowest_price_below_and_nothing_above(curve, times):
    responder = Responder(ME, Ranged((2, 4), curve))
    quote = m.Quote("n", 1, "noon", ["block-1"], [1e-9], [[1e-60, 2.0, 4.0, 4.001]])
    assert responder.ask(quote).result().reply.times == [times]
    responder.close()


@pytest.mark.parametrize(
    "stated",
    [5, "12", (1,), (1, 2, 3), (2, 1), (0, 0), (-1, 1), (1, math.nan), ("1", 2), (1, None)],
)
def test_a_range_that_is_none_is_refused_on_loading(stated):
    with pytest.raises(BadInput, match=r"its price_range is .*\(low, high\)"):
        Responder(ME, Ranged(stated, abs))


def test_a_range_that_raises_is_not_taken_for_no_range():
    class Broken:
        price_range = property(lambda self: self.missing)

        def respond(self, block, density, price):
            return 0

    with pytest.raises(BadInput, match="its price_range raised AttributeError"):
        Responder(ME, Broken)
