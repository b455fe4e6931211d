"""The follower of examples/javascript, in real negotiations beside Python's."""

import json
import math
import os
import re
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from support.commands import (
    ROOT,
    add_batches,
    ends,
    free_port,
    read_until,
    result,
    rows,
    started,
    write_rows,
)

import curbcast
from curbcast.deploy.site.making import init_site
from curbcast.protocol.receipts import new_signer

pytestmark = pytest.mark.processes

EXAMPLE = ROOT / "examples/javascript"
# Names that need CSV's quotes, the spreadsheet mark and UTF-8, or are special in JavaScript.
BLOCKS = ['north, "old" gate', "=docks", "Chamberí 北", "007", "__proto__", "'tis"]


@pytest.fixture(autouse=True)
def node():
    absent = pytest.fail if os.environ.get("CURBCAST_REQUIRE_NODE") else pytest.skip
    if not shutil.which("node"):
        absent("no Node")
    if not (EXAMPLE / "node_modules/zeromq").is_dir():
        absent("no npm packages; run: npm ci --prefix examples/javascript")


class Site:
    """A contended market with a company for each of `curves`, named by its place."""

    def __init__(self, folder, processes, curves, batches, budget):
        self.scenario, self.site, self.out = folder / "scenario", folder / "site", folder / "out"
        self._processes = processes
        self.scenario.mkdir()
        blocks = [(block, 0.3, 5 + 2 * j) for j, block in enumerate(BLOCKS)]
        companies = [(f"c{i}", 2, curve, budget) for i, curve in enumerate(curves)]
        demand = [
            (f"c{i}", block, (3 * i + 5 * j) % 11, 0.5 + (i + j) % 4)
            for i in range(len(curves))
            for j, block in enumerate(BLOCKS)
        ]
        write_rows(self.scenario / "blocks.csv", "block,duration,density", blocks)
        write_rows(self.scenario / "companies.csv", "company,max_blocks,curve,budget", companies)
        write_rows(self.scenario / "demand.csv", "company,block,value,scale", demand)
        add_batches(self.scenario, batches)
        init_site(self.scenario, self.site, f"tcp://127.0.0.1:{free_port()}")

    def folder(self, i):
        return self.site / f"companies/c{i}"

    def leader(self):
        process = started("leader", self.site / "leader", "--out", self.out, "--resume")
        process = self._processes.enter_context(process)
        read_until(process, "listening")
        return process

    def python(self, i):
        return self._processes.enter_context(started("follower", self.folder(i)))

    def javascript(self, i):
        command = ["node", EXAMPLE / "follower.js", self.folder(i)]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        process = self._processes.enter_context(subprocess.Popen(command, **streams))
        self._processes.callback(process.kill)
        return process

    def check_revenue(self):
        solved = curbcast.solve(curbcast.load(self.scenario), gap=1e-6)
        for batch, known in zip(result(self.out)["batches"], solved.batches, strict=True):
            assert (batch["verdict"], batch["excluded"]) == ("equilibrium", [])
            assert batch["revenue"] == pytest.approx(known.revenue, rel=1.1e-4)

    def check_commits(self, i, lines):
        """The follower printed every commit once, in order, as the leader booked it."""
        commits = [json.loads(line) for line in lines]
        assert [c["batch"] for c in commits] == [b["batch"] for b in result(self.out)["batches"]]
        assert {commit["receipt"] for commit in commits} == {"signed"}
        printed = [
            (commit["batch"], b["block"], b["price"], b["time"])
            for commit in commits
            for b in commit["bookings"]
        ]
        booked = [
            (row["batch"], row["block"].removeprefix("'"), float(row["price"]), float(row["time"]))
            for row in rows(self.out / "allocations.csv")
            if row["company"] == f"c{i}"
        ]
        assert booked
        assert sorted(printed) == sorted(booked)


@pytest.fixture
def site(tmp_path):
    with ExitStack() as processes:
        yield lambda *curves, batches=2, budget="": Site(
            tmp_path, processes, curves, batches, budget
        )


