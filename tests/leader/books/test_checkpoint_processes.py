"""A real leader goes on from its checkpoint, and `replay` still reads every record."""

from contextlib import ExitStack

import pytest
from support.commands import curbcast, ends, logged, make_site, read_until, started
from support.launching import label
from support.released_market import COMPANIES, check_statements, write_market

from curbcast.protocol import records as r

pytestmark = pytest.mark.processes
HOURS = 40  # enough for a checkpoint


def test_a_resume_reads_only_the_tail_and_replay_reads_it_all(tmp_path):
    site = make_site(write_market(tmp_path / "scenario", hours=HOURS), tmp_path / "site")
    log = site / "out" / "negotiation.log"
    lead = ("leader", site / "leader", "--out", site / "out", "--resume", "--method", "heuristic")
    with ExitStack() as stack:
        for company in COMPANIES:
            stack.enter_context(started("follower", site / "companies" / company, stderr=None))
        with started(*lead, "--live", "--expired", "sell") as leader:
            read_until(leader, f"{label(HOURS - 1)}: revenue")
        joined = logged(site / "out", r.Joined)[0]
        with log.open("r+b") as file:
            file.seek(joined.offset + 8)
            file.write(b"\xff")
        with started(*lead) as leader:
            assert f"resuming after {HOURS} committed batches" in ends(leader)
    check_statements(site)
    assert f"record {joined.number} " in curbcast("replay", log, status=1).stderr
