"""Counts whose lanes change, whose rows hold half or all of a day, or whose time is hidden."""

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

HERE = "40.42,-3.70"
LANES = "site,direction,date,hour,lat,lon,count"
HOURS = ",".join(f"H{hour}" for hour in range(1, 13))


def survey(day, lanes, hours=(7, 8), site="a"):
    return [(site, way, day, h, HERE, n) for way, n in lanes.items() for h in hours]


def totals(*args, **options):
    return list(imported(*args, **options).totals.values())


@pytest.mark.slow
@pytest.mark.parametrize("later", ["2019-05-14", "2012-05-15"])
@pytest.mark.parametrize("lanes", [{"E": 240, "W": 60}, {"C": 300}, {"N": 240, "W": 60}])
def test_relabelled_lanes_are_not_missing(tmp_path, later, lanes):
    text = table(LANES, survey("2012-05-14", {"N": 120, "S": 60}) + survey(later, lanes, (7, 8, 9)))
    assert totals(tmp_path, text) == [3, 3, 5, 5, 5]
    assert totals(tmp_path, text, pool=True)[:2] == [4, 4]


def test_a_lane_is_filled_only_within_its_survey(tmp_path):
    both, one = {"N": 120, "S": 60}, {"N": 120}
    body = survey("2012-05-14", both) + survey("2012-05-15", one) + survey("2019-05-14", one)
    city = imported(tmp_path, table(LANES, body))
    assert list(city.totals.values()) == [3, 3, 3, 3, 2, 2]
    assert "missing 2 of 10 flows" in city.said


def test_directions_counted_in_turn_add_up_with_a_warning(tmp_path):
    city = imported(
        tmp_path, table(LANES, survey("2012-05-14", {"N": 120}) + survey("2012-05-15", {"S": 60}))
    )
    assert list(city.totals.values()) == [3] * 4
    assert "50% of the flows are filled in" in city.said


def test_an_empty_column_drops_no_row_and_unused_numbers_are_named(tmp_path):
    body = [("a", f"0{hour}:00", HERE, 60, "", 31) for hour in (7, 8)]
    city = imported(
        tmp_path, table("site,time,lat,lon,up,down,kmh", body), "count=up", "count=down"
    )
    for line in ("dropped nothing", "empty 2 cells", "unused columns of numbers: 'kmh'"):
        assert line in city.said


def half_days(marks, hours=HOURS):
    body = [
        ("a", mark, "2025-03-14", HERE, *[60 + k % 2 * 60] * 12) for k, mark in enumerate(marks)
    ]
    return table(f"site,part,date,lat,lon,{hours}", body)


@pytest.mark.slow
@pytest.mark.parametrize("named", [(), ("lane=part",)])
@pytest.mark.parametrize(
    "marks", ["1-,1=,2-,2=", "AM,PM", "N a.m.,N p.m.", "Mañana,Tarde", "00:00,12:00"]
)
def test_marked_halves_of_a_day(tmp_path, marks, named):
    lanes = len(marks.split(",")) // 2
    found = totals(tmp_path, half_days(marks.split(",")), *named, stamps="end")
    assert found == [lanes] * 12 + [2 * lanes] * 12


