"""The leader's memory in live use, after few batches and after many.

Usage: python benchmarks/live_memory.py [BATCHES [DAILY_BUDGET]]
"""

import socket
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
from msgspec.structs import replace

import curbcast
from curbcast.model.budgets import Budgets

COMMAND = [sys.executable, "-P", "-m", "curbcast"]
START = datetime(2020, 1, 1, tzinfo=UTC)


def make_site(folder, batches, daily_budget):
    market = curbcast.generate(companies=3, blocks=20)
    budgets = Budgets(daily_budget=daily_budget)
    companies = [replace(company, budgets=budgets) for company in market.companies]
    first = replace(market.city.batches[0], label=START.isoformat())  # a daily budget needs a day
    curbcast.Market(replace(market.city, batches=[first]), companies).save(folder / "scenario")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    init = ["deploy", "init", folder / "scenario", "--out", folder / "site", "--leader", address]
    subprocess.run([*COMMAND, *init], check=True, capture_output=True)
    with (folder / "site" / "leader" / "density.csv").open("w") as file:
        file.write("batch,block,density\n")
        for k in range(batches):
            label = (START + timedelta(hours=k)).isoformat()
            file.writelines(f"{label},block-{j},{1 + (j * k) % 30}\n" for j in range(1, 21))
    return folder / "site"


def main(batches=4000, daily_budget=None):
    with tempfile.TemporaryDirectory() as scratch:
        site = make_site(Path(scratch), batches, daily_budget)
        lead = ["leader", site / "leader", "--out", site / "out", "--live", "--method", "heuristic"]
        leader = subprocess.Popen([*COMMAND, *lead], stderr=subprocess.PIPE, text=True)
        processes = [leader] + [
            subprocess.Popen([*COMMAND, "follower", folder], stderr=subprocess.DEVNULL)
            for folder in (site / "companies").iterdir()
        ]
        try:
            settled = (line for line in leader.stderr if line.endswith(("ible\n", "rium\n")))
            sizes = {}
            for count, _ in zip(range(1, batches + 1), settled, strict=False):
                if count in (batches // 10, batches):
                    sizes[count] = psutil.Process(leader.pid).memory_info().rss / 2**20
                    print(f"after {count} batches: {sizes[count]:.1f} MB")
            print(f"ratio: {sizes[batches] / sizes[batches // 10]:.3f}")
        finally:
            for process in processes:
                process.kill()
                process.wait()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
