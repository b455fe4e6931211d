"""What `curbcast report` reads, what it says, and how it keeps a page small."""

import math
import shutil

import pytest
from pyproj import Geod
from support.commands import ROOT, curbcast, result, rows
from support.reporting import data, html_of, made_up, words
from support.rewriting import LOG, RECORDS, SAMPLE

from curbcast.base.errors import BadInput
from curbcast.cli.markets.report import report_on
from curbcast.model.city import Block
from curbcast.output.city_file import read_city_file
from curbcast.protocol.records import Committed
from curbcast.replay.reading import read_run
from curbcast.report import charts, page, places, wording
from curbcast.scenario.city import read_blocks

CITY_SAMPLE = SAMPLE.parent / "city-1"


@pytest.mark.processes
def test_run_writes_a_report_and_overwriting_leaves_none_stale(scenario, tmp_path):
    out = tmp_path / "out"
    assert "report.html" in curbcast("run", scenario, "--out", out).stdout
    html, (batch,) = (out / "report.html").read_text("utf-8"), result(out)["batches"]
    assert f"Revenue {batch['revenue']:#.4g} " in words(html)
    assert f"+{batch['revenue'] / batch['baselines']['random'] - 1:.1%}" in words(html)
    assert html == html_of(out / "negotiation.log")
    curbcast("run", scenario, "--out", out, "--overwrite", "--no-report", "--method", "heuristic")
    assert not (out / "report.html").exists()


@pytest.mark.processes
def test_a_solved_folder_has_the_scenarios_densities(scenario, tmp_path):
    curbcast("solve", scenario, "--out", tmp_path / "out", "--method", "heuristic")
    html = html_of(tmp_path / "out")
    (period,) = data(html)["city"]["periods"]
    assert period["density"] == [float(row["density"]) for row in rows(scenario / "blocks.csv")]
    assert "not negotiated" in words(html)
    assert "not finished" not in words(html)


def test_a_failing_report_is_a_warning(tmp_path, monkeypatch, capsys):
    before = {path: path.read_bytes() for path in made_up(tmp_path, ["x"]).iterdir()}
    monkeypatch.setattr(page, "render", lambda run: 1 / 0)
    report_on(tmp_path)
    assert "no report (division by zero); the results are kept" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.processes
def test_an_older_log_and_its_replayed_folder_give_one_report(tmp_path):
    again = tmp_path / "log-1"
    curbcast("replay", LOG, "--out", again)
    assert (again / "city.jsonl").read_bytes() == (CITY_SAMPLE / "city.jsonl").read_bytes()
    assert html_of(again) == html_of(LOG) == html_of(SAMPLE)
    text = words(html_of(again))
    for expected in (
        "Revenue 17.92",
        "Not proven",
        "in 1 of 3 batches",
        "10.3%",
        "Not recorded",
        "company-2 , from batch hour-0 : it contradicts its quotes",
        "after 2 batches",
        "would earn 1.073 more",
        "the solver's word in 1 batch",
    ):
        assert expected in text


def test_a_folder_with_no_city_and_no_log(tmp_path):
    for name in ("result.json", "allocations.csv"):
        shutil.copy(SAMPLE / name, tmp_path)
    text = words(html_of(tmp_path))
    assert "Revenue 17.92" in text
    assert "densities are unknown" in text
    assert "never restarted" not in text


@pytest.mark.processes
def test_a_cut_or_damaged_log_gives_the_batches_before(tmp_path):
    second = [each for each in RECORDS if isinstance(each.record, Committed)][1]
    log, content, place = tmp_path / "kept.log", LOG.read_bytes(), second.offset + 20
    log.write_bytes(content[:place])
    assert "not finished" in curbcast("report", log).stderr
    assert "the 1 batch committed so far" in words((tmp_path / "report.html").read_text("utf-8"))
    log.write_bytes(content[:place] + b"?" + content[place + 1 :])
    assert f"record {second.number} " in curbcast("report", log, status=1).stderr
    text = words((tmp_path / "report.html").read_text("utf-8"))
    assert f"damaged at record {second.number}" in text
    assert "Revenue 4.015" in text


def test_a_broken_file_gives_way_to_the_log(tmp_path):
    made_up(tmp_path, ["x"])
    (tmp_path / "result.json").write_text("{")
    with pytest.raises(BadInput, match=r"result\.json"):
        read_run(tmp_path)
    shutil.copy(LOG, tmp_path)
    assert "read from the log" in words(html_of(tmp_path))


@pytest.mark.processes
def test_bad_arguments(tmp_path):
    assert "holds no result.json" in curbcast("report", tmp_path, status=2).stderr
    log = shutil.copy(LOG, tmp_path)
    assert "ends in .html" in curbcast("report", log, "--out", log, status=2).stderr
    with pytest.raises(BadInput, match="no such folder or log"):
        read_run(tmp_path / "absent")
    with pytest.raises(BadInput, match="not a curbcast negotiation log"):
        read_run(SAMPLE / "result.json")


