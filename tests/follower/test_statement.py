"""A company's statement: whole after a crash at any byte, summed up, and read in every format."""

import shutil

import pytest
from support.commands import ROOT, rows

from curbcast.base.errors import CheckFailed, RunFailed
from curbcast.follower.account import Budgeted, Purchase, Reservation
from curbcast.follower.statement import STATEMENT, Statement, StatementFolder
from curbcast.model.budgets import Budgets
from curbcast.protocol.messages import Commit, Slot


class Disk:
    name = "disk"

    def __init__(self, data=b""):
        self.data = self.synced = data

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return self.data[offset : offset + length]

    def append(self, data):
        self.data += data

    def truncate(self, size):
        self.data = self.data[:size]

    def stamp(self):
        return 0

    def sync(self):
        self.synced = self.data


def commit(number, negotiation="n", block="north"):
    return Commit(negotiation, number, f"hour-{number}", [Slot(block, 1.5, 2.0 * number, 0.25)])


def keep(statement, *entries):
    for entry in entries:
        statement.store(entry, sync=True)


def test_a_journal_cut_at_any_byte_is_completed_by_the_repeats():
    disk, commits, ends = Disk(), [commit(n) for n in (1, 2, 3)], []
    statement = Statement(disk, clock=lambda: 0.0)
    for each in commits:
        keep(statement, each)
        ends.append(disk.size())
    for cut in range(disk.size() + 1):
        torn = Disk(disk.data[:cut])
        again = Statement(torn, clock=lambda: 0.0)
        held = again.recall("n").held
        assert held == sum(end <= cut for end in ends)
        keep(again, *commits[held:])
        assert torn.data == disk.data


def test_the_table_is_rebuilt_and_its_text_stays_text(tmp_path):
    with StatementFolder(tmp_path) as statement:
        keep(statement, commit(1, block="=1+1"))
    (tmp_path / "statement.csv").write_text("half a li")
    with StatementFolder(tmp_path) as statement:
        keep(statement, commit(2))
    assert (tmp_path / "statement.csv").read_text().splitlines() == [
        "negotiation,batch,block,price,time,payment,start",
        "n,hour-1,'=1+1,1.5,2.0,3.0,0.25",
        "n,hour-2,north,1.5,4.0,6.0,0.25",
    ]


def test_a_damaged_journal_is_named_and_all_files_are_left(tmp_path):
    with StatementFolder(tmp_path) as statement:
        keep(statement, commit(1))
    journal = tmp_path / "statement.log"
    journal.write_bytes(journal.read_bytes().replace(b"north", b"south"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    damaged = pytest.raises(CheckFailed, match=r"statement\.log, record 1")
    with StatementFolder(tmp_path) as statement, damaged:
        keep(statement, commit(2))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_writer_is_refused_only_when_it_uses_the_statement(tmp_path):
    with StatementFolder(tmp_path) as first, StatementFolder(tmp_path) as second:
        keep(first, commit(1))
        with pytest.raises(RunFailed, match="started twice"):
            second.recall("n")
        keep(first, commit(2))
    assert len(rows(tmp_path / "statement.csv")) == 2


def test_format_1_is_upgraded_whole_and_stays_locked(tmp_path):
    sample = ROOT / "tests/samples/site-1/companies/acme"
    shutil.copy(sample / "statement.log", tmp_path)
    with StatementFolder(tmp_path) as statement, StatementFolder(tmp_path) as second:
        assert statement.recall("sample").held == 2
        assert rows(tmp_path / "statement.csv") == rows(sample / "statement.csv")
        with pytest.raises(RunFailed, match="started twice"):
            second.recall("sample")
        keep(statement, commit(3, "sample"))
    assert (tmp_path / "statement.log").read_bytes().startswith(STATEMENT.header)
    with StatementFolder(tmp_path) as statement:
        assert statement.recall("sample").held == 3


def sale(batch, number, *purchases):
    slots = [Slot(each.block, each.price, each.time, 0.0) for each in purchases]
    return Reservation("n", batch, list(purchases)), Commit("n", number, batch, slots)


SAMPLE = [
    Budgeted("n", Budgets(100.0, 8.0)),
    Reservation("n", "2026-03-12T23:00", [Purchase("north", 0.125, 60.0, 50.0, 30.0, "replaced")]),
    *sale("2026-03-12T23:00", 1, Purchase("north", 0.25, 30.0, 50.0, 15.0, "=spring")),
    *sale(
        "2026-03-13T00:00",
        2,
        Purchase("north", 0.125, 20.0, 300.0, 15.0, "=spring"),
        Purchase("south", 0.5, 2.0, 100.0, 10.0, "summer"),
    ),
    Commit("n", 3, "2026-03-13T01:00", [Slot("north", 0.5, 1.0, 0.0)]),
    Budgeted("n", Budgets(10.0, 8.0, 2.0)),
]


def check_summary(folder):
    assert (folder / "statement.campaigns.csv").read_text().splitlines() == [
        "negotiation,campaign,spend,time,impressions,effective_cpm",
        "n,,0.5,1.0,,",
        "n,'=spring,10.0,50.0,500.0,20.0",
        "n,summer,1.0,2.0,20.0,50.0",
    ]
    assert (folder / "statement.budgets.csv").read_text().splitlines() == [
        "negotiation,kind,period,budget,spend,remaining",
        "n,budget,total,10.0,11.5,0.0",
        "n,daily_budget,2026-03-13,8.0,4.0,4.0",
        "n,batch_budget,2026-03-13T01:00,2.0,0.5,1.5",
    ]


def test_each_campaign_and_budget_is_summed_up(tmp_path):
    with StatementFolder(tmp_path) as statement:
        keep(statement, *SAMPLE)
        check_summary(tmp_path)


def test_format_2_is_still_read(tmp_path):
    shutil.copy(ROOT / "tests/samples/statement-2/statement.log", tmp_path)
    with StatementFolder(tmp_path) as statement:
        assert statement.recall("n").held == 3
    check_summary(tmp_path)
