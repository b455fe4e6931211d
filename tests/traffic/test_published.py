"""Imitations of published files that can be misread, against answers worked out by hand."""

import bz2
import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

EIGHT = datetime(2024, 3, 14, 8, tzinfo=UTC)
# Three vehicles in the first hour, and one in the second: (vehicle, time, lat, lon).
FIXES = [
    (vehicle, EIGHT + timedelta(minutes=m), f"48.2{vehicle}{m:03}", f"16.30{m:03}")
    for m in range(0, 120, 4)
    for vehicle in range(3 if m < 60 else 1)
]
COUNTS = "site,time,lat,lon,class,count"


def totals(city):
    return list(city.totals.values())


def folder_of(tmp_path, files):
    for name, text in files.items():
        (tmp_path / "files" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "files" / name).write_text(text)
    return tmp_path / "files"


def own(vehicle):
    return [fix[1:] for fix in FIXES if fix[0] == vehicle]


def counts(classes):
    hours = (("08:00", 1), ("09:00", 2))
    body = [("a", t, 48.2, 16.3, name, k * n) for t, k in hours for name, n in classes.items()]
    return table(COUNTS, body)


def test_a_loggers_settings_are_no_header(tmp_path):
    top = "Trajectory\nWGS 84\n0,2,255,My Track,0,0,2,8421376\n0"
    files = {
        f"{v}/a.plt": table(top, [(y, x, 0, f"{t:%F}", f"{t:%T}") for t, y, x in own(v)])
        for v in range(3)
    }
    city = imported(tmp_path, folder_of(tmp_path, files), "lat=#1", "lon=#2")
    assert totals(city) == [3, 1]
    assert "noted 4 lines above the table, in each of 3 files" in city.said
    assert "dropped nothing" in city.said


def test_the_advice_for_a_lone_track_leads_to_it(tmp_path):
    text = table("time,lat,lon", own(0))
    with pytest.raises(BadInput, match="vehicle=file if a file holds one vehicle"):
        imported(tmp_path, text)
    assert totals(imported(tmp_path, text, "vehicle=file")) == [1, 1]


@pytest.mark.parametrize("name", ["2024-03-{}.csv", "bus_202403{}.csv", "{}.03.2024/all.csv"])
def test_a_files_name_may_be_its_only_date(tmp_path, name):
    text = table("vehicle,time,lat,lon", [(v, f"{t:%T}", y, x) for v, t, y, x in FIXES])
    city = imported(tmp_path, folder_of(tmp_path, {name.format(day): text for day in (14, 15)}))
    assert city.totals == {
        f"2024-03-{day}T0{hour}:00": total for day in (14, 15) for hour, total in ((8, 3), (9, 1))
    }


def test_fleets_with_no_date_are_not_added_in_silence(tmp_path):
    files = {
        f"{day}.csv": table(
            "vehicle,time,lat,lon", [(f"{day}{v}", f"{t:%T}", y, x) for v, t, y, x in FIXES]
        )
        for day in ("monday", "tuesday")
    }
    assert "nothing tells the files' dates" in imported(tmp_path, folder_of(tmp_path, files)).said


def test_an_id_that_numbers_a_files_rows_is_no_vehicle(tmp_path):
    files = {
        f"{v}.csv": table("id,time,lat,lon", [(k, *fix) for k, fix in enumerate(own(v))])
        for v in range(3)
    }
    assert totals(imported(tmp_path, folder_of(tmp_path, files))) == [3, 1]
    assert "most vehicles have no two fixes" in imported(tmp_path, files["0.csv"]).said


def test_files_that_share_a_tracks_number_ask(tmp_path):
    files = {f"{v}.csv": table("track,time,lat,lon", [(1, *f) for f in own(v)]) for v in range(3)}
    with pytest.raises(BadInput, match=r"1\.csv, row 2\); give --column vehicle=path"):
        imported(tmp_path, folder_of(tmp_path, files))
    assert totals(imported(tmp_path, tmp_path / "files", "vehicle=path")) == [3, 1]


def test_the_start_of_a_trip_is_not_the_time_of_a_fix(tmp_path):
    body = [(v, "2024-03-14 07:30", t, y, x) for v, t, y, x in FIXES]
    assert totals(imported(tmp_path, table("vehicle,start_time,time,lat,lon", body))) == [3, 1]


