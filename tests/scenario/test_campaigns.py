"""`campaigns.csv` and the budget columns, as people type them."""

import json
import math
import random
import warnings
from datetime import date, datetime

import openpyxl
import pytest
from matplotlib.path import Path as Outline
from pyproj import Geod
from support.commands import write_rows

import curbcast
from curbcast.base.errors import BadInput
from curbcast.model.budgets import Budgets
from curbcast.model.campaigns import Area, Circle, Location
from curbcast.model.city import Block
from curbcast.scenario.campaigns.geometry import BlockFinder
from curbcast.scenario.checking import check

WEEKDAYS = (0, 1, 2, 3, 4)
MARCH_12 = date(2026, 3, 12)  # a Thursday


def square(lon, lat, half):
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    return [[lon + x * half, lat + y * half] for x, y in corners]


@pytest.fixture
def folder(tmp_path):
    blocks = [
        ("north", 3600, 40.02, -3, 0),
        ("mid", 3600, 40.01, -3, 0),
        ("south", 3600, 40, -3, 1),
    ]
    write_rows(tmp_path / "blocks.csv", "block,duration,lat,lon,floor", blocks)
    densities = [(f"2026-03-12T{h:02}:00+01:00", b[0], 30) for h in (8, 23) for b in blocks]
    write_rows(tmp_path / "density.csv", "batch,block,density", densities)
    write_rows(tmp_path / "companies.csv", "company,max_blocks", [("acme", "")])
    ring = {"type": "Polygon", "coordinates": [square(-3, 40.01, 0.1), square(-3, 40.01, 0.001)]}
    features = [{"type": "Feature", "geometry": ring}]
    (tmp_path / "ring.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return tmp_path


def checked(folder, *rows):
    rows = [{"company": "acme", "cpm": 5} | row for row in rows]
    header = list({column: None for row in rows for column in row})
    write_rows(folder / "campaigns.csv", ",".join(header), (map(row.get, header) for row in rows))
    return check(folder)


def campaign(folder, *rows):
    found = checked(folder, *rows)
    assert not found.problems
    return found.market.companies[0].campaigns[0]


def spans(*hours):
    return tuple((60 * a, 60 * b) for a, b in zip(hours[::2], hours[1::2], strict=True))


@pytest.mark.parametrize(
    ("column", "cells", "meant"),
    [
        ("days", "Mon–Fri;Mo-Fr;Mo. - Fr.;weekdays;Monday to Friday;lunes a viernes;L-V", WEEKDAYS),
        (
            "days",
            "Montag bis Freitag;du lundi au vendredi;segunda-feira a sexta-feira;M-F",
            WEEKDAYS,
        ),
        ("days", "fri-mon;Fri, Sat, Sun & Mon;weekends + Mondays/Fridays;Fr-Mo", (0, 4, 5, 6)),
        ("days", "Tues, Thurs;Di, Do;martes y jueves;wtorek czwartek", (1, 3)),
        ("days", "Mon..Fri;Mon…Fri;Mon → Fri;Business days;weekdays only;ma-pe", WEEKDAYS),
        ("days", "ti to la;ti, to, la;every Tue, Thu and Sat;ter, qui e sáb", (1, 3, 5)),
        ("days", "daily;All;7 days", ()),
        ("hours", "6-midnight;6pm-12am;6 pm - 12 midnight;18..24", spans(18, 24)),
        ("hours", "7-10;07:00-10:00;7am-10am;7 – 10 Uhr;7-10 a.m.;7h-10h;0700-1000", spans(7, 10)),
        ("hours", "7:30-10;7.30-10.00;7.5-10;7h30-10h;7:30 AM to 10 AM", spans(7.5, 10)),
        ("hours", "22-2;10pm-2am;22:00-02:00", spans(22, 2)),
        ("hours", "0-24;00:00-24:00;midnight-midnight", spans(0, 24)),
        ("hours", "11-2pm, 4pm-7;11-14 and 16-19", spans(11, 14, 16, 19)),
        (
            "start",
            "2026-03-12;12.03.2026;12.3.26;12 March 2026;March 12th, 2026;12-Mar-26",
            MARCH_12,
        ),
        ("start", "12. März 2026;Thu, 12 Mar 2026;12 de marzo de 2026;2026-03-12 00:00", MARCH_12),
        ("end", "3/14/2026;14/3/2026;2026/03/14;2026年3月14日", date(2026, 3, 14)),
        ("cpm", "4,50 €;$4.50;4.5", 4.5),
        ("spot", "30;30s;30 sec;0:30;00:00:30;0.5 min", 30),
        ("max_share", "25;25%;25 %;25,0%", 25),
    ],
)
def test_cells_read_as_meant(folder, column, cells, meant):
    for cell in cells.split(";"):
        read = campaign(folder, {column: cell})
        assert getattr(read if hasattr(read, column) else read.times, column) == meant, cell


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"days": "mon-fry"}, "not a list of days"),
        ({"days": "Do"}, "ambiguous"),
        ({"hours": "2026-07-10"}, "a spreadsheet turns"),
        ({"hours": "10-Jul"}, "a spreadsheet turns"),
        ({"hours": "07. Okt"}, "a spreadsheet turns"),
        ({"hours": "7:30"}, "no end"),
        ({"hours": "7-7"}, "ends when it starts"),
        ({"hours": "7-25"}, "no clock shows"),
        ({"hours": "7.50-10"}, "ambiguous"),
        ({"hours": "10-12 a.m."}, "noon or midnight"),
        ({"start": "3/12/2026"}, "ambiguous"),
        ({"start": "12 March"}, "a day, a month and a year"),
        ({"start": "2026-02-30"}, "not in the calendar"),
        ({"start": "2026-03-12 14:00"}, "time of day"),
        ({"start": "2026-03-12", "end": "2026-03-11"}, "before the start"),
        ({"lat": 40, "lon": -3}, "radius is empty"),
        ({"blocks": "north|suoth"}, "did you mean 'south'"),
        ({"max_share": "120%"}, "out of range"),
        ({"spot": "0"}, "spot is 0"),
        ({"cpm": "1e40"}, "the bid a second"),
        ({"area": "../ring.geojson"}, "not inside"),
        ({"area": "/ring.geojson"}, "not inside"),
        ({"area": "none.geojson"}, "missing"),
        ({"area": "blocks.csv"}, "not JSON"),
    ],
)
def test_a_bad_cell_is_named_with_its_row_and_cause(folder, row, cause):
    [problem] = checked(folder, {}, row).problems
    assert "campaigns.csv, row 3" in str(problem)
    assert cause in problem.cause


