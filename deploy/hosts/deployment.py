"""What `deploy up` has started and where, as kept in the site, and how it is doing."""

import fcntl
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.settings import Expired
from curbcast.base.text import printable, quoted
from curbcast.deploy.hosts.remote import Host, on_each
from curbcast.deploy.site.writing import replace_file

RECORD = "deployment.json"
LEADER = "leader"
# Several heartbeats, so that a busy host is not taken for a hung leader.
HUNG_SECONDS = 15.0


class Member(Struct, frozen=True):
    """One process. `name` names its files on the host; the leader has no `company`."""

    name: str
    host: str
    company: str | None = None

    @property
    def label(self) -> str:
        return "the leader" if self.company is None else quoted(self.company)


class Record(Struct, kw_only=True):
    """A member is written here before it starts, so that `down` knows every host to visit."""

    format: Literal[1]
    id: str
    leader_host: str = ""
    ssh_config: str = ""
    python: str = "python3"
    command: list[str] = []
    live: bool = False
    lead: float | None = None
    expired: Expired | None = None
    strategies: dict[str, str] = {}
    members: list[Member] = []
    monitor: str = ""


class MarketStatus(Struct):
    """The leader's `status.json`. It is `current` if the latest leader wrote it.

    `age` is in seconds, by the clock of its host. The first release wrote no `updated`.
    """

    phase: str
    batch: str | None
    committed: int
    companies: dict[str, str]
    current: bool
    age: float
    updated: str | None = None
    waiting_for: str | None = None


class State(Struct):
    """A process is `dismissed` from `down` until it is started again."""

    pid: int | None = None
    ending: int | None = None
    output: list[str] = []
    market: MarketStatus | None = None
    unreachable: str | None = None
    dismissed: bool = False

    @property
    def finished(self) -> bool:
        return self.ending == 0

    @property
    def hung(self) -> bool:
        market = self.market
        if not self.pid or market is None or not market.current or market.updated is None:
            return False
        return market.phase != "done" and market.age > HUNG_SECONDS

    @property
    def dead(self) -> bool:
        return not (self.pid or self.finished or self.dismissed or self.unreachable)

    @property
    def word(self) -> str:
        if self.unreachable:
            return "unreachable"
        if self.pid:
            return "hung" if self.hung else "running"
        if self.ending is None:
            return "stopped"
        return "finished" if self.finished else f"failed with status {self.ending}"


def by_host(members: Iterable[Member]) -> dict[str, list[Member]]:
    groups: dict[str, list[Member]] = {}
    for member in members:
        groups.setdefault(member.host, []).append(member)
    return groups


class Deployment:
    def __init__(self, site: Path, ssh_config: Path | None = None) -> None:
        self.site, self._path = site.absolute(), site / RECORD
        if not (site / LEADER).is_dir() and not self._path.exists():
            raise BadInput(f"{printable(site)} is not a site; `curbcast deploy init` makes one")
        if ssh_config is not None and not ssh_config.is_file():
            raise BadInput(f"--ssh-config {printable(ssh_config)}: there is no such file")
        self._ssh_config = ssh_config
        self.record = self._load()

    def _load(self) -> Record:
        try:
            record = msgspec.json.decode(self._path.read_bytes(), type=Record)
        except FileNotFoundError:
            record = Record(format=1, id=secrets.token_hex(6))
        except (OSError, msgspec.DecodeError) as error:
            raise BadInput(
                f"cannot read {printable(self._path)}: {error}; restore it, or use the "
                "release of curbcast that wrote it"
            ) from None
        if self._ssh_config is not None:
            record.ssh_config = str(self._ssh_config.absolute())
        return record

    def save(self) -> None:
        replace_file(self._path, msgspec.json.format(msgspec.json.encode(self.record)) + b"\n")

    @contextmanager
    def changing(self) -> Iterator[None]:
        """One command at a time starts or stops a site's processes; another waits its turn."""
        with writing(self.site):
            folder = os.open(self.site, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            self.record = self._load()
            yield
        finally:
            os.close(folder)

    @property
    def leader(self) -> Member | None:
        return next((member for member in self.record.members if member.company is None), None)

    def host(self, name: str) -> Host:
        root = f"~/curbcast-sites/{self.record.id}" if name else str(self.site)
        return Host(name, root, self.record.python, self.record.ssh_config)

    def look(self, members: list[Member], lines: int = 3) -> dict[Member, State]:
        groups = by_host(members)

        def ask(host: str) -> dict[str, State]:
            names = [member.name for member in groups[host]]
            return self.host(host).call("look", dict[str, State], names=names, lines=lines)

        seen, failures = on_each(groups, ask)
        return {
            m: seen.get(m.host, {}).get(m.name) or State(unreachable=failures.get(m.host))
            for m in members
        }

    def stop(self, members: list[Member]) -> tuple[list[Member], dict[str, str]]:
        """Returns those that were running, and the failures by host."""
        groups = by_host(members)

        def ask(host: str) -> list[str]:
            return self.host(host).call("stop", list[str], names=[m.name for m in groups[host]])

        stopped, failures = on_each(groups, ask)
        return [m for m in members if m.name in stopped.get(m.host, ())], failures

    def down(self) -> tuple[list[Member], dict[str, str]]:
        with self.changing():
            members = self.record.members
            # The leader first, or it would sell a batch without the companies that had gone.
            leader, failures = self.stop([m for m in members if m.company is None])
            rest, more = self.stop([m for m in members if m.company is not None])
        return leader + rest, failures | more
