import math
from dataclasses import replace

import pytest
from support.commands import logged

import curbcast
from curbcast.model.city import Batch, City
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.testing import local_leader

MARKET = curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1)
ME = MARKET.companies[0]
REST = replace(MARKET, companies=MARKET.companies[1:])


def honest(block, density, price):
    k = ME.blocks.index(block)
    value, scale = ME.values[k], ME.scales[k]
    return max(0.0, scale / density * math.log(value * density / scale / price))


async def joined(leader, rounds=0):
    leader.start_followers(without=[ME.name])
    me = leader.scripted(ME.name)
    await me.join()
    for _ in range(rounds):
        me.answer(await me.receive(), honest)
    return me


def assert_equilibrium(batch, market):
    assert batch.verdict == "equilibrium"
    assert batch.revenue == pytest.approx(curbcast.solve(market).revenue, rel=2e-4)


def assert_excluded(batch, reason):
    assert [x.company for x in batch.excluded] == [ME.name]
    assert reason in batch.excluded[0].reason
    assert_equilibrium(batch, REST)


async def test_an_honest_market_reaches_its_equilibrium():
    async with local_leader(MARKET) as leader:
        leader.start_followers()
        (batch,) = (await leader.result()).batches
    assert_equilibrium(batch, MARKET)
    assert batch.rounds <= 6
    assert leader.notes == []


async def test_a_company_sees_only_its_own_prices():
    async with local_leader(MARKET) as leader:
        seen = await (await joined(leader)).serve(honest)
        result, asked = await leader.result(), [x.record for x in logged(leader.out, r.Asked)]
    requests = {x.request: x for x in seen if isinstance(x, m.Request)}
    assert list(requests.values()) == [x.message for x in asked if x.company == ME.name]
    slots = {(s.block, s.price) for x in seen if isinstance(x, m.Commit) for s in x.bookings}
    assert slots == {(b.block, b.price) for b in result.bookings if b.company == ME.name}
    assert 0 < len(slots) < len(result.bookings)


async def test_a_commit_is_logged_before_it_is_received():
    async with local_leader(MARKET) as leader:
        commit = await (await joined(leader, 4)).receive()
        assert isinstance(commit, m.Commit)
        assert [x.record.number for x in logged(leader.out, r.Committed)] == [commit.number]


FAULTS = {
    "broke the protocol": lambda me, q: me.send(b"\xc1junk"),
    "one time a price": lambda me, q: me.send(m.Reply(q.negotiation, q.request, [])),
    "declined: closed": lambda me, q: me.send(m.Decline(q.negotiation, q.request, "closed")),
}


@pytest.mark.parametrize("rounds", range(4))
@pytest.mark.parametrize("reason", FAULTS)
async def test_a_faulty_follower_is_excluded(reason, rounds):
    async with local_leader(MARKET) as leader:
        me = await joined(leader, rounds)
        FAULTS[reason](me, await me.receive())
        await me.serve(honest)
        assert_excluded((await leader.result()).batches[0], reason)
        assert any(reason in note for note in leader.notes)


@pytest.mark.parametrize(("rounds", "factor"), [(1, 2), (2, 2), (3, 2), (2, 1 + 1e-5)])
async def test_a_contradiction_is_excluded(rounds, factor):
    async with local_leader(MARKET) as leader:
        me = await joined(leader, rounds)
        me.answer(await me.receive(), lambda *asked: factor * honest(*asked))
        await me.serve(honest)
        assert_excluded((await leader.result()).batches[0], "contradict")


@pytest.mark.slow
@pytest.mark.parametrize("rounds", range(4))
@pytest.mark.parametrize("disconnects", [False, True])
async def test_a_silent_follower_is_excluded(disconnects, rounds):
    async with local_leader(MARKET, reply_timeout=1) as leader:
        me = await joined(leader, rounds)
        await me.receive()
        await (me.close() if disconnects else me.serve(honest))
        assert_excluded((await leader.result()).batches[0], "deadline")


async def test_an_excluded_company_takes_part_in_the_next_batch():
    batches = [Batch(label, MARKET.city.batches[0].densities) for label in "ab"]
    async with local_leader(replace(MARKET, city=City(MARKET.city.blocks, batches))) as leader:
        me = await joined(leader)
        FAULTS["declined: closed"](me, await me.receive())
        await me.serve(honest)
        first, second = (await leader.result()).batches
    assert_excluded(first, "declined")
    assert_equilibrium(second, MARKET)


async def test_repeated_and_stale_replies_change_nothing():
    async with local_leader(MARKET) as leader:
        me = await joined(leader)
        for _ in range(4):
            q = await me.receive()
            me.send(m.Reply(q.negotiation, q.request - 1, [[9.0]]))
            me.send(m.Reply("another negotiation", q.request, [[9.0]]))
            me.send(me.answer(q, honest))
        await me.serve(honest)
        (batch,) = (await leader.result()).batches
    assert batch.excluded == []
    assert_equilibrium(batch, MARKET)
