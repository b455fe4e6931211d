"""The main job, over real processes."""

import json
import math
import signal
from pathlib import Path

import psutil
import pytest
from support.commands import (
    ROOT,
    add_batches,
    curbcast,
    read_until,
    result,
    rows,
    started,
    write_rows,
)

import curbcast as api
from curbcast.base.errors import RunFailed

pytestmark = pytest.mark.processes


def test_the_example_reaches_an_equilibrium_that_the_heuristic_misses(tmp_path):
    example = ROOT / "examples" / "paper"
    done = curbcast("run", example, "--out", tmp_path, "--gap", "1e-6", "--no-report")
    (batch,) = result(tmp_path)["batches"]
    assert batch["verdict"] == "equilibrium"
    assert batch["rounds"] <= 6
    assert all(word in done.stdout for word in ("equilibrium", "company-1", "utility"))
    assert api.solve(api.load(example), method="heuristic").revenue < 0.85 * batch["revenue"]


def test_every_booking_is_a_best_response_and_every_block_holds_its_bookings(scenario, tmp_path):
    add_batches(scenario, 3)
    out = tmp_path / "out"
    printed = curbcast("run", scenario, "--out", out, "--json", "--no-report").stdout
    assert (out / "negotiation.log").read_bytes().count(b"\xa6record\xa4left") == 3
    assert json.loads(printed) == result(out)
    demand = {(row["company"], row["block"]): row for row in rows(scenario / "demand.csv")}
    density = {(r["batch"], r["block"]): r["density"] for r in rows(scenario / "density.csv")}
    ends, paid = {}, 0.0
    for row in rows(out / "allocations.csv"):
        own, place = demand[row["company"], row["block"]], (row["batch"], row["block"])
        width, price = float(own["scale"]) / float(density[place]), float(row["price"])
        marginal = float(own["value"]) / width * math.exp(-float(row["time"]) / width)
        assert marginal == pytest.approx(price, rel=1e-12)
        assert float(row["start"]) == ends.get(place, 0.0)
        ends[place] = float(row["start"]) + float(row["time"])
        paid += float(row["payment"])
    assert max(ends.values()) <= 0.1
    assert paid == pytest.approx(result(out)["revenue"], rel=1e-12)


def test_negotiating_and_solving_agree():
    market = api.generate(companies=3, blocks=5, max_blocks=2, seed=4)
    negotiated, solved = api.negotiate(market, gap=1e-7), api.solve(market, gap=1e-7)
    assert (negotiated.evidence, solved.evidence) == ("replies", "curves")
    assert negotiated.revenue == pytest.approx(solved.revenue, rel=1e-7)
    utility = solved.batches[0].company_utility
    assert negotiated.batches[0].company_utility == pytest.approx(utility, rel=1e-6)
    assert [b.block for b in negotiated.bookings] == [b.block for b in solved.bookings]


def test_names_stay_text(tmp_path):
    names = ["=SUM(A1)", "007", '北京, "Ltd"', "[red]x\x1b[2J", "../up", "-r", "'t Hooft"]
    write_rows(tmp_path / "blocks.csv", "block,duration,density", [(n, 9, 3) for n in names])
    write_rows(tmp_path / "companies.csv", "company,max_blocks", [(n, 1) for n in names])
    write_rows(tmp_path / "demand.csv", "company,block,value,scale", [(n, n, 2, 1) for n in names])
    done = curbcast("run", tmp_path, "--out", tmp_path / "out", "--method", "heuristic")
    cells = [row["company"] for row in rows(tmp_path / "out" / "allocations.csv")]
    assert cells == ["'" + name if name[0] in "=-'" else name for name in names]
    assert "[red]x\\x1b[2J" in done.stdout


def test_a_run_is_not_overwritten_unless_asked(scenario, tmp_path):
    solve = ("solve", scenario, "--out", tmp_path / "out", "--method", "heuristic")
    curbcast(*solve)
    before = result(tmp_path / "out")
    assert "--overwrite" in curbcast(*solve, status=2).stderr
    assert result(tmp_path / "out") == before
    curbcast(*solve, "--overwrite")


