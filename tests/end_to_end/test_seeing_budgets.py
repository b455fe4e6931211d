"""One negotiation with budgets and a campaign, as each of the commands shows it."""

import csv
import shutil

import pytest
from msgspec.structs import replace
from support.commands import curbcast, make_site, result, write_rows
from support.reporting import data, html_of, words
from support.rewriting import Bytes, rechained

from curbcast import read_log
from curbcast.leader.audit.auditor import audit
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader

pytestmark = pytest.mark.processes

LABELS = [f"2026-03-13T0{hour}:00Z" for hour in range(3)]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The scenario, the output folder and the summary. Both budgets bind."""
    market, out = tmp_path_factory.mktemp("market"), tmp_path_factory.mktemp("out")
    write_rows(market / "blocks.csv", "block,duration", [("b", 600)])
    densities = [(label, "b", 10 * k) for k, label in enumerate(LABELS, 1)]
    write_rows(market / "density.csv", "batch,block,density", densities)
    companies = [("acme", 1, 3.25, ""), ("rival", 1, "", 4.75)]
    write_rows(market / "companies.csv", "company,max_blocks,budget,daily_budget", companies)
    write_rows(market / "campaigns.csv", "company,cpm,spot", [("acme", 9, 20)])
    write_rows(market / "demand.csv", "company,block,value,scale", [("rival", "b", 9, 3000)])
    return market, out, curbcast("run", market, "--out", out, "--no-report").stdout


def test_the_summary_and_the_report_give_the_market_s_verdict_and_the_budgets(run):
    _, out, said = run
    assert "feasible" in {batch["verdict"] for batch in result(out)["batches"]}
    assert "equilibrium" in said.splitlines()[2]
    assert "3.25" in said
    assert "not proven" not in said
    html = html_of(out)
    assert "Budgets used up 2 of 2" in words(html)
    assert not any(alarm in words(html) for alarm in ("Not proven", "Failed", "heuristic"))
    rival, acme = data(html)["budgets"]
    assert (acme["budget"], rival["label"]) == ([3.25] * 3, "rival: daily")
    assert acme["spend"][-1] == pytest.approx(3.25, rel=1e-3)


def test_replay_proves_the_period_and_compares_within_the_budgets(run, tmp_path):
    _, out, _ = run
    said = curbcast("replay", out / "negotiation.log", "--method", "heuristic", "--out", tmp_path)
    assert "under its budgets: equilibrium" in said.stdout
    assert "The whole market: equilibrium" in said.stdout
    earned = float(said.stdout.split("In all, heuristic would have earned ")[1].split()[0])
    assert 0 < earned <= 3.25 + 4.75
    for name in ("result.json", "city.jsonl"):
        assert (tmp_path / name).read_bytes() == (out / name).read_bytes()


def test_a_rehearsal_plays_the_forecasts_and_names_a_changed_budget(run, tmp_path):
    market, out, _ = run
    against = ("replay", out / "negotiation.log", "--against")
    curbcast(*against, make_site(market, tmp_path / "same") / "companies" / "acme")
    table = shutil.copytree(market, tmp_path / "market") / "companies.csv"
    table.write_text(table.read_text().replace("3.25", "1"))
    folder = make_site(table.parent, tmp_path / "site") / "companies" / "acme"
    said = curbcast(*against, folder, status=1).stdout
    assert "budget was 3.25, now 1" in said
    assert "today: 0 of" in said


def test_a_company_sees_its_own_budget_and_forecasts_and_no_plan(run):
    log = run[1] / "negotiation.log"
    view = list(read_log(log, "acme"))
    assert [x["budgets"] for x in view if x["record"] == "joined"] == [{"budget": 3.25}]
    asked = [x for x in view if x["record"] == "asked"]
    assert all(x["batch"] == x["message"]["batch"] for x in asked)
    assert all(x.get("forecast", False) == x["message"].get("forecast", False) for x in asked)
    assert {x["batch"] for x in asked if "forecast" in x} == set(LABELS[1:])
    for secret in ("rival", "daily_budget", "dual", "multiplier", "planned", "proved"):
        assert secret not in str(view)
    assert not any(x.get("spots") for x in read_log(log, "rival"))
    assert "multiplier" in curbcast("log", log).stdout


def test_the_campaign_s_spots_are_aired_from_a_folder_a_log_and_a_solve(run, tmp_path):
    market, out, _ = run
    curbcast("solve", market, "--out", tmp_path)
    for source in (out, out / "negotiation.log", tmp_path):
        table = csv.DictReader(curbcast("schedule", source, "--spot", 6).stdout.splitlines())
        lengths = {(row["company"], row["booked_seconds"]) for row in table}
        assert lengths == {("acme", "20"), ("rival", "6")}


@pytest.mark.parametrize("stated", [[20.0, 20.0], [1e-9], [30.0]])
def test_a_commit_holds_just_the_usable_lengths_that_were_stated(run, stated):
    log = Bytes((run[1] / "negotiation.log").read_bytes())
    records = [each.record for each in Reader(log, NEGOTIATION)]

    def audited(records):
        list(audit("log", Reader(rechained(records), NEGOTIATION)))

    def restated(kind, records, spots):
        return [replace(x, spots=spots) if isinstance(x, kind) and x.spots else x for x in records]

    records = restated(r.Answered, records, stated)
    with pytest.raises(Damaged, match="spots"):
        audited(records)
    without = restated(r.Committed, records, [])
    if stated == [30.0]:
        with pytest.raises(Damaged, match="lacks the spot lengths"):
            audited(without)
    else:
        audited(without)
