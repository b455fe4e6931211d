"""What a live leader's resume costs after a year of hourly batches, beside one after a week.

One day is negotiated between real processes, and its records are repeated under later dates. That
is a log to resume, and no log to replay: its proofs keep the first day's bound on the market.
The first resume of each reads the whole log. A resume is timed from the start of the process until
its `status.json` appears, when it is ready for the companies to rejoin.

Usage: python benchmarks/resume.py [--days 365] [--turns 5]
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from itertools import chain
from pathlib import Path

import msgspec
import psutil
from common import hardware, interleaved, within
from live_site import DAILY_BUDGETS, DAY, batch, committed, make_site, running
from msgspec.structs import replace

from curbcast.base.files import File
from curbcast.deploy.site.signing_files import read_signer
from curbcast.output.folder import LOG
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Writer

POLL_SECONDS = 0.01
REQUESTS_A_DAY = 10**4  # more than a day has
MOST_RATIO = 2


def first_day(folder):
    """Its records: those before the first batch, and those from there to the day's proof."""
    site = make_site(folder, DAY + 1)
    with running(site, ("leader", *DAILY_BUDGETS)) as processes:
        while committed(site, processes) != DAY + 1:
            time.sleep(POLL_SECONDS)
    with File(site / "out" / LOG) as file:
        records = [logged.record for logged in Reader(file, NEGOTIATION)]
    kinds = list(map(type, records))
    begins, ends = kinds.index(r.Forecasting), kinds.index(r.Proved) + 1
    return records[:begins], records[begins:ends]


def on_day(records, day):
    dates = (batch(hour).label[:10].encode() for hour in (0, day * DAY))
    moved = msgspec.msgpack.encode(records).replace(*dates)
    requests, commits = day * REQUESTS_A_DAY, day * DAY
    for record in msgspec.msgpack.decode(moved, type=list[r.Record]):
        match record:
            case r.Round() | r.Answered():
                yield replace(record, request=record.request + requests)
            case r.Asked(message=message):
                yield replace(record, message=replace(message, request=message.request + requests))
            case r.Committed():
                yield replace(record, number=record.number + commits)
            case r.Acknowledged():
                yield replace(record, number=record.number + commits)
            case _:
                yield record


def site_after(folder, days, head, day):
    site = make_site(folder, days * DAY)
    seal = partial(receipts.seal, read_signer(site / "leader"))
    (site / "out").mkdir()
    with File(site / "out" / LOG, write=True) as file:
        writer = Writer(file, NEGOTIATION)
        for record in chain(head, *(on_day(day, number) for number in range(days))):
            if isinstance(record, r.Sealed):
                writer.append(time.time(), replace(record, seal=receipts.BLANK_SEAL), seal=seal)
            else:
                writer.append(time.time(), record)
    return site


def resume(site):
    """Seconds of the leader's CPU."""
    with running(site, ["leader"]) as processes:
        while committed(site, processes) is None:
            time.sleep(POLL_SECONDS)
        return [sum(psutil.Process(processes["leader"].pid).cpu_times()[:2])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        head, day = first_day(Path(scratch, "day"))
        sides = {}
        for name, days in (("short", 7), ("long", options.days)):
            site = site_after(Path(scratch, name), days, head, day)
            megabytes = (site / "out" / LOG).stat().st_size / 2**20
            (whole,) = resume(site)
            print(f"{days * DAY} batches, {megabytes:.1f} MB: {whole:.2f} s with no checkpoint")
            sides[name] = partial(resume, site)
        seconds = interleaved(sides, options.turns)
    print(f"from a checkpoint: {seconds['short']:.2f} s and {seconds['long']:.2f} s")
    ratio = seconds["long"] / seconds["short"]
    return 0 if within(f"{options.days} days over 7", ratio, MOST_RATIO) else 1


if __name__ == "__main__":
    sys.exit(main())
