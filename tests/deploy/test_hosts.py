"""A market across separate hosts, launched over real SSH."""

import json
import os
import shlex
from contextlib import suppress

import psutil
import pytest
from support.commands import COMMAND, curbcast, result, rows
from support.hosts import Hosts, lacking
from support.launching import label, place, until, write_hours

pytestmark = pytest.mark.processes

COMPANIES = {"company-1": "one", "company-2": "two", "company-3": "three"}
INSTALLED = ("--command", shlex.join(COMMAND))


@pytest.fixture
def hosts(tmp_path):
    if reason := lacking():
        (pytest.fail if os.environ.get("CURBCAST_REQUIRE_HOSTS") else pytest.skip)(reason)
    network = Hosts(tmp_path / "hosts", ["lead", *COMPANIES.values()])
    try:
        network.start()
        yield network
    finally:
        network.close()


@pytest.fixture
def site(hosts, scenario, tmp_path):
    place(scenario, COMPANIES.values())
    write_hours(scenario, scenario, 1)
    address = f"tcp://{hosts.address('lead')}:7700"
    curbcast("deploy", "init", scenario, "--out", tmp_path / "site", "--leader", address)
    return tmp_path / "site"


def up(hosts, site, *options, status=0):
    where = ("--leader-host", "lead", "--ssh-config", hosts.ssh_config)
    return hosts.curbcast("deploy", "up", site, *where, *options, status=status)


def root(hosts, name):
    (folder,) = hosts.home(name).glob("curbcast-sites/*")
    return folder


def market(hosts):
    return json.loads((root(hosts, "lead") / "out/status.json").read_bytes())


def running(hosts):
    """Everything on the hosts but sshd."""
    found = []
    for pid in (pid for name in hosts.names for pid in hosts.processes(name)):
        with suppress(psutil.NoSuchProcess):
            if not (process := psutil.Process(pid)).name().startswith("sshd"):
                found.append(process)
    return found


@pytest.mark.timeout(300)
def test_a_market_survives_loss_and_a_partition(hosts, site, scenario, tmp_path):
    hosts.lose(10)
    up(hosts, site, *INSTALLED, "--live")
    assert market(hosts)["companies"] == dict.fromkeys(COMPANIES, "joined")
    assert not (root(hosts, "lead") / "companies").exists()
    for company, host in COMPANIES.items():
        assert {path.name for path in root(hosts, host).iterdir()} == {"companies", "run"}
        (folder,) = (root(hosts, host) / "companies").iterdir()
        assert folder.name == company
        assert (folder / "secret.key").stat().st_mode & 0o777 == 0o600
    until(lambda: market(hosts)["committed"] == 1)

    hosts.cut("lead", "two")
    write_hours(scenario, scenario, 3)
    feed = root(hosts, "lead") / "leader/density.csv"
    with feed.open("ab") as file:
        file.writelines((scenario / "density.csv").read_bytes().splitlines(keepends=True)[7:])
    until(lambda: market(hosts)["batch"] == label(1) and hosts.dropped("two", "cut") >= 4)
    assert market(hosts)["committed"] == 1
    hosts.heal()
    until(lambda: market(hosts)["committed"] == 3, seconds=120)

    out, known = tmp_path / "fetched", tmp_path / "known"
    hosts.curbcast("deploy", "fetch", site, "--out", out)
    curbcast("solve", scenario, "--out", known)
    for batch, expected in zip(result(out)["batches"], result(known)["batches"], strict=True):
        assert (batch["verdict"], batch["excluded"]) == ("equilibrium", [])
        assert batch["revenue"] == pytest.approx(expected["revenue"], rel=1e-4)
    for company, host in COMPANIES.items():
        booked = [row for row in rows(out / "allocations.csv") if row["company"] == company]
        statement = root(hosts, host) / "companies" / company / "statement.csv"
        until(lambda: len(rows(statement)) == len(booked))  # noqa: B023
    assert sum(hosts.dropped(name, "lost") for name in hosts.names) > 0

    assert len(running(hosts)) >= 4
    hosts.curbcast("deploy", "down", site)
    until(lambda: not running(hosts), seconds=5)


def test_up_and_down_name_a_host_that_fails_and_can_be_repeated(hosts, site):
    older = ("--command", "sh -c 'echo curbcast 0.0.1'")
    assert "it has 'curbcast 0.0.1'" in up(hosts, site, *older, status=3).stderr
    assert not list(hosts.folder.rglob("secret.key"))

    reachable = hosts.ssh_config.read_text()
    refusing = "Host three\n Port 23\n" + reachable
    hosts.ssh_config.write_text(refusing)
    said = up(hosts, site, *INSTALLED, "--live", status=3).stderr
    assert "1 of 3 companies have not joined" in said
    assert "Connection refused" in said.split("'company-3': ")[1]

    hosts.ssh_config.write_text(reachable)
    hosts.curbcast("deploy", "up", site)
    moved = hosts.curbcast("deploy", "up", site, "--leader-host", "one", status=2)
    assert "are on host 'lead'" in moved.stderr

    hosts.ssh_config.write_text(refusing)
    partly = hosts.curbcast("deploy", "down", site, status=3)
    assert "host 'three'" in partly.stderr
    assert partly.stdout.count("stopped") == 3
    hosts.ssh_config.write_text(reachable)
    assert hosts.curbcast("deploy", "down", site).stdout == "stopped 'company-3' on host 'three'\n"
    until(lambda: not running(hosts), seconds=5)
