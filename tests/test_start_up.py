"""What a process imports before it has been asked for anything."""

import subprocess
import sys

import pytest

HEAVY = {"numpy", "scipy", "cvxpy", "highspy", "numba", "polars", "pyproj"}
HEAVY |= {"matplotlib", "distributed", "threadpoolctl"}


def loaded_by(modules):
    code = f"import sys, {modules}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())


@pytest.mark.parametrize("module", ["curbcast.cli", "curbcast.follower.process"])
def test_help_and_followers_load_no_heavy_library(module):
    assert not HEAVY & loaded_by(module)
