"""Random companies for a given city, scaled so that they compete for its air time."""

import math
import random
import statistics
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.model.city import City
from curbcast.model.company import Company
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE
from curbcast.protocol import limits

TERRITORY = 500  # the most blocks that a company cares about
MAX_COMPANIES = 20_000
_FEWEST, _MOST = 5, 40  # companies by default; each costs a process in a run
_RIVALS = 4  # companies that care about a block, on average, in a large city
_BOOKINGS = 1.5  # for each block on sale, by default
_APPETITE = 0.8, 2.4  # the time that a company would buy if unrivalled, in durations


@dataclass(frozen=True)
class _Stock:
    """A block that is on sale in some batch."""

    block: str
    duration: float
    density: float  # the median, over the batches in which it is on sale
    extremes: tuple[float, float]
    presence: float  # the share of those batches
    place: tuple[float, float, float]  # in metres


def invent_companies(
    city: City, count: int | None, max_blocks: int | None, seed: int
) -> list[Company]:
    """`count` and `max_blocks` follow the size of the city where they are None."""
    if not (count is None or 1 <= count <= MAX_COMPANIES) or (max_blocks or 0) < 0:
        raise BadInput(f"companies must be 1 to {MAX_COMPANIES:,}, and max_blocks 0 or more")
    stock = _on_sale(city)
    count = count or min(max(math.ceil(_RIVALS * len(stock) / TERRITORY), _FEWEST), _MOST)
    stock = _busiest_area(stock, TERRITORY * max(count, _RIVALS) // _RIVALS)
    if max_blocks is None:
        on_sale = sum(each.presence for each in stock)
        max_blocks = min(math.ceil(_BOOKINGS * on_sale / count), len(stock), TERRITORY)
    draw = random.Random(seed)
    appeal, places = _appeal(stock, draw), np.array([each.place for each in stock])
    companies = []
    for i in range(count):
        # The leading zero tells these companies from those of the paper's market.
        name = f"company-{i + 1:0{max(len(str(count)), 2)}}"
        company = Company(name, min(max_blocks, limits.MAX_INTEREST), [], [], [])
        territory = _nearest(places, draw.randrange(len(stock)), TERRITORY)
        for rank, j in sorted(enumerate(territory), key=lambda pair: pair[1]):
            closeness = 1 - 0.3 * rank / len(territory)
            _add_interest(company, stock[j], appeal[j] * closeness, draw)
        companies.append(company)
    return companies


def _on_sale(city: City) -> list[_Stock]:
    batches = [batch.densities for batch in city.batches if any(batch.densities)]
    stock = []
    for j, (block, place) in enumerate(zip(city.blocks, _places(city), strict=True)):
        sold = [densities[j] for densities in batches if densities[j] > 0]
        if sold and block.duration > 0:
            density, extremes = statistics.median(sold), (min(sold), max(sold))
            presence = len(sold) / len(batches)
            stock.append(_Stock(block.block, block.duration, density, extremes, presence, place))
    if not stock:
        raise BadInput("no block has a duration and a density above 0, so nothing can be sold")
    return stock


def _places(city: City) -> list[tuple[float, float, float]]:
    """Points in space. A block with no position is taken to lie beside the one listed before it."""
    x = y = z = 0.0
    places = []
    for block in city.blocks:
        if block.lat is None or block.lon is None:
            x += 1
        else:
            lat, lon = math.radians(block.lat), math.radians(block.lon)
            z, ring = 6.371e6 * math.sin(lat), 6.371e6 * math.cos(lat)
            x, y = ring * math.cos(lon), ring * math.sin(lon)
        places.append((x, y, z))
    return places


def _busiest_area(stock: list[_Stock], size: int) -> list[_Stock]:
    """Companies spread over more blocks than this would never meet."""
    centre = max(range(len(stock)), key=lambda j: stock[j].density * stock[j].presence)
    places = np.array([each.place for each in stock])
    return [stock[j] for j in sorted(_nearest(places, centre, size))]


def _nearest(places: NDArray[np.float64], centre: int, size: int) -> list[int]:
    metres = np.linalg.norm(places - places[centre], axis=1).round().astype(np.int64)
    keys = metres * len(places) + np.arange(len(places))  # no ties, so every machine agrees
    if size < len(keys):
        keys = np.partition(keys, size)[:size]
    return [int(key) % len(places) for key in np.sort(keys)]


def _appeal(stock: list[_Stock], draw: random.Random) -> list[float]:
    """What all companies see in a block. By rank, so that the units of density do not matter."""
    order = sorted(range(len(stock)), key=lambda j: (stock[j].density, draw.random()))
    ranks = {j: (rank + 1) / len(stock) for rank, j in enumerate(order)}
    return [40 + 60 * ranks[j] for j in range(len(stock))]


def _add_interest(company: Company, stock: _Stock, worth: float, draw: random.Random) -> None:
    """Unrivalled, a company buys scale / density seconds; the scale makes that fill the block."""
    value = float(f"{worth * draw.uniform(0.8, 1.2):.4g}")
    scale = float(f"{stock.density * stock.duration * draw.uniform(*_APPETITE):.4g}")
    if not 0 < scale <= 1e100 or not all(
        LOWEST_CHOKE <= value * density / scale <= HIGHEST_CHOKE for density in stock.extremes
    ):
        raise BadInput(
            f"block {quoted(stock.block)} has a duration or densities too extreme to price; "
            "give seconds and vehicles"
        )
    company.blocks.append(stock.block)
    company.values.append(value)
    company.scales.append(scale)
