"""Joining late, in another version, or in a crowd."""

import asyncio
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import msgpack
import pytest
from support.commands import make_site, read_until, result, started
from support.three_batches import MARKET, ME, excluded, honest, leading

import curbcast
from curbcast.protocol import limits
from curbcast.protocol import messages as m


@pytest.mark.slow
async def test_another_version_is_refused_by_name_and_the_rest_go_on():
    async with leading(join_timeout=1) as leader:
        leader.start_followers(without=[ME.name])
        me = leader.scripted(ME.name)
        me.send(msgpack.packb({"type": "join", "version": 7, "novelty": {}}))
        reason = (await me.receive()).reason
        assert f"version 7 and the leader speaks {limits.VERSION}" in reason
        assert await excluded(leader) == [[ME.name]] * 3
        assert any(reason in note and ME.name in note for note in leader.notes)


@pytest.mark.slow
async def test_a_company_joins_between_batches():
    pacer = MARKET.companies[1].name
    async with leading(join_timeout=1) as leader:
        leader.start_followers(without=[ME.name, pacer])
        other, me = leader.scripted(pacer), leader.scripted(ME.name)
        await other.join()
        request = await other.receive()
        assert isinstance(await me.join(), m.Welcome)
        other.answer(request, lambda *asked: 0.0)
        await asyncio.gather(me.serve(honest), other.serve(lambda *asked: 0.0))
        assert await excluded(leader) == [[ME.name], [], []]
        booked = {b.batch for b in (await leader.result()).bookings if b.company == ME.name}
        assert booked == {"b", "c"}


# Forking after the imports saves most of a minute, and makes the start all the more sudden.
CROWD = """
import os, sys
import curbcast.deploy.site.company_site, curbcast.follower.statement
import curbcast.cli.operations.follower
from curbcast.cli import main

children = []
for folder in sys.argv[1:]:
    children.append(os.fork())
    if children[-1] == 0:
        sys.argv[1:] = ["follower", folder]
        sys.exit(main())
print(sum(os.waitpid(child, 0)[1] == 0 for child in children))
"""


@contextmanager
def crowd_of(folders):
    """A follower process for each folder. It prints how many of them exit with status 0."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    arguments = [sys.executable, "-P", "-c", CROWD, *folders]
    with subprocess.Popen(arguments, process_group=0, **streams) as crowd:
        try:
            yield crowd
        finally:
            if crowd.poll() is None:
                os.killpg(crowd.pid, signal.SIGKILL)


@pytest.mark.processes
def test_a_hundred_followers_that_start_before_the_leader_all_join(tmp_path):
    scenario, site, out = tmp_path / "scenario", tmp_path / "site", tmp_path / "out"
    curbcast.generate(companies=101, blocks=3).save(scenario)
    make_site(scenario, site)
    options = ("--out", out, "--method", "heuristic", "--join-timeout", 5)
    with crowd_of([site / "companies" / f"company-{k}" for k in range(1, 101)]) as crowd:
        waiting = 0
        while waiting < 100:
            waiting += read_until(crowd, "connecting to").count("connecting to")
        with started("leader", site / "leader", *options) as leader:
            assert crowd.communicate()[0] == "100\n"
            assert "absent after 5 s: 'company-101'\n" in leader.communicate()[1]
            assert leader.returncode == 0
    (batch,) = result(out)["batches"]
    assert [x["company"] for x in batch["excluded"]] == ["company-101"]