def test_other_cells_settle_an_order_or_a_language(folder):
    assert campaign(folder, {"start": "3/12/2026"}, {"end": "3/14/2026"}).times.start == MARCH_12
    assert campaign(folder, {"start": "12/3/2026"}, {"end": "14/3/2026"}).times.start == MARCH_12
    assert checked(
        folder, {"start": "3/12/2026"}, {"start": "14/3/2026", "end": "3/15/2026"}
    ).problems
    assert campaign(folder, {"days": "Do"}, {"days": "Mittwoch"}).times.days == (3,)


def test_a_workbook_has_percentages_and_dates(folder):
    book = openpyxl.Workbook()
    book.active.append(["Company", "CPM", "Max share", "Start"])
    book.active.append(["acme", 4.5, 0.07, datetime(2026, 3, 12)])
    book.active["C2"].number_format = "0%"
    book.save(folder / "campaigns.xlsx")
    [read] = curbcast.load(folder).companies[0].campaigns
    assert (read.name, read.cpm, read.max_share, read.times.start) == ("2", 4.5, 7, MARCH_12)


def test_every_condition_on_the_place_holds(folder):
    circle = {"lat": 40.02, "lon": -3, "radius": "2 km"}
    assert campaign(folder, circle).blocks == {"north", "mid"}
    assert campaign(folder, {"area": "ring.geojson"}).blocks == {"north", "south"}
    assert campaign(folder, circle | {"area": "ring.geojson"}).blocks == {"north"}
    assert campaign(folder, circle | {"blocks": "mid, south"}).blocks == {"mid"}


def test_shapes_agree_with_other_libraries():
    draw = random.Random(1)
    blocks = [Block(str(j), 1, draw.uniform(59, 61), draw.uniform(9, 11)) for j in range(500)]
    turns = [(draw.uniform(0.2, 1), k * math.tau / 40) for k in range(40)]
    star = [(10 + r * math.cos(a), 60 + r * math.sin(a)) for r, a in turns]
    found = BlockFinder(blocks).conditions(Location((), Circle(60, 10, 40_000), Area([[star]])))
    sphere = Geod(a=6_371_009, f=0)
    assert found == {
        "area": {b.block for b in blocks if Outline(star).contains_point((b.lon, b.lat))},
        "circle": {b.block for b in blocks if sphere.inv(10, 60, b.lon, b.lat)[2] <= 40_000},
    }


def test_an_area_is_neither_linked_from_outside_nor_huge(folder, tmp_path_factory):
    outside = (folder / "ring.geojson").rename(tmp_path_factory.mktemp("other") / "ring.geojson")
    (folder / "ring.geojson").symlink_to(outside)
    (folder / "huge.geojson").write_bytes(b" " * (2**23 + 1))
    linked, huge = checked(folder, {"area": "ring.geojson"}, {"area": "huge.geojson"}).problems
    assert "not inside" in linked.cause
    assert "8 MiB" in huge.cause


