"""Counts by direction and hour, with no year, by the vehicle, as rates, totals so far and codes."""

import random
from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

MIDNIGHT = datetime(2024, 3, 14)
DAY = [31, 17, 12, 9, 22, 85, 310, 742, 811, 603, 520, 534]
DAY += [571, 566, 610, 702, 850, 881, 640, 433, 301, 240, 151, 77]


def vehicles(city):
    """An hour, in each batch."""
    return [round(60 * total, 4) for total in city.totals.values()]


def series(counts, header="count", minutes=60):
    times = (MIDNIGHT + timedelta(minutes=minutes * k) for k in range(len(counts)))
    body = [("a", time, 47.3, 8.5, count) for time, count in zip(times, counts, strict=True)]
    return table(f"site,time,lat,lon,{header}", body)


def wide(heading, labels):
    """The nth label has n times the day's counts."""
    header = [heading.format(label, hour) for label in labels for hour in range(24)]
    counts = [n * count for n in range(1, len(labels) + 1) for count in DAY]
    return table("ZST,Datum,lat,lon," + ",".join(header), [(7, "14.03.2024", 47.3, 8.5, *counts)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("{}H{:02}", ["R1", "R2"]),
        ("{} {:02}:00", ["NB", "SB"]),
        ("{}_{}", ["Richtung 1", "Richtung 2"]),
        ("H{1:02}_{0}", ["in", "out"]),
    ],
)
def test_the_hours_of_two_directions_are_added(tmp_path, heading, labels):
    city = imported(tmp_path, wide(heading, labels))
    assert vehicles(city) == [3 * count for count in DAY]
    assert min(city.totals) == "2024-03-14T00:00"


def test_hours_under_other_labels_ask(tmp_path):
    text = wide("{}_H{:02}", ["Pkw", "Lkw", "Tempo"])
    with pytest.raises(BadInput, match=r"'Pkw_', 'Lkw_', 'Tempo_'.*--column 'count=Pkw_\*'"):
        imported(tmp_path, text)
    assert vehicles(imported(tmp_path, text, "count=Pkw_*")) == DAY
    assert vehicles(imported(tmp_path, text, "count=Pkw_*", "count=Lkw*")) == [3 * n for n in DAY]


def test_numbered_classes_and_speeds_are_no_hours(tmp_path):
    header = [*(f"class_{n}" for n in range(1, 14)), *(f"v_{n}_{n + 5}" for n in range(0, 25, 5))]
    row = ("a", "2024-03-14", 47.3, 8.5, 2400, *[5] * len(header))
    text = table("site,date,lat,lon,total," + ",".join(header), [row])
    assert vehicles(imported(tmp_path, text)) == [100] * 24


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Datum,Zeit", "29.02.,0{}:00"),
        ("date,hour", "Feb 29,{}"),
        ("time", "02-29 0{}:00"),
        ("when", "29/2 {}:00 AM"),
        ("time", "02-29:0{}:00:00"),
        ("päivä,klo", "29.2.,{}:00"),
        ("month,day,hour", "2,29,{}"),
    ],
)
def test_dates_with_no_year(tmp_path, header, cells):
    body = [("a", cells.format(hour), 47.3, 8.5, 60 * hour) for hour in (8, 9)]
    text = table(f"site,{header},lat,lon,count", body)
    with pytest.raises(BadInput, match="have no year; give it, as in --year"):
        imported(tmp_path, text)
    assert imported(tmp_path, text, year=2024).totals == {
        "2024-02-29T08:00": 8,
        "2024-02-29T09:00": 9,
    }


def test_dates_over_new_year_need_a_column(tmp_path):
    body = [("31.12. 23:00", 47.3, 8.5, 60, 2023), ("01.01. 00:00", 47.3, 8.5, 120, 2024)]
    with pytest.raises(BadInput, match="add a column `year`"):
        imported(
            tmp_path, table("time,lat,lon,count", [r[:4] for r in body]), year=2023, interval=60
        )
    text = table("time,lat,lon,count,year", body)
    assert imported(tmp_path, text).totals == {"2023-12-31T23:00": 1, "2024-01-01T00:00": 2}
    with pytest.raises(BadInput, match="leave out --year"):
        imported(tmp_path, text, year=2023)


def passages(hours, header="speed", cells=lambda k: 50 + k % 7):
    """As many vehicles in each hour as `hours` says, at random, with one at each end."""
    chance, body = random.Random(1), []
    for hour, count in hours.items():
        seconds = [0, 3599, *(chance.randrange(3600) for _ in range(count - 2))]
        for second in sorted(seconds):
            time = MIDNIGHT + timedelta(hours=hour, seconds=second)
            body.append(("a", time, 47.3, 8.5, cells(len(body))))
    return table(f"site,time,lat,lon,{header}", body)


def test_a_row_for_each_vehicle(tmp_path):
    city = imported(tmp_path, passages({2: 6, 4: 3, 5: 40}))
    assert vehicles(city) == [6, 0, 3, 40]
    assert "dropped nothing" in city.said


