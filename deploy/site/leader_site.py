"""The leader's folder: its keys and `leader.toml`."""

from pathlib import Path
from typing import NamedTuple, get_args

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.settings import Method, SaleSettings, Settings
from curbcast.base.text import printable
from curbcast.deploy.site.addresses import listen_address, split_address
from curbcast.deploy.site.key_files import read_keys
from curbcast.deploy.site.toml_settings import commented, read_toml
from curbcast.deploy.site.writing import replace_file
from curbcast.protocol.keys import KeyPair

MEMORY = "memory.json"
LEADER_TOML = "leader.toml"

_COMMENTS = {
    "listen": "Where the leader listens. * is every IPv4 interface, and [::] every interface.",
    "address": "Where companies reach it. Each company.toml holds a copy.",
    "method": f"How a batch is solved: {', '.join(get_args(Method))}.",
    "gap": "The relative gap that counts as an equilibrium.",
    "time_limit": "Seconds of solving for each batch.",
    "seed": "The seed of every random choice.",
    "reply_timeout": "Seconds that a company may take to reply, or it sits out the batch.",
    "join_timeout": "Seconds to wait for the roster to join, also after a resume.",
    "trust_fits": "If false, no bound rests on a fitted curve. That takes up to 15 rounds, not 5.",
    "mechanism": "How time is sold: posted (prices) or auction. A resume cannot change it.",
    "effort": "Multiplies the quotes and search that a batch may spend on curves with no formula.",
}


class LeaderToml(SaleSettings, frozen=True, kw_only=True):
    listen: str
    address: str


class LeaderSite(NamedTuple):
    """`address` is the one to listen on."""

    keys: KeyPair
    address: str
    settings: Settings


def leader_folder(path: Path) -> Path:
    """A site stands for its leader's folder."""
    for folder in (path, path / "leader"):
        if (folder / LEADER_TOML).exists():
            return folder
    raise BadInput(
        f"{printable(path)} holds no {LEADER_TOML}; "
        "give SITE/leader, which curbcast deploy init makes"
    )


def read_leader_site(folder: Path) -> LeaderSite:
    if leader_folder(folder) != folder:
        raise BadInput(f"{printable(folder)} is a whole site; give {printable(folder / 'leader')}")
    toml = read_leader_toml(folder)
    settings = msgspec.convert(msgspec.structs.asdict(toml), Settings)
    return LeaderSite(read_keys(folder), toml.listen, settings)


def read_leader_toml(folder: Path) -> LeaderToml:
    toml = read_toml(folder / LEADER_TOML, LeaderToml)
    toml = msgspec.structs.replace(toml, method=toml.method.lower())
    try:
        split_address(toml.listen, "listen", listening=True)
        split_address(toml.address, "address")
        toml.checked()
    except BadInput as error:
        raise BadInput(f"{printable(folder / LEADER_TOML)}: {error}") from None
    return toml


def write_leader_toml(folder: Path, address: str) -> None:
    """Settings that the operator has changed stay."""
    toml = LeaderToml(listen=listen_address(address), address=address)
    if (folder / LEADER_TOML).exists():
        before = read_leader_toml(folder)
        if before.address == address:
            return
        toml = msgspec.structs.replace(before, listen=toml.listen, address=address)
    text = commented("The leader's settings, read when it starts.", toml, _COMMENTS)
    replace_file(folder / LEADER_TOML, text.encode())
