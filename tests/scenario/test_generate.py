"""Random companies for a folder that has blocks."""

import math
import random
from collections import Counter

import pytest
from support.commands import curbcast, write_rows

import curbcast as api
from curbcast.scenario.inventing import TERRITORY


def town(folder, side=6, batches=3, duration=3600, density=10, placed=True):
    """Blocks 500 m apart in no order, whose durations and densities differ a hundredfold."""
    draw = random.Random(1)
    cells = [(x, y) for x in range(side) for y in range(side)]
    draw.shuffle(cells)
    blocks = [
        (f"{x}/{y}", duration * 100 ** draw.random(), *([y * 0.0045, x * 0.0045] * placed))
        for x, y in cells
    ]
    levels = [density * 100 ** draw.random() for _ in blocks]
    densities = [
        (f"hour-{k}", block[0], level * 2**k * draw.uniform(0.8, 1.2))
        for k in range(batches)
        for block, level in zip(blocks, levels, strict=True)
    ]
    folder.mkdir(exist_ok=True)
    write_rows(folder / "blocks.csv", "block,duration" + ",lat,lon" * placed, blocks)
    write_rows(folder / "density.csv", "batch,block,density", densities)
    return folder


def files(folder, *names):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.stem in names or not names}


@pytest.mark.parametrize(("duration", "density"), [(3600, 10), (1e-3, 1e-4), (1e6, 1e5)])
def test_companies_compete_whatever_the_units(tmp_path, duration, density):
    market = api.add_companies(town(tmp_path, duration=duration, density=density))
    assert api.load(tmp_path) == market
    best, heuristic = api.solve(market, gap=1e-2), api.solve(market, method="heuristic")
    sold = Counter()
    for booking in best.bookings:
        sold[booking.batch, booking.block] += booking.time
    full = [sold["hour-1", block.block] > 0.999 * block.duration for block in market.city.blocks]
    assert sum(full) > 0.8 * len(full)
    assert heuristic.revenue < 0.85 * best.revenue


@pytest.mark.processes
def test_traffic_survives_every_use_of_generate(tmp_path):
    traffic = files(town(tmp_path))
    assert "added 3 companies" in curbcast("generate", tmp_path, "--companies", 3).stdout
    first = files(tmp_path)
    assert "--overwrite" in curbcast("generate", tmp_path, status=2).stderr
    for flag in ("--blocks", "--duration"):
        assert flag in curbcast("generate", tmp_path, flag, 9, "--overwrite", status=2).stderr
    assert files(tmp_path) == first
    curbcast("generate", tmp_path, "--overwrite", "--max-blocks", 2, "--seed", 1)
    assert [company.max_blocks for company in api.load(tmp_path).companies] == [2] * 5
    assert files(tmp_path, "blocks", "density") == traffic
    api.add_companies(tmp_path, companies=3, overwrite=True)
    assert files(tmp_path) == first


@pytest.mark.processes
def test_overwrite_replaces_the_whole_of_a_market_that_generate_made(tmp_path):
    curbcast("generate", tmp_path)
    assert api.load(tmp_path) == api.generate()
    curbcast("generate", tmp_path, "--blocks", 4, "--duration", 2, "--seed", 3, "--overwrite")
    assert api.load(tmp_path) == api.generate(blocks=4, duration=2, seed=3)


@pytest.mark.processes
def test_blocks_that_only_look_generated_are_kept(tmp_path):
    write_rows(tmp_path / "blocks.csv", "block,duration,density", [("block-1", 1, 5)])
    traffic = files(tmp_path)
    for _ in range(2):
        curbcast("generate", tmp_path, "--overwrite")
        assert files(tmp_path, "blocks") == traffic


@pytest.mark.processes
@pytest.mark.parametrize("name", ["blocks.csv", "Blocks.XLSX", "density.csv", "density.xlsx"])
def test_traffic_that_cannot_be_read_is_kept(tmp_path, name):
    (tmp_path / name).write_text("half a file")
    curbcast("generate", tmp_path, "--overwrite", status=2)
    assert files(tmp_path) == {name: b"half a file"}


def test_a_workbook_of_companies_is_set_aside(tmp_path):
    (town(tmp_path) / "companies.xlsx").write_bytes(b"sheets")
    with pytest.raises(api.BadInput, match=r"companies\.xlsx exists"):
        api.add_companies(tmp_path)
    assert api.add_companies(tmp_path, overwrite=True) == api.load(tmp_path)
    assert (tmp_path / "companies.xlsx.bak").read_bytes() == b"sheets"


def test_in_a_large_city_each_company_keeps_to_a_district_and_has_rivals(tmp_path):
    market = api.add_companies(town(tmp_path, side=60, batches=1))
    for company in market.companies:
        cells = [tuple(map(int, block.split("/"))) for block in company.blocks]
        assert len(cells) == TERRITORY
        # At worst a quarter of a disc, in a corner; the city's diagonal is 83.
        assert max(math.dist(cells[0], cell) for cell in cells) < 40
    bidders = Counter(block for company in market.companies for block in company.blocks)
    assert sum(count > 1 for count in bidders.values()) > 0.75 * 3600


def test_without_positions_a_district_is_a_run_of_rows(tmp_path):
    market = api.add_companies(town(tmp_path, side=30, batches=1, placed=False))
    names = [block.block for block in market.city.blocks]
    for company in market.companies:
        start = names.index(company.blocks[0])
        assert company.blocks == names[start : start + TERRITORY]


@pytest.mark.parametrize(
    ("city", "options", "cause"),
    [
        ({"density": 0}, {}, "nothing can be sold"),
        ({"duration": 1e-40}, {}, "too extreme"),
        ({}, {"companies": 0}, "companies must be"),
        ({}, {"companies": 10**9}, "companies must be"),
        ({}, {"max_blocks": -1}, "max_blocks 0 or more"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, city, options, cause):
    before = files(town(tmp_path, **city))
    with pytest.raises(api.BadInput, match=cause):
        api.add_companies(tmp_path, **options)
    assert files(tmp_path) == before
