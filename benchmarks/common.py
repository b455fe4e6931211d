"""What the benchmarks share: sides measured in turn, and ratios held to a limit."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "2837ba7"
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in units of ru_maxrss
COMMAND = [sys.executable, "-P", "-m", "curbcast"]


def measured(*arguments, env=None):
    """The whole command's seconds on the clock and of CPU, and its peak resident megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, env=env)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"curbcast {arguments[0]} exited {process.returncode}")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / MEGABYTE


def unpacked_release(scratch):
    """The environment in which `curbcast` is the release, with this interpreter's libraries."""
    tree = scratch / RELEASE
    tree.mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    environment = os.environ | {"PYTHONPATH": str(tree / "src")}
    where = [sys.executable, "-P", "-c", "import curbcast.leader as it; print(it.__file__)"]
    if not subprocess.check_output(where, env=environment, text=True).startswith(str(tree)):
        sys.exit(f"the working tree hides the release {RELEASE}")
    return environment


def hardware() -> str:
    system = f"{platform.system()} {platform.machine()}"
    return f"{os.cpu_count()} cores, {system}, Python {platform.python_version()}"


def interleaved(sides: dict[str, Callable[[], list[float]]], turns: int) -> dict[str, float]:
    """The median of each side's samples. Taking turns spreads other load over all sides."""
    samples: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(turns):
        for name, measure in sides.items():
            samples[name] += measure()
    return {name: median(values) for name, values in samples.items()}


def within(what: str, ratio: float, limit: float) -> bool:
    holds = ratio <= limit
    print(f"{what}: {ratio:.3g} (limit {limit:g}) {'holds' if holds else 'FAILS'}")
    return holds
