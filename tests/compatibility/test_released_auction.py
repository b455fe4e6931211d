"""An auction refuses a released follower, or one with a budget, and goes on with the others."""

import pytest
from support.budgeted_site import write_budgets
from support.commands import ends, result
from support.released_market import COMPANIES, check_statements, init_site

pytestmark = pytest.mark.processes


def test_only_those_who_cannot_take_part_are_refused(old, new, keep, tmp_path):
    site = init_site(old, tmp_path)
    outdated, budgeted, buyer = (site / "companies" / name for name in COMPANIES)
    write_budgets(budgeted, {COMPANIES[1]: {"budget": 5}})
    # A leader that waited for them would outlast the test.
    leading = ("leader", site / "leader", "--out", site / "out", "--join-timeout", 3600)
    leader = keep(new.start(*leading, "--mechanism", "auction"))
    refused = [keep(old.start("follower", outdated)), keep(new.start("follower", budgeted))]
    ends(keep(new.start("follower", buyer)))
    ends(leader)
    for follower, cause in zip(refused, ("too old", "takes no budgets"), strict=True):
        assert cause in ends(follower, 3)
    for batch in result(site / "out")["batches"]:
        reasons = {each["company"]: each["reason"] for each in batch["excluded"]}
        assert "too old" in reasons.pop(COMPANIES[0])
        assert "takes no budgets" in reasons.pop(COMPANIES[1])
        assert (reasons, batch["verdict"], batch["revenue"]) == ({}, "equilibrium", 0)
    check_statements(site, COMPANIES[2:])
    new.run("replay", site / "out/negotiation.log")
    assert "a resume cannot change" in ends(keep(new.start(*leading, "--resume")), 2)
