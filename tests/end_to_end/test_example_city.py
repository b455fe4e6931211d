"""The example city is what its script and the commands give."""

import subprocess
import sys
from collections import Counter

import pytest
from support.commands import ROOT, rows

import curbcast

CITY = ROOT / "examples/city"


@pytest.mark.processes
def test_the_script_gives_the_kept_files(tmp_path):
    subprocess.run([sys.executable, CITY / "simulate.py", tmp_path], check=True)
    made = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert sorted(made) == sorted(path.name for path in CITY.glob("*.csv"))
    stale = [name for name in made if made[name] != (CITY / name).read_bytes()]
    assert not stale, "run examples/city/simulate.py again"


def test_densities_are_the_counts_at_a_minute_a_vehicle():
    counted = Counter()
    for row in rows(CITY / "counts.csv"):
        counted[row["time"]] += int(row["vehicles"]) / 60
    totals = [sum(batch.densities) for batch in curbcast.load(CITY).city.batches]
    assert totals == pytest.approx(list(counted.values()))
    assert min(totals[8], totals[17]) > 1.3 * totals[11] > 10 * totals[3]


@pytest.mark.slow
def test_the_companies_compete():
    market = curbcast.load(CITY)
    best = curbcast.solve(market)
    assert best.verdict == "equilibrium"
    assert curbcast.solve(market, method="heuristic").revenue < 0.85 * best.revenue
