"""Roadside units as blocks."""

import json
import random
from collections import Counter

import pytest
from pyproj import Geod, Transformer
from support.importing import imported, table

from curbcast.base.errors import BadInput
from curbcast.report.places import sheets
from curbcast.scenario.city import read_city, write_city
from curbcast.tables.problems import InputWarning
from curbcast.traffic.options import TrafficOptions

EARTH = Geod(ellps="WGS84")
UNITS = "name,lat,lon\nNorth,41.9,12.5\n007,41.897,12.5\nIdle,41.95,12.5\n"
# 111 m from North and 222 m from 007; 56 m from 007; and over 2 km from all.
COUNTS = table(
    "counter,time,count,lat,lon",
    [
        (counter, f"2025-03-12T{hour:02}:00", count, lat, 12.5)
        for counter, count, lat in [("a", 600, 41.899), ("b", 300, 41.8975), ("c", 300, 41.87)]
        for hour in (8, 9)
    ],
)


def with_units(folder, traffic, units, metres=300, **options):
    path = folder / "units.csv"
    path.write_text(units, encoding="utf-8")
    return imported(folder, traffic, units=path, range=metres, **options)


def by_block(city):
    return {row["block"]: float(row["density"]) for row in city.densities}


def geojson(*points, kind="Point"):
    features = [
        {"type": "Feature", "properties": known, "geometry": {"type": kind, "coordinates": place}}
        for known, place in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def parked(places):
    times = ("2025-03-12T08:00:00", "2025-03-12T08:00:30")
    body = [(k, time, *place) for k, place in enumerate(places) for time in times]
    return table("vehicle,time,lon,lat", body)


@pytest.mark.parametrize(
    "units",
    [
        UNITS,
        "Our units\nRSU ID;Longitud;Latitud\nNorth;12,5;41,9\n007;12,5;41,897\nIdle;12,5;41,95\n",
        "id,Name,POINT_X,POINT_Y\n1,North,12.5,41.9\n2,007,12.5,41.897\n3,Idle,12.5,41.95\n",
        geojson(
            ({"name": "North"}, [12.5, 41.9, 20]),
            ({"name": "007", "lat": 1}, [12.5, 41.897]),
            ({"name": "Idle"}, [12.5, 41.95]),
        ),
    ],
)
def test_a_counter_counts_for_its_nearest_unit_alone(tmp_path, units):
    city = with_units(tmp_path, COUNTS, units)
    assert by_block(city) == {"North": 10, "007": 5}
    assert [(block["block"], float(block["lat"])) for block in city.blocks] == [
        ("North", 41.9),
        ("007", 41.897),
        ("Idle", 41.95),
    ]
    assert "unreached 25.0% of the traffic" in city.said
    assert "idle 1 unit with no traffic" in city.said


@pytest.mark.parametrize("centre", [(12.5, 41.9), (18.9, 69.6), (179.999, -16.8)])
def test_vehicles_are_shared_out_as_by_geodesics(tmp_path, centre):
    chance = random.Random(1)

    def scattered(count):
        ways = [(chance.uniform(0, 360), chance.uniform(0, 900)) for _ in range(count)]
        return [EARTH.fwd(*centre, *way)[:2] for way in ways]

    units, vehicles, expected = scattered(8), scattered(300), Counter()
    for vehicle in vehicles:
        metres, unit = min((EARTH.inv(*vehicle, *at)[2], f"u{k}") for k, at in enumerate(units))
        expected[unit if metres <= 250 else None] += 1
    listing = table("name,lon,lat", [(f"u{k}", *at) for k, at in enumerate(units)])
    city = with_units(tmp_path, parked(vehicles), listing, 250)
    assert f"unreached {expected.pop(None) / 300:.1%}" in city.said
    assert by_block(city) == pytest.approx(expected)


def test_a_survey_does_not_inflate_what_is_unreached(tmp_path):
    """Each of five counters has a day of its own, and only the first is in range."""
    body = [
        (k, f"2025-03-1{k}T0{hour}:00", 600, 41.9 - k / 50, 12.5)
        for k in range(5)
        for hour in (8, 9)
    ]
    city = with_units(tmp_path, table("counter,time,count,lat,lon", body), UNITS)
    assert "unreached 80.0%" in city.said
    assert sum(city.totals.values()) == 20


def test_a_vehicle_stops_counting_when_it_leaves_the_range(tmp_path):
    """It is at exactly the range for 30 s, and then beyond it for 90 s."""
    fixes = [("v", second, 100 if second < 30 else 101, 0) for second in range(0, 120, 10)]
    traffic = table("vehicle,time,x,y", fixes)
    city = with_units(tmp_path, traffic, "name,x,y\nA,0,0\n", 100, crs="metres", batch=1)
    assert list(city.totals.values()) == [0.5, 0]
    assert "unreached 75.0%" in city.said


def test_units_may_be_in_the_traffics_projection(tmp_path):
    x, y = Transformer.from_crs(4326, 27700, always_xy=True).transform(-0.1, 51.5)
    traffic = parked([(x + 50, y), (x + 500, y)])
    for units in (f"name,easting,northing\nA,{x},{y}\n", "name,lat,lon\nA,51.5,-0.1\n"):
        city = with_units(tmp_path, traffic, units, crs="EPSG:27700")
        assert by_block(city) == {"A": 1}
        assert float(city.blocks[0]["lat"]) == pytest.approx(51.5)


def test_the_range_is_saved_with_the_city_and_drawn(tmp_path):
    with_units(tmp_path, COUNTS, UNITS)
    city = read_city(next(tmp_path.glob("*/city")))
    write_city(city, tmp_path)
    assert read_city(tmp_path) == city
    assert sheets(city.blocks)[0]["ranges"] == [0.3] * 3


def test_a_column_of_ranges_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="--range holds for every unit"):
        with_units(tmp_path, COUNTS, "name,lat,lon,range (m)\nA,41.9,12.5,50\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "error"),
    [
        (UNITS + "North,41.8,12.5\n", "row 5: name .North. is a duplicate of row 2"),
        (UNITS + "Twin,41.90,12.5\n", "row 5: .*same place as .North."),
        (UNITS + "Odd,12.5,41.8\n", "row 5: .*swapped"),
        (UNITS + "Odd,139.7,35.7\n", "row 5: .*latitude of 139.7"),
        (UNITS + "Odd,,12.5\n", "row 5: .*has no lat"),
        (UNITS + "Odd,0,0\n", "row 5: .*off the traffic's map"),
        ("name,x,y\nA,500000,4600000\n", "row 2: .*lat and lon in degrees"),
        ("name,lat,lon\nA,41.909,12.5\n", "no traffic is within 300 m.*about 1,111 m"),
        ("name,lat,lon\n", "lists no unit"),
        ("", "call one column name"),
        ("lat,lon\n41.9,12.5\n", "call one column name"),
        ("name,lat_a,lat_b,lon\nA,41.9,41.9,12.5\n", "could each be"),
        (geojson(({}, [12.5, 41.9])), "name is empty"),
        (geojson(({"id": 1}, [[1, 2], [3, 4]]), kind="LineString"), "row 1: .*not one point"),
        (geojson(({"id": 1}, [500000, 4600000])), "WGS 84"),
        ('{"type": ', "not JSON"),
        ('{"units": []}', "not GeoJSON"),
    ],
)
def test_a_bad_list_of_units_is_refused(tmp_path, units, error):
    with pytest.raises(BadInput, match=error):
        with_units(tmp_path, COUNTS, units)


def test_degrees_are_not_taken_for_metres(tmp_path):
    with pytest.raises(BadInput, match="table with x and y"):
        with_units(tmp_path, parked([(10, 40)]), UNITS, crs="metres")


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"units": "u.csv"}, "needs --range"),
        ({"range": 300}, "needs --units"),
        ({"units": "u.csv", "range": 0}, "--range is 0"),
        ({"units": "u.csv", "range": 300, "block_size": 500}, "leave out --block-size"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(options, error):
    with pytest.raises(BadInput, match=error):
        TrafficOptions(**options).checked()
