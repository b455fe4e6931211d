"""The arguments that `deploy up` and `deploy systemd` both pass on to a site's processes."""

import math
import os
from importlib.util import find_spec
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.settings import Expired
from curbcast.base.text import printable, quoted
from curbcast.deploy.site.addresses import monitor_address
from curbcast.deploy.site.folders import Site
from curbcast.deploy.strategies import by_company, checked_names


def check_lead(lead: float | None, *, live: bool) -> None:
    if lead is not None and not 0 <= lead < math.inf:
        raise BadInput(f"--lead is {lead}; give 0 or more seconds")
    if lead is not None and not live:
        raise BadInput("--lead is the time before a live batch; give --live too")


def live_arguments(lead: float | None, expired: Expired | None, *, live: bool) -> list[str]:
    timing = [] if lead is None else ["--lead", repr(lead)]
    policy = [] if expired is None else ["--expired", expired]
    return ["--live", *timing, *policy] if live else []


def monitor_arguments(address: str | None) -> list[str]:
    """Refuses a bad address here, before anything starts."""
    if not address:
        return []
    monitor_address(address)
    return ["--monitor", address]


def strategy_arguments(name: str | None) -> list[str]:
    return [] if name is None else [f"--strategy={name}"]


def strategy_names(
    options: list[str], site: Site, root: Path, elsewhere: set[str]
) -> dict[str, str]:
    """Read `COMPANY=NAME` into names that hold where each follower starts. No strategy is loaded.

    `root` is the site as its processes see it. The companies in `elsewhere` run on other hosts.
    """
    folders = {company.name: company.folder for company in site.companies}
    names = checked_names(by_company(options, list(folders)), list(folders))
    for company, name in names.items():
        if (folder := folders[company]) is None:
            raise BadInput(f"{quoted(company)} runs its own follower; give --strategy to that")
        if not name:
            raise BadInput(f"--strategy has no name for {quoted(company)}; give COMPANY=NAME")
        source, colon, attribute = name.rpartition(":")
        if name.endswith(".py") and not source.endswith(".py"):
            raise BadInput(f"--strategy {quoted(name)} names no class; give path/to/file.py:Class")
        here = company not in elsewhere
        if here and _is_in_current_folder(source):
            source += ".py"
        if source.endswith(".py"):
            names[company] = f"{_file(source, folder, root, here=here)}{colon}{attribute}"
    return checked_names(names, list(folders))


def _is_in_current_folder(module: str) -> bool:
    """As in `run`, an installed module of that name wins."""
    if not module.isidentifier() or not os.path.isfile(f"{module}.py"):
        return False
    spec = find_spec(module)
    return spec is None or spec.origin == os.path.abspath(f"{module}.py")


def _file(source: str, folder: Path, root: Path, *, here: bool) -> str:
    path, own = Path(os.path.realpath(os.path.expanduser(source))), folder.resolve()
    found = os.path.isfile(path)
    if found and path.is_relative_to(own):
        return str(root / "companies" / folder.name / path.relative_to(own))
    if here and not found:
        raise BadInput(f"--strategy: there is no file {printable(path)}")
    if not here and not source.startswith(("/", "~")):
        raise BadInput(
            f"--strategy: {quoted(source)} would not be on the company's host; put it in "
            f"{printable(folder)}, or give its absolute path on that host"
        )
    return str(path) if here else source
