"""A market whose companies are gone, whose feed goes wrong, or which was down. Real processes."""

import json
import signal
import time
from datetime import UTC, datetime

import pytest
from support.commands import (
    add_batches,
    curbcast,
    ends,
    free_port,
    logged,
    make_site,
    read_until,
    result,
    rows,
    started,
    write_rows,
)

from curbcast.protocol import records as r

pytestmark = pytest.mark.processes
HEADER = "batch,block,density\n"


def label(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def lines(seconds, density=12):
    return "".join(f"{label(seconds)},block-{j},{density}\n" for j in range(1, 7))


def leading(site, *options):
    quick = ("--method", "heuristic", "--join-timeout", 0.1)
    return ("leader", site / "leader", "--out", site / "out", "--resume", *quick, *options)


def follower(site):
    return started("follower", site / "companies/company-1")


def until(condition):
    while not condition():
        time.sleep(0.05)


def status(site):
    return json.loads((site / "out/status.json").read_text())


def give_daily_budgets(scenario):
    body = [(row["company"], row["max_blocks"], 5) for row in rows(scenario / "companies.csv")]
    write_rows(scenario / "companies.csv", "company,max_blocks,daily_budget", body)


def test_a_static_market_with_no_company_sells_nothing_and_can_be_resumed(scenario, tmp_path):
    add_batches(scenario, 60)
    site = make_site(scenario, tmp_path / "site")
    assert "no company is there" in curbcast(*leading(site), status=3).stderr
    assert logged(site / "out", r.Opened) == []
    roster = site / "leader/roster.csv"
    roster.write_text("".join(roster.read_text().splitlines(keepends=True)[:2]))
    patient = leading(site, "--join-timeout", 60, "--reply-timeout", 2)
    with follower(site) as company, started(*patient) as leader:
        read_until(leader, "revenue")
        company.send_signal(signal.SIGSTOP)
        assert "--resume" in ends(leader, 3)
        company.send_signal(signal.SIGCONT)
        curbcast(*patient)
    assert len(logged(site / "out", r.Abandoned)) == 1
    batches = result(site / "out")["batches"]
    assert [(x["batch"], x["excluded"]) for x in batches] == [(f"hour-{k}", []) for k in range(60)]
    curbcast("replay", site / "out/negotiation.log")


def test_a_live_market_outlasts_its_companies_its_feed_and_a_stop(scenario, tmp_path):
    give_daily_budgets(scenario)
    site, address = tmp_path / "site", f"tcp://127.0.0.1:{free_port()}"
    init = curbcast("deploy", "init", scenario, "--out", site, "--leader", address)
    assert "only for --live" in init.stderr
    feed, live = site / "leader/density.csv", leading(site, "--live", "--lead", 0)
    old = time.time() - 9000
    feed.write_text(HEADER + lines(old) + lines(old + 3600, "many"))
    with started(*live) as leader:
        read_until(leader, "waiting for a company")
        until(lambda: status(site)["waiting_for"] == "a company: none is there")
        feed.write_text(HEADER + lines(old, 13) + lines(old + 3600, "many"))
        with follower(site):
            read_until(leader, "row 8: density is 'many'")
            until(lambda: "row 8" in (status(site)["waiting_for"] or ""))
            feed.write_text(HEADER + lines(old + 3600, 14))
            read_until(leader, f"batch {label(old + 3600)}: revenue")
            leader.kill()
            leader.wait()
            down = time.time()
            feed.write_text(HEADER + lines(down) + lines(down + 0.001))
            with started(*live) as again:
                read_until(again, "skipped 2 batches")
            curbcast(*leading(site, "--reply-timeout", 2))
    out = site / "out"
    assert [x.record.batch.densities[0] for x in logged(out, r.Opened)] == [13, 14]
    used = (result(out)["earlier_settings"][0]["settings"], result(out)["settings"])
    assert [(each["live"], each["lead"]) for each in used] == [(True, 0), (False, None)]
    assert logged(out, r.Proved)[-1].record.result.last == label(old + 3600)
    curbcast("replay", out / "negotiation.log")
    assert "skipped 2 batches" in curbcast("log", out / "negotiation.log").stdout
    curbcast("report", out)
    assert "2 batches skipped" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:.*only for --live")
def test_a_static_leader_refuses_a_daily_budget_if_a_batch_has_no_day(scenario, tmp_path):
    give_daily_budgets(scenario)
    site = make_site(scenario, tmp_path / "site")
    with started(*leading(site, "--join-timeout", 60)) as leader, follower(site) as company:
        for process in (leader, company):
            read_until(process, "daily_budget needs each batch's day")


def test_a_site_may_begin_with_no_densities(scenario, tmp_path):
    give_daily_budgets(scenario)
    blocks = [(row["block"], row["duration"]) for row in rows(scenario / "blocks.csv")]
    write_rows(scenario / "blocks.csv", "block,duration", blocks)
    assert (make_site(scenario, tmp_path / "site") / "leader/density.csv").read_text() == HEADER
