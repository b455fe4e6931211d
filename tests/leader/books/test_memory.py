"""The file in which a leader's folder remembers its negotiation."""

import pytest
from support.commands import ROOT

from curbcast.base.errors import BadInput
from curbcast.base.files import SlateFile
from curbcast.base.settings import Settings
from curbcast.leader.books.memory import Memory

SAMPLE = ROOT / "tests/samples/memory-1/memory.json"


def test_format_1_admits_only_its_own_negotiation():
    memory = Memory(SlateFile(SAMPLE), "out")
    assert [(x.number, x.company) for x in memory.last.milestones] == [(2, None), (3, "acme")]
    memory.admit(memory.last.negotiation)
    for other, found in ((None, "no log"), ("other", "the log of another")):
        with pytest.raises(BadInput, match=f"out holds {found}.*commit 3.*/srv/site/out"):
            memory.admit(other)


def test_a_negotiation_that_closed_or_sold_nothing_blocks_no_other(tmp_path):
    sold, slate = Memory(SlateFile(SAMPLE), "out").last.milestones, SlateFile(tmp_path / "m")
    for milestones, closed in (([], False), (sold, True)):
        Memory(slate, "out").keep("n", Settings(), milestones, closed=closed)
        assert Memory(slate, "elsewhere").unfinished is None
        assert (Memory(slate, "out").unfinished is None) == closed


@pytest.mark.parametrize(
    ("text", "cause"),
    [(b"", "damaged"), (b'{"format": 1}', "damaged"), (b'{"format": 2}', "newer")],
)
def test_an_unreadable_memory_is_never_taken_for_none(tmp_path, text, cause):
    (tmp_path / "m").write_bytes(text)
    with pytest.raises(BadInput, match=cause):
        Memory(SlateFile(tmp_path / "m"), "out")