def test_each_curve_reaches_the_equilibrium_of_solve(site):
    s = site("exponential", "log", "quadratic", "flat", "flat", "log")
    ours = [s.javascript(i) for i in range(4)]
    for process in (s.python(4), s.python(5), s.leader(), *ours):
        ends(process)
    s.check_revenue()
    assert {each["basis"] for each in result(s.out)["batches"][0]["companies"]} == {"fit"}
    for i, process in enumerate(ours):
        s.check_commits(i, process.stdout)


def test_it_states_its_budget_and_accepts_all_that_keeps_it(site):
    s = site("flat", "log", batches=3, budget=2.5)
    for process in (s.javascript(0), s.javascript(1), s.leader()):
        ends(process)
    assert [batch["excluded"] for batch in result(s.out)["batches"]] == [[]] * 3
    for company in ("c0", "c1"):
        own = [row for row in rows(s.out / "allocations.csv") if row["company"] == company]
        assert 2.499 < math.fsum(float(row["payment"]) for row in own) <= 2.5


def test_it_tells_a_receipt_of_another_key(site):
    s = site("exponential")
    (s.folder(0) / "signing.pub").write_text(f"ed25519 {new_signer().public.hex()}\n")
    ours = s.javascript(0)
    ends(s.leader())
    assert "BAD RECEIPT: commit 1" in ends(ours)
    assert [json.loads(line)["receipt"] for line in ours.stdout] == ["bad", "bad"]


def test_it_sums_its_payments_exactly_and_by_period():
    script = f"""
        import {{ Spending }} from {json.dumps((EXAMPLE / "budgets.js").as_uri())};
        const spending = new Spending({{ budget: 5, daily_budget: 3, batch_budget: 2 }});
        const costing = (price) => [{{ price, time: 1 }}];
        spending.book("2026-03-12T08:00", costing(2));
        spending.accept("2026-03-12T09:00", costing(1));
        const ask = (batch, price) => console.log(spending.exceeded(batch, costing(price)) ?? "ok");
        ask("2026-03-12T09:00", 1);
        ask("2026-03-12T10:00", 1e-30);
        ask("2026-03-13T10:00", 2);
        ask("2026-03-13T10:00", 2.5);
        spending.book("2026-03-12T09:00", []);
        ask("2026-03-13T10:00", 2.5);
    """
    printed = subprocess.check_output(["node", "--input-type=module", "-e", script], text=True)
    assert printed.split() == ["ok", "daily_budget", "ok", "budget", "batch_budget"]


def test_it_rejoins_a_restarted_leader(site):
    s = site("exponential", "exponential", batches=30)
    leader, ours, other = s.leader(), s.javascript(0), s.python(1)
    first = ours.stdout.readline()
    leader.kill()
    leader.wait()
    ends(s.leader())
    assert "joining again" in ends(ours)
    ends(other)
    s.check_revenue()
    s.check_commits(0, [first, *ours.stdout])


def test_it_answers_pings_so_a_second_start_is_refused(site):
    s = site("exponential", "exponential")
    leader, ours = s.leader(), s.javascript(0)
    read_until(ours, "joined as")
    assert "refused" in ends(s.javascript(0), 3)
    read_until(ours, "notice")
    for process in (s.python(1), ours, leader):
        ends(process)
    s.check_commits(0, ours.stdout)


def test_it_gives_up_without_a_leader_and_names_a_bad_row(site):
    s = site("exponential")
    settings = s.folder(0) / "company.toml"
    settings.write_text(re.sub(r"(?m)^patience = .*", "patience = 0.5", settings.read_text()))
    assert "no word from the leader for 0.5 s" in ends(s.javascript(0), 3)
    write_rows(s.folder(0) / "demand.csv", "company,block,value,scale", [("c0", "007", "x", 1)])
    assert "demand.csv: row 2" in ends(s.javascript(0), 2)
