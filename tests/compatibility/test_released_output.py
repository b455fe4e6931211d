"""What a release's `run` wrote is read by today's `replay`, `report` and `schedule`."""

import csv
import shutil

import pytest
from support.commands import result, rows
from support.released_market import COMPANIES, EXPONENTIAL, FLOOR, MIXED, MIXED_GAP, write_market

from curbcast import read_log

pytestmark = pytest.mark.processes

RUNS = {
    "gbd": (EXPONENTIAL, ["--method", "gbd"]),
    "fast": (EXPONENTIAL, ["--method", "fast"]),
    "floors and ladders": (MIXED, ["--gap", MIXED_GAP]),
}


def released_run(old, folder, curves, options):
    scenario = write_market(folder / "scenario", curves)
    old.run("run", scenario, "--out", folder / "out", "--no-report", *options)
    return folder / "out"


def holds(now, then):
    """Whether `now` has all of `then`. A later release may add keys and columns."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("kind", RUNS)
def test_its_log_replays_to_the_same_bookings(old, new, tmp_path, kind):
    out = released_run(old, tmp_path, *RUNS[kind])
    again = tmp_path / "again"
    new.run("replay", out / "negotiation.log", "--out", again)
    bookings = rows(out / "allocations.csv")
    assert bookings
    if kind == "floors and ladders":
        assert FLOOR in {float(booking["price"]) for booking in bookings}
        assert "ladder" in {entry.get("purpose") for entry in read_log(out / "negotiation.log")}
    else:
        assert {batch["method"] for batch in result(out)["batches"]} == {kind}
    assert holds(rows(again / "allocations.csv"), bookings)
    assert holds(result(again)["batches"], result(out)["batches"])


def test_its_output_folder_gives_a_report_and_the_same_schedule(old, new, tmp_path):
    out = released_run(old, tmp_path, *RUNS["floors and ladders"])
    then = list(csv.DictReader(old.run("schedule", out).stdout.splitlines()))
    assert len(then) == len(rows(out / "allocations.csv")) > 0
    # Without its log, a folder is read through city.jsonl.
    bare = shutil.copytree(out, tmp_path / "bare", ignore=shutil.ignore_patterns("*.log"))
    for folder in (out, bare):
        now = list(csv.DictReader(new.run("schedule", folder).stdout.splitlines()))
        assert holds(now, then)
        assert new.run("report", folder).stderr == ""
        page = (folder / "report.html").read_text(encoding="utf-8")
        revenue = f"{result(out)['revenue']:,.2f}"
        assert [text for text in (*COMPANIES, "north", "south", revenue) if text not in page] == []
