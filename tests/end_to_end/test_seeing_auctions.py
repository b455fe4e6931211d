"""What every reader of a run says of an auction that is small enough to work by hand.

In each of two batches, acme (3 a second) outbids bolt (1 a second) for north's 100 s, and pays the
100 that bolt loses. Nobody else wants the 20 s that cora buys in docks, so they cost nothing.
"""

import json

import pytest
from support.commands import curbcast as command
from support.commands import make_site, result, rows
from support.reporting import data, html_of, words

import curbcast
from curbcast.base.progress import Bounds, Settled
from curbcast.cli.display import describe
from curbcast.cli.operations.log_lines import lines
from curbcast.cli.summary import show_result
from curbcast.follower.statement import StatementFolder
from curbcast.protocol.messages import Commit, Slot

REVENUE = 2 * 100
WELFARE = 2 * (300 + 40)


def market_of(**bolt):
    demand = [("acme", "north", 300, 100), ("bolt", "north", 100, 100), ("cora", "docks", 40, 20)]
    return curbcast.Market.from_tables(
        blocks={"block": ["north", "docks"], "duration": [100, 100]},
        companies=[
            {"company": name, "max_blocks": 1, "curve": "flat", **(bolt if name == "bolt" else {})}
            for name, *_ in demand
        ],
        demand=[
            dict(zip(("company", "block", "value", "scale"), row, strict=True)) for row in demand
        ],
        density=[
            {"batch": f"2026-03-12T{hour}:00", "block": block, "density": 1}
            for hour in ("08", "09")
            for block in ("north", "docks")
        ],
    )


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auction") / "out"
    curbcast.negotiate(market_of(), out=folder, mechanism="auction", processes=False, gap=1e-6)
    return folder


def test_the_whole_market_is_judged_by_its_welfare(out):
    solved = curbcast.solve(market_of(), mechanism="auction")
    assert result(out)["mechanism"] == "auction"
    for whole in (curbcast.load_result(out), solved):
        assert (whole.mechanism, whole.verdict) == ("auction", "equilibrium")
        figures = (whole.revenue, whole.welfare, whole.upper_bound)
        assert figures == pytest.approx((REVENUE, WELFARE, WELFARE), rel=1e-5)
        assert whole.gap < 1e-6
        assert whole.lying_gain == pytest.approx(sum(b.lying_gain for b in whole.batches))
    assert "revenue 200, welfare 680, gap" in repr(solved)
    assert "Bound on welfare" in solved._repr_html_()
    assert solved.to_polars("batches")["welfare"].to_list() == pytest.approx([340, 340])


def test_posted_prices_have_no_welfare():
    posted = curbcast.solve(market_of())
    assert (posted.mechanism, posted.welfare, posted.lying_gain) == ("posted", None, None)
    assert "welfare" not in posted.to_polars("batches").columns


def test_the_summary_and_the_progress_name_welfare(out, capsys):
    show_result(out, json=False)
    said = " ".join(capsys.readouterr().out.split())
    assert said.startswith("revenue welfare bound on welfare gap verdict")
    assert "could gain by lying is at most" in said
    searching = describe(Bounds.of("auction", "b", 90, 100))
    assert searching == "batch b: welfare 90, bound 100, gap 0.1, solving"
    settled = describe(Settled("b", 20, 100, "feasible", welfare=90))
    assert settled == "batch b: revenue 20, welfare 90, bound 100, gap 0.1, feasible"


def test_the_report_sets_only_welfare_against_the_bound(out):
    page = html_of(out)
    said = words(page)
    assert "Welfare 680.0" in said
    assert "Gain from lying" in said
    for posted in ("heuristic", "random", "best response", "best revenue", "revenue is within"):
        assert posted not in said.lower()
    for trace in data(page)["bounds"]["traces"]:
        assert trace["moments"][-1][1:] == pytest.approx([340, 340], rel=1e-5)


def test_the_log_shows_a_company_its_own_payment_and_nothing_of_rivals(out):
    log = out / "negotiation.log"
    whole = "\n".join(line for entry in curbcast.read_log(log) for line in lines(entry))
    assert "welfare 340" in whole
    own = list(curbcast.read_log(log, company="acme"))
    said = "\n".join(line for entry in own for line in lines(entry))
    assert "mechanism auction" in said
    assert "pays 100" in said
    for hidden in ("bolt", "cora", "welfare", "lying_gain", "bound"):
        assert hidden not in json.dumps(own)


@pytest.mark.processes
def test_replay_compares_welfare_and_rehearses_a_company(out, tmp_path):
    market_of().save(tmp_path / "market")
    acme = make_site(tmp_path / "market", tmp_path / "site") / "companies" / "acme"
    log, again = out / "negotiation.log", tmp_path / "again"
    said = command("replay", log, "--out", again, "--method", "gbd", "--against", acme).stdout
    assert "revenue 100, welfare 340, bound 340" in said
    assert "In all, gbd would have reached a welfare of 680" in said
    assert "today: 0 of" in said
    assert result(again) == result(out)


@pytest.mark.processes
def test_a_statement_gives_the_payment_of_each_award(tmp_path):
    with StatementFolder(tmp_path) as statement:
        statement.store(
            Commit("n", 1, "b", [Slot("docks", 0, 20, 0)], mechanism="auction"), sync=True
        )
    said = command("statement", tmp_path).stdout
    assert "won at auction for 0," in said
    assert "Spend: 0." in said


@pytest.mark.processes
def test_time_that_cost_nothing_is_aired(out, tmp_path):
    command("schedule", out, "--out", tmp_path / "schedule.csv")
    assert {row["company"] for row in rows(tmp_path / "schedule.csv")} == {"acme", "cora"}


@pytest.mark.processes
def test_check_names_the_budget_that_stops_an_auction(tmp_path):
    market_of(batch_budget=0).save(tmp_path)
    said = command("check", tmp_path, "--mechanism", "auction", "--json", status=2).stdout
    (problem,) = json.loads(said)["problems"]
    assert (problem["row"], problem["column"]) == (3, "batch_budget")
    command("check", tmp_path)
