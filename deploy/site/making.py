"""Making a site, or one company's folder. A repeat keeps keys, settings and the roster."""

import tempfile
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from pathlib import Path

from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.text import listed, printable, quoted
from curbcast.deploy.site.addresses import host_problem, split_address
from curbcast.deploy.site.company_site import ROWS_FILES, read_rows, write_company_toml
from curbcast.deploy.site.folders import SITE_TOML, Placement, read_places, write_places
from curbcast.deploy.site.key_files import ensure_keys
from curbcast.deploy.site.leader_site import LEADER_TOML, write_leader_toml
from curbcast.deploy.site.roster import ROSTER, read_roster, write_roster
from curbcast.deploy.site.signing_files import ensure_signer, write_signing_keys
from curbcast.deploy.site.writing import locked, make_folder, replace_file
from curbcast.model.city import Block, City
from curbcast.model.company import Company
from curbcast.scenario.city import DENSITY_COLUMNS, blocks_in, city_in, write_city
from curbcast.scenario.companies import companies_in, folder_names, write_companies
from curbcast.scenario.folder import CITY_FILES, COMPANY_FILES, Folder
from curbcast.tables.locating import has_table, set_aside, stand_ins
from curbcast.tables.problems import InputProblem, warn
from curbcast.tables.writing import write_table

# None stands for a file that must not be there.
_TIMED_COLUMNS = ("daily_budget", "start", "end", "days", "hours")
_Files = dict[Path, bytes | None]


def init_site(scenario: Path, site: Path, address: str, *, overwrite: bool = False) -> None:
    split_address(address, "--leader")
    tables = Folder(scenario)
    city, files = _city_files(tables, site / "leader")
    companies = _hosted_companies(tables, city)
    make_folder(site)
    with locked(site):
        before = read_places(site) if (site / SITE_TOML).exists() else {}
        places = _places(companies, before)
        for company, place in zip(companies, places, strict=True):
            files |= _company_files(site / "companies" / place.folder, company, city.blocks)
        if not overwrite:
            _refuse_changes(files)
            if before and list(before.values()) != places:
                raise _differs(site / SITE_TOML)
        _write(files)
        _enrol(site, address, places, before)
        write_places(site, places)


def init_company(
    rows: Path,
    folder: Path,
    name: str | None,
    leader: str,
    leader_key: str,
    *,
    overwrite: bool = False,
    signing_keys: tuple[bytes, ...] = (),
) -> tuple[str, str]:
    """Returns the company's name and public key."""
    split_address(leader, "--leader")
    if not rows.is_dir():
        raise BadInput(f"{printable(rows)} is not a folder with companies.csv and demand.csv")
    if (folder / LEADER_TOML).exists() or (folder / SITE_TOML).exists():
        raise BadInput(f"{printable(folder)} is the operator's; choose another folder")
    blocks, companies = read_rows(rows)
    company = _chosen(companies, name, rows / "companies.csv")
    in_place = folder.exists() and folder.samefile(rows)
    if in_place and len(companies) > 1:
        raise BadInput(f"{printable(folder)} holds other companies' rows; choose another folder")
    files = {} if in_place else _company_files(folder, company, blocks)
    if not overwrite:
        _refuse_changes(files)
    _write(files)
    with locked(folder):
        keys = ensure_keys(folder)
        write_company_toml(folder, leader, leader_key)
        if signing_keys:
            write_signing_keys(folder, signing_keys)
    return company.name, keys.public


def _chosen(companies: list[Company], name: str | None, table: Path) -> Company:
    matching = [company for company in companies if name in (None, company.name)]
    if len(matching) == 1:
        return matching[0]
    if not companies:
        raise BadInput(f"{printable(table)} has no rows; add the company's")
    missing = "" if name is None else f", and not {quoted(name)}"
    held = listed([company.name for company in companies])
    raise BadInput(f"{printable(table)} holds {held}{missing}; name one with --company")


