"""What a batch spends on sampled curves, and what it proves when that runs out."""

import math

import pytest
from support.in_memory import audited, negotiated

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.model.city import Block
from curbcast.protocol import records as r

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BLOCKS = [Block(f"b{j}", 1000.0) for j in range(3)]


def capping(cap):
    return lambda price: min(max(100 * math.log(1 / price), 0.0), cap / price)


def prices(talk):
    return sum(len(row) for asked in talk.of(r.Asked) for row in asked.message.prices)


def test_flat_revenue_stops_at_its_effort_with_a_true_gap_and_the_remedy():
    demand = {(i, j): capping(5.0 + i + j) for i in range(2) for j in range(3)}
    best = (6 + 7) + (7 + 8)
    small, large = (negotiated(BLOCKS, [2, 2], demand, effort=each) for each in (0.02, 0.2))
    for talk, allowed in ((small, 3_100), (large, 31_000)):
        audited(talk.records)
        assert prices(talk) <= allowed
        assert (talk.result.verdict, talk.result.revenue) == ("feasible", pytest.approx(best))
        assert talk.result.upper_bound >= best
        (failed,) = [check for check in talk.result.checks if not check.passed]
        assert "--effort" in failed.detail
    assert large.result.gap < small.result.gap / 4


def test_with_no_prices_to_spend_there_is_still_a_sale():
    result = negotiated(BLOCKS, [1], {(0, 0): capping(5.0)}, effort=1e-9).result
    assert 0 < result.revenue <= 5 * (1 + 1e-12) <= result.upper_bound


def test_a_jump_at_a_round_price_is_found_to_the_last_digit():
    def in_cents(price):
        return max(100 - 1000 * round(price, 2), 0) if price < 1 else 0

    talk = negotiated(BLOCKS, [1], {(0, 0): in_cents}, gap=1e-12)
    assert talk.result.revenue == pytest.approx(0.055 * 50, rel=1e-14)
    assert talk.result.verdict == "equilibrium"
    assert talk.result.rounds <= 12


@pytest.mark.parametrize("effort", [0, -1, math.nan, math.inf])
def test_an_effort_out_of_range_is_refused(effort):
    with pytest.raises(BadInput, match="effort is"):
        Settings(effort=effort).checked()
