"""No state of standard output or error stops a market, and a process's log stays short."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from support.commands import COMMAND, make_site, result, started

from curbcast.base.streams import LOG_BYTES, LOG_VARIABLE
from curbcast.deploy.hosts import agent

pytestmark = pytest.mark.processes


def broken(kind):
    """A descriptor to write to, and then any other that must stay open."""
    if kind == "full disk":
        return [os.open("/dev/full", os.O_WRONLY)]
    reader, writer = pty.openpty() if kind == "hung up" else os.pipe()
    if kind != "unread":
        os.close(reader)
        return [writer]
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"x" * 4096)
    os.set_blocking(writer, True)
    return [writer, reader]


@pytest.fixture
def streams():
    opened = []

    def make(kind):
        if kind == "closed":
            return {"preexec_fn": lambda: os.closerange(0, 3)}
        descriptors = broken(kind)
        opened.extend(descriptors)
        return {"stdout": descriptors[0], "stderr": descriptors[0]}

    yield make
    for descriptor in opened:
        os.close(descriptor)


@pytest.mark.parametrize("kind", ["closed", "hung up"])
def test_run_finishes(scenario, tmp_path, streams, kind):
    command = [*COMMAND, "run", scenario, "--out", tmp_path / "out", "--method", "heuristic"]
    assert subprocess.run([*command, "--no-report"], **streams(kind)).returncode == 0
    assert result(tmp_path / "out")["revenue"] > 0


def test_a_site_finishes_though_no_process_can_print(scenario, tmp_path, streams):
    site, out = make_site(scenario, tmp_path / "site"), tmp_path / "out"
    first, second, third = sorted((site / "companies").iterdir())
    lead = ("leader", site / "leader", "--out", out, "--method", "heuristic", "--json")
    with (
        started(*lead, **streams("unread")) as leader,
        started("follower", first, **streams("closed pipe")) as a,
        started("follower", second, **streams("full disk")) as b,
        started("follower", third, **streams("hung up")) as c,
    ):
        while not (out / "status.json").exists():
            with pytest.raises(subprocess.TimeoutExpired):
                leader.wait(0.05)
        leader.send_signal(signal.SIGHUP)
        assert [process.wait() for process in (leader, a, b, c)] == [0] * 4
    assert result(out)["batches"][0]["excluded"] == []


def test_a_log_is_rotated_and_its_last_lines_span_both_files(tmp_path):
    log = tmp_path / "run/leader.log"
    log.parent.mkdir()
    log.write_bytes(b"old\n" * (LOG_BYTES // 4))
    code = "from curbcast.base.streams import shield_streams; shield_streams(); print('new')"
    with log.open("ab") as file:
        environment = os.environ | {LOG_VARIABLE: str(log)}
        subprocess.run([sys.executable, "-c", code], stdout=file, stderr=file, env=environment)
    assert log.read_text() == "new\n"
    assert agent.look(tmp_path, ["leader"], 2)["leader"]["output"] == ["old", "new"]
