"""Giving a site's leader its keys, or new ones, and handing the public halves to its companies."""

from pathlib import Path

from curbcast.base.files import writing
from curbcast.deploy.site.company_site import COMPANY_TOML, write_company_toml
from curbcast.deploy.site.folders import SITE_TOML, read_places
from curbcast.deploy.site.key_files import PUBLIC, SECRET, ensure_keys
from curbcast.deploy.site.leader_site import read_leader_toml
from curbcast.deploy.site.signing_files import (
    ensure_signer,
    renew_signer,
    signing_keys_in,
    write_signing_keys,
)
from curbcast.deploy.site.writing import locked


def provide_signing_key(leader: Path) -> None:
    """A site from before receipts gains its key here."""
    with locked(leader):
        ensure_signer(leader)
    share_signing_keys(leader)


def share_signing_keys(leader: Path) -> None:
    if keys := signing_keys_in(leader):
        for folder in company_folders(leader):
            write_signing_keys(folder, keys)


def renew_signing_key(leader: Path) -> None:
    with locked(leader):
        renew_signer(leader)
    share_signing_keys(leader)


def renew_curve_key(leader: Path) -> None:
    address = read_leader_toml(leader).address
    with locked(leader):
        for name in (PUBLIC, SECRET):
            with writing(leader / name):
                (leader / name).unlink(missing_ok=True)
        public = ensure_keys(leader).public
    for folder in company_folders(leader):
        write_company_toml(folder, address, public, keep_address=True)


def company_folders(leader: Path) -> list[Path]:
    """Those in the leader's site. Other companies keep their own."""
    site = leader.resolve().parent
    if not (site / SITE_TOML).exists():
        return []
    folders = (site / "companies" / place.folder for place in read_places(site).values())
    return [folder for folder in folders if (folder / COMPANY_TOML).exists()]
