"""Traces with a known answer, at several rates of fixes."""

import random
from datetime import datetime, timedelta

import pytest
from pyproj import Geod
from support.importing import imported, table

from curbcast.base.errors import BadInput
from curbcast.traffic import source
from curbcast.traffic.formats import delimited

HEADER = "vehicle_id,timestamp,lat,lon"
HERE, THERE = "30.27,-97.74", "30.31,-97.70"
START = datetime(2025, 3, 14, 8)


def trace(vehicle, start, end, step, place=HERE, zero=START):
    times = (zero + timedelta(seconds=seconds) for seconds in range(start, end, step))
    return [(vehicle, time.isoformat(), place) for time in times]


def densities(city):
    return sorted((row["batch"][11:], round(float(row["density"]), 9)) for row in city.densities)


@pytest.mark.parametrize("steps", [(1, 1, 1), (30, 30, 30), (600, 600, 600), (1, 120, 600)])
def test_the_rate_of_fixes_does_not_matter(tmp_path, steps):
    parked = trace("parked", 0, 7200, steps[0])
    mover = trace("mover", 0, 1200, steps[1]) + trace("mover", 1200, 5400, steps[1], THERE)
    visitor = trace("visitor", 600, 2400, steps[2]) + trace("visitor", 5400, 6600, steps[2])
    body = parked + mover + visitor
    random.Random(1).shuffle(body)
    city = imported(tmp_path, table(HEADER, body))
    expected = [("08:00", 2 / 3), ("08:00", 1 + 1 / 3 + 1 / 2), ("09:00", 1 / 2), ("09:00", 4 / 3)]
    assert densities(city) == [(label, round(density, 9)) for label, density in expected]
    assert "gaps 1 long gap" in city.said


def test_vehicles_that_report_out_of_step_are_present_throughout(tmp_path):
    body = [fix for k in range(12) for fix in trace(k, 10 * k, 3600, 120)]
    assert imported(tmp_path, table(HEADER, body), batch=15).totals == {
        f"2025-03-14T08:{minute:02}": 12 for minute in (0, 15, 30, 45)
    }


def test_a_batch_is_averaged_over_what_was_recorded(tmp_path):
    body = trace(1, 1800, 4500, 10) + trace(1, 88200, 90000, 10) + trace(2, 88200, 90000, 10)
    city = imported(tmp_path, table(HEADER, body))
    assert list(city.totals.values()) == [1, 1, 2]
    assert "partial 3 batches" in city.said
    assert imported(tmp_path, table(HEADER, body), pool=True).totals == {"08:00": 1.5, "09:00": 1}


def test_max_gap(tmp_path):
    text = table(HEADER, trace(1, 0, 900, 10) + trace(1, 2700, 3600, 10))
    assert list(imported(tmp_path, text).totals.values()) == [0.5]
    assert list(imported(tmp_path, text, max_gap=2000).totals.values()) == [1]


@pytest.mark.slow
@pytest.mark.parametrize("block_bytes", [2**10, 2**16, 2**24])
def test_bad_rows_are_counted_at_any_size_of_chunk(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    good, time = trace("007", 0, 3600, 1) + trace("7", 0, 3600, 2), "2025-03-14T08:30:00"
    bad = [(1, time, ","), (), (1, time, "0,0"), (1, time, "-60,100"), (1, time, "95,0"), good[9]]
    bad += [(1, "never", HERE), ("", time, HERE), (1, time, "nan,1")]
    body = [(*row, '"two\nlines"') for row in good[:3]] + good[3:4000] + bad + good[4000:]
    city = imported(tmp_path, table(HEADER + ",note", body))
    assert city.totals == {"2025-03-14T08:00": 2}
    assert [line[8:] for line in city.said.splitlines() if line.startswith("dropped")] == [
        "2: no fix (first in row 4002)",
        "1: no readable time (first in row 4008)",
        "1: no vehicle (first in row 4009)",
        "1: over 1,000 km from the rest (first in row 4005)",
        "1: position 0,0 (first in row 4004)",
        "1: position off the map (first in row 4006)",
        "1: repeat (first in row 4007)",
    ]


def test_a_late_date_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 2**8)
    body = [(1, f"{day}/03/2025 08:{m:02}", HERE) for day in (12, 13) for m in range(60)]
    assert list(imported(tmp_path, table(HEADER, body)).totals) == [
        "2025-03-12T08:00",
        "2025-03-13T08:00",
    ]


