"""A live market with daily budgets, in real processes. Its labels are past, so nothing waits."""

import re
from collections import defaultdict
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import pytest
from support.commands import curbcast, logged, make_site, read_until, rows, started, write_rows

from curbcast.protocol import records as r

pytestmark = pytest.mark.processes

BUDGET = 12
TRAFFIC = [2, 8, 20, 6] * 2  # two days, in steps of six hours
LABELS = [(datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=6 * k)).isoformat() for k in range(8)]


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "scenario"
    folder.mkdir()
    write_rows(folder / "blocks.csv", "block,duration", [("a", 21600)])
    write_rows(folder / "density.csv", "batch,block,density", [(LABELS[0], "a", 1)])
    companies = [("x", 1, BUDGET), ("y", 1, BUDGET)]
    write_rows(folder / "companies.csv", "company,max_blocks,daily_budget", companies)
    demand = [("x", "a", 40, 90000), ("y", "a", 30, 90000)]
    write_rows(folder / "demand.csv", "company,block,value,scale", demand)
    site = make_site(folder, tmp_path / "site")
    write_rows(site / "leader/density.csv", "batch,block,density", [])
    return site


def feed(site, *numbers):
    with (site / "leader/density.csv").open("a") as file:
        file.writelines(f"{LABELS[k]},a,{TRAFFIC[k]}\n" for k in numbers)


def market(site, processes):
    for folder in (site / "companies").iterdir():
        processes.enter_context(started("follower", folder))
    options = ("--out", site / "out", "--live", "--method", "gbd")
    return processes.enter_context(started("leader", site / "leader", *options))


def gap_in_hindsight(leader):
    return float(re.search(r"gap (\S+)", read_until(leader, "in hindsight"))[1])


def spending(site):
    """What was paid in each batch, once no day's budget is found exceeded."""
    daily, paid = defaultdict(Fraction), dict.fromkeys(LABELS, 0.0)
    for row in rows(site / "out/allocations.csv"):
        daily[row["company"], row["batch"][:10]] += Fraction(float(row["payment"]))
        paid[row["batch"]] += float(row["payment"])
    assert max(daily.values()) == pytest.approx(BUDGET)
    assert max(daily.values()) <= BUDGET
    return list(paid.values())


def check_replay(site):
    """The market was never closed, which is all that replay finds wrong."""
    done = curbcast("replay", site / "out/negotiation.log", status=1)
    assert "and agrees" in done.stdout
    assert "no closing record" in done.stderr


def test_days_that_the_feed_holds_are_sold_optimally(site):
    feed(site, *range(8))
    with ExitStack() as processes:
        leader = market(site, processes)
        assert max(gap_in_hindsight(leader), gap_in_hindsight(leader)) <= 1e-4
    spending(site)
    assert len(logged(site / "out", r.Forecasting)) == 6
    check_replay(site)


def test_row_by_row_the_second_day_is_paced_by_the_first(site):
    with ExitStack() as processes:
        leader, gaps = market(site, processes), []
        for k, label in enumerate(LABELS):
            feed(site, k)
            while "solving" in read_until(leader, f"batch {label}: revenue"):
                pass
            if k % 4 == 3:
                gaps.append(gap_in_hindsight(leader))
    assert gaps[1] <= 1e-4
    assert sum(spending(site)[:2]) < 2 * BUDGET * 0.9  # not gone by breakfast
    check_replay(site)
