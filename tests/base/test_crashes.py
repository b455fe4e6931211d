"""How a command ends on a fault of its own, or with no file descriptors left."""

import json
import os
import resource
import subprocess

import pytest
from support.commands import COMMAND, curbcast, make_site

pytestmark = pytest.mark.processes


def with_fault(folder, module, *arguments):
    """Run the command with `module` failing to import, in its children too."""
    (folder / "sitecustomize.py").write_text(f"import sys; sys.modules[{module!r}] = None")
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, env=environment)


@pytest.mark.parametrize("command", ["solve", "run"])
def test_a_crash_exits_70_with_its_traceback(scenario, tmp_path, command):
    module = "curbcast.leader.solvers.methods.gbd"
    options = ("--out", tmp_path / "out", "--method", "gbd")
    done = with_fault(tmp_path, module, command, scenario, *options)
    assert done.returncode == 70, done.stderr
    assert "Traceback" in done.stderr


def test_a_json_log_stays_json_through_a_crash(scenario, tmp_path):
    leader = make_site(scenario, tmp_path / "site") / "leader"
    options = ("--out", tmp_path / "out", "--method", "gbd", "--log-json")
    module = "curbcast.leader.solvers.methods.gbd"
    done = with_fault(tmp_path, module, "leader", leader, *options)
    *_, last = map(json.loads, done.stderr.splitlines())
    assert done.returncode == last["status"] == 70
    assert "Traceback" in last["text"]


@pytest.mark.parametrize("command", ["run", "leader", "follower"])
def test_too_few_descriptors_is_told_with_the_remedy(scenario, tmp_path, command):
    site = make_site(scenario, tmp_path / "site")
    arguments = {
        "run": (scenario, "--out", tmp_path / "out"),
        "leader": (site / "leader", "--out", tmp_path / "out"),
        "follower": (site / "companies/company-1",),
    }[command]

    def restrict():
        resource.setrlimit(resource.RLIMIT_NOFILE, (9, 9))

    assert "ulimit -n" in curbcast(command, *arguments, status=3, preexec_fn=restrict).stderr
