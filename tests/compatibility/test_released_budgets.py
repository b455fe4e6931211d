"""Budgets hold in a market whose leader, or one of whose followers, knows nothing of them."""

import pytest
from support.budgeted_site import budgeted_site, check_caps, paid, write_budgets
from support.commands import ends, result, rows, write_rows
from support.released_market import COMPANIES, MIXED_GAP, check_statements, init_site

pytestmark = pytest.mark.processes


def trade(site, leading, following, keep):
    """`following` has an installation for each company."""
    options = ("--out", site / "out", "--gap", MIXED_GAP)
    processes = [keep(leading.start("leader", site / "leader", *options))]
    for name, installation in zip(COMPANIES, following, strict=True):
        processes.append(keep(installation.start("follower", site / "companies" / name)))
    for process in processes:
        ends(process)
    check_statements(site)
    return result(site / "out")["batches"]


def test_its_follower_takes_part_in_a_budgeted_market(old, new, keep, tmp_path):
    budgets = {COMPANIES[0]: {"budget": 6}, COMPANIES[1]: {"daily_budget": 8, "batch_budget": 3}}
    site = budgeted_site(tmp_path, budgets, hours=4)
    batches = trade(site, new, (new, new, old), keep)
    assert [batch["excluded"] for batch in batches] == [[]] * 4
    check_caps(site, budgets)
    assert paid(site, COMPANIES[2])["total"] > 0
    new.run("replay", site / "out/negotiation.log")


def test_todays_followers_keep_their_caps_against_its_leader(old, new, keep, tmp_path):
    site = init_site(old, tmp_path, hours=6)
    budgets = {COMPANIES[0]: {"budget": 12}, COMPANIES[1]: {"budget": 12}}
    for name, caps in budgets.items():
        write_budgets(site / "companies" / name, {name: caps})
    advertiser = site / "companies" / COMPANIES[1]
    (advertiser / "demand.csv").unlink()
    campaign = (COMPANIES[1], "spring", 4000, 10, 50)
    write_rows(advertiser / "campaigns.csv", "company,campaign,cpm,spot,max_share", [campaign])

    batches = trade(site, old, (new, new, new), keep)
    reasons = {(x["company"], x["reason"]) for batch in batches for x in batch["excluded"]}
    assert reasons == {(name, "it declined: the offer would exceed its budget") for name in budgets}
    check_caps(site, budgets)
    (row,) = rows(advertiser / "statement.campaigns.csv")
    assert (row["campaign"], float(row["spend"])) == (
        "spring",
        float(paid(site, COMPANIES[1])["total"]),
    )
    assert 0 < float(row["effective_cpm"]) <= 4000 * (1 + 1e-9)
