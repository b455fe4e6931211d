"""A small market of three batches, and the company whose part a test takes."""

from dataclasses import replace

import curbcast
from curbcast.follower.demand import Demand
from curbcast.model.city import Batch, City
from curbcast.protocol import messages as m
from curbcast.testing import local_leader

ONE = curbcast.generate(companies=3, blocks=6, max_blocks=2, seed=1)
BATCHES = [Batch(label, ONE.city.batches[0].densities) for label in "abc"]
MARKET = replace(ONE, city=City(ONE.city.blocks, BATCHES))
ME = MARKET.companies[0]
DEMAND = {company.name: Demand(company) for company in MARKET.companies}
JOIN = m.Join("one", 0, ME.max_blocks, ME.blocks)


def honest(block, density, price):
    return DEMAND[ME.name].answer(m.Quote("n", 1, "a", [block], [density], [[price]]))[0][0]


def leading(**settings):
    return local_leader(MARKET, method="heuristic", **settings)


async def excluded(leader):
    """For each batch, once the market has closed."""
    outcome = await leader.result()
    assert all(batch.revenue > 0 for batch in outcome.batches)
    return [[x.company for x in batch.excluded] for batch in outcome.batches]
