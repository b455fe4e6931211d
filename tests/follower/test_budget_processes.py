"""Budgets hold in real processes that are killed, and that are edited while they run."""

import random
from contextlib import ExitStack

import pytest
from support.budgeted_site import budgeted_site, check_caps, paid, write_budgets
from support.commands import curbcast, ends, read_until, result, rows, started
from support.launching import label, until
from support.released_market import COMPANIES, append_hours, check_statements

pytestmark = pytest.mark.processes

FIRST = COMPANIES[0]


@pytest.fixture
def start():
    with ExitStack() as processes:
        yield lambda *arguments: processes.enter_context(started(*arguments))


def wait_for_bytes(path, size):
    """With no pause, since a whole batch takes only milliseconds."""
    goal = path.stat().st_size + size
    until(lambda: path.stat().st_size >= goal, pause=0)


@pytest.mark.parametrize("seed", range(2))
def test_no_budget_is_exceeded_and_no_booking_lost_through_kills(start, tmp_path, seed):
    draw, hours = random.Random(seed), 28
    budgets = {
        FIRST: {"budget": 35, "daily_budget": 30},
        COMPANIES[1]: {"daily_budget": 40, "batch_budget": 3},
    }
    site = budgeted_site(tmp_path, budgets, hours)
    log = site / "out/negotiation.log"
    leading = ("leader", site / "leader", "--out", site / "out", "--gap", 0.01)
    leader = start(*leading)
    victim, witness, other = [start("follower", site / "companies" / name) for name in COMPANIES]
    kills = draw.sample([("leader",), ("follower",), ("leader", "follower")], 3)
    for hour, killed in zip(sorted(draw.sample(range(8), 3)), kills, strict=True):
        read_until(witness, f"batch {label(hour)}:")
        wait_for_bytes(log, draw.randrange(1, 6000))
        for process in [{"leader": leader, "follower": victim}[side] for side in killed]:
            process.kill()
            process.wait()
        if "leader" in killed:
            leader = start(*leading, "--resume")
        if "follower" in killed:
            victim = start("follower", site / "companies" / FIRST)
            read_until(victim, "joined as")
    for process in (leader, victim, witness, other):
        ends(process)
    assert [batch["excluded"] for batch in result(site / "out")["batches"]] == [[]] * hours
    check_caps(site, budgets)
    assert paid(site, FIRST)["total"] > 0.9 * 35
    check_statements(site)
    curbcast("replay", log)


def test_a_budget_is_raised_and_lowered_in_a_running_market(start, tmp_path):
    site = budgeted_site(tmp_path, {FIRST: {"budget": 5}}, hours=2)
    folder = site / "companies" / FIRST
    leader = start("leader", site / "leader", "--out", site / "out", "--live", "--gap", 0.01)
    follower, *others = [start("follower", site / "companies" / name) for name in COMPANIES]

    def spent_by(hour):
        for process in (follower, *others):
            read_until(process, f"batch {label(hour)}:")
        return paid(site, FIRST)["total"]

    def edit(budget, heard):
        write_budgets(folder, {FIRST: {"budget": budget}})
        return read_until(follower, heard)

    assert 0 < spent_by(1) <= 5
    edit(1000, "joined as")
    assert "companies.csv" in edit("plenty", "last good version")
    append_hours(site / "leader", [2, 3, 4])
    raised = spent_by(4)
    assert raised > 5
    edit(5, "joined as")
    append_hours(site / "leader", [5, 6])
    assert spent_by(6) == raised
    (row,) = rows(folder / "statement.budgets.csv")
    assert [float(row[c]) for c in ("budget", "spend", "remaining")] == [5, float(raised), 0]
    leader.terminate()
    leader.wait()
    assert [batch["excluded"] for batch in result(site / "out")["batches"]] == [[]] * 7
    check_statements(site)
    replayed = curbcast("replay", site / "out/negotiation.log", status=1)
    assert "with no closing record" in replayed.stderr  # a live market never closes
