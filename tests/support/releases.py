"""Released commits, taken from the repository's history and run beside the working tree.

A release is unpacked and put first on PYTHONPATH, which is all that an editable install does. It
shares this interpreter's dependencies, so nothing is built or downloaded.
"""

import fcntl
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from support.commands import ROOT, curbcast, started

# A later release is one more line.
RELEASES = [
    "2837ba7",
]

_PRINT_MODULE_FILES = """
import sys, curbcast.cli, curbcast.testing
for name, module in list(sys.modules.items()):
    if name.partition(".")[0] == "curbcast":
        print(module.__file__)
"""


@dataclass(frozen=True)
class Installation:
    """The command `curbcast`, run with these environment variables beside the test's own."""

    variables: dict[str, str]

    @property
    def environment(self):
        return os.environ | self.variables

    def run(self, *arguments):
        return curbcast(*arguments, env=self.environment)

    def start(self, *arguments):
        return started(*arguments, env=self.environment)

    def module_files(self):
        command = [sys.executable, "-P", "-c", _PRINT_MODULE_FILES]
        printed = subprocess.check_output(command, env=self.environment, text=True)
        return [Path(line).resolve() for line in printed.splitlines()]


WORKING_TREE = Installation({})


def install(commit, shared_folder):
    """Unpack `commit`, unless another worker of this test run has done so in `shared_folder`."""
    tree = shared_folder.resolve() / f"release-{commit}"
    # Compiling `fast` takes longer than all these tests, and plain Python runs the same kernels.
    release = Installation({"PYTHONPATH": str(tree / "src"), "NUMBA_DISABLE_JIT": "1"})
    with open(f"{tree}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not tree.exists():
            _unpack(commit, tree)
    files = release.module_files()
    assert files
    assert [file for file in files if not file.is_relative_to(tree)] == []
    return release


def _unpack(commit, tree):
    try:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    except (FileNotFoundError, subprocess.CalledProcessError):
        give_up = pytest.fail if os.environ.get("CURBCAST_REQUIRE_RELEASE") else pytest.skip
        give_up(f"the release {commit} needs git and a clone with its whole history")
    draft = tree.with_suffix(".draft")
    draft.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
    draft.rename(tree)