def test_columns_of_a_twelve_hour_clock(tmp_path):
    hours = ",".join(f"{hour or 12}:00-{hour + 1}:00" for hour in range(12))
    city = imported(tmp_path, half_days(["AM", "PM"], hours))
    assert city.totals == {f"2025-03-14T{h:02}:00": 1 + h // 12 for h in range(24)}


@pytest.mark.parametrize(
    ("marks", "answer"), [("xy", "part=y"), (["1a", "1b"], "part=b"), ("xx", "second")]
)
def test_unknown_halves_are_asked_for(tmp_path, marks, answer):
    with pytest.raises(BadInput, match="--afternoon"):
        imported(tmp_path, half_days(marks), "lane=part", stamps="end")
    found = totals(tmp_path, half_days(marks), "lane=part", stamps="end", afternoon=answer)
    assert found == [1] * 12 + [2] * 12


def test_mornings_alone_get_a_warning(tmp_path):
    city = imported(tmp_path, half_days("xy"), "lane=part", stamps="end", afternoon="none")
    assert list(city.totals.values()) == [3] * 12
    assert "half the hours" in city.said


def test_am_and_pm_beside_an_hour(tmp_path):
    body = [("a", "2025-03-14", h % 12 or 12, "AP"[h // 12] + "M", HERE, 60 * h) for h in range(24)]
    assert totals(tmp_path, table("site,date,hour,part,lat,lon,count", body)) == list(range(24))


@pytest.mark.parametrize("header", ["Date debut,Date et heure de comptage", "start_date,measured"])
def test_constant_dates_are_not_the_time(tmp_path, header):
    body = [
        (s, f"200{s}-01-01", f"2025-03-14 0{h}:00", HERE, 30 * h) for s in (1, 2) for h in (7, 8)
    ]
    city = imported(tmp_path, table(f"site,{header},lat,lon,count", body))
    assert city.totals == {"2025-03-14T07:00": 7, "2025-03-14T08:00": 8}


def test_a_date_that_tells_rows_apart_is_not_offered_as_a_lane(tmp_path):
    body = [("a", "2001-01-01", f"2025-03-{d}", h, HERE, 60 * d) for d in (14, 15) for h in (7, 8)]
    text = table("site,date,measured,hour,lat,lon,count", body)
    with pytest.raises(BadInput, match=r"'measured' tells apart.*--column date="):
        imported(tmp_path, text)
    assert totals(tmp_path, text, "date=measured") == [14, 14, 15, 15]


@pytest.mark.parametrize(
    ("header", "cells", "days"),
    [
        ("date,count", ["2025-03-14,1440", "2025-03-15,2880"], [1, 2]),
        ("date,count", ["2025-03-14,1440"], [1]),
        ("AADT", ["43200"], [30]),
        ("year,aadt", ["2018,1440", "2019,2880"], [1, 2]),
    ],
)
def test_counts_for_a_whole_day(tmp_path, header, cells, days):
    text = table(f"site,lat,lon,{header}", [("a", HERE, cell) for cell in cells])
    assert totals(tmp_path, text) == [density for density in days for _ in range(24)]


@pytest.mark.parametrize(
    ("header", "cells"), [("year", (2018, 2019)), ("date", ("2025-03-14", "2025-04-14"))]
)
def test_counts_that_may_be_daily_are_asked_about(tmp_path, header, cells):
    text = table(f"site,lat,lon,{header},count", [("a", HERE, cell, 1440) for cell in cells])
    with pytest.raises(BadInput, match=r"--interval.*1440"):
        imported(tmp_path, text)
    assert totals(tmp_path, text, interval=1440) == [1] * 48


@pytest.mark.parametrize(
    ("header", "unit"), [("time", 3600), ("seconds", 3600), ("minute_of_day", 60)]
)
@pytest.mark.parametrize("first", [0, 9, 22])
def test_numbers_since_midnight(tmp_path, header, unit, first):
    body = [("a", "2025-03-14", (first + k) * unit, HERE, 60) for k in (0, 1)]
    city = imported(tmp_path, table(f"site,date,{header},lat,lon,count", body))
    assert city.totals == {f"2025-03-14T{first + k:02}:00": 1 for k in (0, 1)}


def test_seconds_of_the_day_in_a_trace(tmp_path):
    body = [("a", "2025-03-14", second, HERE) for second in range(32400, 36000, 20)]
    city = imported(tmp_path, table("vehicle,date,time,lat,lon", body))
    assert city.totals == {"2025-03-14T09:00": 1}


def test_small_numbers_may_be_seconds_or_minutes(tmp_path):
    text = table(
        "site,date,time,lat,lon,count", [("a", "2025-03-14", t, HERE, 60) for t in (360, 420, 480)]
    )
    with pytest.raises(BadInput, match="--column second=HEADER or --column minute="):
        imported(tmp_path, text)
    assert totals(tmp_path, text, "minute=time") == [1, 1, 1]
    assert totals(tmp_path, text, "second=time") == [60]