def _city_files(scenario: Folder, leader: Path) -> tuple[City, _Files]:
    # A live market may begin before its first batch is known.
    if scenario.has("density.csv"):
        live = not scenario.table("density.csv", DENSITY_COLUMNS).rows
    else:
        live = "density" not in scenario.table("blocks.csv", ("block",), ("density",)).columns
    city = City(blocks_in(scenario), []) if live else city_in(scenario)
    return city, _drafted(leader, CITY_FILES, partial(write_city, city))


def _hosted_companies(scenario: Folder, city: City) -> list[Company]:
    if not any(map(scenario.has, COMPANY_FILES)):
        return []
    table = scenario.table("companies.csv", ("company",), ("host",))
    for index, host in enumerate(table.texts("host")):
        if problem := host_problem(host):
            raise table.error(index, problem)
    if not table.rows and not (scenario.has("demand.csv") or scenario.has("campaigns.csv")):
        return []
    try:
        return companies_in(scenario, city)
    except InputProblem as problem:
        if problem.column not in _TIMED_COLUMNS:
            raise
        # The batches that a live feed will bring have dates, though these have none.
        companies = companies_in(scenario, City(city.blocks, []))
        warn(f"{problem}. As it is, the site is only for --live")
        return companies


def _places(companies: list[Company], before: dict[str, Placement]) -> list[Placement]:
    """A company keeps its folder, and so its key, whoever else has come or gone."""
    folders = folder_names(list(dict.fromkeys([*before, *(c.name for c in companies)])))
    folders |= {name: place.folder for name, place in before.items()}
    return [Placement(company.name, folders[company.name], company.host) for company in companies]


def _enrol(site: Path, address: str, places: list[Placement], before: dict[str, Placement]) -> None:
    """Only a company that is new to the site joins the roster, so a revocation stands."""
    leader = site / "leader"
    with locked(leader):
        leader_key = ensure_keys(leader).public
        signing_keys = ensure_signer(leader).public_keys
        write_leader_toml(leader, address)
        known = has_table(leader / ROSTER)
        gone = before.keys() - {place.name for place in places}
        roster = {n: k for n, k in read_roster(leader).items() if n not in gone} if known else {}
        for place in places:
            folder = site / "companies" / place.folder
            key = ensure_keys(folder).public
            write_company_toml(folder, address, leader_key)
            write_signing_keys(folder, signing_keys)
            if place.name not in before or not known:
                roster.setdefault(place.name, key)
        write_roster(leader, roster)


def _company_files(folder: Path, company: Company, blocks: list[Block] | None) -> _Files:
    def write(draft: Path) -> None:
        write_companies([replace(company, host="")], draft)
        if blocks is not None:
            placed = any(each.place.circle or each.place.area for each in company.campaigns)
            columns = ("block", "duration", "lat", "lon") if placed else ("block", "duration")
            write_table(draft / "blocks.csv", columns, map(attrgetter(*columns), blocks))

    return _drafted(folder, ROWS_FILES, write)


def _drafted(folder: Path, names: tuple[str, ...], write: Callable[[Path], None]) -> _Files:
    """What `write` would put in `folder`. Those of `names` that it leaves out must go."""
    with writing("a temporary folder"), tempfile.TemporaryDirectory() as directory:
        write(draft := Path(directory))
        written = sorted(path.name for path in draft.iterdir())
        return {folder / name: _content(draft / name) for name in (*names, *written)}


def _content(path: Path) -> bytes | None:
    with writing(path):
        return path.read_bytes() if path.exists() else None


def _refuse_changes(files: _Files) -> None:
    for path, data in files.items():
        if _content(path) not in (None, data):
            raise _differs(path)
        if others := stand_ins(path):
            raise _differs(others[0])


def _differs(path: Path) -> BadInput:
    return BadInput(
        f"{printable(path)} differs from what would be written; choose another folder, or pass "
        "--overwrite, which keeps the keys and the settings"
    )


def _write(files: _Files) -> None:
    for path, data in files.items():
        make_folder(path.parent)
        set_aside(path)
        if data is None:
            with writing(path):
                path.unlink(missing_ok=True)
        elif _content(path) != data:
            replace_file(path, data)
