"""A site: the leader's folder, a folder for each company, and `site.toml`, which places them."""

import re
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.deploy.site.addresses import host_problem
from curbcast.deploy.site.company_site import read_company_site
from curbcast.deploy.site.key_files import PUBLIC, read_key
from curbcast.deploy.site.leader_site import LeaderSite, read_leader_site, read_leader_toml
from curbcast.deploy.site.roster import read_roster
from curbcast.deploy.site.toml_settings import FORMAT, convert, read_toml, toml_line
from curbcast.deploy.site.writing import replace_file

__all__ = [
    "LeaderSite",
    "Site",
    "SiteCompany",
    "read_company_site",
    "read_leader_site",
    "read_roster",
    "read_site",
]

SITE_TOML = "site.toml"

_HEAD = f"""\
# Where each company runs. folder is under companies/. host is [USER@]HOST or an alias from
# ~/.ssh/config, and "" is this machine. Only companies on leader/roster.csv are started.
format = {FORMAT}
"""


class SiteCompany(NamedTuple):
    """`folder` is None for a company that keeps its own, and `host` is empty for this machine."""

    name: str
    folder: Path | None
    host: str


class Site(NamedTuple):
    """`address` is where companies reach the leader."""

    companies: list[SiteCompany]
    leader: Path
    address: str


class Placement(Struct, frozen=True):
    name: str
    folder: str
    host: str = ""


class _SiteToml(Struct, frozen=True):
    hosts: list[dict[str, object]] = []


def read_site(site: Path) -> Site:
    if not (site / SITE_TOML).exists():
        raise BadInput(
            f"{printable(site)} holds no {SITE_TOML}; make a site with curbcast deploy init"
        )
    places, leader = read_places(site), site / "leader"
    companies = [
        _company(site, name, key, places.get(name)) for name, key in read_roster(leader).items()
    ]
    return Site(companies, leader, read_leader_toml(leader).address)


def _company(site: Path, name: str, key: str, place: Placement | None) -> SiteCompany:
    """A company that has handed in another key, or taken its folder away, runs itself."""
    if place is not None:
        folder = site / "companies" / place.folder
        if folder.is_dir() and (not (folder / PUBLIC).exists() or read_key(folder / PUBLIC) == key):
            return SiteCompany(name, folder, place.host)
    return SiteCompany(name, None, "")


def read_places(site: Path) -> dict[str, Placement]:
    places: dict[str, Placement] = {}
    folders: set[str] = set()
    for number, table in enumerate(read_toml(site / SITE_TOML, _SiteToml).hosts, start=1):
        where = f"{printable(site / SITE_TOML)}, [[hosts]] number {number}"
        place = convert(table, Placement, where)
        if problem := host_problem(place.host):
            raise BadInput(f"{where}: {problem}")
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,200}", place.folder):
            raise BadInput(
                f"{where}: folder is {quoted(place.folder)}; give the name of a folder under "
                "companies/, in letters, digits, - and _"
            )
        if place.name in places or place.folder in folders:
            raise BadInput(f"{where}: its name or its folder stands twice; keep one")
        places[place.name] = place
        folders.add(place.folder)
    return places


def write_places(site: Path, places: list[Placement]) -> None:
    tables = (
        "\n[[hosts]]\n"
        + "".join(toml_line(key, getattr(place, key)) for key in Placement.__struct_fields__)
        for place in places
    )
    replace_file(site / SITE_TOML, (_HEAD + "".join(tables)).encode())
