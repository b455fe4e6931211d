"""What each side says when a follower cannot reach its leader."""

import json
import socket

import pytest
from support.commands import curbcast, ends, free_port, make_site, read_until, started
from support.launching import until

from curbcast.follower.machine import WRONG_KEY_SECONDS

pytestmark = pytest.mark.processes


def test_a_port_forward_with_no_leader_is_not_taken_for_a_wrong_key(scenario, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as forward:
        site = make_site(scenario, tmp_path / "site", forward.getsockname()[1])
        forward.settimeout(0.1)
        patience = WRONG_KEY_SECONDS + 3
        with started("follower", site / "companies/company-1", "--patience", patience) as follower:
            while follower.poll() is None:
                try:
                    forward.accept()[0].close()
                except TimeoutError:
                    continue
            said = ends(follower, 3)
    assert "port forward" in said
    assert "no word from the leader for" in said
    assert "leader's key" not in said


def test_both_sides_point_to_loopback_and_the_leader_names_whom_it_awaits(scenario, tmp_path):
    site, out = make_site(scenario, tmp_path / "site", free_port()), tmp_path / "out"
    follower = curbcast("follower", site / "companies/company-1", "--patience", 0.3, status=3)
    assert "loopback" in follower.stderr
    toml = site / "leader/leader.toml"
    toml.write_text(toml.read_text().replace('address = "tcp://127.0.0.1', 'address = "tcp://far'))
    with started("leader", site / "leader", "--out", out) as leader:
        read_until(leader, "only on loopback")
        until((out / "status.json").exists)
        assert "company-2" in json.loads((out / "status.json").read_bytes())["waiting_for"]
