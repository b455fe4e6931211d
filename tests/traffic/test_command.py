"""The command itself, and publishers' files from traffic to an equilibrium."""

import csv
from collections import Counter

import pytest
from support.commands import ROOT, curbcast, result, rows

pytestmark = pytest.mark.processes

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the publishers' files are not at hand")
COUNTS = "site,name,time,lat,lon,count\n" + "".join(
    f"1,=Main St,2025-03-14 0{hour}:00,40.42,-3.7,120\n" for hour in (8, 9)
)
MADRID = ("madrid/counts.csv", "--sites", "madrid/stations.csv", "--date-order", "dmy")
BRISTOL = ("uk-dft/bristol-2019.csv", "--pool")


def totals(scenario):
    found = Counter()
    for row in rows(scenario / "density.csv"):
        found[row["batch"]] += float(row["density"])
    return found


def test_a_scenario_is_replaced_only_when_asked(tmp_path):
    counts, city = tmp_path / "counts.csv", tmp_path / "city"
    counts.write_text(COUNTS)
    said = curbcast("traffic", counts, "--out", city).stdout
    assert "interval  1 h" in said
    assert rows(city / "blocks.csv")[0]["name"] == "'=Main St"
    again = ("traffic", counts, "--out", city, "--dwell", 30)
    assert "--overwrite" in curbcast(*again, status=2).stderr
    curbcast(*again, "--overwrite", "--from", "2026-01-01", status=2)
    assert list(totals(city).values()) == [2, 2]
    curbcast(*again, "--overwrite", "--to", "2025-03-14")
    assert list(totals(city).values()) == [1, 1]
    assert sorted(path.name for path in city.iterdir()) == ["blocks.csv", "density.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--batch", "7", "--pool"), "must divide a day"),
        (("--block-size", "nan"), "--block-size is nan"),
        (("--timezone", "Madrid"), "Europe/Madrid"),
        (("--column", "count=cuont"), "did you mean 'count'?"),
        (("--crs", "EPSG:0"), "--crs 'EPSG:0' is unknown"),
    ],
)
def test_bad_flags(tmp_path, flags, message):
    (tmp_path / "counts.csv").write_text(COUNTS)
    done = curbcast("traffic", "counts.csv", "--out", "city", *flags, status=2, cwd=tmp_path)
    assert message in done.stderr
    assert not (tmp_path / "city").exists()


@needs_data
def test_madrid_sums_to_each_hours_vehicles(tmp_path):
    curbcast("traffic", *MADRID, "--out", tmp_path, cwd=DATA)
    expected = Counter()
    with (DATA / MADRID[0]).open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter=";"):
            expected[f"2025-03-12T{row['Hora']:0>5}"] += int(row["Vehículos"]) / 60
    assert totals(tmp_path) == pytest.approx(expected, rel=1e-10)


@needs_data
def test_bristol_pools_to_each_hours_vehicles(tmp_path):
    curbcast("traffic", *BRISTOL, "--out", tmp_path, cwd=DATA)
    expected = Counter()
    for row in rows(DATA / BRISTOL[0]):
        expected[f"{row['hour']:0>2}:00"] += int(row["all_motor_vehicles"]) / 60
    assert totals(tmp_path) == pytest.approx(expected, rel=1e-10)


@needs_data
@pytest.mark.parametrize(
    "arguments", [MADRID, BRISTOL, ("austin/buses-2017-03-21.csv",), ("bologna/fcd-geo.xml",)]
)
def test_three_commands_from_an_equilibrium(tmp_path, arguments):
    curbcast("traffic", *arguments, "--batch", 360, "--out", tmp_path / "city", cwd=DATA)
    curbcast("generate", tmp_path / "city", "--companies", 3)
    curbcast("run", tmp_path / "city", "--out", tmp_path / "out")
    assert {batch["verdict"] for batch in result(tmp_path / "out")["batches"]} == {"equilibrium"}
