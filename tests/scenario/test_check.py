"""The command `check`."""

import json
import os

import pytest
from support.commands import curbcast

import curbcast as api
from curbcast.scenario.checking import check

GOOD = {
    "blocks.csv": "block,duration,density\nnorth,1,2\nsouth,1,3\n",
    "companies.csv": "company,max_blocks\nAcme,1\n",
    "demand.csv": "company,block,value,scale\nAcme,north,1,1\n",
}
BAD = {
    "blocks.csv": "Title\nblock,duration,density,lat\nnorth,-1,2,91\nsouth,1,x\nsouth,,1\n",
    "companies.csv": "company,max_blocks\nAcme,1.5\n,1\n",
    "demand.csv": 'company,block,value,scale\nacme,nroth,"1,234",0\nAcme,north,1,1,1\n',
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.mark.processes
def test_every_problem_is_listed_once_with_its_place(tmp_path):
    found = json.loads(curbcast("check", write(tmp_path, BAD), "--json", status=2).stdout)
    assert [(p["file"].rpartition("/")[2], p["row"], p["column"]) for p in found["problems"]] == [
        *(("blocks.csv", 3, column) for column in ("duration", "lat")),
        ("blocks.csv", 4, "density"),
        *(("blocks.csv", 5, column) for column in ("block", "duration")),
        ("companies.csv", 2, "max_blocks"),
        ("companies.csv", 3, "company"),
        *(("demand.csv", 2, column) for column in ("company", "block", "value", "scale")),
        ("demand.csv", 3, None),
    ]
    assert all("; " in problem["message"] for problem in found["problems"])
    assert "did you mean 'north'?" in found["problems"][8]["message"]
    with pytest.raises(api.BadInput) as refusal:
        api.load(tmp_path)
    assert str(refusal.value) in map(str, check(tmp_path).problems)


@pytest.mark.parametrize(
    "blocks", ["", "blok,duration,density\nnorth,1,1\n", 'block,duration,density\n"']
)
def test_an_unreadable_file_is_one_problem_and_the_rest_is_still_checked(tmp_path, blocks):
    demand = GOOD["demand.csv"] + "Acme,south,x,1\n"
    found = check(write(tmp_path, GOOD | {"blocks.csv": blocks, "demand.csv": demand}))
    assert [p.file.rpartition("/")[2] for p in found.problems] == ["blocks.csv", "demand.csv"]


@pytest.mark.processes
def test_a_fault_in_every_row_does_not_hide_the_others(tmp_path):
    demand = GOOD["demand.csv"] + "".join(f"Acme,b{j},1,1\n" for j in range(500)) + "Acme,south,1,0"
    done = curbcast("check", write(tmp_path, GOOD | {"demand.csv": demand}), status=2)
    assert len(done.stdout.splitlines()) == 12
    assert "row 503: scale is 0" in done.stdout
    assert "490 more like those in block" in done.stdout
    assert "501 problems" in done.stderr


@pytest.mark.processes
def test_warnings_do_not_fail_and_other_commands_show_them(tmp_path):
    changes = {
        "densities.csv": "batch,block,density\n",
        "blocks.csv": "block,duration,density,Latitude\nnorth,1,2,40\n",
        "companies.csv": "company,max_blocks,host\nAcme,1,\nACME,1,two words\n",
    }
    said = curbcast("check", write(tmp_path, GOOD | changes)).stdout
    for part in (
        "densities.csv is ignored",
        "'Latitude' is ignored",
        "sold to 'ACME'",
        "'Acme', 'ACME'",
    ):
        assert part in said
    assert "host is 'two words'" in said
    assert said.endswith("ready to run: 2 companies, 1 block, 1 batch\n")
    done = curbcast("solve", tmp_path, "--out", tmp_path / "out", "--method", "heuristic")
    assert done.stderr.startswith(f"warning: {tmp_path}/densities.csv is ignored")


def test_a_file_name_may_have_any_case_and_a_near_miss_is_suggested(tmp_path):
    write(tmp_path, GOOD)
    (tmp_path / "blocks.csv").rename(tmp_path / "Blocks.CSV")
    (tmp_path / "demand.csv").rename(tmp_path / "demand.csv.txt")
    (problem,) = check(tmp_path).problems
    assert "if 'demand.csv.txt' is meant, save it as demand.csv" in str(problem)


@pytest.mark.processes
def test_a_name_beyond_the_locale_is_escaped(tmp_path):
    write(tmp_path, GOOD | {"demand.csv": GOOD["demand.csv"] + "北,north,1,1\n"})
    done = curbcast("check", tmp_path, status=2, env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert r"company '\u5317' is not in" in done.stdout
