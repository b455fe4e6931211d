"""Operating accidents around a live leader and its followers, each a real process."""

import asyncio
import json
import secrets
import shutil
from contextlib import ExitStack

import pytest
from msgspec.structs import replace
from support.budgeted_site import budgeted_site
from support.commands import curbcast, ends, logged, read_until, result, rows, started
from support.launching import label, until
from support.released_market import COMPANIES, append_hours, check_statements
from support.rewriting import rechained

from curbcast.base.errors import BadInput
from curbcast.deploy.site.company_site import read_company_site
from curbcast.deploy.site.signing_files import read_signer
from curbcast.jobs.settling import settle_site
from curbcast.leader.settling import WRITTEN_OFF
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.receipts import new_signer, sign
from curbcast.protocol.transport import Connection
from curbcast.testing import ScriptedFollower

pytestmark = pytest.mark.processes
QUICK = ("--method", "heuristic")


class Live:
    def __init__(self, folder, processes, budgets, options):
        self.site, self._processes = budgeted_site(folder, budgets, hours=1), processes
        self.home, self.out = self.site / "leader", self.site / "out"
        self.log, self.memory = self.out / "negotiation.log", self.home / "memory.json"
        self.command = ("leader", self.home, "--out", self.out, "--live", "--expired", "sell")
        self.command += options
        self.followers = [self.follow(name) for name in COMPANIES]
        self.hours = 1
        self.resume()
        self.wait()

    def follow(self, name):
        return self._processes.enter_context(started("follower", self.site / "companies" / name))

    def resume(self):
        self.leader = self._processes.enter_context(started(*self.command, "--resume"))

    def stop(self):
        self.leader.kill()
        self.leader.wait()

    def sell(self, hours=1):
        append_hours(self.home, range(self.hours, self.hours + hours))
        self.hours += hours
        self.wait()

    def wait(self):
        for follower in self.followers:
            read_until(follower, f"batch {label(self.hours - 1)}: blocks")

    def back_up(self, name):
        return shutil.copytree(self.out, self.site / name)

    def restore(self, backup):
        shutil.rmtree(self.out)
        shutil.copytree(backup, self.out)

    def statement(self, name):
        return rows(self.site / "companies" / name / "statement.csv")


@pytest.fixture
def live(tmp_path):
    with ExitStack() as processes:
        yield lambda budgets=None, options=QUICK: Live(tmp_path, processes, budgets or {}, options)


def test_an_older_or_missing_folder_is_refused_until_the_newest_is_back(live):
    market = live()
    older = market.back_up("older")
    market.sell()
    market.stop()
    newest = market.back_up("newest")
    market.restore(older)
    said = curbcast(*market.command, "--resume", status=1).stderr
    assert "remembers commit 2" in said
    assert market.log.read_bytes() == (older / market.log.name).read_bytes()
    shutil.rmtree(market.out)
    for flag in ("--resume", "--overwrite"):
        assert f"delete {market.memory}" in curbcast(*market.command, flag, status=2).stderr
    assert not market.out.exists()
    shutil.copytree(newest, market.out)
    market.resume()
    market.sell()
    check_statements(market.site)
    market.stop()
    shutil.rmtree(market.out)
    market.memory.unlink()
    market.resume()
    market.wait()
    assert len({row["negotiation"] for row in market.statement(COMPANIES[0])}) == 2


def test_a_receipt_reveals_a_restored_machine_and_settling_bills_no_hour_twice(live):
    name, budget = COMPANIES[0], 8.0
    market = live({name: {"budget": budget}})
    older, memory = market.back_up("older"), market.memory.read_bytes()
    market.sell(2)
    market.stop()
    market.restore(older)
    market.memory.write_bytes(memory)
    assert "valid receipt for commit 3" in curbcast(*market.command, "--resume", status=1).stderr
    assert len(logged(market.out, r.Committed)) == 1
    assert json.loads(market.memory.read_text())["milestones"][-1]["company"] in COMPANIES
    assert "commits 2 to 3" in curbcast("settle", market.home, "--out", market.out).stdout
    market.resume()
    market.sell()
    batches = result(market.out)["batches"]
    assert [batch["batch"] for batch in batches] == list(map(label, range(4)))
    reasons = [{each["reason"] for each in batch["excluded"]} for batch in batches]
    assert reasons == [set(), {WRITTEN_OFF}, {WRITTEN_OFF}, set()]
    for company in COMPANIES[1:]:
        assert [row["batch"] for row in market.statement(company)] == list(map(label, range(4)))
    paid = sum(float(row["payment"]) for row in market.statement(name))
    booked = [row for row in rows(market.out / "allocations.csv") if row["company"] == name]
    assert sum(float(row["payment"]) for row in booked) < paid <= budget
    (use,) = result(market.out)["budgets"]
    assert use["spend"] == pytest.approx(paid)
    folder = market.site / "companies" / name
    done = curbcast("statement", folder, "--log", market.log, status=1)
    assert (done.stdout + done.stderr).count("wrote this commit off") == 2


