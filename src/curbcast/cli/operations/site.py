"""The commands that make a site and change its roster."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.cli import options as o

app = typer.Typer()

_Address = Annotated[str, Option(metavar="tcp://HOST:PORT", help="Where the leader is reached.")]
_Site = Annotated[Path, Argument(metavar="SITE", help="A site, or its leader's folder.")]
_Name = Annotated[str, Argument(metavar="NAME", help="The company's name.")]
_Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace rows that differ. Keys and settings stay.")
]


@app.command(
    epilog="Example: curbcast deploy init examples/paper --out site --leader tcp://localhost:7700"
)
def init(
    scenario: o.Scenario,
    out: Annotated[Path, Option(metavar="SITE", help="The site's folder.")],
    leader: _Address,
    overwrite: _Overwrite = False,
) -> None:
    """Write a folder for the leader and one for each company, with their keys."""
    from curbcast.deploy.site.folders import read_site
    from curbcast.deploy.site.making import init_site

    init_site(scenario, out, leader, overwrite=overwrite)
    site = read_site(out)
    print(f"leader: {printable(site.leader)}, reached at {site.address}")
    print(f"companies on the roster: {len(site.companies)}")
    print(f"start them with: curbcast deploy up {_word(str(out))}")


@app.command(
    epilog="Example: curbcast deploy company examples/paper --company company-1 --out own "
    "--leader tcp://localhost:7700 --leader-key site/leader/public.key"
)
def company(
    rows: Annotated[
        Path,
        Argument(metavar="ROWS", help="A scenario, or a folder with companies.csv and demand.csv."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The company's folder.")],
    leader: _Address,
    leader_key: Annotated[str, Option(metavar="KEY_OR_FILE", help="The leader's public key.")],
    name: Annotated[
        str | None, Option("--company", metavar="NAME", help="Which one, if ROWS holds several.")
    ] = None,
    overwrite: _Overwrite = False,
    signing_key: Annotated[
        Path | None,
        Option(metavar="FILE", help="The leader's signing.pub, if not beside --leader-key."),
    ] = None,
) -> None:
    """Make a company's own folder and key, on its own machine."""
    from curbcast.deploy.site.key_files import PUBLIC, given_key
    from curbcast.deploy.site.making import init_company
    from curbcast.deploy.site.roster import company_name
    from curbcast.deploy.site.signing_files import SIGNING_PUB, read_signing_keys, signing_keys_in

    wanted = None if name is None else company_name(name)
    trusted = given_key(leader_key, "--leader-key")
    signing = signing_keys_in(Path(leader_key).parent) if os.path.isfile(leader_key) else ()
    if signing_key is not None:
        signing = read_signing_keys(signing_key)
    name, key = init_company(
        rows, out, wanted, leader, trusted, overwrite=overwrite, signing_keys=signing
    )
    if not (out / SIGNING_PUB).exists():
        print(f"to check receipts, copy the leader's {SIGNING_PUB} into {printable(out)}")
    print(f"hand the operator the name {quoted(name)} and {printable(out / PUBLIC)}, no more")
    print(f"the operator runs: curbcast deploy add SITE --key={_word(key)} -- {_word(name)}")
    print(f"then you run: curbcast follower {_word(str(out))}")


@app.command(epilog="Example: curbcast deploy add site company-1 --key own/public.key")
def add(
    site: _Site,
    name: _Name,
    key: Annotated[str, Option(metavar="KEY_OR_FILE", help="The company's public key.")],
) -> None:
    """Put a company's public key on the roster, also while the leader runs."""
    from curbcast.deploy.site import roster
    from curbcast.deploy.site.key_files import given_key
    from curbcast.deploy.site.leader_site import leader_folder
    from curbcast.deploy.site.rekeying import share_signing_keys
    from curbcast.deploy.site.signing_files import SIGNING_PUB

    leader = leader_folder(site)
    name = roster.company_name(name)
    added = roster.add(leader, name, given_key(key, "--key"))
    print(f"added {quoted(name)}" if added else f"{quoted(name)} already has this key")
    share_signing_keys(leader)
    if (leader / SIGNING_PUB).exists():
        print(f"it checks its receipts with a copy of {printable(leader / SIGNING_PUB)}")


@app.command(epilog="Example: curbcast deploy revoke site company-1")
def revoke(site: _Site, name: _Name) -> None:
    """Take a company off the roster, also while the leader runs."""
    from curbcast.deploy.site import roster
    from curbcast.deploy.site.leader_site import leader_folder

    roster.revoke(leader_folder(site), roster.company_name(name))
    print(f"revoked {quoted(name)}")


@app.command(epilog="Example: curbcast deploy rekey site --signing")
def rekey(
    site: _Site,
    signing: Annotated[bool, Option("--signing", help="The key that signs commits.")] = False,
    curve: Annotated[bool, Option("--curve", help="The key that secures connections.")] = False,
) -> None:
    """Give the leader a new key. Earlier commits and receipts stay valid."""
    from curbcast.deploy.site import rekeying
    from curbcast.deploy.site.key_files import PUBLIC
    from curbcast.deploy.site.leader_site import leader_folder
    from curbcast.deploy.site.signing_files import SIGNING_PUB

    if not (signing or curve):
        raise BadInput("say which key to change: --signing, --curve or both")
    leader = leader_folder(site)
    if signing:
        rekeying.renew_signing_key(leader)
        print(f"a company that keeps its own folder needs {printable(leader / SIGNING_PUB)}")
    if curve:
        rekeying.renew_curve_key(leader)
        print(f"a company that keeps its own folder needs {printable(leader / PUBLIC)}")
    print(f"companies' folders brought up to date: {len(rekeying.company_folders(leader))}")
    print("restart the followers, and the leader with --resume")


def _word(text: str) -> str:
    return printable(shlex.quote(text))
