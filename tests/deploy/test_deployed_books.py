"""An auction that `deploy up` runs on two hosts, through kills and to after its close."""

import json
import os
import shlex
import signal

import pytest
from support.commands import COMMAND, curbcast, logged, make_site, result, write_rows
from support.launching import label, until, with_stand_in_ssh
from support.released_market import COMPANIES, append_hours, check_books, write_market

from curbcast import read_log
from curbcast.protocol import records as r

pytestmark = [pytest.mark.processes, pytest.mark.slow]
FIRST = COMPANIES[0]


def auction_site(folder):
    """The first company runs on the host `away`, and the others beside the leader on `lead`."""
    scenario = write_market(folder / "scenario", hours=1)
    hosts = [(name, 1, "away" if name == FIRST else "lead") for name in COMPANIES]
    write_rows(scenario / "companies.csv", "company,max_blocks,host", hosts)
    site = make_site(scenario, folder / "site")
    toml = site / "leader/leader.toml"
    text = toml.read_text().replace('"posted"', '"auction"').replace('"auto"', '"gbd"')
    toml.write_text(text)
    return site


def test_an_auction_keeps_its_keys_its_memory_and_its_books(tmp_path):
    site, there = auction_site(tmp_path), with_stand_in_ssh(tmp_path)

    def deploy(command, *options):
        return curbcast("deploy", command, site, *options, **there).stdout

    # As in a site from before receipts. The memory is that of a trial by hand.
    for path in list(site.rglob("signing.*")):
        path.unlink()
    (site / "leader/memory.json").write_text("not for the host")
    try:
        options = ("--command", shlex.join(COMMAND), "--live", "--expired", "sell")
        deploy("up", "--leader-host", "lead", *options)
        (lead,), (away,) = (tmp_path.glob(f"home/{h}/curbcast-sites/*") for h in ("lead", "away"))
        own, out = away / "companies" / FIRST, lead / "out"
        assert (own / "signing.pub").read_bytes() == (lead / "leader/signing.pub").read_bytes()
        secret = (lead / "leader/signing.key").read_bytes().split()[1]
        assert [x for x in away.rglob("*") if x.is_file() and secret in x.read_bytes()] == []
        until(lambda: len(logged(out, r.Acknowledged)) == len(COMPANIES))

        # The next batch cannot end while one company is silent. Its feed was rotated on the host.
        groups = [int((lead / "run/leader.lock").read_text())]
        groups.append(int((away / f"run/company-{FIRST}.lock").read_text()))
        os.killpg(groups[1], signal.SIGSTOP)
        write_rows(lead / "leader/density.csv", "batch,block,density", [])
        append_hours(lead / "leader", [1])
        log = out / "negotiation.log"
        until(lambda: ("answered", label(1)) in {(e["record"], e["batch"]) for e in read_log(log)})
        for group in groups:
            os.killpg(group, signal.SIGKILL)
        deploy("up", "--no-live")
        until(lambda: deploy("status").count("finished") == 1 + len(COMPANIES))
        assert json.loads((lead / "leader/memory.json").read_text())["closed"]

        for path in list(own.glob("statement.*")):
            path.unlink()
        deploy("up", "--catch-up", FIRST)
        until(lambda: deploy("status").count("finished") == 1 + len(COMPANIES))
    finally:
        deploy("down")
    own.rename(lead / "companies" / FIRST)
    check_books(lead, hours=2)
    written = result(out)
    assert (written["mechanism"], written["settings"]["live"]) == ("auction", False)
    assert written["earlier_settings"][0]["settings"]["expired"] == "sell"
    curbcast("replay", log, "--key", site / "leader/signing.pub")
