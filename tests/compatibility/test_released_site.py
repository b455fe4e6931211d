"""A release's site goes on under today's code, and its processes trade with today's."""

import signal

import pytest
from support.commands import ends, read_until, rows
from support.launching import label, until
from support.released_market import (
    COMPANIES,
    MIXED,
    MIXED_GAP,
    append_hours,
    check_books,
    init_site,
)

from curbcast import read_log

pytestmark = pytest.mark.processes


def start_leader(installation, site, *options):
    return installation.start("leader", site / "leader", "--out", site / "out", *options)


def start_follower(installation, site, company):
    return installation.start("follower", site / "companies" / company)


@pytest.mark.parametrize("upgraded", ["leader", "followers"])
def test_one_side_is_upgraded_and_trades_with_the_other(old, new, keep, tmp_path, upgraded):
    leading, following = (new, old) if upgraded == "leader" else (old, new)
    site = init_site(old, tmp_path, MIXED)
    leader = keep(start_leader(leading, site, "--gap", MIXED_GAP))
    followers = [keep(start_follower(following, site, company)) for company in COMPANIES]
    for process in (leader, *followers):
        ends(process)
    check_books(site, hours=2)


def test_its_site_killed_inside_a_batch_is_resumed(old, new, keep, tmp_path):
    site = init_site(old, tmp_path)
    log = site / "out/negotiation.log"
    leader = keep(start_leader(old, site, "--live"))
    victim, *survivors = [keep(start_follower(old, site, company)) for company in COMPANIES]
    read_until(victim, f"batch {label(1)}:")

    # The third batch cannot end while one company is silent.
    victim.send_signal(signal.SIGSTOP)
    append_hours(site / "leader", [2, 3])
    until(lambda: ("answered", label(2)) in {(e["record"], e["batch"]) for e in read_log(log)})
    for process in (leader, victim):
        process.kill()
        process.wait()
    assert [entry["record"] for entry in read_log(log)].count("committed") == 2
    committed = rows(site / "out/allocations.csv")

    leader = keep(start_leader(new, site, "--resume"))
    returned = keep(start_follower(new, site, COMPANIES[0]))
    for process in (leader, returned, *survivors):
        ends(process)
    check_books(site, hours=4)
    assert rows(site / "out/allocations.csv")[: len(committed)] == committed
    new.run("replay", log)


def test_its_site_and_log_gain_a_signing_key(old, new, keep, tmp_path):
    site = init_site(old, tmp_path)
    log, folder = site / "out/negotiation.log", site / "companies" / COMPANIES[0]
    processes = [keep(start_follower(old, site, company)) for company in COMPANIES]
    processes.append(keep(start_leader(old, site, "--live")))
    read_until(processes[0], f"batch {label(1)}:")
    for process in processes:
        process.kill()
        process.wait()
    assert "Commits: 2 unsigned." in new.run("statement", folder, "--log", log).stdout

    new.run("deploy", "rekey", site, "--signing")
    append_hours(site / "leader", [2])
    leader = keep(start_leader(new, site, "--resume"))
    followers = [keep(start_follower(new, site, company)) for company in COMPANIES[:2]]
    for process in (keep(start_follower(old, site, COMPANIES[2])), leader, *followers):
        ends(process)
    check_books(site, hours=3)
    assert "Commits: 2 unsigned, 1 signed." in new.run("statement", folder, "--log", log).stdout
    said = new.run("replay", log, "--key", folder / "signing.pub").stdout
    assert "Commits: 1 signed, 2 unsigned." in said


def test_its_followers_trade_on_after_a_loss_is_settled(old, new, keep, tmp_path):
    site = init_site(old, tmp_path, hours=1)
    log, options = site / "out/negotiation.log", ("--resume", "--method", "heuristic")
    followers = [keep(start_follower(old, site, company)) for company in COMPANIES]
    with start_leader(new, site, *options, "--live"):
        read_until(followers[0], f"batch {label(0)}:")
        older = log.read_bytes()
        append_hours(site / "leader", [1])
        for follower in followers:
            read_until(follower, f"batch {label(1)}:")
    log.write_bytes(older)
    assert "commit 2" in new.run("settle", site / "leader", "--out", site / "out").stdout
    append_hours(site / "leader", [2])
    for process in (keep(start_leader(new, site, *options)), *followers):
        ends(process)
    books = rows(site / "out/allocations.csv")
    assert {row["batch"] for row in books} == {label(0), label(2)}
    for company in COMPANIES:
        statement = rows(site / "companies" / company / "statement.csv")
        assert [row["batch"] for row in statement] == list(map(label, range(3)))
