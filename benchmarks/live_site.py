"""A small live market of hourly batches with daily budgets, as a site and its processes."""

import csv
import json
import socket
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from common import COMMAND

from curbcast.deploy.site.making import init_site
from curbcast.model.city import Batch, Block

# The hours lie ahead, so that none has expired, and the lead makes all of them due at once.
START = datetime(2100, 1, 1, tzinfo=UTC)
_LEAD_SECONDS = 1e10
YEAR, WEEK, DAY = 365 * 24, 7 * 24, 24
BLOCKS = [Block("north", 2.0), Block("south", 2.0)]
# With no budget the bakery would pay about 61 a day.
DAILY_BUDGETS = {"bakery": 50.0, "cinema": None, "garage": None}
# By company and block: the value and the scale of its demand.
DEMAND = {
    (company, block.block): (6.0 - i + j, 7.0 + i + 2 * j)
    for i, company in enumerate(DAILY_BUDGETS)
    for j, block in enumerate(BLOCKS)
}


def batch(hour):
    label = (START + timedelta(hours=hour)).isoformat(timespec="minutes")
    return Batch(label, [8.0 + hour % DAY / 2, 20.0 - hour % DAY / 2])


def make_site(folder, hours):
    scenario, site = folder / "scenario", folder / "site"
    scenario.mkdir(parents=True)
    _write(scenario / "blocks.csv", "block,duration", [(b.block, b.duration) for b in BLOCKS])
    companies = [(name, 1, budget) for name, budget in DAILY_BUDGETS.items()]
    _write(scenario / "companies.csv", "company,max_blocks,daily_budget", companies)
    demand = [(*pair, *figures) for pair, figures in DEMAND.items()]
    _write(scenario / "demand.csv", "company,block,value,scale", demand)
    _write(scenario / "density.csv", "batch,block,density", _densities(1))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    init_site(scenario, site, address, overwrite=False)
    _write(site / "leader" / "density.csv", "batch,block,density", _densities(hours))
    return site


def _densities(hours):
    for each in map(batch, range(hours)):
        for block, density in zip(BLOCKS, each.densities, strict=True):
            yield each.label, block.block, density


def _write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def start(site, name, *, live=True):
    """The leader or a company. What it says is added to a file of its name in `site`."""
    arguments = ["follower", site / "companies" / name]
    if name == "leader":
        arguments = ["leader", site / "leader", "--out", site / "out", "--resume"]
        arguments += ["--method", "heuristic", "--gap", "0.05"]
        arguments += ["--live", "--lead", str(_LEAD_SECONDS)] if live else []
    with (site / f"{name}.txt").open("a") as said:
        return subprocess.Popen([*COMMAND, *arguments], stdout=said, stderr=said)


def kill(process):
    process.kill()
    process.wait()


@contextmanager
def running(site, names):
    """The processes by name. Those that the dictionary has at the end are killed."""
    processes = {name: start(site, name) for name in names}
    try:
        yield processes
    finally:
        for process in processes.values():
            kill(process)


def committed(site, processes):
    """As the running leader reports it, or None before it has. No process may have ended."""
    for name, process in processes.items():
        if process.poll() is not None:
            said = (site / f"{name}.txt").read_text()[-2000:]
            raise SystemExit(f"{name} exited {process.returncode} by itself:\n{said}")
    try:
        status = json.loads((site / "out" / "status.json").read_text())
    except FileNotFoundError:
        return None
    return status["committed"] if status["pid"] == processes["leader"].pid else None
