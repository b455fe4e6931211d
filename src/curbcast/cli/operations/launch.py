"""The commands `deploy up`, `status`, `logs`, `down`, `fetch` and `systemd`."""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
from typer import Argument, Option, Typer, echo

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.files import writing
from curbcast.base.settings import checked_expired
from curbcast.base.text import listed, printable, quoted
from curbcast.cli import options as o
from curbcast.deploy.hosts import launch
from curbcast.deploy.hosts import systemd as unit_files
from curbcast.deploy.hosts.arguments import strategy_names
from curbcast.deploy.hosts.deployment import Deployment, MarketStatus, Member, State
from curbcast.deploy.hosts.fetch import fetch as fetch_output
from curbcast.deploy.hosts.remote import host_label
from curbcast.deploy.site.folders import read_site

app = Typer()

Site = Annotated[Path, Argument(metavar="SITE", help="A folder made by `deploy init`.")]
SshConfig = Annotated[
    Path | None, Option(metavar="FILE", help="Use this in place of ~/.ssh/config.")
]
Command = Annotated[str | None, Option(metavar="TEXT", help="How to run curbcast on the hosts.")]

_NOTHING = "nothing has been started; `curbcast deploy up` starts the market"


def _say(text: str) -> None:
    sys.stderr.write(f"{text}\n")  # in one write, since hosts report from threads


def _raise_unreachable(states: dict[Member, State]) -> None:
    if failures := {state.unreachable for state in states.values() if state.unreachable}:
        raise RunFailed("\n".join(sorted(failures)))


@app.command(epilog="Example: curbcast deploy up site --join-timeout 120")
def up(
    site: Site,
    leader_host: Annotated[
        str | None, Option(metavar="HOST", help="Where the leader runs; by default, here.")
    ] = None,
    wheel: Annotated[
        Path | None, Option(metavar="FILE", help="Install this wheel of curbcast on each host.")
    ] = None,
    command: Command = None,
    python: Annotated[
        str | None, Option(metavar="PATH", help="The hosts' Python; by default, python3.")
    ] = None,
    ssh_config: SshConfig = None,
    join_timeout: Annotated[float | None, o.JOIN_TIMEOUT] = None,
    live: Annotated[
        bool | None, Option("--live/--no-live", help="Clear each batch by its clock time.")
    ] = None,
    lead: Annotated[float | None, o.LEAD] = None,
    expired: Annotated[str | None, o.EXPIRED] = None,
    strategy: o.Strategies = None,
    no_strategies: Annotated[
        bool, Option("--no-strategies", help="Forget those that an earlier `up` was given.")
    ] = False,
    log_json: Annotated[bool, Option("--log-json", help="The processes log JSON lines.")] = False,
    monitor: Annotated[str | None, o.MONITOR] = None,
    catch_up: Annotated[list[str] | None, o.CATCH_UP] = None,
) -> None:
    """Start whatever of the leader and the followers is not running, and wait for the joins."""
    if strategy and no_strategies:
        raise BadInput("give --strategy or --no-strategies, not both")
    strategies = [] if no_strategies else strategy or None
    options = launch.LaunchOptions(
        leader_host,
        command,
        python,
        live,
        wheel,
        join_timeout,
        log_json,
        lead,
        strategies,
        monitor,
        expired,
        catch_up or (),
    )
    echo(launch.Launch(Deployment(site, ssh_config), options, _say).run())


def _headline(leader: State, market: MarketStatus) -> str:
    if leader.finished:
        now = "the market has closed"
    elif not leader.pid:
        now = "the leader is not running"
    elif not market.current:
        now = "the leader is starting"
    elif market.batch is None:
        now = f"no batch is open ({printable(market.phase)})"
    else:
        now = f"batch {quoted(market.batch)} is open ({printable(market.phase)})"
    return f"{now}; batches committed: {market.committed}"


def _show_states(states: dict[Member, State], leader: State) -> None:
    market = leader.market
    heard = market.companies if market and market.current and leader.pid else {}
    rows = [(m.label, printable(m.host) or "here", m.company, s.word) for m, s in states.items()]
    started = {member.company for member in states}
    rows += [(quoted(name), "-", name, "not started here") for name in heard if name not in started]
    names, hosts, words = (max(len(row[k] or "") for row in rows) for k in (0, 1, 3))
    for label, host, company, word in rows:
        seen = printable(heard.get(company or "", ""))
        echo(f"{label:{names}}  {host:{hosts}}  {word:{words}}  {seen}".rstrip())
    if market:
        echo(_headline(leader, market))
    if market and market.current and leader.pid and market.waiting_for:
        echo(f"waiting for {printable(market.waiting_for)}")


