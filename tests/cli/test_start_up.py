"""What a process imports before it has been asked for anything."""

import subprocess
import sys

import pytest
from typer.main import get_command

import curbcast
from curbcast.cli import application

HEAVY = {"numpy", "scipy", "cvxpy", "highspy", "numba", "polars", "pyproj"}
HEAVY |= {"matplotlib", "distributed", "threadpoolctl"}


def loaded_by(modules, then="pass"):
    code = f"import sys, {modules}; {then}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())


@pytest.mark.processes
def test_help_the_launcher_and_followers_load_no_heavy_library():
    modules = "curbcast.cli, curbcast.deploy.local.launcher, curbcast.follower.process"
    assert not HEAVY & loaded_by(modules, "curbcast.cli.application()")


def test_each_command_is_found_without_loading_the_rest():
    every = get_command(application()).commands
    for name in every:
        assert name in (own := get_command(application(name)).commands)
        assert len(own) < len(every)


@pytest.mark.processes
def test_a_local_follower_loads_neither_the_api_nor_the_table_reader():
    loaded = loaded_by("curbcast.deploy.local.child, curbcast.follower.process")
    assert not {"curbcast.api", "curbcast.tables.table"} & loaded


def test_the_package_lists_its_lazy_names_and_invents_none():
    assert set(curbcast.__all__) <= set(dir(curbcast))
    assert not hasattr(curbcast, "negociate")


@pytest.mark.processes
def test_windows_gets_one_line():
    windows = "import sys, curbcast; sys.platform = 'win32'; sys.modules['fcntl'] = None"
    command = [sys.executable, "-P", "-c", f"{windows}; import curbcast.__main__"]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "WSL" in line
