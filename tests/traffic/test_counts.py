"""Counts become densities: vehicles a second, times the dwell."""

import gzip
import io
import random
from datetime import datetime

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

HERE, THERE = "40.42,-3.70", "40.47,-3.62"
HEADER = "counter,time,lat,lon,count"
MORNING = {"2025-03-14T08:00": 2, "2025-03-14T09:00": 5}


def hours(counts, counter="a", place=HERE, day="2025-03-14", first=8):
    return [(counter, f"{day} {first + k:02}:00", place, n) for k, n in enumerate(counts)]


def test_a_block_sums_its_counters_flows_times_the_dwell(tmp_path):
    body = hours([120, 300]) + hours([60, 0], "b") + hours([600, 30], "c", THERE)
    city = imported(tmp_path, table(HEADER, body), dwell=30, batch=30)
    assert sorted(float(row["density"]) for row in city.densities[:2]) == [1.5, 5]
    assert list(city.totals.values()) == [6.5, 6.5, 2.75, 2.75]
    assert {row["duration"] for row in city.blocks} == {"1800"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2025-03-14T08:00:00", "2025-03-14T09:00:00"),
        ("time", "2025-03-14 08:00:02.5", "2025-03-14 08:59:59"),
        ("date", "3/14/2025 8:00:00 AM", "3/14/2025 9:00:00 AM"),
        ("Zeitpunkt", "14.03.25 08:00", "14.03.25 09:00"),
        ("milloin", "14 Mar 2025 08:00", "14 Mar 2025 09:00"),
        ("time", "202503140800", "202503140900"),
        ("time", "2025031408", "2025031409"),
        ("time", "45730.3333333", "45730.375"),
        ("date,hour", "2025-03-14,8", "2025-03-14,9.0"),
        ("date,hour", "2025-03-14T00:00:00,8", "2025-03-14T00:00:00,9"),
        ("Datum,Uhrzeit", "20250314,0800", "20250314,900"),
        ("jour,heure", "14 mars 2025,8h00", "14 mars 2025,9h"),
        ("date,time", '"Friday, March 14, 2025",8 AM', '"Friday, March 14, 2025",9 a.m.'),
        ("date,period", "2025/03/14,08:00-08:59", "2025/03/14,09:00 - 10:00"),
        ("Yr,M,D,HH,MM", "2025,3,14,8,0", "2025,3,14,9,0"),
        ("end_time", "2025-03-14 09:00", "2025-03-14 10:00"),
        ("date,interval,hour", "2025-03-14,60,8", "2025-03-14,60,9"),
    ],
)
def test_spellings_of_a_time(tmp_path, header, first, second):
    text = table(f"site,{header},lat,lon,volume", [(1, first, HERE, 120), (1, second, HERE, 300)])
    assert imported(tmp_path, text).totals == MORNING


@pytest.mark.parametrize(
    "times",
    [
        (1741935600, 1741939200),
        (1741935600000, 1741939200000),
        ("2025-03-14T07:00:00Z", "2025-03-14T13:30:00+0530"),
        ("2025-03-14 07:00:00 UTC", "2025-03-14 03:00-05"),
    ],
)
def test_instants_fall_into_local_batches(tmp_path, times):
    text = table(HEADER, [("a", time, HERE, n) for time, n in zip(times, (120, 300), strict=True)])
    city = imported(tmp_path, text, timezone="europe/madrid")
    assert city.totals == {f"{label}+01:00": density for label, density in MORNING.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "heading",
    [
        lambda h: f"{h % 12 or 12}:00-{(h + 1) % 12 or 12}:00{' PM' if 11 <= h < 23 else 'AM'}",
        lambda h: f"_{h % 12 or 12}_00_{(h + 1) % 12 or 12}_00{'pm' if 11 <= h < 23 else '_am'}",
        lambda h: f"H{h + 1:02}",
        lambda h: f"hour_{h}",
        lambda h: f"{h:02}:00",
        lambda h: f"{h + 1:02}:00",
        lambda h: f"{h:02}-{h + 1:02}",
        str,
    ],
)
def test_wide_tables(tmp_path, heading):
    header = "ID,SegmentID,Direction,Date,lat,lon,Total," + ",".join(map(heading, range(24)))
    body = [(k, 7, way, "03/14/2025", HERE, 1, *range(0, 720, 30)) for k, way in enumerate("NS")]
    assert imported(tmp_path, table(header, body)).totals == {
        f"2025-03-14T{hour:02}:00": hour for hour in range(24)
    }


def test_hours_1_to_24_end_their_interval(tmp_path):
    body = [("a", "2025-03-14", hour, HERE, 60 * hour) for hour in range(1, 25)]
    totals = imported(tmp_path, table("site,date,hour,lat,lon,count", body)).totals
    assert totals == {f"2025-03-14T{hour:02}:00": hour + 1 for hour in range(24)}


