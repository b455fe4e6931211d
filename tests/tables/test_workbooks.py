"""An .xlsx in place of a CSV."""

import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

import curbcast as api
from curbcast.deploy.site.company_site import read_company_site
from curbcast.deploy.site.making import init_site
from curbcast.deploy.site.roster import read_roster, revoke
from curbcast.scenario.city import read_city
from curbcast.tables import workbook
from curbcast.tables.table import read_table

ADDRESS = "tcp://127.0.0.1:7700"
TABLES = {
    "blocks": [["Blocks"], [], ["Block", "Duration", "Density"], [7, 1.234, 2], [1.234, 1, "3 "]],
    "companies": [["company", "Max Blocks"], ["'=X", 2.0]],
    "demand": [["company", "block", "value", "scale"], ["'=X", "7", 1 / 3, "0,5", None, "note"]],
}


def save(path, rows, formats=(), **tabs):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, pattern in dict(formats).items():
        book.active[cell].number_format = pattern
    for title, body in tabs.items():
        tab = book.create_sheet(title, 0)
        for row in body:
            tab.append(row)
    book.save(path)
    return path


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))


@pytest.fixture
def books(tmp_path):
    (folder := tmp_path / "books").mkdir()
    for name, rows in TABLES.items():
        save(folder / f"{name}.xlsx", rows, Notes=[["Read me"]])
    return folder


def test_a_scenario_of_workbooks(books):
    market = api.load(books)
    assert [(b.block, b.duration) for b in market.city.blocks] == [("7", 1.234), ("1.234", 1)]
    (company,) = market.companies
    assert (company.name, company.max_blocks, company.scales) == ("=X", 2, [0.5])
    assert company.values == [pytest.approx(1 / 3, rel=1e-15)]


def test_numbers_dates_and_times_as_names(tmp_path):
    cells = {
        "007": 7,
        "7": 7.0,
        "2026-03-12": date(2026, 3, 12),
        "2026-03-12T00:00": datetime(2026, 3, 12),
        "2026-03-12T08:00:30": datetime(2026, 3, 12, 8, 0, 30),
        "08:00": time(8),
        "25:00": timedelta(hours=25),
    }
    path = save(tmp_path / "t.xlsx", [["batch"], *([c] for c in cells.values())], {"A2": "000"})
    assert read_table(path, ["batch"]).names("batch") == list(cells)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "formula with no saved result"),
        ("#DIV/0!", "a spreadsheet's error"),
        (date(2026, 5, 1), "not a number"),
        ("1,234", "ambiguous"),
        (True, "not a number"),
    ],
)
def test_a_cell_that_is_no_number(tmp_path, cell, message):
    path = save(tmp_path / "t.xlsx", [["value"], [0.5], [], [cell]])
    with pytest.raises(api.BadInput, match=f"t.xlsx, row 4: value .*{message}"):
        read_table(path, ["value"]).numbers("value")


def test_a_formula_gives_its_saved_result_and_a_wrong_size_drops_nothing(tmp_path):
    path = save(tmp_path / "t.xlsx", [["value"], [1], ["=A2*2.5"], [4]])
    rewrite(path, b"</f><v />", b"</f><v>2.5</v>")
    rewrite(path, b'ref="A1:A4"', b'ref="A1:A2"')
    assert read_table(path, ["value"]).numbers("value") == [1, 2.5, 4]


def test_of_two_sheets_the_one_named_like_the_file_is_read(tmp_path):
    path = save(tmp_path / "t.xlsx", [["value"], [1]], T=[["value"], [2]])
    assert read_table(path, ["value"]).numbers("value") == [2]
    with pytest.raises(api.BadInput, match="'T', 'Sheet' each hold"):
        read_table(path.rename(tmp_path / "u.xlsx"), ["value"])


@pytest.mark.slow
def test_a_workbook_that_swells_is_refused(tmp_path, monkeypatch):
    path = save(tmp_path / "t.xlsx", [["value"], [1]])
    rewrite(path, b'<row r="2"', b'<row r="2000000000"')
    with pytest.raises(api.BadInput, match="past the limit"):
        read_table(path, ["value"])
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    rewrite(path, b"<sheetData>", b"<sheetData>" + b" " * 2**20)
    with pytest.raises(api.BadInput, match="unpacks to more than the limit"):
        read_table(path, ["value"])


def test_a_table_that_stands_twice_is_refused_and_saving_keeps_the_workbook(books):
    market, before = api.load(books), (books / "blocks.xlsx").read_bytes()
    with pytest.raises(api.BadInput, match="holds a scenario"):
        market.save(books)
    market.save(books, overwrite=True)
    assert api.load(books) == market
    assert (books / "blocks.xlsx.bak").read_bytes() == before
    (books / "blocks.xlsx").write_bytes(before)
    with pytest.raises(api.BadInput, match=r"blocks\.csv: blocks\.xlsx stands beside it"):
        api.load(books)


def test_a_site_is_made_from_workbooks_and_may_hold_them(books, tmp_path):
    market, leader = api.load(books), tmp_path / "site/leader"
    init_site(books, tmp_path / "site", ADDRESS)
    (company,) = (tmp_path / "site/companies").iterdir()
    assert read_city(leader) == market.city
    (company / "demand.csv").unlink()
    save(company / "demand.xlsx", TABLES["demand"])
    assert read_company_site(company).company == market.companies[0]
    with pytest.raises(api.BadInput, match=r"demand\.xlsx differs"):
        init_site(books, tmp_path / "site", ADDRESS)
    key = read_roster(leader)["=X"]
    (leader / "roster.csv").unlink()
    save(leader / "roster.xlsx", [["Company", "Public key"], ["'=X", "'" * (key[0] == "=") + key]])
    assert read_roster(leader) == {"=X": key}
    revoke(leader, "=X")
    assert read_roster(leader) == {}
