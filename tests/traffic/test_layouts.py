"""Less usual layouts and rhythms of traffic files, against answers worked out by hand."""

import pytest
from support.importing import imported, table
from typer.testing import CliRunner

from curbcast.base.errors import BadInput
from curbcast.cli.markets.check import app
from curbcast.tables.numbers import Style

HERE, THERE = "40.42,-3.70", "40.47,-3.62"
HEADER = "counter,time,lat,lon,count"
SITES = f"id,lat,lon\n007,{HERE}\n1000,{THERE}\n1005,{THERE}\n"


def readings(times, count=60, counter="a", place=HERE):
    return [(counter, f"2025-03-14 {time}", place, count) for time in times.split()]


def totals(city):
    return list(city.totals.values())


@pytest.mark.parametrize("title", ["", "Counts of March\n\n"])
@pytest.mark.parametrize("ids", ["007,1000,1005", "7,1000,1005"])
def test_a_column_for_each_counter(tmp_path, title, ids):
    body = [("2025-03-14", 8, 60, 120, 6, 186), ("2025-03-14", 9, 180, "", 6, 186)]
    city = imported(tmp_path, title + table(f"date,hour,{ids},Total", body), sites=SITES)
    assert sorted(float(row["density"]) for row in city.densities) == [1, 2.1, 2.1, 3]
    assert "ignored columns that name no site: 'Total'" in city.said
    assert "missing 1 of 6 flows" in city.said


def test_a_counter_with_two_columns_is_refused(tmp_path):
    with pytest.raises(BadInput, match="'007' stands twice"):
        imported(tmp_path, "time,007,007\n08:00,1,2\n09:00,1,2\n", sites=SITES)


def test_numbered_hours_are_not_taken_for_counters(tmp_path):
    sites = f"id,lat,lon\n7,{HERE}\n8,{THERE}\n"
    city = imported(tmp_path, "id,date,7,8,9\n7,2025-03-14,60,120,180\n", sites=sites)
    assert city.totals == {f"2025-03-14T0{hour}:00": hour - 6 for hour in (7, 8, 9)}


def test_a_batch_that_does_not_divide_a_day_runs_on_past_midnight(tmp_path):
    body = [("a", "2025-03-14 23:00", HERE, 60), ("a", "2025-03-15 00:00", HERE, 120)]
    assert imported(tmp_path, table(HEADER, body), batch=50).totals == {
        "2025-03-14T22:30": 1,
        "2025-03-14T23:20": 1.2,
        "2025-03-15T00:10": 2,
    }


@pytest.mark.parametrize(
    ("header", "first", "second", "density"),
    [
        ("start,end", "08:00,08:15", "09:00,09:15", 4),
        ("from,to", "08:00,08:14", "09:00,09:14", 4),
        ("start,end", *(f"2025-03-14T0{h}:00:00,2025-03-14T0{h}:14:59" for h in (8, 9)), 4),
        ("time,Interval (min)", "08:00,15", "09:00,15", 4),
        ("time,duration_min", "08:00,720", "09:00,720", 1),
        ("time,end", "08:00,19:00", "09:00,19:00", 1),
    ],
)
def test_an_interval_that_the_file_states(tmp_path, header, first, second, density):
    body = [("a", time, HERE, 60) for time in (first, second)]
    assert totals(imported(tmp_path, table(f"site,{header},lat,lon,count", body))) == [density] * 2


def test_even_gaps_are_missing_readings(tmp_path):
    body = readings("08:00 09:00 10:00 11:00 12:00") + readings("08:00 10:00 12:00", counter="b")
    assert totals(imported(tmp_path, table(HEADER, body))) == [2] * 5


def test_gaps_may_outnumber_steps_and_are_reported(tmp_path):
    city = imported(tmp_path, table(HEADER, readings("08:00 09:00 11:00 13:00")))
    assert totals(city) == [1] * 4
    assert "left out 2 batches with no data (first 2025-03-14T10:00)" in city.said


def test_a_counter_that_moves_and_the_place_are_reported(tmp_path):
    body = readings("08:00 09:00") + readings("10:00", place=THERE)
    said = imported(tmp_path, table(HEADER, body)).said
    assert "moved 1 counter" in said
    assert "place near latitude 40.42, longitude -3.70" in said


@pytest.mark.parametrize("name", ["flow_veh_h", "vehicles_per_hr"])
def test_an_hourly_rate_without_a_slash(tmp_path, name):
    text = table(HEADER.replace(",count", f",{name}"), readings("08:00 08:15"))
    assert totals(imported(tmp_path, text)) == [1]


def test_a_stray_does_not_outweigh_a_city_that_spans_degrees(tmp_path):
    places = (HERE, "40.55,-3.45", "4.42,37.0")
    body = [row for place in places for row in readings("08:00 09:00", 60, place[:4], place)]
    city = imported(tmp_path, table(HEADER, body))
    assert totals(city) == [2, 2]


def test_counters_that_have_only_a_name(tmp_path):
    text = "name,time,count\nMain St,08:00,60\nMain St,09:00,120\n"
    assert totals(imported(tmp_path, text, sites=f"name,lat,lon\nMain St,{HERE}\n")) == [1, 2]


def test_check_tells_how_to_add_companies(tmp_path):
    (tmp_path / "blocks.csv").write_text("block,duration,density\nnorth,60,2\n")
    assert "curbcast generate" in CliRunner().invoke(app, [str(tmp_path)]).output


def test_other_columns_settle_thousands(tmp_path):
    text = "site;time;lat;lon;count\na;08:00;40,42;-3,7;1.200\na;09:00;40,42;-3,7;1.800\n"
    assert totals(imported(tmp_path, text)) == [20, 30]
    with pytest.raises(BadInput, match=r"row 2: .*ambiguous"):
        imported(tmp_path, text.replace(",", "."))


def test_a_tracker_that_slows_down_is_still_present(tmp_path):
    times = [*range(600), *range(600, 3600, 600)]
    body = [("a", t, HERE) for t in times] + [("b", t, HERE) for t in range(0, 3600, 60)]
    text = table("vehicle,time,lat,lon", body)
    assert totals(imported(tmp_path, text)) == [pytest.approx(2)]
    assert totals(imported(tmp_path, text, max_gap=300)) == [pytest.approx(1 + 605 / 3541)]


def test_parked_vehicles_under_a_bare_id(tmp_path):
    body = [(name, t, HERE, 0) for name in "ab" for t in range(0, 3600, 60)]
    assert totals(imported(tmp_path, table("id,time,lat,lon,speed", body))) == [2]


@pytest.mark.parametrize("cell", ["1.250,-", "1.250,-- €", "CHF 1'250.\u2013"])
def test_a_dash_for_no_cents(cell):
    assert Style().parse(cell) == 1250