def test_each_counter_has_its_own_interval(tmp_path):
    quarters = [("q", f"2025-03-14 {8 + k // 4:02}:{k % 4 * 15:02}", HERE, 30) for k in range(12)]
    body = quarters[:5] + quarters[6:] + hours([60, 120, 180])
    random.Random(1).shuffle(body)
    city = imported(tmp_path, table(HEADER, body))
    assert list(city.totals.values()) == [3, 4, 5]
    assert "1 flow taken from the part" in city.said


@pytest.mark.parametrize("cell", ["", "-1", "n/a", "NaN", "#DIV/0!", None])
def test_a_missing_reading_is_not_zero(tmp_path, cell):
    gappy = [row for row in hours([60, cell, 180]) if row[-1] is not None]
    city = imported(tmp_path, table(HEADER, gappy + hours([600, 600, 600], "b")))
    assert list(city.totals.values()) == [11, 12, 13]
    assert "missing 1 of 6 flows" in city.said


def test_other_days_fill_a_gap_first_and_pool(tmp_path):
    text = table(HEADER, hours([60, "", 180]) + hours([180, 900, 60], day="2025-03-15"))
    assert imported(tmp_path, text).totals["2025-03-14T09:00"] == 15
    assert imported(tmp_path, text, pool=True).totals == {"08:00": 2, "09:00": 15, "10:00": 2}
    late = imported(tmp_path, text, since=datetime(2025, 3, 15), until=datetime(2025, 3, 15, 10))
    assert late.totals == {"2025-03-15T08:00": 3, "2025-03-15T09:00": 15}
    assert "4: outside the date range" in late.said


def test_lanes_add_up_but_repeats_and_totals_do_not(tmp_path):
    lanes = [("N", [60, 150]), ("S", [60, 150]), ("N", [60]), ("Total", [120, 300])]
    body = [(*row, way) for way, counts in lanes for row in hours(counts)]
    city = imported(tmp_path, table(HEADER + ",Richtung", body))
    assert city.totals == MORNING
    assert "1: repeat (first in row 6)" in city.said


def test_an_unknown_direction_column_is_asked_for(tmp_path):
    text = table(HEADER + ",irany", [(*row, way) for way in "NS" for row in hours([60, 150])])
    with pytest.raises(BadInput, match=r"perhaps 'irany'.*--column lane="):
        imported(tmp_path, text)
    assert imported(tmp_path, text, "lane=irany").totals == MORNING


def test_a_clock_change(tmp_path):
    counts = [(1, 60), (2, 120), (2, 240), (3, 240)]
    text = table(HEADER, [("a", f"2025-10-26 0{hour}:00", HERE, n) for hour, n in counts])
    assert imported(tmp_path, text, timezone="Europe/Madrid").totals == {
        "2025-10-26T01:00+02:00": 1,
        "2025-10-26T02:00+02:00": 2,
        "2025-10-26T02:00+01:00": 4,
        "2025-10-26T03:00+01:00": 4,
    }
    unzoned = imported(tmp_path, text)
    assert list(unzoned.totals.values()) == [1, 3, 4]
    assert "--timezone keeps them apart" in unzoned.said
    spring = table(HEADER, hours([60, 0, 120, 180], day="2025-03-30", first=1))
    city = imported(tmp_path, spring, timezone="Europe/Madrid")
    assert list(city.totals.values()) == [1, 2, 3]
    assert "1: a time that the clock skipped" in city.said


