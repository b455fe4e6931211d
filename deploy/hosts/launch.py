"""`deploy up`: copy each host its folders, start what is not running, and wait for the joins."""

import base64
import math
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.files import reading
from curbcast.base.settings import checked_expired
from curbcast.base.text import listed, printable, quoted
from curbcast.base.version import VERSION
from curbcast.deploy.hosts.arguments import (
    check_lead,
    live_arguments,
    monitor_arguments,
    strategy_arguments,
    strategy_names,
)
from curbcast.deploy.hosts.deployment import LEADER, Deployment, Member, State, by_host
from curbcast.deploy.hosts.remote import host_label, on_each
from curbcast.deploy.site.addresses import host_problem, is_loopback, loopback_hint
from curbcast.deploy.site.folders import read_site
from curbcast.deploy.site.leader_site import MEMORY, read_leader_toml
from curbcast.deploy.site.rekeying import provide_signing_key
from curbcast.deploy.strategies import require_companies

HERE = [sys.executable, "-P", "-m", "curbcast"]
WAIT_SECONDS = 60.0
_POLL_SECONDS = 0.3
_PRESENT = ("joined", "left")
_CLOSED = (
    "the market has already closed; `curbcast deploy fetch` gets the results, and "
    "`up --catch-up COMPANY` sends a company the commits that it lacks"
)


@dataclass(frozen=True)
class LaunchOptions:
    """None keeps what an earlier `up` was given."""

    leader_host: str | None = None
    command: str | None = None
    python: str | None = None
    live: bool | None = None
    wheel: Path | None = None
    join_timeout: float | None = None
    log_json: bool = False
    lead: float | None = None
    strategies: list[str] | None = None
    monitor: str | None = None
    expired: str | None = None
    catch_up: Sequence[str] = ()


