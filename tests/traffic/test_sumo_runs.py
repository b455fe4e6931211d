"""`curbcast traffic` against SUMO's own count of running vehicles.

The files in `samples/sumo` are the `fcd.xml.gz` and `summary.xml` of the run named "sample".
"""

import gzip
import math
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from statistics import mean
from xml.etree import ElementTree

import pytest
from pyproj import Geod, Proj
from support.commands import ROOT, curbcast, rows
from support.importing import imported, table

from curbcast.traffic.importing import import_traffic
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.sumo.fcd import read_fcd

pytestmark = pytest.mark.processes

# Name: the file, its step, whether it is in degrees, and SUMO's options.
RUNS = {
    "metres": ("fcd.xml", 1, False, ""),
    "degrees": ("fcd.xml", 1, True, "--fcd-output.geo"),
    "gzip": ("fcd.xml.gz", 0.5, False, "--step-length 0.5 --human-readable-time"),
    "metadata": ("fcd.xml", 1, True, "--fcd-output.geo --write-metadata"),
    "skipped steps": ("fcd.xml", 1, False, "--fcd-output.skip-empty"),
    "sample": (
        "fcd.xml.gz",
        10,
        True,
        "--fcd-output.geo --device.fcd.period 10 --summary-output.period 10",
    ),
}
SECONDS = 480
NETWORK = "--grid --grid.number 4 --grid.length 300 --sidewalks.guess -o net.xml"
TRIPS = "-n net.xml -b 20 -e 200 --seed 1"
PLACED = (
    '<location netOffset="-500000,-5200000" convBoundary="0,0,900,900" origBoundary="9,46,10,47" '
    'projParameter="+proj=utm +zone=32 +ellps=WGS84"/>'
)


def sumo_home():
    try:
        import sumo
    except ModuleNotFoundError:
        absent = pytest.fail if os.environ.get("CURBCAST_REQUIRE_SUMO") else pytest.skip
        absent("needs SUMO: pip install '.[sumo]'")
    return Path(sumo.SUMO_HOME)


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """Cars and pedestrians on a grid of 900 m, whose corner is at 46.9535 N, 9 E."""
    home = sumo_home()
    folder = tmp_path_factory.mktemp("sumo")

    def call(*program, options):
        environment = os.environ | {"SUMO_HOME": str(home)}
        subprocess.run([*program, *options.split()], cwd=folder, env=environment, check=True)

    call(home / "bin/netgenerate", options=NETWORK)
    network = folder / "net.xml"
    network.write_text(re.sub("<location .*/>", PLACED, network.read_text()))
    for kind in ("-p 4 -o cars.xml", "-p 20 --pedestrians --prefix p -o walks.xml"):
        call(sys.executable, home / "tools/randomTrips.py", options=f"{TRIPS} {kind}")

    def simulate(name, options):
        inputs = "-n net.xml -r cars.xml,walks.xml --xml-validation never --no-step-log"
        outputs = f"-e {SECONDS} --fcd-output {name} --summary summary.xml"
        call(home / "bin/sumo", options=f"{inputs} {outputs} {options}")
        return folder / name

    return simulate


def check(path, step, degrees, out):
    fcd = read_fcd(path)
    assert (fcd.degrees, fcd.span) == (degrees, (0, SECONDS, step))
    curbcast("traffic", path, "--out", out, "--batch", 2, "--block-size", 250)
    summary = ElementTree.parse(path.with_name("summary.xml")).findall("step")
    running = [int(each.get("running")) for each in summary]
    running = running[:: round(len(running) * step / SECONDS)]
    size = round(120 / step)
    expected = [mean(running[k : k + size]) for k in range(0, len(running), size)]
    totals = Counter()
    for row in rows(out / "density.csv"):
        totals[row["batch"]] += float(row["density"])
    assert max(expected) > 10
    assert list(totals.values()) == pytest.approx([each for each in expected if each], rel=1e-9)
    blocks = rows(out / "blocks.csv")
    assert 12 <= len(blocks) <= 25
    if degrees:
        assert mean(float(block["lat"]) for block in blocks) == pytest.approx(46.9576, abs=2e-3)
        assert mean(float(block["lon"]) for block in blocks) == pytest.approx(9.0059, abs=2e-3)


@pytest.mark.parametrize("run", RUNS)
def test_densities_add_up_to_the_vehicles_that_sumo_was_running(simulate, tmp_path, run):
    name, step, degrees, options = RUNS[run]
    check(simulate(name, options), step, degrees, tmp_path)


@pytest.mark.parametrize("run", ["metres", "degrees"])
def test_speeds_tell_the_units_when_the_header_is_gone(simulate, tmp_path, run):
    name, _, degrees, options = RUNS[run]
    (tmp_path / name).write_text(simulate(name, options).read_text().split("-->")[1])
    assert read_fcd(tmp_path / name).degrees is degrees


def test_the_sample(tmp_path):
    path = ROOT / "tests/samples/sumo/fcd.xml.gz"
    assert b"<person " in gzip.decompress(path.read_bytes())
    check(path, *RUNS["sample"][1:3], tmp_path)