def test_a_date_beside_the_clock_of_a_fix_is_kept(tmp_path):
    body = [(v, f"{t:%F}", f"{t:%T}", int(t.timestamp()) + 9, y, x) for v, t, y, x in FIXES]
    city = imported(tmp_path, table("vehicle,start_date,time,stored_epoch,lat,lon", body))
    assert city.totals == {"2024-03-14T08:00": 3, "2024-03-14T09:00": 1}


def test_a_day_of_service_is_not_the_time_of_a_fix(tmp_path):
    text = "".join(f"{t.timestamp():.0f},2024-03-14,{v},{y},{x}\n" for v, t, y, x in FIXES)
    named = ("vehicle=#3", "lat=#4", "lon=#5")
    with pytest.raises(BadInput, match=r"second place at one time.*--column 'time=#1'"):
        imported(tmp_path, text, *named)
    assert totals(imported(tmp_path, text, *named, "time=#1")) == [3, 1]


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("timestamp_ms", lambda s: 1000 * s),
        ("time (min)", lambda s: s / 60),
        ("time", lambda s: f"{s}.000000"),
        ("time", lambda s: f"{s // 3600}{s // 60 % 60:02}{s % 60:02}"),
        ("hour,minute,second", lambda s: f"{s // 3600},{s // 60 % 60},{s % 60}"),
    ],
)
def test_times_with_no_date(tmp_path, header, written):
    body = [("a", written(s), 2000.5, 100 + (s >= 36090) * 500) for s in range(36000, 36120, 15)]
    text = table(f"vehicle,{header},x,y", body)
    if "hour" in header:
        text = text.replace("\na,", "\na,2024-03-14,").replace("vehicle,", "vehicle,date,")
    city = imported(tmp_path, text, crs="metres")
    assert [(row["batch"][-5:], float(row["density"])) for row in city.densities] == [
        ("10:00", 0.75),
        ("10:00", 0.25),
    ]


@pytest.mark.parametrize("line", ["{}\t7 900.5 5.5", "{} 7 900,5 5,5", "# step\n{} 7 900.5 5.5"])
def test_numbers_apart_by_spaces(tmp_path, line):
    text = "time id x y\n" + "".join(line.format(second) + "\n" for second in range(9))
    city = imported(tmp_path, text)
    assert [(row["block"], float(row["density"])) for row in city.densities] == [("E1-N0", 1)]


def test_kilometres_are_not_metres(tmp_path):
    city = imported(tmp_path, "vehicle,time,x (km),y (km)\na,0,1.2,0.1\na,9,1.2,0.6", crs="metres")
    assert [block["block"] for block in city.blocks] == ["E2-N0", "E2-N1"]


def test_the_entities_of_a_realtime_feed(tmp_path):
    feeds = {}
    for vehicle, time, lat, lon in FIXES:
        fix = {
            "trip": {"trip_id": "t", "start_time": "07:30:00", "start_date": "20240314"},
            "position": {"latitude": lat, "longitude": lon},
            "timestamp": int(time.timestamp()),
            "vehicle": {"id": vehicle},
        }
        feeds.setdefault(time, {"header": {}, "entity": []})["entity"].append({"vehicle": fix})
    assert totals(imported(tmp_path, "\n".join(map(json.dumps, feeds.values())))) == [3, 1]


@pytest.mark.parametrize("carried", [True, False])
def test_lines_with_their_times_in_other_places(tmp_path, carried):
    def feature(fixes):
        ends = {"start_time": str(fixes[0][0]), "end_time": str(fixes[-1][0])}
        points = [[float(x), float(y), t.timestamp()][: 2 + carried] for t, y, x in fixes]
        geometry = {"type": "LineString", "coordinates": points}
        return {"properties": {} if carried else ends, "geometry": geometry}

    text = json.dumps({"features": [feature(own(vehicle)) for vehicle in range(3)]})
    assert totals(imported(tmp_path, text)) == [3, 1]


