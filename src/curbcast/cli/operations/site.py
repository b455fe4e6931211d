"""The commands that make a site and change its roster."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.text import printable, quoted
from curbcast.cli import options as o

deploy_app = typer.Typer(
    no_args_is_help=True,
    help="Make a site, and run it here or on other machines.",
    epilog="Example: curbcast deploy init examples/paper --out site --leader tcp://localhost:7700",
)

_Address = Annotated[str, Option(metavar="tcp://HOST:PORT", help="Where the leader is reached.")]
_Site = Annotated[Path, Argument(metavar="SITE", help="A site, or its leader's folder.")]
_Name = Annotated[str, Argument(metavar="NAME", help="The company's name.")]
_Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace rows that differ. Keys and settings stay.")
]


@deploy_app.command(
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


@deploy_app.command(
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
) -> None:
    """Make a company's own folder and key, on its own machine."""
    from curbcast.deploy.site.key_files import PUBLIC, given_key
    from curbcast.deploy.site.making import init_company
    from curbcast.deploy.site.roster import company_name

    wanted = None if name is None else company_name(name)
    trusted = given_key(leader_key, "--leader-key")
    name, key = init_company(rows, out, wanted, leader, trusted, overwrite=overwrite)
    print(f"hand the operator the name {quoted(name)} and {printable(out / PUBLIC)}, no more")
    print(f"the operator runs: curbcast deploy add SITE --key={_word(key)} -- {_word(name)}")
    print(f"then you run: curbcast follower {_word(str(out))}")


@deploy_app.command(epilog="Example: curbcast deploy add site company-1 --key own/public.key")
def add(
    site: _Site,
    name: _Name,
    key: Annotated[str, Option(metavar="KEY_OR_FILE", help="The company's public key.")],
) -> None:
    """Put a company's public key on the roster, also while the leader runs."""
    from curbcast.deploy.site import roster
    from curbcast.deploy.site.key_files import given_key
    from curbcast.deploy.site.leader_site import leader_folder

    name = roster.company_name(name)
    added = roster.add(leader_folder(site), name, given_key(key, "--key"))
    print(f"added {quoted(name)}" if added else f"{quoted(name)} already has this key")


@deploy_app.command(epilog="Example: curbcast deploy revoke site company-1")
def revoke(site: _Site, name: _Name) -> None:
    """Take a company off the roster, also while the leader runs."""
    from curbcast.deploy.site import roster
    from curbcast.deploy.site.leader_site import leader_folder

    roster.revoke(leader_folder(site), roster.company_name(name))
    print(f"revoked {quoted(name)}")


def _word(text: str) -> str:
    return printable(shlex.quote(text))