def test_a_busy_counter_that_falls_silent_was_not_counting(tmp_path):
    city = imported(tmp_path, passages({8: 300, 10: 400}))
    assert city.totals.keys() == {"2024-03-14T08:00", "2024-03-14T10:00"}
    assert vehicles(city) == [300, 400]
    assert "1 long silence" in city.said


def test_passages_that_start_within_a_batch(tmp_path):
    times = [MIDNIGHT + timedelta(seconds=s) for s in range(1800, 7200, 20)]
    text = table("site,time", [("a", time) for time in times])
    sites = "site,lat,lon\na,47.3,8.5\n"
    with pytest.raises(BadInput, match="--passages if each row is one vehicle"):
        imported(tmp_path, text, sites=sites)
    assert vehicles(imported(tmp_path, text, sites=sites, passages=True)) == [180, 180]
    later = imported(tmp_path, text, sites=sites, passages=True, since=MIDNIGHT.replace(hour=1))
    assert vehicles(later) == [180]
    assert "dropped 90: outside the date range" in later.said


@pytest.mark.parametrize(
    ("header", "cells"), [("q", lambda k: k % 9), ("plate", "P{}".format), ("count", lambda _: 1)]
)
def test_rows_that_may_be_counts_or_fixes_ask(tmp_path, header, cells):
    text = passages({8: 30, 9: 20}, header, cells)
    with pytest.raises(BadInput, match="--passages"):
        imported(tmp_path, text)
    assert vehicles(imported(tmp_path, text, passages=True)) == [30, 20]


def test_a_crowd_at_one_position_is_no_fleet(tmp_path):
    text = passages({8: 30}, "vehicle_id", lambda k: k).replace("site,", "note,")
    with pytest.raises(BadInput, match=r"a few fixed places.*--passages"):
        imported(tmp_path, text)
    assert vehicles(imported(tmp_path, text, passages=True)) == [30]


@pytest.mark.parametrize(
    ("header", "unit"), [("hourly_volume", ""), ("flow (Fz/h)", ""), ("count,unit", ",veh/h")]
)
def test_a_stated_rate(tmp_path, header, unit):
    assert vehicles(imported(tmp_path, series([f"120{unit}"] * 4, header, 15))) == [120]


@pytest.mark.parametrize(
    ("counts", "minutes"), [([*(4 * n for n in DAY), 301], 15), ([2101, 2950, 2503] * 4, 5)]
)
def test_counts_that_look_like_rates_ask(tmp_path, counts, minutes):
    text, each = series(counts, minutes=minutes), 60 // minutes
    with pytest.raises(BadInput, match="--count-per hour or --count-per interval"):
        imported(tmp_path, text)
    assert vehicles(imported(tmp_path, text, count_per="hour"))[0] == round(
        sum(counts[:each]) / each, 4
    )


def test_running_totals(tmp_path):
    totals = list(accumulate(DAY, initial=5000))
    with pytest.raises(BadInput, match="--count-per running"):
        imported(tmp_path, series(totals))
    city = imported(tmp_path, series(totals), count_per="running")
    assert vehicles(city) == DAY
    assert min(city.totals) == "2024-03-14T00:00"
    assert "dropped 1: the first of a running total" in city.said


def test_a_running_total_with_a_gap_and_a_restart(tmp_path):
    city = imported(tmp_path, series([900, 960, "", 1200, 7, 187], "cumulative_count"))
    assert vehicles(city) == [60, 120, 120, 150, 180]
    assert "restarts 1 count missing" in city.said


@pytest.mark.parametrize(
    ("code", "hours"), [(99999, [9]), (9999, [9, 12, 14]), (65535, [3]), (-1, [9])]
)
def test_a_code_is_a_missing_count(tmp_path, code, hours):
    city = imported(tmp_path, series([code if h in hours else n for h, n in enumerate(DAY)]))
    assert vehicles(city) == [
        (DAY[hour - 1] + DAY[hour + 1]) / 2 if hour in hours else n for hour, n in enumerate(DAY)
    ]
    assert "so missing (first" in city.said


def test_a_counter_at_its_limit_keeps_its_counts(tmp_path):
    counts = [min(13 * n, 9999) for n in DAY]
    city = imported(tmp_path, series(counts))
    assert vehicles(city) == counts
    assert "capped 3 counts at what seems the counter's limit" in city.said


@pytest.mark.parametrize(
    ("counts", "minutes"),
    [
        ([*DAY[:8], 999, 255, *DAY[10:]], 60),
        (DAY[3:9], 60),
        (DAY, 15),
        ([20 * n for n in range(1, 25)], 15),
    ],
    ids=["a peak of 999", "a morning", "quarters", "a round ramp"],
)
def test_ordinary_counts_raise_no_alarm(tmp_path, counts, minutes):
    city = imported(tmp_path, series(counts, minutes=minutes))
    assert sum(vehicles(city)) == sum(counts)
    assert "warning" not in city.said
