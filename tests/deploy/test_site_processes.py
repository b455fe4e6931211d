"""A leader and followers started apart, each from its own folder."""

import json
import signal
from contextlib import ExitStack

import pytest
from support.commands import (
    add_batches,
    curbcast,
    ends,
    free_port,
    read_until,
    result,
    rows,
    started,
)

from curbcast.deploy.site.making import init_company, init_site
from curbcast.protocol.keys import new_keys
from curbcast.scenario.generating import generate

pytestmark = pytest.mark.processes


class Deployment:
    def __init__(self, folder, processes, address=None, batches=2):
        self.scenario, self.site, self.out = folder / "scenario", folder / "site", folder / "out"
        self.address = address or f"tcp://127.0.0.1:{free_port()}"
        self._processes = processes
        generate(companies=2, blocks=4, max_blocks=2).save(self.scenario)
        add_batches(self.scenario, batches)
        init_site(self.scenario, self.site, self.address)
        self.first, self.second = (self.site / f"companies/company-{i}" for i in (1, 2))
        self.leader_key = (self.site / "leader/public.key").read_text().strip()

    def start(self, *arguments):
        return self._processes.enter_context(started(*arguments))

    def leader(self, *options):
        process = self.start("leader", self.site / "leader", "--out", self.out, *options)
        read_until(process, "listening")
        return process

    def follower(self, folder, until="joined as"):
        process = self.start("follower", folder)
        read_until(process, until)
        return process

    def check_statement(self, folder, company):
        columns = ("batch", "block", "price", "time", "payment", "start")
        booked = [row for row in rows(self.out / "allocations.csv") if row["company"] == company]
        assert booked
        assert [[row[c] for c in columns] for row in rows(folder / "statement.csv")] == [
            [row[c] for c in columns] for row in booked
        ]


@pytest.fixture
def deploy(tmp_path):
    with ExitStack() as processes:
        yield lambda **options: Deployment(tmp_path, processes, **options)


@pytest.mark.parametrize(("host", "ip"), [("localhost", "127.0.0.1"), ("[::1]", "::1")])
def test_followers_may_start_first_by_name_or_over_ipv6(deploy, host, ip):
    try:
        port = free_port(ip)
    except OSError:
        pytest.skip(f"this machine has no {ip}")
    d = deploy(address=f"tcp://{host}:{port}")
    followers = [d.follower(folder, "connecting") for folder in (d.first, d.second)]
    for process in (d.leader(), *followers):
        ends(process)
    d.check_statement(d.first, "company-1")
    d.check_statement(d.second, "company-2")


def test_a_company_is_revoked_and_returns_with_its_own_key(deploy, tmp_path):
    d, own = deploy(), tmp_path / "own"
    leader = d.leader()
    init_company(d.scenario, own, "company-1", d.address, d.leader_key)
    assert "not on the leader's roster" in curbcast("follower", own, status=3).stderr
    revoked = d.follower(d.first)
    curbcast("deploy", "revoke", d.site, "company-1")
    assert "revoked" in ends(revoked, 3)
    curbcast("deploy", "add", d.site / "leader", "company-1", "--key", own / "public.key")
    returned = d.follower(own, "connecting")
    while "not on the leader's roster" in returned.stderr.readline():  # not yet read again
        returned = d.follower(own, "connecting")
    for process in (d.follower(d.second), returned, leader):
        ends(process)
    d.check_statement(own, "company-1")


def test_a_wrong_leader_key_and_a_double_start_are_told_and_the_rest_go_on(deploy):
    d = deploy()
    leader, first = d.leader(), d.follower(d.first)
    init_company(d.scenario, d.second, "company-2", d.address, new_keys().public)
    misled = d.start("follower", d.second, "--patience", 30)
    assert "started twice" in curbcast("follower", d.first, status=3).stderr
    read_until(first, "a second process")
    assert "not with the leader's key" in ends(misled, 3)
    init_company(d.scenario, d.second, "company-2", d.address, d.leader_key)
    for process in (d.follower(d.second), first, leader):
        ends(process)
    d.check_statement(d.first, "company-1")


def test_with_no_leader_a_follower_gives_up_and_its_log_is_json_to_the_end(deploy):
    said = curbcast("follower", deploy().first, "--patience", 0.5, "--log-json", status=3).stderr
    lines = [json.loads(line) for line in said.splitlines()]
    assert [line["level"] for line in lines] == ["info", "error"]
    assert "no word from the leader for 0.5 s" in lines[-1]["text"]


def test_a_killed_follower_gets_the_commits_that_it_missed(deploy):
    d = deploy(batches=40)
    leader, victim = d.leader("--reply-timeout", 2), d.follower(d.first)
    other = d.follower(d.second)
    read_until(victim, "batch hour-1:")
    victim.kill()
    victim.wait()
    missed = len({row["batch"] for row in rows(d.first / "statement.csv")}) + 4
    read_until(other, f"batch hour-{missed}:")
    # Paused, so that the market cannot close while the follower starts.
    leader.send_signal(signal.SIGSTOP)
    returned = d.follower(d.first, "connecting")
    leader.send_signal(signal.SIGCONT)
    said = ends(returned)
    assert f"batch hour-{missed}: blocks booked 0" in said
    assert "batch hour-1:" not in said
    ends(other)
    ends(leader)
    assert len(result(d.out)["batches"]) == 40
    d.check_statement(d.first, "company-1")
