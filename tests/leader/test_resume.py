"""A leader that is killed, runs out of disk, or follows a growing file. All real processes."""

import json
import random
import resource
import shutil
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from support.commands import (
    add_batches,
    curbcast,
    logged,
    make_site,
    read_until,
    result,
    rows,
    started,
)

from curbcast.protocol import records as r

pytestmark = pytest.mark.processes

QUICK = ("--method", "heuristic")


@contextmanager
def followers(site):
    with ExitStack() as stack:
        folders = sorted((site / "companies").iterdir())
        yield [stack.enter_context(started("follower", each, stderr=None)) for each in folders]


def assert_same_as_an_undisturbed_run(scenario, site, out):
    curbcast("run", scenario, "--out", out.parent / "calm", "--no-report", *QUICK)
    booked = rows(out / "allocations.csv")
    assert booked == rows(out.parent / "calm" / "allocations.csv")
    for folder in (site / "companies").iterdir():
        own = [(b["batch"], b["block"], b["time"]) for b in booked if b["company"] == folder.name]
        assert [(s["batch"], s["block"], s["time"]) for s in rows(folder / "statement.csv")] == own


def test_a_leader_killed_at_random_moments_loses_and_doubles_nothing(scenario, tmp_path):
    add_batches(scenario, 150)
    site, out, draw = make_site(scenario, tmp_path / "site"), tmp_path / "out", random.Random(1)
    lead = ("leader", site / "leader", "--out", out, "--resume", *QUICK)
    with followers(site) as companies:
        for _ in range(6):
            with started(*lead) as leader:
                read_until(leader, "listening")
                for _ in range(draw.randrange(9)):
                    leader.stderr.readline()
        curbcast(*lead)
        assert [company.wait() for company in companies] == [0, 0, 0]
    assert len(logged(out, r.Resumed)) == 6
    assert_same_as_an_undisturbed_run(scenario, site, out)
    assert "already closed" in curbcast(*lead).stderr
    assert len(result(out)["batches"]) == 150


def test_a_full_disk_stops_the_leader_resumably(scenario, tmp_path):
    add_batches(scenario, 12)
    site, out = make_site(scenario, tmp_path / "site"), tmp_path / "out"
    lead = ("leader", site / "leader", "--out", out, *QUICK)

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    with followers(site):
        stderr = curbcast(*lead, status=3, preexec_fn=small_disk).stderr
        assert "negotiation.log" in stderr
        assert "--resume" in stderr
        assert 0 < len(result(out)["batches"]) < 12
        assert "--resume" in curbcast(*lead, status=2).stderr
        curbcast(*lead, "--resume")
    assert_same_as_an_undisturbed_run(scenario, site, out)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("blocks.csv", "block-2,0.1", "block-2,0.2", "blocks.csv has changed (block 'block-2')"),
        ("density.csv", "hour-0,", "renamed,", "'renamed' was never sold"),
        ("density.csv", "hour-1,", "renamed,", "'hour-1' was already opened"),
    ],
)
def test_resume_refuses_a_changed_market(scenario, tmp_path, file, old, new, message):
    add_batches(scenario, 2)
    site, out = make_site(scenario, tmp_path / "site"), tmp_path / "out"
    lead = ("leader", site / "leader", "--out", out, "--resume", *QUICK)
    with followers(site):
        curbcast(*lead)
    before = shutil.copytree(out, tmp_path / "before")
    path = site / "leader" / file
    path.write_text(path.read_text().replace(old, new))
    assert message in curbcast(*lead, status=2).stderr
    assert all(each.read_bytes() == (out / each.name).read_bytes() for each in before.glob("[!.]*"))


def test_a_second_leader_on_the_same_folder_is_refused(scenario, tmp_path):
    lead = ("leader", make_site(scenario, tmp_path / "site") / "leader", "--out", tmp_path / "out")
    with started(*lead, "--log-json") as first:
        assert "listening" in json.dumps(json.loads(first.stderr.readline()))
        for flag in ("--resume", "--overwrite"):
            assert "another leader is running" in curbcast(*lead, flag, status=2).stderr
        assert first.poll() is None


def test_live_use_waits_for_whole_lines_and_for_the_clock(scenario, tmp_path):
    site, out = make_site(scenario, tmp_path / "site"), tmp_path / "out"
    feed = site / "leader" / "density.csv"
    lead = ("leader", site / "leader", "--out", out, "--resume", *QUICK)

    def append(text):
        with feed.open("a") as file:
            file.write(text)

    def lines(moment):
        return "".join(f"{moment.isoformat()},block-{j},12\n" for j in range(1, 7))

    past = datetime.now(UTC) - timedelta(hours=1)
    feed.write_text("batch,block,density\n" + lines(past)[:-2])
    with followers(site) as companies:
        with started(*lead, "--live", "--lead", 3600) as leader:
            read_until(leader, "waits for the density of 'block-6'")
            append("2\n")
            read_until(leader, f"batch {past.isoformat()}: revenue")
        soon = datetime.now(UTC) + timedelta(seconds=3603)
        with started(*lead, "--live", "--lead", 3600) as leader:
            append(lines(soon))
            read_until(leader, f"batch {soon.isoformat()}: revenue")
        curbcast(*lead)
        assert [company.wait() for company in companies] == [0, 0, 0]
    opened = logged(out, r.Opened)
    assert all(each.record.batch.densities == [12] * 6 for each in opened)
    assert opened[-1].time >= soon.timestamp() - 3600
    assert [batch["excluded"] for batch in result(out)["batches"]] == [[], []]