@pytest.mark.parametrize("run", ["metres", "degrees"])
def test_densities_by_unit_are_those_of_sumos_own_positions(simulate, tmp_path, run):
    name, _, degrees, options = RUNS[run]
    path = simulate(name, options)
    # The first two ranges overlap, and the last holds no road.
    units = {"a": (300, 300), "b": (450, 310), "c": (880, 600), "idle": (2000, 2000)}
    if degrees:
        utm = Proj(proj="utm", zone=32, ellps="WGS84")
        units = {k: utm(x + 500_000, y + 5_200_000, inverse=True) for k, (x, y) in units.items()}
    earth = Geod(ellps="WGS84")
    distance = (lambda a, b: earth.inv(*a, *b)[2]) if degrees else math.dist
    expected = Counter()
    for step in ElementTree.parse(path).findall("timestep"):
        batch = f"00:{int(float(step.get('time')) // 120) * 2:02}"
        for vehicle in step.findall("vehicle"):
            at = float(vehicle.get("x")), float(vehicle.get("y"))
            metres, unit = min((distance(at, place), unit) for unit, place in units.items())
            expected[(batch, unit) if metres <= 150 else None] += 1 / 120
    share = expected[None] / expected.total()
    del expected[None]
    header = "name,lon,lat" if degrees else "name,x,y"
    (tmp_path / "units.csv").write_text(table(header, [(k, *at) for k, at in units.items()]))
    settings = TrafficOptions(units=tmp_path / "units.csv", range=150, batch=2)
    account = import_traffic(path, tmp_path, settings, overwrite=False)
    found = {(r["batch"], r["block"]): float(r["density"]) for r in rows(tmp_path / "density.csv")}
    assert {unit for _, unit in expected} == {"a", "b", "c"}
    assert {key: value for key, value in found.items() if value} == pytest.approx(expected)
    assert dict(account.lines())["unreached"].startswith(f"{share:.1%}")


def by_block(city):
    return {(row["batch"], row["block"]): float(row["density"]) for row in city.densities}


@pytest.fixture(scope="module")
def outputs(simulate, tmp_path_factory):
    """The folder of one run, with its edge and lane output in each form."""
    extra = tmp_path_factory.mktemp("edges") / "extra.xml"
    definitions = (
        f'<{kind}Data id="{kind}{form}" file="{kind}.{form}" period="60" withInternal="true"/>'
        for kind in ("edge", "lane")
        for form in ("xml", "csv", "parquet")
    )
    extra.write_text(f"<additional>{''.join(definitions)}</additional>")
    path = simulate("all.xml", f"--fcd-output.geo -a {extra}")
    for name in ("all.xml", "net.xml"):
        extra.with_name(name).write_bytes(path.with_name(name).read_bytes())
    return extra.parent


@pytest.mark.parametrize("kind", ["edge", "lane"])
@pytest.mark.parametrize("form", ["xml", "csv", "parquet"])
def test_densities_by_edge_agree_with_the_vehicles_positions(outputs, tmp_path, kind, form):
    size = {"batch": 8, "block_size": 500}
    content = (outputs / f"{kind}.{form}").read_bytes()
    city = imported(tmp_path, content, net=outputs / "net.xml", **size)
    sampled = ElementTree.parse(outputs / "edge.xml").iter("edge")
    total = sum(float(each.get("sampledSeconds")) for each in sampled) / SECONDS
    assert city.totals == pytest.approx({"00:00": total}, rel=1e-4)
    assert "dropped nothing" in city.said
    # A vehicle across two edges is sampled on both, and queues are not spread evenly.
    positions = by_block(imported(tmp_path, (outputs / "all.xml").read_bytes(), **size))
    assert total == pytest.approx(sum(positions.values()), rel=0.08)
    assert by_block(city) == pytest.approx(positions, rel=0.15, abs=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [("fcd.csv", ""), ("fcd.parquet", ""), ("plain.csv", "--output.column-header plain -H")],
)
def test_tables_give_the_densities_of_the_xml(simulate, outputs, tmp_path, name, options):
    content = simulate(name, f"--fcd-output.geo {options}").read_bytes()
    expected = by_block(imported(tmp_path, (outputs / "all.xml").read_bytes(), batch=2))
    # Parquet's positions are not rounded, so one on a border may change blocks.
    assert by_block(imported(tmp_path, content, batch=2)) == pytest.approx(expected, abs=0.02)


def test_a_sample_of_vehicles_is_scaled_up(simulate, tmp_path):
    options = "--device.fcd.probability 0.5 --device.fcd.deterministic --device.fcd.begin 60"
    path = simulate("half.xml", options)
    steps = ElementTree.parse(path.with_name("summary.xml")).findall("step")[60:]
    running = mean(int(each.get("running")) for each in steps)
    city = imported(tmp_path, path.read_bytes())
    assert city.totals == pytest.approx({"00:00": running}, rel=0.15)
