"""Loading strategies by name, and their worst behaviour, in real processes."""

import os
from contextlib import ExitStack

import psutil
import pytest
from support.commands import ROOT, curbcast, logged, make_site, read_until, result, rows, started
from support.oracle import random_case, with_curves

import curbcast as api
from curbcast.protocol import records as r

pytestmark = pytest.mark.processes

QUICK = ("--method", "heuristic")
LIAR = f"{ROOT}/examples/strategies/liar.py:Liar"
MINE = """\
import os, pathlib, sys, threading, time
from beside import HALF
with open("imports", "a") as file:
    print(sys.argv[1:3], file=file)

class Half:
    def __init__(self, company):
        self.company = company
    def respond(self, block, density, price):
        return self.company.best_response(block, density, price / HALF)

class Noisy(Half):
    def respond(self, *question):
        print("thinking", sys.stdin.read())
        os.write(1, b"{")
        return super().respond(*question)

class Quits:
    def respond(self, block, density, price):
        sys.exit("no more")

class Hangs:
    def respond(self, block, density, price):
        threading.Thread(target=time.sleep, args=[1e6], daemon=False).start()
        time.sleep(1e6)

class Kinked(Half):
    def respond(self, block, density, price):
        return min(super().respond(block, density, price), 0.05)

class Gated(Kinked):
    def respond(self, *question):
        while pathlib.Path("gate").exists() and self.in_a_ladder():
            print("at the gate", file=sys.stderr, flush=True)
            time.sleep(0.05)
        return super().respond(*question)
    def in_a_ladder(self):
        return b"ladder" in pathlib.Path("out/negotiation.log").read_bytes()
"""


@pytest.fixture
def here(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "beside.py").write_text("HALF = 0.5\n")
    return tmp_path


def run(scenario, cwd, *strategies, more=(), **options):
    flags = [word for each in strategies for word in ("--strategy", each)]
    command = ("run", scenario, "--out", cwd / "out", "--no-report", *QUICK)
    return curbcast(*command, *flags, *more, cwd=cwd, **options)


def test_every_form_of_name_loads_in_its_own_process_alone(scenario, here):
    package = here / "installed" / "ads-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: ads\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[curbcast.strategies]\nthrifty = ads:Liar\n")
    (package.parent / "ads.py").write_text((ROOT / "examples/strategies/liar.py").read_text())
    names = ("company-1=mine:Noisy", f"company-2={here}/mine.py:Half", "company-3=thrifty")
    done = run(
        scenario,
        here,
        *names,
        more=["--json"],
        env=os.environ | {"PYTHONPATH": str(package.parent)},
    )
    assert "thinking" in done.stderr
    assert done.stdout == (here / "out" / "result.json").read_text()
    honest = api.solve(api.load(scenario), method="heuristic")
    assert result(here / "out")["revenue"] == pytest.approx(honest.revenue / 2)
    importers = sorted((here / "imports").read_text().splitlines())
    assert importers == ["['follower', 'company-1']", "['follower', 'company-2']"]


def test_a_scenarios_own_files_never_load(scenario):
    trap = "open('sprung', 'a').write(__name__)\n"
    for name in ("numpy", "sitecustomize", "usercustomize", "msvcrt", "org", "_winapi", "sqlite3"):
        (scenario / f"{name}.py").write_text(trap)
    (scenario / "beside.py").write_text("import copy, mimetypes, numpy, sqlite3\nHALF = 0.5\n")
    (scenario / "mine.py").write_text(MINE)
    run(".", scenario, "company-1=mine:Half", "company-2=mine.py:Half")
    assert result(scenario / "out")["batches"][0]["excluded"] == []
    assert not (scenario / "sprung").exists()


