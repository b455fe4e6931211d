"""A year of hourly batches between real processes, which are killed at seeded moments.

It ends with equal books, a log that replays and flat memory, or else exits 1.

Usage: python benchmarks/soak.py [--batches 8760] [--kills 200] [--seed 0] [--keep FOLDER]
"""

import argparse
import csv
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from fractions import Fraction
from pathlib import Path

import psutil
from common import COMMAND, hardware, within
from live_site import DAILY_BUDGETS, DAY, YEAR, batch, committed, kill, make_site, running, start

NAMES = ("leader", *DAILY_BUDGETS)
# Nobody is killed in the last third, so that a leak has one long life in which to show.
KILLED_SHARE = 2 / 3
MOST_GROWTH = 1.05
POLL_SECONDS = 0.05
STALL_SECONDS = 300
BOOKING = ("batch", "block", "price", "time", "payment", "start")


def wait_for(what, progress, goal):
    last, since = None, time.monotonic()
    while (now := progress()) is None or now < goal:
        if now != last:
            last, since = now, time.monotonic()
        if time.monotonic() - since > STALL_SECONDS:
            sys.exit(f"{what} has stalled at {last} of {goal}")
        time.sleep(POLL_SECONDS)


def soak(site, batches, kills, draw):
    """Each process's megabytes: early, when its last life has warmed up, and at the end."""
    calm = int(batches * KILLED_SHARE)
    early = min(batches // 10, 10 * DAY)
    victims = ["leader" if k % 2 == 0 else draw.choice(NAMES[1:]) for k in range(kills)]
    steps = [(draw.randint(early + 1, calm), victim) for victim in victims]
    steps += [(early, None), (calm + (batches - calm) // 4, None), (batches, None)]
    sizes = []
    with running(site, NAMES) as processes:
        for count, victim in sorted(steps, key=lambda step: step[0]):
            wait_for("the market", lambda: committed(site, processes), count)
            if victim is None:
                sizes.append({name: megabytes(each) for name, each in processes.items()})
                continue
            time.sleep(draw.random() * POLL_SECONDS)
            kill(processes[victim])
            processes[victim] = start(site, victim)
            print(f"killed {victim} after batch {count}", file=sys.stderr)
        close(site, processes)
    return sizes


def close(site, processes):
    """Without `--live` the leader finds no further batch, and the companies take their last."""
    kill(processes["leader"])
    processes["leader"] = start(site, "leader", live=False)
    for name, process in processes.items():
        if process.wait(STALL_SECONDS):
            sys.exit(f"{name} exited {process.returncode} at the close")


def megabytes(process):
    return psutil.Process(process.pid).memory_info().rss / 2**20


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def statement(site, company):
    return rows(site / "companies" / company / "statement.csv")


def holds(what, condition):
    print(f"{what}: {'holds' if condition else 'FAILS'}")
    return condition


def check_books(site, batches):
    out, again = site / "out", site / "replayed"
    books = rows(out / "allocations.csv")
    result = json.loads((out / "result.json").read_text())
    labels = [batch(hour).label for hour in range(batches)]
    yield holds("each batch was sold once", [x["batch"] for x in result["batches"]] == labels)
    for company, budget in DAILY_BUDGETS.items():
        booked = [row for row in books if row["company"] == company]
        ours, theirs = (
            [[row[column] for column in BOOKING] for row in table]
            for table in (booked, statement(site, company))
        )
        yield holds(f"{company}'s statement equals its {len(ours)} bookings", ours == theirs != [])
        if budget is not None:
            days = Counter()
            for row in booked:
                days[row["batch"][:10]] += Fraction(float(row["payment"]))
            most = max(days.values())
            yield holds(f"{company} paid at most {float(most):g} a day", most <= budget)
    key = site / "leader" / "signing.pub"
    replay = [*COMMAND, "replay", out / "negotiation.log", "--key", key, "--out", again]
    done = subprocess.run(replay, capture_output=True, text=True)
    yield holds(f"the log replays{done.stderr if done.returncode else ''}", done.returncode == 0)
    if done.returncode == 0:
        same = rows(again / "allocations.csv") == books
        same &= json.loads((again / "result.json").read_text()) == result
        yield holds("the results equal those made from the whole log", same)


def check_memory(early, warm, end):
    for name in NAMES:
        print(f"{name}: {early[name]:.1f}, {warm[name]:.1f} and {end[name]:.1f} MB")
        yield within("  the end over the beginning", end[name] / early[name], MOST_GROWTH)
        yield within("  within its last life", end[name] / warm[name], MOST_GROWTH)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=YEAR)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the site")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        site = make_site(options.keep or Path(scratch), options.batches)
        began = time.monotonic()
        sizes = soak(site, options.batches, options.kills, random.Random(options.seed))
        seconds = time.monotonic() - began
        print(f"{options.batches} batches, {options.kills} kills, {seconds:.0f} s; {hardware()}")
        checks = [*check_books(site, options.batches), *check_memory(*sizes)]
    return 0 if all(checks) else 1


if __name__ == "__main__":
    sys.exit(main())