def ended(processes):
    """An orphan stays a zombie where nothing reaps it, and then the wait is only a pause."""
    for _ in range(100):
        _, processes = psutil.wait_procs(processes, timeout=0.1)
        if all(each.status() == psutil.STATUS_ZOMBIE for each in processes if each.is_running()):
            return True
    return False


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_keeps_its_batches_and_leaves_no_process(scenario, tmp_path, number, status):
    add_batches(scenario, 3000)
    with started("run", scenario, "--out", tmp_path, "--method", "heuristic") as run:
        read_until(run, "batch hour-1:")
        children = psutil.Process(run.pid).children(recursive=True)
        children[-1].suspend()
        run.send_signal(number)
        assert run.wait() == status
    assert len(children) == 4
    assert ended(children)
    kept = [batch["batch"] for batch in result(tmp_path)["batches"]]
    assert kept[:2] == ["hour-0", "hour-1"]
    assert {row["batch"] for row in rows(tmp_path / "allocations.csv")} >= set(kept)


def test_ctrl_c_stops_a_solver_in_mid_search(tmp_path):
    api.generate(companies=20, blocks=60, max_blocks=10).save(tmp_path)
    slow = ("--method", "gbd-paper", "--time-limit", 3000)
    with started("solve", tmp_path, "--out", tmp_path / "out", *slow) as solve:
        read_until(solve, "solving")
        solve.send_signal(signal.SIGINT)
        assert solve.wait() == 130
    assert result(tmp_path / "out")["batches"] == []


def test_a_crashed_follower_is_excluded_and_the_rest_go_on(scenario, tmp_path):
    add_batches(scenario, 30)
    with started("run", scenario, "--out", tmp_path, "--reply-timeout", 3000) as run:
        read_until(run, "batch hour-0:")
        children = psutil.Process(run.pid).children()
        next(child for child in children if "company-2" in child.cmdline()).kill()
        run.communicate()
        assert run.returncode == 0
    last = result(tmp_path)["batches"][-1]
    assert last["verdict"] == "equilibrium"
    assert last["excluded"] == [
        {"company": "company-2", "reason": "its process was killed by SIGKILL"}
    ]


@pytest.fixture
def crowd(tmp_path):
    """Enough companies that their followers are forked from a nursery."""
    api.generate(companies=7, blocks=6, max_blocks=2, seed=1).save(tmp_path / "crowd")
    return tmp_path / "crowd"


def nursery_of(run):
    return next(each for each in psutil.Process(run.pid).children() if "nursery" in each.cmdline())


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_forked_follower_outlives_a_stopped_run(crowd, tmp_path, number, status):
    add_batches(crowd, 3000)
    with started("run", crowd, "--out", tmp_path / "out", "--method", "heuristic") as run:
        read_until(run, "batch hour-0:")
        followers = nursery_of(run).children()
        followers[-1].suspend()
        run.send_signal(number)
        assert run.wait() == status
    assert len(followers) == 7
    assert ended(followers)


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux names a forked process")
def test_a_forked_follower_holds_only_its_own_pipes_and_dies_alone(crowd, tmp_path):
    add_batches(crowd, 60)
    flags = ("--method", "heuristic", "--reply-timeout", 3000)
    with started("run", crowd, "--out", tmp_path / "out", *flags) as run:
        read_until(run, "batch hour-0:")
        followers = {each.name(): each for each in nursery_of(run).children()}
        pipes = [pipes_of(each) for each in followers.values()]
        followers["company-2"].kill()
        run.communicate()
        assert run.returncode == 0
    assert all(pipes)
    assert len(set().union(*pipes)) == sum(map(len, pipes))
    assert result(tmp_path / "out")["batches"][-1]["excluded"] == [
        {"company": "company-2", "reason": "its process was killed by SIGKILL"}
    ]


def pipes_of(process):
    """All but standard error, which every process of a run shares."""
    folder = Path(f"/proc/{process.pid}/fd")
    targets = {str(link.readlink()) for link in folder.iterdir()} - {str((folder / "2").readlink())}
    return {target for target in targets if target.startswith("pipe:")}


def test_a_run_fails_and_says_so_if_the_nursery_is_killed(crowd, tmp_path):
    add_batches(crowd, 3000)
    with started("run", crowd, "--out", tmp_path / "out", "--method", "heuristic") as run:
        read_until(run, "batch hour-0:")
        children = psutil.Process(run.pid).children(recursive=True)
        nursery_of(run).kill()
        read_until(run, "the followers' parent process was killed by SIGKILL")
        assert run.wait() == RunFailed.status
    assert ended(children)
