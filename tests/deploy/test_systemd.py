"""The units of `deploy systemd`, as systemd itself reads them."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest
from support.commands import curbcast

pytestmark = pytest.mark.processes


@pytest.fixture
def site(scenario, tmp_path):
    folder = tmp_path / "site"
    curbcast("deploy", "init", scenario, "--out", folder, "--leader", "tcp://127.0.0.1:7700")
    return folder


def verify(*units, level="info"):
    if not shutil.which("systemd-analyze"):
        (pytest.fail if os.environ.get("CURBCAST_REQUIRE_HOSTS") else pytest.skip)("no systemd")
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": level}
    command = ["systemd-analyze", "verify", *units]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=True)


def test_units_restart_resume_and_limit_memory(site):
    curbcast("deploy", "systemd", site, "--leader-memory", "2G", "--user", "root", "--live")
    units = sorted((site / "systemd").iterdir())
    assert len(units) == 4
    assert str(site) not in verify(*units).stderr
    read = verify(site / "systemd/curbcast-leader.service", level="debug").stdout
    assert f"MemoryMax: {2 * 2**30}" in read
    assert f"--out {site}/out --resume --live" in read
    for unit in units:
        assert {"Restart=on-failure", "RestartPreventExitStatus=1 2"} <= set(
            unit.read_text().splitlines()
        )


def test_paths_stay_text(site, tmp_path):
    program = tmp_path / "it's $a program"
    program.symlink_to(sys.executable)
    root = '/srv/100%h ${HOME} "é" \\ ;\nUser=x'
    curbcast("deploy", "systemd", site, "--root", root, "--command", shlex.quote(str(program)))
    unit = site / "systemd/curbcast-leader.service"
    assert str(site) not in verify(unit).stderr
    # systemd shows the arguments in a shell's quotes; it halves each $$ only when it starts them.
    shown = '"/srv/100%h \\$\\${HOME} \\"é\\" \\\\ ;\\nUser=x/leader"'
    assert shown in verify(unit, level="debug").stdout


@pytest.mark.parametrize(
    "option", ["--user=a\nb", "--leader-memory=lots", "--prefix=../x", "--root=relative"]
)
def test_a_bad_option_writes_nothing(site, option):
    assert option.split("=")[0] in curbcast("deploy", "systemd", site, option, status=2).stderr
    assert not (site / "systemd").exists()


def test_a_strategy_reaches_its_unit_alone_and_stays_text(site):
    own = site / "companies/company-3/own.py"
    own.touch()
    names = ['company-1=/srv/100%h $HOME "é" \\ ; x=y.py:A', f"company-3={own}:B"]
    options = ["--root", "/srv/site", "--live", "--lead", 90, "--expired", "skip"]
    curbcast("deploy", "systemd", site, *options, *(f"--strategy={name}" for name in names))

    def read(role):
        return verify(site / f"systemd/curbcast-{role}.service", level="debug").stdout

    shown = '"--strategy=/srv/100%h \\$\\$HOME \\"é\\" \\\\ ; x=y.py:A"'
    assert f"company-1 {shown}\n" in read("follower-company-1")
    assert "--strategy" not in read("follower-company-2") + read("leader")
    assert "--strategy=/srv/site/companies/company-3/own.py:B\n" in read("follower-company-3")
    assert "--resume --live --lead 90.0 --expired skip\n" in read("leader")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--live", "--expired=keep"], "give sell or skip"),
        (["--lead=60"], "give --live too"),
        (["--live", "--lead=nan"], "0 or more seconds"),
        (["--strategy=stranger=a:B"], "no company 'stranger'"),
        (["--strategy=company-1="], "has no name"),
        (["--strategy=company-1=a.py"], "names no class"),
        (["--strategy=company-1=absent.py:B"], "there is no file"),
        (["--strategy=company-1=a:B\nUser=root"], "give its name"),
        (["--strategy=company-2=a:B"], "runs its own follower"),
    ],
)
def test_a_bad_lead_or_strategy_is_refused_by_both_commands(site, options, message):
    shutil.rmtree(site / "companies/company-2")
    before = sorted(site.iterdir())
    for command in ("systemd", "up"):
        assert message in curbcast("deploy", command, site, *options, status=2).stderr
    assert sorted(site.iterdir()) == before
