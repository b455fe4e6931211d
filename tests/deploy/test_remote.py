"""How `ssh` is run: the real client, against a server on loopback that drops it."""

import shutil
import socket
import socketserver
import threading

import pytest

from curbcast import RunFailed
from curbcast.deploy.hosts import remote

SSHD_MAX_STARTUPS = 10


@pytest.mark.processes
@pytest.mark.skipif(not shutil.which("ssh"), reason="ssh is not installed")
@pytest.mark.parametrize("name", ["127.0.0.1", "me@[::1]"])
def test_a_dropped_start_is_tried_again(tmp_path, monkeypatch, name):
    monkeypatch.setattr(remote, "_RETRY_SECONDS", (0, 0))
    visits = []

    class Server(socketserver.TCPServer):
        address_family = socket.AF_INET6 if "[" in name else socket.AF_INET

    try:
        server = Server(("::1" if "[" in name else name, 0), lambda *_: visits.append(1))
    except OSError:
        pytest.skip("loopback has no such address")
    (tmp_path / "config").write_text(f"Port {server.server_address[1]}\n")
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with pytest.raises(RunFailed, match="ssh must reach it"):
            remote.Host(name, "root", ssh_config=str(tmp_path / "config")).call("look", dict)
        server.shutdown()
    assert len(visits) == 3


@pytest.mark.processes
def test_a_link_lost_after_the_login_is_not_tried_again(tmp_path, monkeypatch):
    lost = "Connection to there closed by remote host."
    (tmp_path / "ssh").write_text(f"#!/bin/sh\necho >>'{tmp_path}/runs'; echo {lost} >&2; exit 255")
    (tmp_path / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RunFailed, match=lost):
        remote.Host("there", "root").call("start", dict)
    assert (tmp_path / "runs").read_text() == "\n"


def test_fewer_hosts_are_visited_at_once_than_sshd_admits():
    crowd = threading.Barrier(SSHD_MAX_STARTUPS)
    with pytest.raises(threading.BrokenBarrierError):
        remote.on_each(map(str, range(SSHD_MAX_STARTUPS)), lambda _: crowd.wait(0.3))
