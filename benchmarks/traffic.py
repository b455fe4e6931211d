"""Importing GPS fixes as one file and as a folder, beside the release and a plain Polars read."""

import argparse
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

from common import RELEASE, hardware, interleaved, measured, unpacked_release, within

VEHICLES, STEP, SLICE = 2000, 15, 250  # a fix every 15 s; 250 fixes of each vehicle at a time
FILES = 10_000


def write_fixes(path, rows):
    """A fleet on random walks in a city, as a feed would log it."""
    import numpy as np
    import polars as pl

    draw = np.random.default_rng(0)
    places = draw.normal((30.27, -97.74), 0.04, (VEHICLES, 2))
    phases = draw.integers(STEP, size=VEHICLES)
    with path.open("wb") as file:
        for first in range(0, rows // VEHICLES, SLICE):
            walk = places + draw.normal(0, 5e-4, (SLICE, VEHICLES, 2)).cumsum(axis=0)
            places = walk[-1]
            seconds = 1741910400 + STEP * np.arange(first, first + SLICE)[:, None] + phases
            stamps = pl.from_epoch(pl.Series(seconds.ravel())).dt.strftime("%FT%T-05:00")
            columns = {
                "vehicle_id": np.tile(np.arange(VEHICLES) + 1000, SLICE),
                "timestamp": stamps,
                "speed": draw.uniform(0, 20, len(stamps)).round(1),
                "latitude": walk[..., 0].ravel().round(6),
                "longitude": walk[..., 1].ravel().round(6),
            }
            pl.DataFrame(columns).write_csv(file, include_header=not first)


def write_folder(path, folder):
    """The same fixes, with a file for each vehicle and part of the day."""
    import polars as pl

    folder.mkdir()
    rows = pl.read_csv(path, infer_schema=False)
    part = pl.int_range(pl.len()) * (FILES // VEHICLES) // pl.len()
    for (vehicle, number), own in rows.group_by("vehicle_id", part.alias("part")):
        own.select(rows.columns).write_csv(folder / f"{number}-{vehicle}.csv")


def write_both(path, folder, rows):
    write_fixes(path, rows)
    write_folder(path, folder)


def plain_read(path, arguments):
    code = f"import polars, sys; polars.read_csv(sys.argv[1], {arguments})"
    began = time.perf_counter()
    subprocess.run([sys.executable, "-P", "-c", code, path], check=True)
    return [time.perf_counter() - began]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, peaks = Path(folder) / "fixes.csv", []
        files = Path(folder) / "fixes"
        # In a process of its own, as a child's peak memory starts from its parent's.
        writer = get_context("spawn").Process(target=write_both, args=(path, files, options.rows))
        writer.start()
        writer.join()
        release = unpacked_release(Path(folder).resolve())

        def importing(fixes, env=None):
            flags = ("--out", f"{folder}/city", "--overwrite")
            seconds, _, peak = measured("traffic", fixes, *flags, env=env)
            if env is None:
                peaks.append(peak)
            return [seconds]

        sides = {
            "read_csv": lambda: plain_read(path, ""),
            "read_csv, parsing times": lambda: plain_read(path, "try_parse_dates=True"),
            RELEASE: lambda: importing(path, release),
            "curbcast traffic": lambda: importing(path),
            "as a folder": lambda: importing(files),
        }
        seconds = interleaved(sides, options.turns)
        print(f"{hardware()}; {options.rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
    for side, median in seconds.items():
        print(f"{side}: {median:.2f} s")
    fast = within("time, to read_csv", seconds["curbcast traffic"] / seconds["read_csv"], 5)
    small = within("peak megabytes", max(peaks), 1000)
    many = within("a folder, to one file", seconds["as a folder"] / seconds["curbcast traffic"], 2)
    kept = within(f"time, to {RELEASE}", seconds["curbcast traffic"] / seconds[RELEASE], 1)
    sys.exit(not (fast and small and many and kept))


if __name__ == "__main__":
    main()