async def show(market, company, receipt):
    """A second process with the company's key joins. It is refused once the leader has heard it."""
    config = read_company_site(market.site / "companies" / company)
    connection = Connection(config.leader, config.keys, config.leader_key)
    liar = ScriptedFollower(config.company, connection)
    liar.send(m.Join(secrets.token_hex(8), 0, 1, config.company.blocks, receipt=receipt))
    assert isinstance(await liar.receive(), m.Refusal)
    await liar.close()


def test_false_receipts_stop_nothing(live):
    market = live()
    negotiation, signer = (
        logged(market.out, r.Started)[0].record.negotiation,
        read_signer(market.home),
    )
    liar, rival = COMPANIES[:2]

    def receipt(signer=signer, company=liar, negotiation=negotiation, number=9):
        return sign(signer, company, m.Commit(negotiation, number, label(8), []), bytes(32))

    for lie in (
        receipt(signer=new_signer()),
        receipt(company=rival),
        receipt(negotiation="another"),
        replace(receipt(number=1), number=9),
    ):
        asyncio.run(show(market, liar, lie))
    market.sell()
    assert [batch["excluded"] for batch in result(market.out)["batches"]] == [[], []]
    check_statements(market.site)


def test_a_log_without_its_signatures_is_not_taken_for_an_unsigned_one(live):
    market = live()
    market.stop()
    records = [each.record for each in logged(market.out, object)]
    bare = [replace(x, seal=b"") if isinstance(x, r.Sealed) else x for x in records]
    market.log.write_bytes(rechained(bare).data)
    assert "remembers commit 1" in curbcast(*market.command, "--resume", status=1).stderr
    market.memory.unlink()
    assert "valid receipt for commit 1" in curbcast(*market.command, "--resume", status=1).stderr


def test_an_auction_goes_on_when_its_whole_log_and_the_feeds_past_are_gone(live):
    market = live(options=("--mechanism", "auction", "--method", "gbd"))
    market.sell()
    market.stop()
    with pytest.raises(BadInput, match="still does"):
        settle_site(market.home, market.site / "mistyped")
    shutil.rmtree(market.out)
    (market.home / "density.csv").write_text("batch,block,density\n")
    curbcast("settle", market.home, "--out", market.out)
    market.resume()
    market.sell()
    hours = list(map(label, range(3)))
    assert [batch["batch"] for batch in result(market.out)["batches"]] == hours
    assert [row["batch"] for row in market.statement(COMPANIES[0])] == hours


def test_swapped_files_stop_their_writer_or_are_written_anew(live):
    market = live()
    older = market.back_up("older")
    market.sell()
    shutil.copy(older / "result.json", market.out)
    (market.out / "allocations.csv").unlink()
    market.sell()
    assert len(result(market.out)["batches"]) == 3
    check_statements(market.site)

    (market.site / "companies" / COMPANIES[0] / "statement.log").unlink()
    assert "statement.log was deleted" in ends(market.followers[0], 3)
    market.followers[0] = market.follow(COMPANIES[0])
    until(lambda: len(logged(market.out, r.Joined)) > len(COMPANIES))

    shutil.copy(market.log, market.site / "copy")
    (market.site / "copy").replace(market.log)
    assert "moved or replaced while it was in use" in ends(market.leader, 3)
    next(market.out.glob("rescued-*.log")).unlink()
    market.resume()
    market.sell()

    market.log.unlink()
    said = ends(market.leader, 3)
    (rescued,) = market.out.glob("rescued-*.log")
    assert "negotiation.log was deleted" in said
    assert rescued.name in said
    rescued.rename(market.log)
    market.resume()
    market.sell()
    check_statements(market.site)
