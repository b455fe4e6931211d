"""Random campaigns and budgets for invented companies."""

import math
import random
from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from curbcast.model.budgets import Budgets
from curbcast.model.campaigns import Campaign, Circle, Location, Times
from curbcast.model.city import Block, City
from curbcast.model.company import Company, with_campaigns
from curbcast.model.labels import date_of, day_of, minute_of
from curbcast.scenario.campaigns.days import DayReader
from curbcast.scenario.campaigns.geometry import BlockFinder, metres_from
from curbcast.scenario.campaigns.hours import read_hours
from curbcast.scenario.campaigns.idle import Reach

_CPM = 3.0, 12.0
_PREMIUM = 1.2, 1.8  # a targeted campaign's cpm over that of its company's broad one
_SPOTS = (10.0, 15.0, 15.0, 20.0, 30.0)
_SHARES = (25.0, 50.0, 50.0, 100.0)
_HOURS = ("7-10 16-19", "11-14", "17-22", "6-12")
_DAYS = ("", "mon-fri", "fri-sun")
_TIGHTNESS = 0.3, 0.7  # a budget, over a rough figure for what the company would spend without


def add_campaigns(city: City, companies: list[Company], seed: int) -> list[Company]:
    """In place of each company's values: a broad campaign, and one or two that are targeted."""
    draw = random.Random(f"campaigns {seed}")
    block_map, reach = BlockFinder(city.blocks), Reach(city)
    by_name = {block.block: block for block in city.blocks}
    placed = all(block.lat is not None and block.lon is not None for block in city.blocks)
    dated = all(date_of(batch.label) for batch in city.batches)
    timed = all(minute_of(batch.label) is not None for batch in city.batches)

    def campaign(name: str, cpm: float, place: Location, times: Times) -> Campaign:
        blocks = frozenset(by_name).intersection(*block_map.conditions(place).values())
        spot, share = draw.choice(_SPOTS), draw.choice(_SHARES)
        return Campaign(name, round(cpm, 2), blocks, spot, share, times, place)

    def targeted(name: str, cpm: float, territory: list[Block]) -> Campaign:
        days = DayReader(()).read(draw.choice(_DAYS) if dated else "")
        hours = read_hours(draw.choice(_HOURS) if timed else "")
        place = _part_of(territory, placed, draw)
        drawn = campaign(name, cpm * draw.uniform(*_PREMIUM), place, Times(days=days, hours=hours))
        return replace(drawn, times=Times()) if reach.obstacle(drawn) else drawn

    invented = []
    for company in companies:
        cpm, territory = draw.uniform(*_CPM), [by_name[name] for name in company.blocks]
        broad = Location() if len(territory) == len(by_name) else Location(tuple(company.blocks))
        own = [campaign("always on", cpm, broad, Times())]
        own += (targeted(f"flight {k + 1}", cpm, territory) for k in range(draw.randint(1, 2)))
        invented.append(with_campaigns(company, own, city.blocks))
    return invented


def _part_of(territory: list[Block], placed: bool, draw: random.Random) -> Location:
    """About a third of it: a circle if the blocks have positions, and else a list."""
    size = len(territory) // 3 + 1
    if not placed:
        return Location(tuple(block.block for block in draw.sample(territory, size)))
    points = [(block.lat or 0.0, block.lon or 0.0) for block in territory]
    centre = Circle(*draw.choice(points), 0.0)
    distances = sorted(metres_from(centre, *point) for point in points)
    return Location(circle=replace(centre, radius=round(distances[size - 1], -1) + 10))


def add_budgets(city: City, companies: list[Company], seed: int) -> list[Company]:
    """Two companies in three get a cap. With several days, every other cap is a daily one."""
    draw = random.Random(f"budgets {seed}")
    days = {day_of(batch.label) for batch in city.batches}
    capped = []
    for i, (company, spend) in enumerate(zip(companies, _spends(city, companies), strict=True)):
        cap = spend * draw.uniform(*_TIGHTNESS)
        if i % 3 == 2 or not cap:
            capped.append(company)
        elif i % 3 == 1 and len(days) > 1 and None not in days:
            capped.append(replace(company, budgets=Budgets(daily_budget=_round(cap / len(days)))))
        else:
            capped.append(replace(company, budgets=Budgets(budget=_round(cap))))
    return capped


def _round(money: float) -> float:
    return float(f"{money:.2g}")


def _spends(city: City, companies: list[Company]) -> list[float]:
    """Roughly what each would pay with no cap: for an even share of each block that it rents.

    That takes no solver, so the same seed gives the same budgets on every machine.
    """
    index = {block.block: j for j, block in enumerate(city.blocks)}
    density = np.mean([batch.densities for batch in city.batches], axis=0).tolist()
    rivals: defaultdict[str, float] = defaultdict(float)
    for company in companies:
        for block in company.blocks:
            rivals[block] += min(company.max_blocks / len(company.blocks), 1.0)
    spends = []
    for company in companies:
        rows = {block: (value, scale) for block, value, scale in company.demand_rows()}
        payments = []
        for block in company.blocks:
            j = index[block]
            time = city.blocks[j].duration / max(rivals[block], 1.0)
            if company.campaigns:
                broad = company.campaigns[0]
                time = min(time, broad.quantity(city.blocks[j].duration))
                payments.append(broad.bid(density[j]) * time)
            else:
                value, scale = rows[block]
                exposure = min(density[j] * time / scale, 1.0)  # revenue peaks at 1
                payments.append(value * exposure * math.exp(-exposure))
        rented = min(company.max_blocks / len(payments), 1.0)
        spends.append(math.fsum(payments) * rented * len(city.batches))
    return spends
