"""A release's systemd units and `deployment.json` work after an upgrade."""

import json
import shlex
import subprocess

import psutil
import pytest
from support.commands import ends, read_until
from support.launching import label, until
from support.released_market import COMPANIES, append_hours, check_books, init_site

pytestmark = pytest.mark.processes

ABSTAINER = "class Never:\n    def respond(self, block, density, price):\n        return 0\n"


def deploy_options(site):
    """All that a deployment hands on to its processes. The last company then books nothing."""
    strategy = site / "companies" / COMPANIES[-1] / "never.py"
    strategy.write_text(ABSTAINER)
    return ["--live", "--lead", 60, f"--strategy={COMPANIES[-1]}={strategy}:Never"]


def wait_until_written(site, hour):
    files = [site / "companies" / company / "statement.csv" for company in COMPANIES[:-1]]
    files.append(site / "out/result.json")
    until(lambda: all(file.exists() and label(hour) in file.read_text() for file in files))


def setting(unit, name):
    lines = unit.read_text(encoding="utf-8").splitlines()
    (value,) = [line.partition("=")[2] for line in lines if line.startswith(f"{name}=")]
    return value


def test_its_units_start_and_stop_todays_code(old, new, keep, tmp_path):
    site = init_site(old, tmp_path)
    old.run("deploy", "systemd", site, *deploy_options(site))
    services = {}
    for unit in sorted((site / "systemd").iterdir()):
        command = shlex.split(setting(unit, "ExecStart"))
        options = {"cwd": "/", "env": new.environment, "stderr": subprocess.PIPE, "text": True}
        services[unit] = keep(subprocess.Popen(command, **options))
    try:
        *followers, _leader = services.values()
        assert len(followers) == len(COMPANIES)
        for follower in followers:
            read_until(follower, f"batch {label(1)}:")
        wait_until_written(site, hour=1)
    finally:
        for process in services.values():
            process.terminate()
    for unit, process in services.items():
        ends(process, int(setting(unit, "SuccessExitStatus")))
    check_books(site, hours=2, buyers=COMPANIES[:-1])


def running(installation, site):
    """The process that `deploy status` shows for each member, if it runs."""
    shown = json.loads(installation.run("deploy", "status", site, "--json").stdout)
    return [psutil.Process(each["pid"]) for each in shown["processes"] if each["pid"]]


def search_paths(processes):
    return [process.environ().get("PYTHONPATH") for process in processes]


def test_its_deployment_is_shown_stopped_and_started_again(old, new, tmp_path):
    site = init_site(old, tmp_path)
    members = 1 + len(COMPANIES)
    try:
        old.run("deploy", "up", site, *deploy_options(site))
        wait_until_written(site, hour=1)
        before = running(new, site)
        assert search_paths(before) == [old.environment["PYTHONPATH"]] * members
        children = [child for process in before for child in process.children()]
        assert new.run("deploy", "down", site).stdout.count("stopped") == members
        assert [child.is_running() for child in children] == [False] * members

        # With no options: `--live` and the strategy must come from deployment.json.
        append_hours(site / "leader", [2])
        new.run("deploy", "up", site)
        wait_until_written(site, hour=2)
        assert search_paths(running(new, site)) == [new.environment.get("PYTHONPATH")] * members
        new.run("deploy", "down", site)
    finally:
        # The release stops its own processes even where today's code has failed to.
        old.run("deploy", "down", site)
    check_books(site, hours=3, buyers=COMPANIES[:-1])
