"""A company's statement: in order, once each, and whole after a crash at any byte."""

import shutil

import pytest
from support.commands import ROOT, rows

from curbcast.base.errors import CheckFailed, RunFailed
from curbcast.follower.statement import Statement, StatementFolder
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

    def sync(self):
        self.synced = self.data


def commit(number, negotiation="n", block="north"):
    return Commit(negotiation, number, f"hour-{number}", [Slot(block, 1.5, 2.0 * number, 0.25)])


def test_only_the_next_commit_of_its_negotiation_is_stored_and_it_is_synced():
    disk, stored = Disk(), []
    statement = Statement(disk)
    arrivals = [commit(2), commit(1), commit(1), commit(3), commit(1, "m"), commit(2)]
    assert [statement.keep(arrival) for arrival in arrivals] == [0, 1, 1, 1, 1, 2]
    Statement(Disk(disk.synced), stored.append)
    assert stored == [commit(1), commit(1, "m"), commit(2)]


def test_a_journal_cut_at_any_byte_is_completed_by_the_repeats():
    disk, commits, ends = Disk(), [commit(n) for n in (1, 2, 3)], []
    statement = Statement(disk, clock=lambda: 0.0)
    for each in commits:
        statement.keep(each)
        ends.append(disk.size())
    for cut in range(disk.size() + 1):
        torn = Disk(disk.data[:cut])
        again = Statement(torn, clock=lambda: 0.0)
        assert again.held("n") == sum(end <= cut for end in ends)
        assert [again.keep(each) for each in commits][-1] == 3
        assert torn.data == disk.data


def test_the_table_is_rebuilt_and_its_text_stays_text(tmp_path):
    with StatementFolder(tmp_path) as statement:
        statement.keep(commit(1, block="=1+1"))
    (tmp_path / "statement.csv").write_text("half a li")
    with StatementFolder(tmp_path) as statement:
        assert statement.keep(commit(2)) == 2
    assert (tmp_path / "statement.csv").read_text().splitlines() == [
        "negotiation,batch,block,price,time,payment,start",
        "n,hour-1,'=1+1,1.5,2.0,3.0,0.25",
        "n,hour-2,north,1.5,4.0,6.0,0.25",
    ]


def test_a_damaged_journal_is_named_and_both_files_are_left(tmp_path):
    with StatementFolder(tmp_path) as statement:
        statement.keep(commit(1))
    journal = tmp_path / "statement.log"
    journal.write_bytes(journal.read_bytes().replace(b"north", b"south"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    damaged = pytest.raises(CheckFailed, match=r"statement\.log, record 1")
    with StatementFolder(tmp_path) as statement, damaged:
        statement.keep(commit(2))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_writer_is_refused_only_when_it_has_something_to_store(tmp_path):
    with StatementFolder(tmp_path) as first, StatementFolder(tmp_path) as second:
        first.keep(commit(1))
        with pytest.raises(RunFailed, match="started twice"):
            second.keep(commit(2))
        assert first.keep(commit(2)) == 2
    assert len(rows(tmp_path / "statement.csv")) == 2


def test_format_1_is_still_read(tmp_path):
    sample = ROOT / "tests/samples/site-1/companies/acme"
    shutil.copy(sample / "statement.log", tmp_path)
    with StatementFolder(tmp_path) as statement:
        assert statement.keep(commit(1, "sample")) == 2
    assert rows(tmp_path / "statement.csv") == rows(sample / "statement.csv")
