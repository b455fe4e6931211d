"""A company's folder: its rows, its keys and `company.toml`."""

import math
from pathlib import Path

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.deploy.site.addresses import split_address
from curbcast.deploy.site.key_files import A_KEY, read_keys
from curbcast.deploy.site.signing_files import signing_keys_in
from curbcast.deploy.site.toml_settings import commented, read_toml
from curbcast.deploy.site.writing import replace_file
from curbcast.follower.process import PATIENCE, FollowerConfig
from curbcast.model.city import Block, City
from curbcast.model.company import Company
from curbcast.protocol.keys import is_key
from curbcast.scenario.city import blocks_in
from curbcast.scenario.companies import DEMAND_COLUMNS, companies_in
from curbcast.scenario.folder import COMPANY_FILES, Folder

COMPANY_TOML = "company.toml"
ROWS_FILES = ("blocks.csv", *COMPANY_FILES)

_COMMENTS = {
    "leader": "The leader's address.",
    "leader_key": "The leader's public key. The follower talks to nobody else.",
    "patience": "Seconds without a word from the leader, after which the follower gives up.",
}


class CompanyToml(msgspec.Struct, frozen=True):
    leader: str
    leader_key: str
    patience: float = PATIENCE


def read_company_site(folder: Path) -> FollowerConfig:
    if not (folder / COMPANY_TOML).exists():
        raise BadInput(
            f"{printable(folder)} holds no {COMPANY_TOML}; give SITE/companies/NAME, or a folder "
            "that curbcast deploy company made"
        )
    toml, keys = _read_company_toml(folder), read_keys(folder)
    _, companies = read_rows(folder)
    if len(companies) != 1:
        raise BadInput(
            f"{printable(folder / 'companies.csv')} holds {len(companies)} companies; "
            "keep only this company's row"
        )
    return FollowerConfig(
        companies[0], keys, toml.leader, toml.leader_key, toml.patience, signing_keys_in(folder)
    )


def read_rows(folder: Path) -> tuple[list[Block] | None, list[Company]]:
    """Companies' rows, checked against `blocks.csv` if there is one, with no need of densities."""
    tables = Folder(folder, ROWS_FILES)
    if tables.has("blocks.csv") or tables.has("campaigns.csv"):  # campaigns need the durations
        blocks = blocks_in(tables)
        return blocks, companies_in(tables, City(blocks, []))
    named = dict.fromkeys(tables.table("demand.csv", DEMAND_COLUMNS).names("block"))
    return None, companies_in(tables, City([Block(name, 0.0) for name in named], []))


def checked_patience(seconds: float) -> float:
    if not 0 < seconds < math.inf:
        raise BadInput(f"patience is {seconds}; give seconds above 0")
    return seconds


def write_company_toml(
    folder: Path, leader: str, leader_key: str, *, keep_address: bool = False
) -> None:
    """A patience that the company has changed stays."""
    toml = CompanyToml(leader, leader_key)
    if (folder / COMPANY_TOML).exists():
        before = _read_company_toml(folder)
        toml = CompanyToml(before.leader if keep_address else leader, leader_key, before.patience)
        if toml == before:
            return
    text = commented("A company's settings, read when its follower starts.", toml, _COMMENTS)
    replace_file(folder / COMPANY_TOML, text.encode())


def _read_company_toml(folder: Path) -> CompanyToml:
    toml = read_toml(folder / COMPANY_TOML, CompanyToml)
    try:
        split_address(toml.leader, "leader")
        checked_patience(toml.patience)
        if not is_key(toml.leader_key):
            raise BadInput(f"leader_key is not a key ({A_KEY}); copy the leader's public.key")
    except BadInput as error:
        raise BadInput(f"{printable(folder / COMPANY_TOML)}: {error}") from None
    return toml
