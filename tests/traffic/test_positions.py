"""Cells with several points, swapped halves, metres, and the warnings of a misread file."""

import json

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

EIGHT = 1741939200  # 2025-03-14T08:00Z
# Half an hour in one block, a quarter in each of two others.
WAY = [(2.351, 48.851)] * 30 + [(2.361, 48.851)] * 15 + [(2.371, 48.851)] * 15
WKT = "LINESTRING (" + ", ".join(f"{x} {y}" for x, y in WAY) + ")"


def in_cell(text):
    return '"' + text.replace('"', '""') + '"'


def shares(city):
    return sorted(round(float(row["density"]), 9) for row in city.densities)


@pytest.mark.slow
@pytest.mark.parametrize(
    "track",
    [
        json.dumps(WAY),
        str(WAY),
        WKT,
        "GEOMETRYCOLLECTION(" + ",".join(f"POINT({x} {y})" for x, y in WAY) + ")",
        json.dumps({"type": "LineString", "coordinates": WAY}),
        " ".join(f"{x},{y}" for x, y in WAY),
        ";".join(f"{x} {y}" for x, y in WAY),
        "LINESTRING Z (" + ",".join(f"{x} {y} 35" for x, y in WAY) + ")",
    ],
    ids=lambda track: track[:14],
)
def test_every_point_of_a_track_is_read(tmp_path, track):
    text = table("taxi,timestamp,polyline", [(1, EIGHT, in_cell(track)), (2, EIGHT, "[]")])
    with pytest.raises(BadInput, match="give --step SECONDS"):
        imported(tmp_path, text, position_order="lon-lat")
    city = imported(tmp_path, text, position_order="lon-lat", step=60)
    assert shares(city) == [0.25, 0.25, 0.5]
    assert "tracks 60 points, 1 min apart" in city.said
    assert "dropped 1: no fix (first in row 3)" in city.said
    assert ("heights" in city.said) == (" Z " in track)
    assert "warning" not in city.said


def test_the_file_may_settle_the_step(tmp_path):
    timed = json.dumps([(*place, EIGHT + 60 * k) for k, place in enumerate(WAY)])
    text = table("taxi,timestamp,lon_lat", [(1, EIGHT, in_cell(timed))])
    assert shares(imported(tmp_path, text)) == [0.25, 0.25, 0.5]
    text = table("taxi,start_time,end_time,wkt", [(1, EIGHT, EIGHT + 59 * 60, in_cell(WKT))])
    assert shares(imported(tmp_path, text)) == [0.25, 0.25, 0.5]


def test_a_counter_stands_halfway_along_its_line(tmp_path):
    line = in_cell("LINESTRING (0 50, 100 50, 2100 50)")
    body = [("a", f"2025-03-14 0{hour}:00", 60) for hour in (8, 9)]
    options = {"crs": "metres", "block_size": 100}
    within = table("counter,time,count,wkt", [(*row, line) for row in body])
    sites = f"counter,wkt\na,{line}\n"
    for city in (
        imported(tmp_path, within, **options),
        imported(tmp_path, table("counter,time,count", body), sites=sites, **options),
    ):
        assert [block["block"] for block in city.blocks] == ["E10-N0"]
        assert "halfway along" in city.said


@pytest.mark.parametrize("header", ["bus,time,position", "counter,time,position,count"])
def test_an_offset_far_from_the_longitude(tmp_path, header):
    counts = (7,) if "count" in header else ()
    body = [(1, f"2025-03-14 08:{m}0+01", "POINT(45.46 9.19)", *counts) for m in range(6)]
    said = imported(tmp_path, table(header, body)).said
    assert "longitude 45.5 does not go with times at UTC+1" in said
    assert "--position-order" in said
    assert "warning" not in imported(tmp_path, table(header, body), position_order="lat-lon").said


@pytest.mark.parametrize(
    ("zone", "place", "warned"),
    [
        ("Europe/Madrid", "42.88,-8.54", False),
        ("Asia/Shanghai", "39.47,75.99", False),
        ("Pacific/Apia", "-13.83,-171.76", False),
        ("UTC", "30.27,-97.74", False),
        ("Europe/London", "30.27,-97.74", True),
        ("Europe/Madrid", "-3.7,40.42", True),
    ],
)
def test_a_zone_far_from_the_longitude(tmp_path, zone, place, warned):
    text = table("bus,time,lat,lon", [(1, f"2025-07-14 08:0{m}", place) for m in range(3)])
    assert ("warning" in imported(tmp_path, text, timezone=zone).said) == warned


def test_vehicles_that_share_an_id_move_impossibly(tmp_path):
    body = [(9, k % 2, EIGHT + 5 * k, 48.85 + k % 2 / 10, 2.35) for k in range(20)]
    text = table("bus,fleet,time,lat,lon", body)
    assert "100% of the steps between fixes are faster" in imported(tmp_path, text).said
    assert "warning" not in imported(tmp_path, text, "vehicle=fleet").said


def test_metres_and_degrees_are_not_mistaken(tmp_path):
    def walk(start, stride):
        body = [(t, 1, start + stride * t, start) for t in range(20)]
        return table("time,node_id,x,y", body)

    for start in (120, 4000):
        assert list(imported(tmp_path, walk(start, 3)).blocks[0]) == ["block", "duration"]
    with pytest.raises(BadInput, match="--crs metres or --crs degrees"):
        imported(tmp_path, walk(11.37, 3))
    assert imported(tmp_path, walk(11.37, 3), crs="metres").totals == {"00:00": 1}
    assert "lat" in imported(tmp_path, walk(11.37, 1e-4)).blocks[0]
    assert "give --crs degrees" in imported(tmp_path, walk(11.37, 1e-4), crs="metres").said


def test_the_advice_on_an_unknown_file_leads_to_a_result(tmp_path):
    text = table("a,b,c,d", [(t, "van", 700 + t, 250) for t in range(9)])
    given = []
    for roles in (["vehicle=b"], ["time=a"], ["lat=d", "lon=c"]):
        with pytest.raises(BadInput, match=f"--column {roles[0][:-1]}HEADER"):
            imported(tmp_path, text, *given)
        given += roles
    assert imported(tmp_path, text, *given).totals == {"00:00": 1}
    with pytest.raises(BadInput, match=r"is not a position.*--column lat="):
        imported(tmp_path, text, *given[:2], "position=c")
