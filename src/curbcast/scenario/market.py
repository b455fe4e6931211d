"""A whole scenario: read from a folder, drawn at random, or saved."""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.text import printable
from curbcast.model.company import Company
from curbcast.protocol.limits import MAX_INTEREST
from curbcast.protocol.records import Batch, Block
from curbcast.scenario.city import ONLY_BATCH, City, city_in, read_city, write_city
from curbcast.scenario.companies import companies_in, read_companies, write_companies
from curbcast.scenario.folder import Folder
from curbcast.tables.writing import set_aside, spellings

MAX_GENERATED_PAIRS = 10_000_000
CITY_TABLES = ("blocks", "density")
COMPANY_TABLES = ("companies", "demand")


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
        if not overwrite and tables_in(folder, CITY_TABLES + COMPANY_TABLES):
            raise BadInput(
                f"{printable(folder)} holds a scenario; choose another folder, or pass --overwrite"
            )
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with _replacing(folder, CITY_TABLES + COMPANY_TABLES) as draft:
            write_city(self.city, draft)
            write_companies(self.companies, draft)


def tables_in(folder: Path, tables: tuple[str, ...]) -> list[Path]:
    return [path for table in tables for path in spellings(folder / f"{table}.csv")]


@contextmanager
def _replacing(folder: Path, tables: tuple[str, ...]) -> Iterator[Path]:
    """A folder to write the tables in. The old ones stay until all the new ones are whole."""
    with writing(folder), TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        yield draft
        for old in (folder / f"{table}.csv" for table in tables):
            set_aside(old)
            if not (draft / old.name).exists():
                old.unlink(missing_ok=True)
        for new in list(draft.iterdir()):
            new.replace(folder / new.name)


def load(folder: str | PathLike[str]) -> Market:
    """Read and check a scenario folder."""
    tables = Folder(Path(folder))
    city = city_in(tables)
    return Market(city, companies_in(tables, city))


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


def add_companies(
    folder: str | PathLike[str],
    *,
    companies: int | None = None,
    max_blocks: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> Market:
    """Write random companies that compete for a folder's blocks, and leave its traffic as it is.

    By default their number and `max_blocks` follow the size of the city.
    """
    from curbcast.scenario.inventing import invent_companies  # Followers must not load numpy.

    folder = Path(folder)
    if not overwrite and (found := tables_in(folder, COMPANY_TABLES)):
        raise BadInput(
            f"{printable(found[0])} exists; choose another folder, or pass --overwrite to "
            "replace the companies and keep the blocks and densities"
        )
    city = read_city(folder)
    market = Market(city, invent_companies(city, companies, max_blocks, seed))
    with _replacing(folder, COMPANY_TABLES) as draft:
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
