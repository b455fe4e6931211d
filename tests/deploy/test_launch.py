"""`deploy up`, `status`, `logs`, `down` and `fetch` on this machine."""

import base64
import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
from functools import partial
from pathlib import Path

import psutil
import pytest
from support.commands import COMMAND, ROOT, curbcast, free_port, make_site, result, rows
from support.launching import place, until, with_stand_in_ssh, write_hours

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.version import VERSION
from curbcast.deploy.hosts.arguments import strategy_names
from curbcast.deploy.hosts.deployment import Deployment
from curbcast.deploy.hosts.remote import Host
from curbcast.deploy.site.folders import read_site

pytestmark = pytest.mark.processes


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def site(scenario, tmp_path, port):
    folder = tmp_path / "the $site's; folder"
    write_hours(scenario, scenario, 2)
    yield make_site(scenario, folder, port)
    Deployment(folder).down()


def status(site):
    """It fails for a dead leader, which test_monitor.py checks."""
    return json.loads(curbcast("deploy", "status", site, "--json", status=None).stdout)


def pids(site):
    return [process["pid"] for process in status(site)["processes"]]


def test_a_market_runs_to_its_end_and_each_command_can_be_repeated(site, tmp_path):
    assert "every company has joined" in curbcast("deploy", "up", site).stdout
    until(lambda: {p["state"] for p in status(site)["processes"]} == {"finished"})
    assert "already closed" in curbcast("deploy", "up", site).stdout
    assert "closed; batches committed: 2" in curbcast("deploy", "status", site).stdout
    out = tmp_path / "fetched"
    for _ in range(2):
        curbcast("deploy", "fetch", site, "--out", out)
    assert [batch["verdict"] for batch in result(out)["batches"]] == ["equilibrium"] * 2
    (out / "negotiation.log").write_bytes(b"another run")
    assert "holds another run" in curbcast("deploy", "fetch", site, "--out", out, status=2).stderr
    assert (out / "negotiation.log").read_bytes() == b"another run"


def test_up_restarts_only_the_dead_and_down_leaves_nothing(site):
    curbcast("deploy", "up", site, "--live")
    before = pids(site)
    os.killpg(before[0], signal.SIGKILL)
    until(lambda: pids(site)[0] is None)
    curbcast("deploy", "up", site)
    after = pids(site)
    assert after[0] not in (None, before[0])
    assert after[1:] == before[1:]
    logs = curbcast("deploy", "logs", site, "--company", "company-2").stdout
    assert logs.startswith("== 'company-2' on this machine: running\n")
    assert "joined" in logs
    children = [child for pid in after for child in psutil.Process(pid).children()]
    assert len(children) == 4
    assert curbcast("deploy", "down", site).stdout.count("stopped") == 4
    assert not any(child.is_running() for child in children)
    assert curbcast("deploy", "down", site).stdout == "nothing was running\n"


def test_up_says_who_has_not_joined_and_why(site):
    (site / "companies/company-2/demand.csv").write_text("company,block\n")
    said = curbcast("deploy", "up", site, status=3).stderr
    assert "1 of 3 companies have not joined" in said
    assert "failed with status 2" in said
    assert "demand.csv" in said


def test_up_reports_a_taken_port(site, port):
    with socket.create_server(("127.0.0.1", port)):
        said = curbcast("deploy", "up", site, status=3).stderr
    assert "the leader is not running" in said
    assert str(port) in said.split("the leader is not running")[1]


@pytest.mark.parametrize(
    "option", ["--leader-host=-v", "--join-timeout=nan", "--wheel=absent.whl", "--command='"]
)
def test_a_bad_option_starts_nothing(site, option):
    curbcast("deploy", "up", site, option, status=2)
    assert not (site / "run").exists()


def test_down_spares_a_process_that_took_over_a_recorded_id(tmp_path):
    shutil.copy(ROOT / "tests/samples/deployment-1.json", tmp_path / "deployment.json")
    (tmp_path / "run").mkdir()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as other:
        (tmp_path / "run/leader.lock").write_text(str(other.pid))
        assert curbcast("deploy", "down", tmp_path).stdout == "nothing was running\n"
        assert other.poll() is None


def sent(root, name, data):
    """What the host holds afterwards."""
    files = {name: base64.b64encode(data).decode()}
    command = ["sh", "-c", f"echo curbcast {VERSION}"]
    arguments = {"version": VERSION, "command": command, "wheel": [], "files": files}
    Host("", str(root)).call("prepare", list[str], **arguments)
    return (root / name).read_bytes()


