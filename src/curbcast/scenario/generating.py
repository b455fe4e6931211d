"""Scenarios drawn at random: the paper's market, or companies for a given city."""

import math
import random
from os import PathLike
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.model.city import Batch, Block, City
from curbcast.model.company import Company
from curbcast.model.market import Market
from curbcast.protocol.limits import MAX_INTEREST
from curbcast.scenario.city import ONLY_BATCH, read_city
from curbcast.scenario.companies import read_companies, write_companies
from curbcast.scenario.market import CITY_TABLES, COMPANY_TABLES, replacing_tables, tables_in

MAX_GENERATED_PAIRS = 10_000_000


def generate(
    *,
    companies: int = 5,
    blocks: int = 15,
    max_blocks: int = 5,
    duration: float = 0.1,
    seed: int = 0,
    campaigns: bool = False,
    budgets: bool = False,
) -> Market:
    """The paper's random market: 1 to 30 vehicles a block, values up to 10 and scales up to 4.

    `campaigns` and `budgets` are as for `add_companies`.
    """
    if min(companies, blocks) < 1 or max_blocks < 0 or not 0 <= duration < math.inf:
        raise BadInput("companies and blocks must be 1 or more; max_blocks and duration 0 or more")
    if companies * blocks > MAX_GENERATED_PAIRS or blocks > MAX_INTEREST:
        raise BadInput(
            f"the limit is {MAX_INTEREST:,} blocks, and {MAX_GENERATED_PAIRS:,} for companies "
            "x blocks; ask for a smaller market"
        )
    draw = random.Random(seed)
    names = [f"block-{j + 1}" for j in range(blocks)]
    densities = [float(draw.randint(1, 30)) for _ in names]

    def up_to(limit: float) -> list[float]:
        return [float(f"{limit * (1 - draw.random()):.6g}") for _ in names]

    city = City([Block(name, float(duration)) for name in names], [Batch(ONLY_BATCH, densities)])
    drawn = [
        Company(f"company-{i + 1}", min(max_blocks, MAX_INTEREST), names, up_to(10), up_to(4))
        for i in range(companies)
    ]
    return _on_terms(city, drawn, seed, campaigns, budgets)


def _on_terms(
    city: City, companies: list[Company], seed: int, campaigns: bool, budgets: bool
) -> Market:
    if campaigns or budgets:
        from curbcast.scenario import inventing_terms as terms  # Followers must not load numpy.

        companies = terms.add_campaigns(city, companies, seed) if campaigns else companies
        companies = terms.add_budgets(city, companies, seed) if budgets else companies
    return Market(city, companies)


def add_companies(
    folder: str | PathLike[str],
    *,
    companies: int | None = None,
    max_blocks: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    campaigns: bool = False,
    budgets: bool = False,
) -> Market:
    """Write random companies that compete for a folder's blocks, and leave its traffic as it is.

    By default their number and `max_blocks` follow the size of the city. With `campaigns` they bid
    for impressions instead of having values, and with `budgets` most have a cap that binds.
    """
    from curbcast.scenario.inventing import invent_companies  # Followers must not load numpy.

    folder = Path(folder)
    if not overwrite and (found := tables_in(folder, COMPANY_TABLES)):
        raise BadInput(
            f"{printable(found[0])} exists; choose another folder, or pass --overwrite to "
            "replace the companies and keep the blocks and densities"
        )
    city = read_city(folder)
    market = _on_terms(
        city, invent_companies(city, companies, max_blocks, seed), seed, campaigns, budgets
    )
    with replacing_tables(folder, COMPANY_TABLES) as draft:
        write_companies(market.companies, draft)
    return market


def holds_traffic(folder: Path) -> bool:
    """Whether the folder has blocks or densities, other than those of a market from `generate`."""
    found = [path.name for path in tables_in(folder, CITY_TABLES)]
    if found != ["blocks.csv"]:
        return bool(found)
    try:
        city = read_city(folder)
        return not (_is_generated(city) and _has_generated_companies(folder, city))
    except BadInput:
        return True


def _is_generated(city: City) -> bool:
    blocks = [Block(f"block-{j + 1}", city.blocks[0].duration) for j in range(len(city.blocks))]
    return city.blocks == blocks and set(city.batches[0].densities) <= set(range(1, 31))


def _has_generated_companies(folder: Path, city: City) -> bool:
    names = [company.name for company in read_companies(folder, city)]
    return names[:1] == ["company-1"]
