"""A whole scenario folder, read or written."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.text import printable
from curbcast.model.market import Market
from curbcast.scenario.city import city_in, write_city
from curbcast.scenario.companies import companies_in, write_companies
from curbcast.scenario.folder import Folder
from curbcast.scenario.source import TableSource
from curbcast.tables.locating import set_aside, spellings

CITY_TABLES = ("blocks", "density")
COMPANY_TABLES = ("companies", "demand", "campaigns")


def tables_in(folder: Path, tables: tuple[str, ...]) -> list[Path]:
    return [path for table in tables for path in spellings(folder / f"{table}.csv")]


@contextmanager
def replacing_tables(folder: Path, tables: tuple[str, ...]) -> Iterator[Path]:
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
    return market_in(Folder(Path(folder)))


def market_in(source: TableSource, mechanism: str = "posted") -> Market:
    city = city_in(source)
    return Market(city, companies_in(source, city, mechanism))


def save(market: Market, folder: Path, *, overwrite: bool) -> None:
    if not overwrite and tables_in(folder, CITY_TABLES + COMPANY_TABLES):
        raise BadInput(
            f"{printable(folder)} holds a scenario; choose another folder, or pass --overwrite"
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with replacing_tables(folder, CITY_TABLES + COMPANY_TABLES) as draft:
        write_city(market.city, draft)
        write_companies(market.companies, draft)