def test_the_city_file(tmp_path):
    city = read_city_file(CITY_SAMPLE)
    assert (city.densities["hour-1"], city.restarts[0].after) == ([9, 12, 7], 2)
    text, path = (CITY_SAMPLE / "city.jsonl").read_text(), tmp_path / "city.jsonl"
    path.write_text(text[:-5])
    assert not read_city_file(tmp_path).finished
    for old, new, cause in (('"format":1', '"format":2', "newer"), ("9.0,", "", "line 3")):
        path.write_text(text.replace(old, new))
        with pytest.raises(BadInput, match=cause):
            read_city_file(tmp_path)


def test_totals_gains_and_unknown_utilities(tmp_path):
    text = words(html_of(made_up(tmp_path, ["x", "y"])))
    for expected in ("Revenue 24.00", "+25.0%", "+100.0%", "b 16.00 unknown a 8.000 2.000"):
        assert expected in text


def test_a_refuted_batch_is_shown_and_not_counted(tmp_path):
    html = html_of(made_up(tmp_path, ["x", "y"], verdict="refuted"))
    for expected in ("Revenue 9.000", "Refuted", "t1 was refuted", "capacity: too much"):
        assert expected in words(html)
    assert data(html)["day"]["revenue"] == [9]


@pytest.mark.processes
def test_missing_bookings_are_not_called_proven(tmp_path):
    path = made_up(tmp_path, ["x", "y"]) / "allocations.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    curbcast("report", tmp_path, status=1)
    text = words((tmp_path / "report.html").read_text("utf-8"))
    assert "Inconsistent" in text
    assert "Proven" not in text


def test_pooling_keeps_the_totals_of_the_blocks_that_earned_most(tmp_path):
    run = read_run(made_up(tmp_path, [f"b{j}" for j in range(10)], batches=11))
    labels = wording.Labels([batch.batch for batch in run.committed])
    limits = charts.Limits(blocks=4, bookings=24, steps=6)
    city = charts.CityChart(run, labels, limits)
    assert [block.block for block in city.blocks] == ["b6", "b7", "b8", "b9"]
    assert [each["label"] for each in city.periods] == ["t0 to t3", "t4 to t7", "t8 to t10"]
    assert city.periods[2]["density"] == [16, 17, 18, 19]
    paid = sum(sum(period["payment"]) for period in city.periods)
    assert paid == sum(3 * (j + k + 1) for j in range(6, 10) for k in range(11))
    assert charts.day(run, labels, limits)["revenue"] == [180, 240, 300, 360, 420, 465]


@pytest.mark.slow
def test_long_names_cannot_swell_the_page(tmp_path):
    html = html_of(made_up(tmp_path, [f"{j:<<250}" for j in range(8000)], ["a"], batches=1))
    assert len(html.encode()) < 15e6
    assert "blocks that earned most are shown" in words(html)


@pytest.mark.parametrize("origin", [(40.4, -3.7), (69.6, 18.9), (-16.8, 179.99)])
def test_points_keep_their_distances(origin):
    steps = [(0, 0), (0.011, 0.052), (0.07, 0.013), (-0.03, 0.1), (0.004, -0.06)]
    spots = [(origin[0] + a, (origin[1] + b + 180) % 360 - 180) for a, b in steps]
    (sheet,) = places.sheets([Block(str(spot), 1, *spot) for spot in spots])
    assert sheet["kind"] == "points"
    for (lat, lon), x, y in zip(spots[1:], sheet["x"][1:], sheet["y"][1:], strict=True):
        metres = Geod(ellps="WGS84").inv(*spots[0][::-1], lon, lat)[2]
        drawn = math.dist((x, y), (sheet["x"][0], sheet["y"][0]))
        assert drawn == pytest.approx(metres / 1000, rel=0.01)


def test_a_grid_is_recognised_and_blocks_without_a_place_stand_apart():
    blocks = read_blocks(ROOT / "examples/city")
    cells, rest = places.sheets([*blocks, Block("lost", 1), Block("half", 1, lat=47.0)])
    assert cells["step"] == pytest.approx([0.5, 0.5], rel=0.01)
    named = [[int(part[1:]) for part in block.block.split("-")] for block in blocks]
    drawn = zip(named, cells["x"], cells["y"], strict=True)
    assert len({(east - x, north - y) for (east, north), x, y in drawn}) == 1
    assert (rest["kind"], rest["blocks"]) == ("rows", [74, 75])


@pytest.mark.parametrize("count", [1, 5])
def test_blocks_in_one_place(count):
    (sheet,) = places.sheets([Block(str(j), 1, 40.0, 3.0) for j in range(count)])
    assert (sheet["kind"], sheet["x"]) == ("points", [0] * count)


def test_wording():
    assert [wording.rounded(x) for x in (0.12345678, 123456789.4)] == [0.123457, 123456789]
    assert [wording.gap(x) for x in (0, 1e-4, 1.7e-5, 0.249)] == ["0%", "0.01%", "0.0017%", "24.9%"]
    assert wording.Labels(["2025-03-12T08:00+01:00"]).short == ["08:00"]
    repeated = ["2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"]
    assert wording.Labels(repeated).short == repeated
    assert wording.Labels(["20250312"]).short == ["20250312"]
