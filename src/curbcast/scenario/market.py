"""A whole scenario: read from a folder, drawn at random, or saved."""

import math
import random
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from curbcast.errors import BadInput
from curbcast.protocol.limits import MAX_INTEREST
from curbcast.protocol.records import Batch, Block
from curbcast.protocol.storage import writing
from curbcast.scenario.city import ONLY_BATCH, City, read_city, write_city
from curbcast.scenario.companies import Company, read_companies, write_companies
from curbcast.text import printable

MAX_GENERATED_PAIRS = 10_000_000
_FILES = ("blocks.csv", "density.csv", "companies.csv", "demand.csv")


@dataclass(frozen=True, repr=False)
class Market:
    """A city and its companies. Get one from `load` or `generate`."""

    city: City
    companies: list[Company]

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self.companies)} companies, {len(self.city.blocks)} blocks, "
            f"{len(self.city.batches)} batches>"
        )

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the market as a scenario folder."""
        folder = Path(folder)
        if not overwrite and any((folder / name).exists() for name in _FILES):
            raise BadInput(
                f"{printable(str(folder))} holds a scenario; choose another folder, "
                "or pass --overwrite"
            )
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        write_city(self.city, folder)
        write_companies(self.companies, folder)


def load(folder: str | PathLike[str]) -> Market:
    """Read and check a scenario folder."""
    city = read_city(Path(folder))
    return Market(city, read_companies(Path(folder), city))


def generate(
    *,
    companies: int = 5,
    blocks: int = 15,
    max_blocks: int = 5,
    duration: float = 0.1,
    seed: int = 0,
) -> Market:
    """The paper's random market: 1 to 30 vehicles a block, values up to 10 and scales up to 4."""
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

    return Market(
        City([Block(name, float(duration)) for name in names], [Batch(ONLY_BATCH, densities)]),
        [
            Company(f"company-{i + 1}", min(max_blocks, MAX_INTEREST), names, up_to(10), up_to(4))
            for i in range(companies)
        ],
    )
