"""The same three vehicles in every container: all in the first hour, and one in the second."""

import gzip
import io
import json
import struct
import tempfile
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from support.importing import imported

from curbcast.base.errors import BadInput
from curbcast.traffic.formats import delimited, table

START = datetime(2024, 5, 6, 8)
FIXES = [
    (f"v{n}", START + timedelta(minutes=5 * step), round(48.2 + n / 50 + step / 1e4, 4), 16.3701)
    for n in range(3)
    for step in range(12 if n else 24)
]
HEADER = "vehicle,time,lat,lon\n"
PLACES = ("vehicle=#1", "time=#2", "lat=#3", "lon=#4")


def text(form="{0},{1},{2:.4f},{3}", only=None):
    return "".join(form.format(*fix) + "\n" for fix in FIXES if only in (None, fix[0]))


def whole(result):
    assert list(result.totals.values()) == [3, 1]
    assert "read 48 rows" in result.said
    assert "dropped nothing" in result.said
    return result.said


def encoded(content):
    return content if isinstance(content, bytes) else content.encode()


def zipped(_, files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def in_folder(parent, files):
    folder = Path(tempfile.mkdtemp(dir=parent))
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(encoded(content))
    return folder


def parquet(change=lambda rows: rows):
    data = io.BytesIO()
    change(pl.DataFrame(FIXES, HEADER.strip().split(","), orient="row")).write_parquet(data)
    return data.getvalue()


def collection(features):
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": where}, "properties": known}
        for kind, where, known in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def gpx(*vehicles):
    point = '<trkpt lat="{2}" lon="{3}"><time>{1:%FT%T}Z</time></trkpt>'
    tracks = (text(point, v).replace("\n", "</trkseg><trkseg>", 1) for v in vehicles)
    body = "".join(f"<trk><name>Log</name><trkseg>{track}</trkseg></trk>" for track in tracks)
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="2"/>{body}</gpx>'


@pytest.fixture(params=[in_folder, zipped])
def packed(request, tmp_path):
    return lambda files: request.param(tmp_path, files)


@pytest.fixture(params=[0, 2**16], ids=["polars", "csv"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(delimited, "_QUICK_BYTES", request.param)


@pytest.mark.usefixtures("either_parser")
def test_files_are_matched_by_header_and_strays_are_named(tmp_path, packed):
    files = {
        "a/v0.csv": HEADER + text(only="v0") + "\n",
        "a/b/v1.csv.gz": gzip.compress(
            encoded("LON,lat,time,vehicle\n" + text("{3},{2},{1},{0}", "v1"))
        ),
        "v2.parquet": parquet(lambda rows: rows.filter(vehicle="v2")),
        "empty.csv": "",
        "depots.csv": "depot,owner\n1,us\n",
        "README.txt": "Fixes, by vehicle\n",
        "__MACOSX/._v0.csv": b"\0\5\26\7" * 9,
    }
    said = whole(imported(tmp_path, packed(files)))
    assert "4 files with no such table: 'depots.csv', 'empty.csv', 'README.txt'" in said


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("name", ["{}.txt", "{}/monday.txt"])
def test_a_file_is_a_vehicle_where_no_column_is(tmp_path, packed, name):
    files = {name.format(v): text("{2:.4f} {3} 0 {1:%FT%T}", v) for v in ("v0", "v1", "v2")}
    whole(imported(tmp_path, packed(files), "lat=#1", "lon=#2", "time=#4"))


def test_a_file_of_many_vehicles_is_not_taken_for_one(tmp_path, packed):
    files = packed({"monday.csv": "who,time,lat,lon\n" + text()})
    with pytest.raises(BadInput, match="--column vehicle=HEADER"):
        imported(tmp_path, files)
    whole(imported(tmp_path, files, "vehicle=who"))


def test_a_file_is_a_counter_where_no_column_is(tmp_path, packed):
    counts = "time,count\n2024-05-06 08:00,{0}\n2024-05-06 09:00,{0}\n"
    files = packed({"north.csv": counts.format(60), "south.csv": counts.format(120)})
    result = imported(tmp_path, files, sites="counter,lat,lon\nnorth,48.3,16.3\nsouth,48.2,16.3\n")
    assert sorted(float(row["density"]) for row in result.densities) == [1, 1, 2, 2]


def test_a_fault_is_found_in_its_own_file(tmp_path, packed):
    files = {"a.csv": HEADER + text(), "b.csv": HEADER + "\nv9,never,48.2,16.3\n"}
    assert "b.csv, row 3)" in imported(tmp_path, packed(files)).said
    with pytest.raises(BadInput, match=r"b\.csv, row 2: it has more cells"):
        imported(tmp_path, packed(files | {"b.csv": HEADER + "v9,never,48.2,16.3,7\n"}))


def test_a_zip_writes_nothing(tmp_path):
    whole(imported(tmp_path, zipped(None, {"../../fixes.csv": HEADER + text()})))
    assert not list(tmp_path.parent.rglob("fixes.csv"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(None, {"a.csv": data})])
def test_archives_are_limited_by_what_they_unpack_to(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(table, "MAX_BYTES", 10_000)
    packed = pack(encoded(HEADER + text() * 20))
    assert len(packed) < 10_000
    with pytest.raises(BadInput, match="past the limit"):
        imported(tmp_path, packed)


@pytest.mark.parametrize(
    "content",
    [zipped(None, {"a.csv": text()}), parquet(), gpx("v0")],
    ids=["zip", "parquet", "gpx"],
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, content):
    with pytest.raises(BadInput, match="damaged"):
        imported(tmp_path, content[:-30])


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("vehicle time lat lon", "{0} {1} {2} {3}"),
        ("vehicle date time lat lon", "{0} {1} {2} {3}"),
        ("# vehicle time lat lon", "  {0:6} {1}   {2:<9} {3}\r"),
        (
            "vehicle   time                  note   lat       lon",
            "cab {0}    {1}          {2:<9} {3}",
        ),
    ],
)
def test_columns_apart_by_spaces(tmp_path, header, form):
    whole(imported(tmp_path, f"{header}\n{text(form)}"))


def test_a_missing_cell_between_spaces_shifts_nothing(tmp_path):
    content = "vehicle time lat lon\n" + text("{0} {1} {2} {3}")
    with pytest.raises(BadInput, match="row 50: spaces do not part it"):
        imported(tmp_path, content + "v1 2024-05-06 10:00:00 16.37\n")
    assert "1: no fix" in imported(tmp_path, content + "v1 2024-05-06 10:00:00 NA 16.37\n").said


@pytest.mark.parametrize("form", ["{0},{1},{2},{3},x", "{0} {1} {2} {3}", "{0};{1};{2};{3};x"])
def test_a_file_with_no_header_keeps_its_first_row(tmp_path, form):
    whole(imported(tmp_path, text(form).replace("x", "", 1), *PLACES))


def test_a_first_row_with_a_point_is_data(tmp_path):
    whole(
        imported(
            tmp_path,
            text("{0};{1};POINT({3} {2})"),
            *PLACES[:2],
            "position=#3",
            position_order="lon-lat",
        )
    )


@pytest.mark.usefixtures("either_parser")
def test_repeated_headers_and_blank_lines_are_not_dropped_rows(tmp_path):
    content = (HEADER + text(only="v0")) + "\n,,,\n" + HEADER + text(only="v1") + text(only="v2")
    assert "noted 1 repeated header" in whole(imported(tmp_path, content))
    with pytest.raises(BadInput, match="row 101: the header stands again in another order"):
        imported(tmp_path, content + text() + "vehicle,time,lon,lat\n")


@pytest.mark.usefixtures("either_parser")
def test_a_row_with_only_unused_cells_is_counted(tmp_path):
    said = imported(tmp_path, "vehicle,time,lat,lon,remark\n" + text() + ",,,,lost\n").said
    assert "read 49 rows" in said
    assert "dropped 1: no readable time (first in row 50)" in said


def test_parquet_keeps_its_zone_and_its_points(tmp_path):
    points = pl.Series([struct.pack("<BIdd", 1, 1, lon, lat) for *_, lat, lon in FIXES])
    content = parquet(
        lambda rows: rows.select(
            pl.col("vehicle").cast(pl.Categorical),
            pl.col("time").dt.replace_time_zone("Europe/Vienna"),
            geometry=points,
            tags=pl.lit([1, 2]),
        )
    )
    result = imported(tmp_path, content)
    assert "latitude 48.2" in whole(result)
    assert next(iter(result.totals)) == "2024-05-06T08:00+02:00"


def test_geojson_points(tmp_path):
    points = [("Point", [x, y], {"vehicle": v, "time": str(t)}) for v, t, y, x in FIXES]
    assert "latitude 48.2" in whole(imported(tmp_path, collection(points)))


@pytest.mark.parametrize("fourth", [False, True])
def test_geojson_lines_with_times(tmp_path, fourth):
    lines = []
    for vehicle in ("v0", "v1", "v2"):
        own = [[x, y, 0, t.replace(tzinfo=UTC).timestamp()] for v, t, y, x in FIXES if v == vehicle]
        times = {} if fourth else {"coordTimes": [point.pop() for point in own], "time": "2024"}
        lines.append(("LineString", own, times))
    whole(imported(tmp_path, collection(lines)))


def test_a_line_with_no_times_is_refused(tmp_path):
    with pytest.raises(BadInput, match="feature 1 is a line with no times"):
        imported(tmp_path, collection([("LineString", [[16, 48], [16, 49]], {"vehicle": 1})]))


def test_each_gpx_track_is_a_vehicle(tmp_path, packed):
    whole(imported(tmp_path, gpx("v0", "v1", "v2")))
    whole(imported(tmp_path, packed({f"{v}.gpx": gpx(v) for v in ("v0", "v1", "v2")})))


def test_gpx_with_entities_is_refused(tmp_path):
    with pytest.raises(BadInput, match="entities"):
        imported(tmp_path, '<!DOCTYPE gpx [<!ENTITY a "b">]>' + gpx("v0"))
