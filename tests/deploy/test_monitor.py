"""The heartbeat, `--monitor` and `deploy status`, on a real leader."""

import json
import os
import signal
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.commands import curbcast, free_port, make_site
from support.launching import until, write_hours

from curbcast.base.progress import ignore
from curbcast.deploy import monitor
from curbcast.deploy.hosts.deployment import Deployment, MarketStatus, State
from curbcast.leader.status import Status


def get(port, path):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def samples(port):
    families = text_string_to_metric_families(get(port, "/metrics")[1])
    return [sample for family in families for sample in family.samples]


def test_names_stay_text_and_silence_is_unhealthy(monkeypatch):
    port, name = free_port(), 'a"} 1\nevil{b="\\é'
    with monitor.monitoring(f"127.0.0.1:{port}", ignore) as observe:
        observe(Status("idle", None, None, 7, {name: "joined"}, None))
        with socket.create_connection(("127.0.0.1", port)) as slow:
            slow.sendall(b"GET /met")
            found = samples(port)
        assert all(sample.name.startswith("curbcast_") for sample in found)
        assert [s.labels["company"] for s in found if "company" in s.labels] == [name]
        assert [get(port, path)[0] for path in ("/healthz", "/")] == [200, 404]
        monkeypatch.setattr(monitor, "HUNG_SECONDS", 0.0)
        assert get(port, "/healthz")[0] == 503


def test_a_leader_without_a_heartbeat_is_not_hung():
    assert not State(pid=1, market=MarketStatus("idle", None, 0, {}, current=True, age=1e6)).hung


@pytest.mark.processes
def test_a_taken_port_or_a_bad_address_leaves_the_output_alone(scenario, tmp_path):
    lead = ("leader", make_site(scenario, tmp_path / "site") / "leader", "--out", tmp_path / "out")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "port is taken" in curbcast(*lead, "--monitor", address, status=3).stderr
    assert "give HOST:PORT" in curbcast(*lead, "--monitor", "9700", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.processes
def test_status_tells_a_waiting_leader_from_a_hung_a_dead_and_a_dismissed_one(scenario, tmp_path):
    write_hours(scenario, scenario, 1)
    site, port = make_site(scenario, tmp_path / "site"), free_port()
    path = site / "out/status.json"

    def status():
        return json.loads(path.read_bytes())

    try:
        curbcast("deploy", "up", site, "--live", "--monitor", f"127.0.0.1:{port}")
        until(lambda: status()["committed"] == 1 and status()["phase"] == "idle")
        first = status()
        until(lambda: status()["updated"] > first["updated"])
        values = {sample.name: sample.value for sample in samples(port)}
        assert values["curbcast_batches_committed_total"] == 1
        curbcast("deploy", "status", site)

        os.kill(first["pid"], signal.SIGSTOP)
        # Older files stand in for the wait.
        os.utime(site / "run/leader.lock", (1, 1))
        os.utime(path, (2, 2))
        assert "no heartbeat" in curbcast("deploy", "status", site, status=3).stderr
        os.kill(first["pid"], signal.SIGKILL)
        until((site / "run/leader.exit").exists)
        assert "not running" in curbcast("deploy", "status", site, "--json", status=3).stderr
    finally:
        Deployment(site).down()
    curbcast("deploy", "status", site)