def test_a_condition_needs_its_time_or_position(folder):
    (folder / "density.csv").unlink()
    write_rows(folder / "blocks.csv", "block,duration,density", [("north", 60, 3)])
    write_rows(folder / "companies.csv", "company,daily_budget", [("acme", 5)])
    found = checked(folder, {"days": "mon"}, {"hours": "7-9"}, {"area": "ring.geojson"})
    assert [each.column for each in found.problems] == ["daily_budget", "days", "hours", "area"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"days": "sat sun", "hours": "7-10"}, "no batch fits its days (sat-sun)"),
        ({"hours": "9-23"}, "no batch fits its hours (09:00-23:00)"),
        ({"end": "2026-03-11"}, "no batch fits its end (2026-03-11)"),
        ({"lat": 0, "lon": 0, "radius": 9}, "no block lies in its circle"),
        ({"blocks": "mid", "area": "ring.geojson"}, "its blocks and its area have no block in"),
        ({"blocks": "south"}, "below the floor"),
        ({"max_share": "0.25"}, "if 25% is meant"),
        ({"hours": "8-5"}, "past midnight"),
        ({"hours": "7-10am, 4-7"}, "hours 04:00-07:00 are before noon"),
        ({"hours": "12:30-1:30"}, "past midnight"),
        ({"spot": "00:30:00"}, "spot is read as 1800 seconds"),
        ({"budget": 5}, "'budget' is ignored"),
        ({"Region": "east"}, "'Region' is ignored"),
    ],
)
def test_a_doubtful_campaign_gets_a_warning(folder, row, reason):
    [warning] = checked(folder, {"notes": "fine"}, row).warnings
    assert reason in warning


@pytest.mark.parametrize("column", ["spend_cap", "weekly budget", "Budget (EUR)", "MaxCost", "Cap"])
def test_a_column_like_money_gets_a_warning_on_loading(folder, column):
    checked(folder, {})
    write_rows(folder / "companies.csv", f"company,landscape,{column}", [("acme", 1, 5)])
    with pytest.warns(UserWarning, match="is ignored") as caught:
        curbcast.load(folder)
    assert [column in str(each.message) for each in caught] == [True]


def test_a_company_has_one_kind_of_demand_and_the_scenario_one_currency(folder):
    write_rows(folder / "companies.csv", "company,budget", [("acme", "EUR 100")])
    assert not checked(folder, {"cpm": "4 €"}).problems
    assert "use one currency" in checked(folder, {"cpm": "$4"}).problems[0].cause
    checked(folder, {})
    write_rows(folder / "demand.csv", "company,block,value,scale", [("acme", "mid", 1, 1)])
    with pytest.raises(BadInput, match=r"row 2: 'acme' also has rows in demand\.csv"):
        curbcast.load(folder)


def test_the_fence_of_pasted_markdown_is_no_company(folder):
    (folder / "companies.csv").write_text("```csv\ncompany,max_blocks\nacme,\n```\n")
    assert [company.name for company in checked(folder, {}).market.companies] == ["acme"]


def test_a_saved_market_loads_the_same(folder):
    companies = [("acme", "", "", 0, ""), ("bolt", 2, 9.5, "", "flat")]
    write_rows(folder / "companies.csv", "company,max_blocks,budget,batch_budget,curve", companies)
    write_rows(folder / "demand.csv", "company,block,value,scale", [("bolt", "mid", 1, 1)])
    when = {"start": "1.3.2026", "end": "1.4.2026", "days": "sun-thu", "hours": "22-2 7:30-9"}
    where = {"lat": 40, "lon": -3, "radius": 9e3, "blocks": "north|mid", "area": "ring.geojson"}
    market = checked(folder, when | where, {"campaign": "=1+1", "spot": 20}).market
    assert [c.budgets for c in market.companies] == [Budgets(batch_budget=0), Budgets(9.5)]
    market.save(folder / "copy")
    with warnings.catch_warnings(action="error"):
        assert curbcast.load(folder / "copy") == market


@pytest.mark.parametrize("campaigns", [False, True])
def test_invented_budgets_bind(folder, campaigns):
    write_rows(
        folder / "blocks.csv",
        "block,duration,lat,lon",
        [(b, 3600, 40, -3 + j / 100) for j, b in enumerate(("north", "mid", "south"))],
    )
    free = curbcast.add_companies(folder, campaigns=campaigns, overwrite=True)
    capped = curbcast.add_companies(folder, campaigns=campaigns, budgets=True, overwrite=True)
    assert all(bool(company.campaigns) == campaigns for company in capped.companies)
    with warnings.catch_warnings(action="error"):
        assert curbcast.load(folder) == capped
    spend = dict.fromkeys((company.name for company in free.companies), 0)
    for booking in curbcast.solve(free).bookings:
        spend[booking.company] += booking.payment
    assert any(spend[c.name] > c.budgets.budget for c in capped.companies if c.budgets)
