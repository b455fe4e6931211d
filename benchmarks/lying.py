"""What understating value gains a company, and how far floors protect the seller.

Every figure comes from a negotiation over sockets with the liar of examples/strategies. Utility
is computed here, from the bookings and the true values.
"""

import argparse
import asyncio
import math
import runpy
from dataclasses import replace
from pathlib import Path

from msgspec import structs

import curbcast
from curbcast.testing import local_leader, profile

LIAR = runpy.run_path(str(Path(__file__).parent.parent / "examples/strategies/liar.py"))["Liar"]
SHARES = (0.9, 0.75, 0.5, 0.25)
FLOORS = (0.0, 0.5, 0.75, 1.0, 1.5)


async def negotiated(market, liars=(), share=1.0):
    liar = type("Liar", (LIAR,), {"share": share})
    async with local_leader(market, method="fast", gap=1e-4) as leader:
        leader.start_followers(strategies=dict.fromkeys(liars, liar))
        result = await leader.result()
    (batch,) = result.batches
    if batch.excluded or batch.verdict != "equilibrium":
        raise SystemExit(f"not an equilibrium of all companies: {batch}")
    return result


def true_utility(market, result, companies):
    names = [block.block for block in market.city.blocks]
    density = dict(zip(names, market.city.batches[0].densities, strict=True))
    total = 0.0
    for booking in result.bookings:
        if booking.company in companies:
            own, block = profile(market, booking.company), booking.block
            exposure = density[block] * booking.time / own.scales[block]
            total += own.values[block] * -math.expm1(-exposure) - booking.payment
    return total


def with_floors(market, honest, height):
    """Each block's floor is `height` times the lowest price that honest companies paid for it."""
    dearest_first = sorted(honest.bookings, key=lambda booking: -booking.price)
    prices = {booking.block: booking.price for booking in dearest_first}
    blocks = [
        structs.replace(block, floor=height * prices.get(block.block, 0.0))
        for block in market.city.blocks
    ]
    return replace(market, city=structs.replace(market.city, blocks=blocks))


async def row(markets, honest, height, liars):
    """Totals over the markets, as parts of the honest totals with no floor."""
    revenue = sum(result.revenue for result in honest)
    utility = sum(true_utility(m, r, liars) for m, r in zip(markets, honest, strict=True))
    floored = [with_floors(m, r, height) for m, r in zip(markets, honest, strict=True)]
    cells = []
    for share in (1.0, *SHARES):
        results = [await negotiated(market, liars, share) for market in floored]
        gained = sum(true_utility(m, r, liars) for m, r in zip(markets, results, strict=True))
        cells.append(f"{gained / utility:.0%} / {sum(r.revenue for r in results) / revenue:.0%}")
    return cells


async def main(seeds):
    markets = [curbcast.generate(seed=seed) for seed in range(seeds)]
    honest = [await negotiated(market) for market in markets]
    everyone = [company.name for company in markets[0].companies]
    print("The liars' true utility / the seller's revenue, against honesty with no floor\n")
    print("| Liars | Floor | Honest |", " | ".join(f"States {s:.0%}" for s in SHARES), "|")
    print("|---" * (3 + len(SHARES)) + "|")
    for label, liars in (("one", everyone[:1]), ("all", everyone)):
        for height in FLOORS:
            cells = await row(markets, honest, height, liars)
            floor = f"{height:.0%}" if height else "none"
            print(f"| {label} | {floor} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many random markets")
    asyncio.run(main(parser.parse_args().seeds))
