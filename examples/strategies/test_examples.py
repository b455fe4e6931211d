"""The example strategies against a real leader. Needs pytest and pytest-asyncio."""

import math

import pytest
from liar import Liar
from spots import SPOT, Spots

import curbcast
from curbcast.testing import local_leader, profile


@pytest.fixture
def market(tmp_path):
    tables = {
        "blocks": "block,duration,density\nnorth,120,12\ndocks,90,5\n",
        "companies": "company,max_blocks\nacme,2\nbolt,1\n",
        "demand": "company,block,value,scale\n"
        "acme,north,90,600\nacme,docks,40,200\nbolt,north,70,500\nbolt,docks,30,300\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return curbcast.load(tmp_path)


async def negotiated(market, strategies):
    async with local_leader(market, gap=1e-3) as leader:
        leader.start_followers(strategies=strategies)
        result = await leader.result()
    assert result.batches[0].excluded == [], leader.notes
    assert result.batches[0].verdict == "equilibrium"
    return result


@pytest.mark.parametrize("price", [0.001, 0.05, 0.4, 1.2, 2.0])
def test_spots_buys_the_best_number_of_spots(market, price):
    def utility(time):
        return 90 * (1 - math.exp(-12 * time / 600)) - price * time

    best = max((count * SPOT for count in range(100)), key=utility)
    assert Spots(profile(market, "acme")).respond("north", 12, price) == best


@pytest.mark.asyncio
async def test_spots_is_sold_whole_spots(market):
    result = await negotiated(market, {"acme": Spots})
    times = [booking.time for booking in result.bookings if booking.company == "acme"]
    assert times
    assert all(time % SPOT == 0 for time in times)


@pytest.mark.asyncio
async def test_liars_go_unnoticed_and_pay_half(market):
    honest = await negotiated(market, {})
    lying = await negotiated(market, {"acme": Liar, "bolt": Liar(profile(market, "bolt"))})
    assert lying.revenue == pytest.approx(honest.revenue / 2, rel=2e-3)
