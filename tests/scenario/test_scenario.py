"""Reading and writing scenario folders."""

import pytest
from support.commands import curbcast

import curbcast as api
from curbcast.scenario.companies import folder_names

GOOD = {
    "blocks.csv": "block,duration,density\na,1,2\nb,1,3\n",
    "companies.csv": "company,max_blocks\nX,1\nY,2\n",
    "demand.csv": "company,block,value,scale\nX,a,1,1\nY,b,2,1\n",
}
DEMAND = "company,block,value,scale\nX,a,1,1\n"


def load(folder, **changes):
    for name, text in (GOOD | {f"{k}.csv": v for k, v in changes.items()}).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return api.load(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": None}, "demand.csv: the file is missing"),
        ({"blocks": "block,density\na,1\n"}, "blocks.csv, row 1: .*duration.* is missing"),
        ({"blocks": "block,duration,density\na,1,2\na,1,2\n"}, "row 3: .*duplicate of row 2"),
        ({"blocks": "block,duration,density\na,-1,2\n"}, "row 2: duration .*negative"),
        ({"blocks": "block,duration,density\na,1,nan\n"}, "row 2: density .*finite"),
        ({"blocks": "block,duration,density\n,1,1\n"}, "row 2: block is empty"),
        ({"companies": "company,max_blocks\nX,1.5\n"}, "companies.csv, row 2: .*whole number"),
        ({"demand": DEMAND + "X,a,0,1\n"}, "demand.csv, row 3: .*duplicate of row 2"),
        ({"demand": DEMAND + "Z,a,1,1\n"}, "row 3: company 'Z' is not in companies.csv"),
        ({"demand": DEMAND + "Y,z,1,1\n"}, "row 3: block 'z' is not in blocks.csv"),
        ({"demand": DEMAND + "Y,a,inf,1\n"}, "row 3: value .*finite"),
        ({"demand": DEMAND + "Y,a,1_0,1\n"}, "row 3: value .*not a number"),
        ({"demand": DEMAND + "Y,a,1,0\n"}, "row 3: scale .*above 0"),
        ({"demand": DEMAND + "Y,a,1e-40,1\n"}, "row 3: .*outside 1e-30 to 1e\\+30"),
        ({"demand": DEMAND + "Y,a,1,1,5\n"}, "row 3: .*more cells than the header"),
        ({"density": "batch,block,density\n1,a,1\n1,a,2\n"}, "density.csv, row 3: .*duplicate"),
    ],
)
def test_bad_input_names_file_row_and_cause(tmp_path, changes, message):
    with pytest.raises(api.BadInput, match=message):
        load(tmp_path, **changes)


@pytest.mark.processes
def test_bad_input_exits_2_before_anything_starts(scenario, tmp_path):
    (scenario / "demand.csv").write_text("company,block,value,scale\nnobody,block-1,1,1\n")
    assert "row 2" in curbcast("run", scenario, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.processes
@pytest.mark.parametrize("option", ["--gap=nan", "--time-limit=0", "--method=best", "--seed=-1"])
def test_a_bad_option_exits_2(scenario, tmp_path, option):
    stderr = curbcast("solve", scenario, "--out", tmp_path / "out", option, status=2).stderr
    assert option.split("=")[1] in stderr


def test_batches_run_in_order_of_first_appearance_and_a_missing_row_is_no_traffic(tmp_path):
    market = load(tmp_path, density="batch,block,density\n09,b,1\n007,a,2\n09,a,3\n")
    assert [(b.label, b.densities) for b in market.city.batches] == [
        ("09", [3, 1]),
        ("007", [2, 0]),
    ]


def test_a_saved_market_reads_back_the_same(tmp_path):
    odd = {"companies": 'company,max_blocks\n\'=X,1\n"a;""b",2\n', "demand": DEMAND[:26]}
    market = load(tmp_path, **odd)
    assert [company.name for company in market.companies] == ["=X", 'a;"b']
    for each in (market, api.generate(seed=5)):
        each.save(tmp_path / "copy", overwrite=True)
        assert api.load(tmp_path / "copy") == each


def test_folder_names_are_safe_and_distinct():
    folders = folder_names(["plain-1", "Acme", "ACME", "../x", "北京", "上海"])
    assert folders["plain-1"] == "plain-1"
    assert len({name.lower() for name in folders.values()}) == 6
    assert all(name.isascii() and "/" not in name and "." not in name for name in folders.values())