def test_sites(tmp_path):
    body = [(c, t, n) for c in ("007", "7", "012", "99") for _, t, _, n in hours([40, 100])]
    sites = "Nº;Estación;Latitud;Longitud\n1;007;40,42;-3,7\n2;007;40,42;-3,7\n3;7;40.5;-3.6\n"
    counts = table("station,time,count", body)
    city = imported(tmp_path, counts, sites=sites + "4;12;40,6;-3,5\n")
    assert (city.totals, len(city.blocks)) == (MORNING, 3)
    assert "unplaced 1 counter: '99'" in city.said
    with pytest.raises(BadInput, match=r"row 5: counter '7' is [\d,]+ m from its listing in row 4"):
        imported(tmp_path, counts, sites=sites + "4;7;40,6;-3,5\n")


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("geom", "POINT (-3.7 40.42)", {}),
        ("location", '"(40.42, -3.7)"', {"position_order": "lat-lon"}),
        ("lon_lat", '"-3.7,40.42"', {}),
        ("geo_point_2d", '"40.42, -3.7"', {}),
        ("coordinates", '"40,42; -3,7"', {"position_order": "lat-lon"}),
        ("Latitude (°),GPS Longitude", "40°25'12''N,3.7 W", {}),
        ("easting,northing", "440614,4474609", {"crs": "EPSG:25830"}),
    ],
)
def test_spellings_of_a_position(tmp_path, header, cells, options):
    text = table(f"counter,time,{header},count", hours([120, 300], place=cells))
    (block,) = imported(tmp_path, text, block_size=20, **options).blocks
    assert (float(block["lat"]), float(block["lon"])) == pytest.approx((40.42, -3.7), abs=3e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(HEADER, hours([1, 2], day="12/03/2025")), "--date-order dmy or --date-order mdy"),
        (table(HEADER, hours([1], day="13/03/2025") + hours([1], day="03/14/2025")), "order dmy"),
        (table("site,time,coords,count", hours([1, 2], place="41.9 -87.6")), "--position-order"),
        (table(HEADER, hours([1, 2], place="-97.7,30.3")), "swapped"),
        (table("site,time,x,y,count", hours([1, 2], place="440614,4474609")), "--crs"),
        (table(HEADER, hours([1])), "--interval"),
        (table(HEADER, hours(['"1,250"', '"1,300"'], place="40,-3")), "row 2: 'count' .*ambiguous"),
        (table("site,time,lat,lon,darab", hours([1, 2])), "--column count=HEADER"),
        (table(HEADER, hours([1, "2,5"])), "row 3: it has more cells"),
        (table(HEADER, hours([1, 2], place="0,0")), "no traffic to sell; dropped 2: position 0,0"),
        (table(HEADER, []), "no rows"),
        ("", "no rows"),
    ],
)
def test_it_asks_instead_of_guessing(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        imported(tmp_path, text)


def test_an_hourly_rate_in_quarters(tmp_path):
    body = [("a", f"2025-03-14 08:{minute:02}", HERE, 120) for minute in range(0, 60, 15)]
    text = table("id,fecha,lat,lon,intensidad", body)
    with pytest.raises(BadInput, match="--count-per"):
        imported(tmp_path, text)
    assert list(imported(tmp_path, text, count_per="hour").totals.values()) == [2]
    assert list(imported(tmp_path, text, count_per="interval").totals.values()) == [8]


def workbook():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Survey"], [], HEADER.split(",")):
        book.active.append(row)
    for hour, count in ((8, 1200), (9, 300)):
        book.active.append([7, datetime(2025, 3, 14, hour), 40.421, -3.7, count])
    book.save(file)
    return file.getvalue()


SAVED = (
    "Aforos de marzo\r\n\r\nEstación; Fecha ;HORA;Latitud;Longitud;Vehículos;\r\n"
    "1;14/03/2025;8:00;40,421;-3,7;1.200;\r\n;;;;;;\r\n1 ;14/03/2025;9:00;40,421;\u22123,7;300;\r\n"
    "Total;;;;;1.500;\r\n"
)


@pytest.mark.filterwarnings("ignore:.*does not state its encoding")
@pytest.mark.parametrize(
    "content",
    [
        lambda: SAVED.encode("utf-8-sig"),
        lambda: SAVED.replace(";", "\t").encode("utf-16"),
        lambda: SAVED.replace("\u2212", "-").replace("\r\n", "\r").encode("cp1252"),
        lambda: gzip.compress(SAVED.encode()),
        workbook,
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert list(imported(tmp_path, content()).totals.values()) == [20, 5]


def test_a_lane_in_another_spelling_is_the_same_lane(tmp_path):
    ways = ("Süd", "su\u0308d.", "ＳÜＤ")
    body = [("a", "2025-03-14", f"{8 + k:e}", way, HERE, 60) for k, way in enumerate(ways)]
    city = imported(tmp_path, table("site,date,hour,direction,lat,lon,count", body))
    assert list(city.totals.values()) == [1, 1, 1]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        (
            "RequestID,Boro,Yr,M,D,HH,MM,Vol,SegmentID,WktGeom,street,Direction",
            "5,Queens,2025,3,14,{h},{m},{n},77,POINT (1035363.4 185093.4),A St,NB",
            {"crs": "EPSG:2263"},
        ),
        (
            "Identifiant arc;Libelle;Date et heure de comptage;Débit horaire;Taux;geo_point_2d",
            "12;Quai;2025-03-14T{h:02}:{m:02}:00;{rate};3.5;48.86, 2.35",
            {},
        ),
        (
            "MSID,ZSID,Richtung,EKoord,NKoord,MessungDatZeit,AnzFahrzeuge,AnzFahrzeugeStatus",
            "M1,Z1,auswärts,2683009.8,1243936.2,2025-03-14T{h:02}:{m:02}:00,{n},Gemessen",
            {"crs": "EPSG:2056"},
        ),
        (
            "_id,count_id,location_name,lon,lat,time_start,time_end,direction,volume_15min",
            "{h}{m},4,A,-79.4,43.7,2025-03-14T{h:02}:{m:02}:00,2025-03-14T{h:02}:{e}:59,EB,{n}",
            {},
        ),
        (
            "Site Name,Report Date,Time Period Ending,Time Interval,0 - 520 cm,Total Volume,Y,X",
            "M4/22,14/03/2025 00:00:00,{h:02}:{e}:00,{h}{m},3,{n},51.5,-0.4",
            {},
        ),
    ],
)
def test_layouts_like_those_of_publishers(tmp_path, header, row, options):
    quarters = [(h, m, n) for h, n in ((8, 30), (9, 75)) for m in range(0, 60, 15)]
    body = [[row.format(h=h, m=m, e=m + 14, n=n, rate=4 * n)] for h, m, n in quarters]
    assert imported(tmp_path, table(header, body), **options).totals == MORNING
