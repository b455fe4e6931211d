"""`curbcast study` as users run it: on local workers, interrupted, and on a Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from support.commands import curbcast, read_until, rows, started, write_rows

from curbcast.base.errors import BadInput, RunFailed
from curbcast.jobs.workers import cluster

SMALL = ["--sizes", "4x8x3", "--durations", "0.05,5", "--densities", "2,20", "--seeds", "6"]
SLOW = ["--methods", "gbd-paper,heuristic", "--densities", "5", "--durations", "0.01,100"]


@pytest.fixture(autouse=True)
def unlimited_threads(monkeypatch):
    """Here the study must set the limit, which conftest.py sets for other tests."""
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    return out, curbcast("study", "--out", out, *SMALL, "--workers", 2)


def products(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".jsonl"}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def solved(out):
    return (out / "study.jsonl").read_bytes().count(b"\n") - 1


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.processes
def test_a_study_writes_figures_tables_and_claims(reference):
    out, done = reference
    assert len(list(out.glob("*.png"))) == len(list(out.glob("*.svg"))) == 4
    assert "solved 72 of 72 points" in done.stderr
    assert done.stdout.count("  rule: ") == 7
    points = rows(out / "points.csv")
    assert len(points) == 72
    for row in (row for row in points if row["method"] == "gbd"):
        assert (row["verdict"], float(row["gap"]) <= 1e-4) == ("equilibrium", True)
    place = ("method", "density", "duration")
    for mean in rows(out / "means.csv"):
        own = [float(row["revenue"]) for row in points if all(row[k] == mean[k] for k in place)]
        assert float(mean["revenue"]) == pytest.approx(sum(own) / 6)
        assert float(mean["revenue_low"]) < float(mean["revenue"]) < float(mean["revenue_high"])
    close = [row for row in rows(out / "claims.csv") if row["claim"] == "heuristic-close"]
    assert (close[0]["outcome"], close[-1]["outcome"]) == ("fails", "holds")


@pytest.mark.processes
def test_a_killed_study_resumes_to_the_same_files(reference, tmp_path):
    with started("study", "--out", tmp_path, *SMALL, "--workers", 1) as study:
        read_until(study, "solved 0 of")
        wait_until(lambda: solved(tmp_path) >= 2)
    kept = (tmp_path / "study.jsonl").read_bytes()
    assert solved(tmp_path) < 72
    (tmp_path / "study.jsonl").write_bytes(kept + b'{"size":[4,8')
    assert "resuming" in curbcast("study", "--out", tmp_path, *SMALL, "--workers", 1).stderr
    assert (tmp_path / "study.jsonl").read_bytes().startswith(kept)
    assert solved(tmp_path) == 72
    assert products(tmp_path) == products(reference[0])


@pytest.mark.processes
@pytest.mark.parametrize(
    ("blow", "status", "words"),
    [("ctrl-c", 130, "solved points are kept"), ("kill", -9, ""), ("worker", 3, "a worker died")],
)
def test_no_worker_outlives_a_study_stopped_in_a_long_solve(tmp_path, blow, status, words):
    command = ("study", "--out", tmp_path, *SLOW, "--workers", 2)
    with started(*command, start_new_session=True) as study:
        read_until(study, "solved 0 of")
        wait_until(lambda: solved(tmp_path) >= 1)
        children = psutil.Process(study.pid).children()
        workers = [child for child in children if "spawn_main" in "".join(child.cmdline())]
        assert [worker.environ()["OPENBLAS_NUM_THREADS"] for worker in workers] == ["1", "1"]
        if blow == "ctrl-c":
            os.killpg(study.pid, signal.SIGINT)
        else:
            (study if blow == "kill" else workers[0]).kill()
        said = study.communicate(timeout=20)[1]
    assert (study.returncode, words in said, "Traceback" in said) == (status, True, False), said
    wait_until(lambda: all(map(ended, children)))


@pytest.mark.processes
def test_a_scenario_is_swept_as_solve_would_solve_it(scenario, tmp_path):
    import curbcast as api

    blocks = [(row["block"], 0.5, 3, 2.5) for row in rows(scenario / "blocks.csv")]
    write_rows(scenario / "blocks.csv", "block,duration,density,floor", blocks)
    expected = api.solve(api.load(scenario), method="heuristic").revenue
    blocks = [(name, 1 + k, 9 + k, floor) for k, (name, _, _, floor) in enumerate(blocks)]
    write_rows(scenario / "blocks.csv", "block,duration,density,floor", blocks)
    sweep = ["--durations", 0.5, "--densities", 3, "--methods", "heuristic", "--workers", 1]
    done = curbcast("study", "--out", tmp_path / "out", "--scenario", scenario, *sweep)
    (row,) = rows(tmp_path / "out/points.csv")
    assert float(row["revenue"]) == pytest.approx(expected, rel=1e-12)
    assert done.stdout.count("not tested") == 7


@pytest.fixture
def dask(tmp_path):
    """A scheduler's process and address, with two workers of two threads each."""
    pytest.importorskip("distributed")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--scheduler-file",
                file,
                *loopback,
            ]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "2", "--local-directory", tmp_path)
        wait_until(lambda: file.exists() and file.read_text().endswith("\n}"))
        yield scheduler, json.loads(file.read_text())["address"]


@pytest.mark.processes
def test_a_dask_cluster_gives_identical_files_and_may_be_lost(
    reference, dask, tmp_path, monkeypatch
):
    from distributed import Client

    scheduler, address = dask
    with Client(address) as client:
        client.wait_for_workers(2)
        done = curbcast("study", "--out", tmp_path / "whole", *SMALL, "--scheduler", address)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert [count > 1 for count in executed.values()] == [True, True]
    assert products(tmp_path / "whole") == products(reference[0])
    assert done.stdout.splitlines()[:-1] == reference[1].stdout.splitlines()[:-1]

    monkeypatch.setattr(cluster, "VERSION", "0.0.0")
    with pytest.raises(RunFailed, match=r"install curbcast 0\.0\.0"):
        cluster.connected(address, 10, print).__enter__()

    with started("study", "--out", tmp_path / "lost", "--scheduler", address) as study:
        read_until(study, "solved 0 of")
        wait_until(lambda: solved(tmp_path / "lost") >= 1)
        scheduler.kill()
        said = study.communicate(timeout=30)[1]
    assert (study.returncode, "Traceback" in said) == (3, False), said
    assert "lost the Dask scheduler" in said


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named():
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RunFailed, match=f"no Dask scheduler answered at '{address}'"):
            cluster.connected(address, 0.3, print).__enter__()


def test_missing_dask_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BadInput, match=r"pip install 'curbcast\[dask\]'"):
        cluster.connected("", 1, print).__enter__()