def split_command(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise BadInput(f"--command {quoted(text)}: {error}") from None
    if not words:
        raise BadInput("--command is empty; give the path of curbcast")
    return words


def _encoded(path: Path) -> str:
    with reading(path):
        return base64.b64encode(path.read_bytes()).decode()


def _account(member: Member, state: State) -> str:
    """How a process is doing, with its last words."""
    if state.unreachable:
        return state.unreachable
    lines = "".join(f"\n    {printable(line)}" for line in state.output)
    return f"its process on {host_label(member.host)}: {state.word}{lines}"


class Launch:
    def __init__(
        self, deployment: Deployment, options: LaunchOptions, say: Callable[[str], None]
    ) -> None:
        self._deployment, self._options, self._say = deployment, options, say
        self._site = read_site(deployment.site)
        self._failures: dict[str, str] = {}
        if options.join_timeout is not None and not 0 < options.join_timeout < math.inf:
            raise BadInput(f"--join-timeout is {options.join_timeout}; give seconds above 0")
        if problem := host_problem(options.leader_host or ""):
            raise BadInput(f"--leader-host: {problem}")
        monitor_arguments(options.monitor)
        require_companies(options.catch_up, [company.name for company in self._site.companies])
        if options.wheel and options.command:
            raise BadInput("give --wheel or --command, not both")
        if options.wheel and options.wheel.suffix != ".whl":
            raise BadInput(f"--wheel {quoted(str(options.wheel))} is not a .whl file")
        self._wheel = [options.wheel.name, _encoded(options.wheel)] if options.wheel else []

    def run(self) -> str:
        """Returns what came of it, once every company has joined."""
        with self._deployment.changing():
            self._plan()
            closed = self._has_closed()
            if closed and not self._options.catch_up:
                return _CLOSED
            self._warn_of_loopback()
            self._deployment.save()
            provide_signing_key(self._site.leader)
            commands = self._prepare()
            self._retire()
            self._start(commands, closed=closed)
        if not closed:
            return self._wait()
        if self._failures:
            raise RunFailed("\n".join(self._failures.values()))
        late = listed(list(self._options.catch_up))
        return f"the market has closed; {late} can catch up: see `deploy status`"

    def _plan(self) -> None:
        record, options = self._deployment.record, self._options
        if options.leader_host is not None:
            record.leader_host = options.leader_host
        if options.command is not None:
            record.command = split_command(options.command)
        if options.wheel:
            record.command = []
        record.python = options.python or record.python
        record.live = record.live if options.live is None else options.live
        check_lead(options.lead, live=record.live)
        record.lead = record.lead if options.lead is None else options.lead
        record.expired = checked_expired(options.expired, live=record.live) or record.expired
        record.monitor = record.monitor if options.monitor is None else options.monitor
        if options.strategies is not None:
            elsewhere = {company.name for company in self._site.companies if company.host}
            # A process starts in its host's copy of the site.
            record.strategies = strategy_names(options.strategies, self._site, Path(), elsewhere)
        self._leader = Member(LEADER, record.leader_host)
        self._folders = {self._leader: LEADER} | {
            Member(f"company-{c.folder.name}", c.host, c.name): f"companies/{c.folder.name}"
            for c in self._site.companies
            if c.folder is not None
        }

    def _warn_of_loopback(self) -> None:
        listen = read_leader_toml(self._deployment.site / LEADER).listen
        if is_loopback(listen) and len(by_host(self._folders)) > 1:
            self._say(f"warning: {loopback_hint(listen)}")

    def _has_closed(self) -> bool:
        """Also refuses to move a leader away from its log."""
        if (earlier := self._deployment.leader) is None:
            return False
        state = self._deployment.look([earlier])[earlier]
        if state.unreachable:
            raise RunFailed(state.unreachable)
        if earlier != self._leader and (state.pid or (state.market and state.market.committed)):
            raise BadInput(
                f"the leader or its committed batches are on {host_label(earlier.host)}; leave "
                "out --leader-host, or make a new site"
            )
        return state.finished

    def _files(self, members: list[Member]) -> dict[str, str]:
        site = self._deployment.site
        return {
            str(path.relative_to(site)): _encoded(path)
            for member in members
            for path in sorted((site / self._folders[member]).rglob("[!.]*"))
            # A statement, and the leader's memory, belong to the host that wrote them.
            if path.is_file() and not path.name.startswith("statement.")
            if path != site / LEADER / MEMORY
        }

    def _prepare(self) -> dict[str, list[str]]:
        """The command that runs curbcast on each host that is ready."""
        groups = by_host(self._folders)

        def prepare(host: str) -> list[str]:
            if not host:
                return HERE
            self._say(f"preparing {host_label(host)}")
            return self._deployment.host(host).call(
                "prepare",
                list[str],
                version=VERSION,
                command=self._deployment.record.command,
                wheel=self._wheel,
                files=self._files(groups[host]),
            )

        commands, self._failures = on_each(groups, prepare)
        if self._leader.host in self._failures:
            raise RunFailed("\n".join(["nothing was started", *self._failures.values()]))
        for failure in self._failures.values():
            self._say(failure)
        return commands

    def _retire(self) -> None:
        """Stop the processes of companies that were revoked or moved."""
        record = self._deployment.record
        gone = [member for member in record.members if member not in self._folders]
        stopped, failures = self._deployment.stop(gone)
        for member in stopped:
            self._say(f"stopped {member.label} on {host_label(member.host)}")
        for failure in failures.values():
            self._say(f"an earlier process may still run on {failure}")
        record.members = [
            m for m in record.members if m not in gone or (m.company and m.host in failures)
        ]

    def _arguments(self, member: Member) -> list[str]:
        record, logging = self._deployment.record, ["--log-json"] * self._options.log_json
        if member.company is not None:
            strategy = strategy_arguments(record.strategies.get(member.company))
            return ["follower", self._folders[member], *strategy, *logging]
        arguments = ["leader", LEADER, "--out", "out", "--resume", *logging]
        arguments += monitor_arguments(record.monitor)
        arguments += [f"--catch-up={name}" for name in self._options.catch_up]
        if self._options.join_timeout is not None:
            arguments += ["--join-timeout", str(self._options.join_timeout)]
        return arguments + live_arguments(record.lead, record.expired, live=record.live)

    def _start(self, commands: dict[str, list[str]], *, closed: bool) -> None:
        record = self._deployment.record
        ready = [member for member in self._folders if member.host in commands]
        if closed:
            ready = [m for m in ready if m.company in (None, *self._options.catch_up)]
        record.members = list(dict.fromkeys([*ready, *record.members]))
        self._deployment.save()
        groups = by_host(ready)

        def start(host: str) -> None:
            lines = {m.name: commands[host] + self._arguments(m) for m in groups[host]}
            self._deployment.host(host).call("start", NoneType, commands=lines, again=closed)

        self._failures |= on_each(groups, start)[1]
        if self._leader.host in self._failures:
            raise RunFailed(f"{self._failures[self._leader.host]}\nrepeat `up`, or run `down`")

    def _wait(self) -> str:
        self._say(f"waiting for the companies to join {printable(self._site.address)}")
        deadline = time.monotonic() + (self._options.join_timeout or WAIT_SECONDS)
        absent = [company.name for company in self._site.companies]
        members = {member.company: member for member in self._folders}
        heard: dict[str, str] = {}
        while True:
            watched = [members[name] for name in (None, *absent) if name in members]
            states = self._deployment.look([m for m in watched if m.host not in self._failures])
            states |= {
                m: State(unreachable=self._failures[m.host]) for m in watched if m not in states
            }
            leader = states[self._leader]
            if not (leader.pid or leader.finished or leader.unreachable):
                raise RunFailed(self._leader_failure(leader))
            if leader.market and leader.market.current:
                heard = leader.market.companies
            absent = [name for name in absent if heard.get(name) not in _PRESENT]
            if not absent:
                closed = "; the market has closed" if leader.finished else ""
                return f"every company has joined{closed}"
            hopeless = all(n in members and self._is_lost(members[n], states) for n in absent)
            if hopeless or leader.finished or time.monotonic() > deadline:
                raise RunFailed(self._absences(absent, heard, states))
            time.sleep(_POLL_SECONDS)

    def _is_lost(self, member: Member, states: dict[Member, State]) -> bool:
        return member.host in self._failures or bool(states[member].ending)

    def _leader_failure(self, leader: State) -> str:
        return (
            f"the leader is not running; {_account(self._leader, leader)}\n"
            "mend that and repeat `up`, or stop the followers with `down`"
        )

    def _absences(
        self, absent: list[str], heard: dict[str, str], states: dict[Member, State]
    ) -> str:
        accounts = {member.company: _account(member, state) for member, state in states.items()}
        lines = [f"{len(absent)} of {len(self._site.companies)} companies have not joined"]
        for name in absent:
            reason = f"{printable(heard[name])}; " if name in heard else ""
            lines.append(
                f"{quoted(name)}: {reason}{accounts.get(name, 'it runs its own follower')}"
            )
        lines.append(f"the leader: {accounts[None]}")
        return "\n".join([*lines, "the rest go on; repeat `up` to try again, or run `down`"])