@pytest.mark.parametrize(
    ("option", "code", "words"),
    [
        ("nobody=mine:Half", "", "no company 'nobody'"),
        ("mine:Half", "", "COMPANY=NAME"),
        ("company-1=absent:Half", "", "no module 'absent'"),
        ("company-1=absent.py:Half", "", "there is no file"),
        ("company-1=mine:Halve", "", "it has 'Gated', 'Half'"),
        ("company-1=mine", "", "no entry point"),
        ("company-1=bad:C", "\nimport absent", "bad.py, line 2"),
        ("company-1=bad.py:C", "def", "SyntaxError"),
        ("company-1=bad:C", "import os; os._exit(0)", "ended with status 0"),
        ("company-1=bad:C", "import time; time.sleep(1e6)", "did not load within"),
    ],
)
def test_a_bad_name_leaves_earlier_results_alone(scenario, here, option, code, words):
    (here / "bad.py").write_text(code)
    (here / "out").mkdir()
    (here / "out" / "result.json").write_text("earlier")
    more = ("--overwrite", "--join-timeout", 1 if "sleep" in code else 60)
    assert words in run(scenario, here, option, more=more, status=2).stderr
    assert [each.read_text() for each in (here / "out").iterdir()] == ["earlier"]


def test_a_run_outlives_strategies_that_quit_or_hang(scenario, here):
    names = ("company-1=mine:Quits", "company-2=mine:Hangs")
    done = run(scenario, here, *names, more=("--reply-timeout", 2))
    assert "raised SystemExit: no more" in done.stderr
    assert "mine.py, line 20" in done.stderr
    assert {row["company"] for row in rows(here / "out" / "allocations.csv")} == {"company-3"}
    assert not [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(here)]


def test_a_follower_whose_strategy_hangs_ends_with_the_market(scenario, here):
    site = make_site(scenario, here / "site")
    lead = ("leader", site / "leader", "--out", here / "out", "--reply-timeout", 1, *QUICK)
    with ExitStack() as stack:
        # One answers, or the leader would find no company there and sell nothing.
        hangs = ("--strategy", "mine:Hangs")
        followers = [
            stack.enter_context(started("follower", each, *(hangs if k else ()), cwd=here))
            for k, each in enumerate((site / "companies").iterdir())
        ]
        curbcast(*lead)
        assert [each.wait(30) for each in followers] == [0, 0, 0]
    wrong = curbcast("follower", site / "companies/company-1", "--strategy", "no:No", status=2)
    assert "cannot load the strategy 'no:No'" in wrong.stderr


def test_negotiate_takes_names_and_logs_errors(scenario, here, monkeypatch, caplog):
    monkeypatch.chdir(here)
    market = api.load(scenario)
    strategies = {"company-1": "mine:Quits", "company-2": LIAR}
    (batch,) = api.negotiate(market, method="heuristic", strategies=strategies).batches
    assert [each.company for each in batch.excluded] == ["company-1"]
    assert "no more" in caplog.text
    with pytest.raises(api.BadInput, match="give its name"):
        api.negotiate(market, strategies={"company-1": object})


def test_a_mixed_market_killed_among_its_ladders_resumes_and_replays(here):
    scenario = with_curves(random_case(1, companies=3), 0).write(here / "in")
    site, out, gap = make_site(scenario, here / "site"), here / "out", ("--gap", 5e-3)
    lead = ("leader", site / "leader", "--out", out, "--resume", *gap)
    mine, *others = sorted((site / "companies").iterdir())
    (here / "gate").touch()
    with ExitStack() as stack:
        gated = stack.enter_context(started("follower", mine, "--strategy", "mine:Gated", cwd=here))
        for each in others:
            stack.enter_context(started("follower", each))
        with started(*lead):
            read_until(gated, "at the gate")
        (here / "gate").unlink()
        assert logged(out, r.Round)[-1].record.purpose == "ladder"
        assert not logged(out, r.Committed)
        curbcast(*lead)
        assert gated.wait(30) == 0
    (batch,) = result(out)["batches"]
    assert (batch["verdict"], batch["excluded"]) == ("equilibrium", [])
    calm = ("run", scenario, "--out", here / "calm", "--strategy", f"{mine.name}=mine:Kinked")
    curbcast(*calm, *gap, cwd=here)
    assert rows(out / "allocations.csv") == rows(here / "calm" / "allocations.csv")
    replay = ("replay", out / "negotiation.log", "--against", mine, "--strategy")
    curbcast(*replay, "mine:Kinked", "--out", here / "again", cwd=here)
    assert rows(out / "allocations.csv") == rows(here / "again" / "allocations.csv")
    assert "mine.py, line 20" in curbcast(*replay, "mine:Quits", cwd=here, status=1).stdout