def _raise_unwell(leader: State) -> None:
    if leader.dead:
        raise RunFailed(
            f"the leader is not running ({leader.word}) and the market has not closed; "
            "see `deploy logs --leader`, then resume with `deploy up`"
        )
    if leader.hung and leader.market:
        raise RunFailed(
            f"the leader has had no heartbeat for {leader.market.age:.0f} s: it hangs, or cannot "
            "write status.json; see `deploy logs --leader`, then run `deploy down` and `deploy up`"
        )


@app.command(epilog="Example: curbcast deploy status site --json")
def status(site: Site, ssh_config: SshConfig = None, json: o.Json = False) -> None:
    """Show who is up and which batch is open. Exit 3 if the leader is dead or hung."""
    deployment = Deployment(site, ssh_config)
    states = deployment.look(deployment.record.members)
    leader = states[deployment.leader] if deployment.leader else State()
    if json:
        processes = [
            {"company": m.company, "host": m.host, "state": s.word, "pid": s.pid}
            for m, s in states.items()
        ]
        echo(msgspec.json.encode({"format": 1, "processes": processes, "market": leader.market}))
    elif states:
        _show_states(states, leader)
    else:
        echo(_NOTHING)
    _raise_unreachable(states)
    if deployment.leader:
        _raise_unwell(leader)


@app.command(epilog="Example: curbcast deploy logs site --company company-1 --lines 100")
def logs(
    site: Site,
    company: Annotated[str | None, Option(metavar="NAME", help="Only this company's.")] = None,
    leader: Annotated[bool, Option("--leader", help="Only the leader's.")] = False,
    lines: Annotated[int, Option(min=1, help="How many of each one's last lines.")] = 40,
    ssh_config: SshConfig = None,
) -> None:
    """Show the output of the leader and the followers."""
    deployment = Deployment(site, ssh_config)
    if not (members := deployment.record.members):
        echo(_NOTHING)
        return
    names = [member.company for member in members if member.company is not None]
    if company is not None and company not in names:
        raise BadInput(f"{quoted(company)} was not started; the companies are {listed(names)}")
    if leader or company is not None:
        members = [m for m in members if (leader if m.company is None else m.company == company)]
    states = deployment.look(members, lines)
    for member, state in states.items():
        echo(f"== {member.label} on {host_label(member.host)}: {state.word}")
        for line in state.output:
            echo(printable(line))
    _raise_unreachable(states)


@app.command(epilog="Example: curbcast deploy down site")
def down(site: Site, ssh_config: SshConfig = None) -> None:
    """Stop what `up` started. The results stay, and a later `up` resumes."""
    stopped, failures = Deployment(site, ssh_config).down()
    for member in stopped:
        echo(f"stopped {member.label} on {host_label(member.host)}")
    if failures:
        raise RunFailed(
            "\n".join([*failures.values(), "processes may remain there; repeat `down`"])
        )
    if not stopped:
        echo("nothing was running")


@app.command(epilog="Example: curbcast deploy fetch site --out results")
def fetch(
    site: Site, out: o.Out, overwrite: o.Overwrite = False, ssh_config: SshConfig = None
) -> None:
    """Copy the leader's output folder here."""
    names = fetch_output(Deployment(site, ssh_config), out, overwrite=overwrite)
    echo(f"fetched {', '.join(names)} to {printable(out)}")


@app.command(
    epilog="Example: curbcast deploy systemd site --out units --root /srv/curbcast --user curbcast"
)
def systemd(
    site: Site,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write; by default, SITE/systemd.")
    ] = None,
    root: Annotated[
        Path | None, Option(metavar="DIR", help="The site's path on the hosts; by default, SITE.")
    ] = None,
    command: Command = None,
    user: Annotated[str | None, Option(metavar="NAME", help="The account to run as.")] = None,
    prefix: Annotated[str, Option(metavar="NAME", help="How the units' names begin.")] = "curbcast",
    leader_memory: Annotated[str, Option(metavar="SIZE", help="The leader's limit.")] = "4G",
    follower_memory: Annotated[str, Option(metavar="SIZE", help="A follower's limit.")] = "512M",
    live: Annotated[bool, Option("--live", help="Clear each batch by its clock time.")] = False,
    lead: Annotated[float | None, o.LEAD] = None,
    expired: Annotated[str | None, o.EXPIRED] = None,
    strategy: o.Strategies = None,
    monitor: Annotated[str | None, o.MONITOR] = None,
) -> None:
    """Write systemd units that restart and resume the leader and the followers."""
    words = launch.HERE if command is None else launch.split_command(command)
    found, there = read_site(site), root or site.resolve()
    elsewhere = {company.name for company in found.companies if root or company.host}
    strategies = strategy_names(strategy or [], found, there, elsewhere)
    options = unit_files.UnitOptions(
        there,
        words,
        prefix,
        user,
        leader_memory,
        follower_memory,
        live,
        lead,
        strategies,
        monitor,
        checked_expired(expired, live=live),
    )
    units, folder = unit_files.units(found, options), out or site / "systemd"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in units.items():
            (folder / name).write_text(text, encoding="utf-8")
            echo(printable(folder / name))