@pytest.mark.parametrize("offsets", [("", ""), ("-05:00", "-06:00")])
def test_a_repeated_hour_stays_distinct(tmp_path, offsets):
    one = datetime(2025, 11, 2, 1)
    body = [
        (vehicle, time + offset, place)
        for offset, spot in zip(offsets, (HERE, THERE), strict=True)
        for vehicle, time, place in trace(1, 0, 3600, 60, spot, one)
    ]
    zone = None if offsets[0] else "America/Chicago"
    city = imported(tmp_path, table(HEADER, body), timezone=zone)
    assert densities(city) == [("01:00-05:00", 1), ("01:00-06:00", 1)]
    assert len(city.blocks) == 2


@pytest.mark.parametrize(("lat", "lon"), [(-16.8, 179.99), (69.65, 18.96), (0.001, -0.01)])
def test_blocks_have_their_size_anywhere(tmp_path, lat, lon):
    earth = Geod(ellps="WGS84")
    points = [earth.fwd(lon, lat, 90, metres)[:2] for metres in range(0, 5000, 10)]
    body = [(1, 1741935600 + k, y, x) for k, (x, y) in enumerate(points)]
    blocks = imported(tmp_path, table(HEADER, body)).blocks
    assert 10 <= len(blocks) <= 12
    middles = [(float(block["lon"]), float(block["lat"])) for block in blocks]
    for middle in middles:
        nearest = min(earth.inv(*middle, *other)[2] for other in middles if other != middle)
        assert nearest == pytest.approx(500, abs=1)
        assert min(earth.inv(*middle, *point)[2] for point in points) < 354


def test_seconds_and_metres(tmp_path):
    body = [("a", seconds / 2, seconds - 60, 5) for seconds in range(240)]
    city = imported(tmp_path, table("id,time,x,y", body), crs="metres", batch=1, block_size=90)
    assert [tuple(row.values()) for row in city.densities] == [
        ("00:00", "W1-N0", "0.5"),
        ("00:00", "E0-N0", "0.5"),
        ("00:01", "E0-N0", "0.25"),
        ("00:01", "E1-N0", "0.75"),
    ]
    assert list(city.blocks[0]) == ["block", "duration"]


def test_too_many_blocks_are_refused(tmp_path):
    body = ((1, seconds, seconds, 0) for seconds in range(100_100))
    with pytest.raises(BadInput, match="100,000 blocks"):
        imported(tmp_path, table("id,time,x,y", body), crs="metres", block_size=1)


@pytest.mark.parametrize(
    ("step", "batch", "expected"),
    [(10, 1, [2, 1, 0, 1]), (40, 1, [2, 4 / 3, 0, 2 / 3]), (20, 4, [1])],
)
def test_simulation_counts_empty_steps(tmp_path, step, batch, expected):
    def vehicles(time):
        count = 2 if time < 60 else 1 if time < 120 or time >= 180 else 0
        return "".join(f'<vehicle id="{k}" x="700" y="-20"/>' for k in range(count))

    steps = (f'<timestep time="{t}">{vehicles(t)}</timestep>' for t in range(0, 240, step))
    city = imported(tmp_path, f"<fcd-export>{''.join(steps)}</fcd-export>", batch=batch)
    found = [city.totals.get(f"00:0{k}", 0) for k in range(len(expected))]
    assert found == pytest.approx(expected)
    assert city.blocks == [{"block": "E1-S1", "duration": str(60 * batch)}]


def test_a_file_without_a_header_keeps_its_first_row(tmp_path):
    text = table("", trace(1, 0, 3600, 60, "39.9213,116.5117")).lstrip()
    city = imported(tmp_path, text, "vehicle=#1", "time=#2", "lat=#3", "lon=#4")
    assert city.totals == {"2025-03-14T08:00": 1}
    assert "read 60 rows" in city.said


@pytest.mark.parametrize(("day", "label"), [("", "08:00"), ("2025-03-14", "2025-03-14T08:00")])
def test_a_time_of_day_is_no_date(tmp_path, day, label):
    body = [(1, day, f"08:{minute:02}:11", HERE) for minute in range(1, 13)]
    assert imported(tmp_path, table("bus,date,time,lat,lon", body)).totals == {label: 1}


@pytest.mark.filterwarnings("ignore::curbcast.tables.problems.InputWarning")
def test_a_code_page_that_shows_only_late(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_ASCII_BYTES", 2**10)
    body = trace("Leon", 0, 3600, 1) + trace("León", 0, 3600, 1) + trace("Leén", 0, 3600, 1)
    city = imported(tmp_path, table(HEADER, body).encode("cp1252"))
    assert city.totals == {"2025-03-14T08:00": 3}


@pytest.mark.parametrize("content", [table(HEADER, trace("a", 0, 600, 60)), "<fcd-export/>"])
@pytest.mark.parametrize("flag", ["dwell", "interval"])
def test_an_option_for_counts_is_refused(tmp_path, content, flag):
    with pytest.raises(BadInput, match=f"to which --{flag} does not apply"):
        imported(tmp_path, content, **{flag: 60})