@pytest.mark.parametrize("name", ["leader/density.csv", "companies/acme/demand.csv"])
def test_copying_again_undoes_nothing_that_was_done_on_the_host(tmp_path, name):
    assert sent(tmp_path, name, b"head\na\nb\n") == b"head\na\nb\n"
    assert sent(tmp_path, name, b"head\na\n") == b"head\na\n"
    for changed in (b"head\n", b"head\nc\n"):
        (tmp_path / name).write_bytes(changed)
        assert sent(tmp_path, name, b"head\na\n") == changed
    (tmp_path / name).unlink()
    assert sent(tmp_path, name, b"head\na\n") == b"head\na\n"


def test_copying_again_loses_no_densities(tmp_path):
    copy = partial(sent, tmp_path, "leader/density.csv")
    feed = tmp_path / "leader/density.csv"
    assert copy(b"x\n") == b"x\n"
    assert copy(b"a\n") == b"a\n"
    assert copy(b"a\nb\n") == b"a\nb\n"
    feed.write_bytes(b"a\nb\nc\n")
    assert copy(b"a\nb\n") == b"a\nb\nc\n"
    with pytest.raises(RunFailed, match="both changed"):
        copy(b"a\nb\nd\n")
    assert feed.read_bytes() == b"a\nb\nc\n"


def write_abstainer(path):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "class Never:\n    def respond(self, block, density, price):\n        return 0\n"
    )
    return path


def command_lines(site):
    return [psutil.Process(pid).cmdline() for pid in pids(site)]


def test_each_strategy_is_found_as_run_finds_it_and_its_name_stays_text(site, tmp_path):
    odd = "-a $(touch ran); `touch ran` 'b=c'/never.py"
    own = write_abstainer(site / "companies/company-3/own.py")
    for name in (odd, "mine.py"):
        write_abstainer(tmp_path / name)
    names = [f"company-1={odd}:Never", "company-2=mine:Never", f"company-3={own}:Never"]
    curbcast("deploy", "up", site, *(f"--strategy={name}" for name in names), cwd=tmp_path)
    until(lambda: {p["state"] for p in status(site)["processes"]} == {"finished"})
    batches = result(site / "out")["batches"]
    assert [(batch["revenue"], batch["excluded"]) for batch in batches] == [(0, [])] * 2
    assert not list(tmp_path.rglob("ran"))


def test_strategies_and_lead_are_remembered_until_replaced(site, tmp_path):
    name = f"{write_abstainer(tmp_path / 'never.py')}:Never"
    for options, lead, strategies in (
        (["--live", "--lead", 7, "--strategy", f"company-2={name}"], "7.0", 1),
        ([], "7.0", 1),
        (["--no-strategies", "--lead", 0], "0.0", 0),
    ):
        curbcast("deploy", "up", site, *options)
        leader, first, second, _ = command_lines(site)
        assert leader[-3:] == ["--live", "--lead", lead]
        assert (first[-1], second.count(f"--strategy={name}")) == (
            "companies/company-1",
            strategies,
        )
        Deployment(site).down()


def test_up_shows_why_a_strategy_does_not_load(site):
    said = curbcast("deploy", "up", site, "--strategy", "company-2=absent:X", status=3).stderr
    assert "cannot load the strategy 'absent:X'" in said


def test_a_strategy_for_another_host_is_in_the_folder_or_a_path_there(site):
    own = write_abstainer(site / "companies/company-1/own.py")

    def name(given):
        return strategy_names([f"company-1={given}"], read_site(site), Path(), {"company-1"})

    assert name(f"{own}:Never") == {"company-1": "companies/company-1/own.py:Never"}
    for given in ("/opt/a.py:B", "~/a.py:B", "ads.plans:B", "thrifty"):
        assert name(given) == {"company-1": given}
    with pytest.raises(BadInput, match="would not be on the company's host"):
        name("a.py:B")


def test_a_strategy_travels_to_its_host_and_no_shell_reads_its_name(scenario, tmp_path, port):
    there, home = with_stand_in_ssh(tmp_path), tmp_path / "home"
    site = tmp_path / "site"
    place(scenario, ["one.invalid", "", ""])
    make_site(scenario, site, port)
    own = write_abstainer(site / "companies/company-1/it's $(touch ran); `touch ran`.py")
    options = ["--command", shlex.join(COMMAND), "--strategy", f"company-1={own}:Never"]
    try:
        curbcast("deploy", "up", site, *options, **there)
        until(lambda: "has closed" in curbcast("deploy", "status", site, **there).stdout)
    finally:
        curbcast("deploy", "down", site, **there)
    assert [path.name for path in home.rglob("*.py")] == [own.name]
    assert result(site / "out")["batches"][0]["excluded"] == []
    booked = {row["company"] for row in rows(site / "out/allocations.csv")}
    assert booked == {"company-2", "company-3"}
    assert not list(tmp_path.rglob("ran"))
