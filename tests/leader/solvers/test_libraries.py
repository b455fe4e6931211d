"""HiGHS beside a caller's own use of it, and Numba with a bad cache or not there at all."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import curbcast
from curbcast.leader.solvers import dispatch, highs
from curbcast.leader.solvers.search import Allowance, Control

MARKET = curbcast.generate(companies=5, blocks=6, max_blocks=2)


def callers_solve():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 2)
    model.addVar(0, 1)
    assert model.run() == highspy.HighsStatus.kOk


def our_solve():
    (batch,) = curbcast.solve(MARKET, method="gbd").batches
    assert batch.verdict == "equilibrium"
    return batch.revenue


def knapsack(note=print, capacity=1.0):
    model = highs.Model(Allowance(60, 0, Control(note=note)), np.array([2.0, 3.0]), np.ones(2), 2)
    model.add_rows(np.zeros(2, np.intp), np.arange(2), np.ones(2), np.array([capacity]))
    model.restrict()
    return model.solve()


def test_gbd_earns_the_same_after_the_caller_has_used_highs():
    with ThreadPoolExecutor(1) as thread:
        thread.submit(callers_solve).result()
        assert thread.submit(our_solve).result() == our_solve()


def test_the_caller_can_use_highs_after_us():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(knapsack).result().bound == 3
        thread.submit(callers_solve).result()


def test_several_threads_solve_at_once():
    with ThreadPoolExecutor(4, initializer=callers_solve) as threads:
        assert set(threads.map(lambda _: knapsack().bound, range(40))) == {3}


@pytest.mark.parametrize("fault", ["error", "infeasible"])
def test_a_failure_of_highs_is_said_and_proves_nothing(monkeypatch, fault):
    if fault == "error":
        monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    notes = []
    with pytest.warns(RuntimeWarning, match="HiGHS failed"):
        assert knapsack(notes.append, capacity=-1.0) == highs.Outcome(None, np.inf)
    assert ["HiGHS failed" in note for note in notes] == [True]


def double(x):
    return 2 * x


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, and says whether it had to be compiled."""
    from curbcast.leader.solvers.methods.fast.compiling import kernel

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def load():
        double.__qualname__ = "double"
        function = kernel(double)
        assert function(21) == 42
        return not function.stats.cache_hits

    return load


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "hole": lambda data: data[:200] + bytes(64) + data[264:],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "damage"), [("*.nbi", "empty"), ("*.nbi", "cut"), *(("*.nbc", d) for d in DAMAGE)]
)
def test_a_damaged_cache_is_replaced(compiled, tmp_path, files, damage):
    assert compiled()
    (path,) = tmp_path.rglob(files)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiled(), compiled()] == [True, False]


@pytest.mark.parametrize("step", ["os.replace", "tempfile.TemporaryFile"], ids=["full", "locked"])
def test_a_cache_that_cannot_be_written_is_done_without(compiled, monkeypatch, step):
    def refuse(*_, **__):
        raise OSError("the disk takes nothing")

    monkeypatch.setattr(step, refuse)
    assert [compiled(), compiled()] == [True, True]


def test_auto_does_without_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert [dispatch.chosen("auto", n) for n in (1, 1000, 10**6)] == ["gbd", "gbd", "heuristic"]


@pytest.mark.processes
def test_fast_without_numba_says_so_in_one_line(tmp_path):
    (tmp_path / "numba.py").write_text("raise ModuleNotFoundError('no numba')")
    MARKET.save(tmp_path / "market")
    command = ["-m", "curbcast", "solve", "market", "--method", "fast", "--out", "out"]
    env = {name: value for name, value in os.environ.items() if name != "PYTHONSAFEPATH"}
    done = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "need Numba" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