@pytest.mark.parametrize(
    ("classes", "vehicles"),
    [
        ({"All vehicles": 180, "Light": 120, "Heavy": 60}, 3),
        ({"1": 60, "2": 120, "Totalt mot Oslo": 60, "Totalt mot Moss": 120, "Totalt": 180}, 3),
        ({"All cars": 300, "All lorries": 120, "Buses": 60}, 8),
        ({"Car": 120, "Pedestrian": 600, "Cyclist": 60}, 2),
        ({"Cyclist": 60}, 1),
    ],
)
def test_only_vehicles_are_added_and_each_once(tmp_path, classes, vehicles):
    city = imported(tmp_path, counts(classes))
    assert totals(city) == [vehicles, 2 * vehicles]
    assert "warning" not in city.said


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (counts({"0": 200, "2": 130, "3": 70}), "counts of '0' equal those of the other lanes"),
        (counts({"car": 99999}), "2 readings of over 25,000 vehicles an hour (first in row 2)"),
    ],
)
def test_counts_that_cannot_be_meant_so(tmp_path, text, warning):
    assert warning in imported(tmp_path, text).said


def test_one_direction_is_not_taken_for_the_count(tmp_path):
    text = "site,time,lat,lon,NB volume,SB volume\na,08:00,48.2,16.3,60,120\n"
    with pytest.raises(BadInput, match="could be in 'NB volume', 'SB volume'"):
        imported(tmp_path, text, interval=60)
    assert totals(imported(tmp_path, text, "count=NB volume", "count=SB volume", interval=60)) == [
        3
    ]


def test_dates_of_six_digits(tmp_path):
    text = "Zst;Datum;Stunde;lat;lon;Kfz\n1;240314;08;48.2;16.3;60\n1;240314;09;48.2;16.3;120\n"
    with pytest.raises(BadInput, match="--date-order ymd"):
        imported(tmp_path, text)
    city = imported(tmp_path, text, date_order="ymd")
    assert city.totals == {"2024-03-14T08:00": 1, "2024-03-14T09:00": 2}


def test_a_wide_row_is_dropped_as_one_row(tmp_path):
    text = table("site,lat,lon,08:00,09:00,10:00", [("a", 48.2, 16.3, 60, 60, 60)] * 2)
    assert "dropped 3 values in 1 row: repeat (first in row 3)" in imported(tmp_path, text).said


def tar():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.txt"))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (tar(), "tar archive; unpack it"),
        (bz2.compress(b"a,b"), "compressed, but not by zip or gzip"),
        ('<?xml version="1.0"?><kml/>', "it is XML"),
        (("0.0 1.5 2.5" + " 9.0 3.5 4.5" * 3 + "\n") * 2, "bm NSFile"),
        ("vehicle,time,polyline\na,2024-03-14 08:00,adbzFlsps@AECEAE\n", "encoded polylines"),
    ],
    ids=["tar", "bzip2", "kml", "bonnmotion", "polyline"],
)
def test_what_is_not_read_is_named(tmp_path, content, advice):
    with pytest.raises(BadInput, match=advice):
        imported(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "$node_(0) set X_ 900\n$node_(0) set Y_ 5\n",
        '<fcd-export><timestep time="0"><vehicle id="a" x="900" y="5"/></timestep>'
        '<timestep time="1"><vehicle id="a" x="901" y="5"/></timestep></fcd-export>',
    ],
    ids=["ns-2", "fcd"],
)
def test_a_simulations_file_may_be_zipped_with_a_readme(tmp_path, text):
    with zipfile.ZipFile(path := tmp_path / "run.zip", "w") as archive:
        for name, content in {"README": "A run", "a": text, "__MACOSX/._a": "\0"}.items():
            archive.writestr(name, content)
    assert totals(imported(tmp_path, path)) == [1]
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b", text)
    with pytest.raises(BadInput, match="must be given as one file"):
        imported(tmp_path, path)


@pytest.mark.parametrize(
    "units",
    [
        'WKT,name\n"POINT (16.3 48.21)",A\n',
        "id;geo_point_2d\nA;48.21, 16.3\n",
        "stop_id,stop_name,stop_lat,stop_lon\nA,Ring,48.21,16.3\n",
        "Standort;Breite;Länge\nA;48,21;16,3\n",
    ],
)
def test_units_in_other_spellings(tmp_path, units):
    (path := tmp_path / "units.csv").write_text(units, encoding="utf-8")
    city = imported(tmp_path, table("vehicle,time,lat,lon", FIXES), units=path, range=5000)
    assert [(b["block"], b["lat"], b["lon"]) for b in city.blocks] == [("A", "48.21", "16.3")]
