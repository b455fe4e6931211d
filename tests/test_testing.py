import asyncio
import re
import subprocess
import sys

import pytest
from support.commands import ROOT

from curbcast import BadInput, generate
from curbcast.testing import local_leader, messages

MARKET = generate(companies=2, blocks=2, max_blocks=1, seed=1)


@pytest.mark.processes
def test_the_manuals_example_passes_outside_this_project(tmp_path):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    manual = page.split("## Testing an agent")[1]
    (tmp_path / "test_agent.py").write_text(re.search("```python\n(.*?)```", manual, re.S)[1])
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout


async def crash():
    raise ZeroDivisionError


async def test_an_agents_exception_ends_the_wait_for_the_result():
    async with local_leader(MARKET, join_timeout=3600) as leader:
        leader.start(crash())
        with pytest.raises(ZeroDivisionError):
            await leader.result()


async def test_an_exception_that_nobody_awaited_still_fails_the_test():
    with pytest.raises(ZeroDivisionError):
        async with local_leader(MARKET) as leader:
            await asyncio.wait([leader.start(crash())])


async def test_leaving_early_leaves_no_task_and_no_folder():
    before = asyncio.all_tasks()
    async with local_leader(MARKET, method="heuristic") as leader:
        leader.start_followers(without=["company-1"])
        follower = leader.scripted("company-1")
        assert isinstance(await follower.join(), messages.Welcome)
        assert isinstance(await follower.receive(), messages.Quote)
    assert asyncio.all_tasks() == before
    assert not leader.out.exists()


async def test_a_wait_that_times_out_loses_no_message():
    async with local_leader(MARKET, method="heuristic") as leader:
        follower = leader.scripted("company-1")
        await follower.join()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(follower.receive(), 0.01)
        leader.start_followers(without=["company-1"])
        assert (await follower.receive()).request == 1


async def test_an_unknown_company_is_named():
    async with local_leader(MARKET) as leader:
        with pytest.raises(BadInput, match="no company 'x'; it has 'company-1', 'company-2'"):
            leader.start_followers(without=["x"])
