"""Accidents that need exact timing, or one upon another. `test_accidents.py` has real processes."""

from contextlib import contextmanager
from itertools import count

import pytest

from curbcast.base.files import File, SlateFile
from curbcast.base.settings import Settings
from curbcast.leader.books.checkpoints import open_cache
from curbcast.leader.books.divergence import Diverged, Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.memory import Memory, Milestone
from curbcast.leader.pricing import planner
from curbcast.leader.settling import LostBatches, settle
from curbcast.model.city import Batch, Block
from curbcast.output.folder import LOG
from curbcast.protocol import messages as m
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.guarded_log import Swapped

STARTED = r.Started("n", "test", Settings(method="heuristic"), [Block("north", 1.0)], ["acme"])
BATCHES = [Batch(str(number), [1.0]) for number in (1, 2, 3)]
SIGNER = receipts.Signer(bytes(32))
HASHES = (bytes([k]) * 32 for k in count())


@contextmanager
def journal_in(folder):
    with File(folder / LOG, write=True) as log, open_cache(folder) as cache:
        yield Journal(log, lambda: 0.0, cache, SIGNER)


def lose_and_settle(folder, number):
    """Write off a commit that the memory is told of, and start again. Returns the ledger."""
    memory = Memory(SlateFile(folder / "memory.json"), "out")
    lost = Milestone(number, str(number), next(HASHES))
    memory.keep("n", STARTED.settings, [lost], closed=False)
    with journal_in(folder) as journal:
        settle(journal, memory, STARTED, BATCHES, planner.decide, 0.0)
    with journal_in(folder) as journal:
        return journal.begin(STARTED, LostBatches(BATCHES), Witnesses(journal, memory).vet)


@pytest.mark.parametrize("kept", [0.0, 0.5])
def test_a_swap_is_named_when_a_commit_is_read_back(tmp_path, kept):
    lose_and_settle(tmp_path, 2)
    with journal_in(tmp_path) as journal:
        journal.begin(STARTED, LostBatches(BATCHES))
        whole = (tmp_path / LOG).read_bytes()
        (tmp_path / LOG).write_bytes(whole[: int(kept * len(whole))])
        with pytest.raises(Swapped, match="Put the newest log back"):
            journal.commit(2)


@pytest.mark.parametrize(("swapped", "error"), [(False, Diverged), (True, Swapped)])
def test_a_receipt_is_held_only_against_the_log_that_is_in_place(tmp_path, swapped, error):
    receipt = receipts.sign(SIGNER, "acme", m.Commit("n", 1, "1", []), next(HASHES))
    with journal_in(tmp_path) as journal:
        ledger = journal.begin(STARTED, LostBatches(BATCHES))
        if swapped:
            (tmp_path / LOG).unlink()
        with pytest.raises(error):
            Witnesses(journal, Memory(None, "out")).hear(ledger, "acme", receipt)


def test_a_log_from_before_a_settling_has_that_loss_written_off_again(tmp_path):
    backup, site = tmp_path / "backup", tmp_path / "site"
    backup.mkdir()
    site.mkdir()
    lose_and_settle(backup, 1)
    (settled,) = lose_and_settle(site, 2).losses

    (site / LOG).write_bytes((backup / LOG).read_bytes())
    ledger = lose_and_settle(site, 3)
    assert ledger.commits == 3
    assert [(loss.first, loss.number) for loss in ledger.losses] == [(1, 1), (1, 2), (2, 3)]
    assert ledger.losses[1] == settled
