"""A resume from a checkpoint gives what a resume from the whole log gives, or is not tried."""

import dataclasses
import math
import random
import shutil
from functools import cache, partial
from pathlib import Path

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from support.budgeted import negotiate_budgets
from support.rewriting import Bytes, rechained

from curbcast.base.files import File
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.books import checkpoints, snapshot
from curbcast.leader.books.checkpoints import CHECKPOINT, Cache, open_cache
from curbcast.leader.books.journal import Journal, rebuild
from curbcast.leader.books.output_folder import caught_up
from curbcast.leader.demand.pairs import Blocks, Pairs
from curbcast.leader.state.ledger import Ledger
from curbcast.model.budgets import Budgets, Spending
from curbcast.model.city import Batch, Block, City
from curbcast.output.folder import ALLOCATIONS, CITY, LOG, RESULT
from curbcast.output.writer import Output
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader

SAMPLE = Path(__file__).parents[2] / "samples" / "checkpoint-1"
BLOCKS = [Block("north", 2.0), Block("south", 3.0)]
BUDGETS = {
    "none": Budgets(),
    "daily": Budgets(daily_budget=3.0),
    "total": Budgets(budget=9.0, batch_budget=2.5),
}
FILES = (ALLOCATIONS, RESULT, CITY)


class Memory(Bytes):
    def truncate(self, size):
        del self.data[size:]

    def sync(self):
        pass


def batches(seed):
    draw = random.Random(seed)
    labels = [f"2026-03-{day:02}T{hour:02}:00+01:00" for day in range(1, 5) for hour in (8, 9)]
    return [Batch(label, [draw.uniform(5, 15), draw.uniform(5, 15)]) for label in labels]


@cache
def market(budgets, seed=0):
    """Its records, without the close. The curve of `stepped` has to be sampled."""

    def demand(company, request, block, density, price):
        if company == "stepped":
            return 1.5 * (price < density / 4) + 0.25 * (price < density / 2)
        return max(0.0, math.log(density / price)) if price else 50.0

    terms = {"paced": (2, BUDGETS[budgets]), "stepped" if seed else "plain": (1, Budgets())}
    city = City(BLOCKS, batches(seed))
    return negotiate_budgets(city, terms, demand, method="heuristic", gap=0.05).records[:-1]


def plain(value):
    """Everything in it, in a form that compares exactly."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.tolist()
    if isinstance(value, msgspec.Struct):
        return type(value), plain(msgspec.structs.asdict(value))
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, each.name)) for each in dataclasses.fields(value)]
    if isinstance(value, Ledger | Blocks | Pairs | Spending):
        cached = ("index", "budgets") if isinstance(value, Pairs) else ()
        return {key: plain(each) for key, each in vars(value).items() if key not in cached}
    if isinstance(value, dict):
        return [(key, plain(each)) for key, each in value.items()]
    return list(map(plain, value)) if isinstance(value, list) else value


def new_cache():
    return Cache(Memory(), [Memory(), Memory()], spacing=0)


def resumed(log, kept, records, seed=0):
    journal = Journal(log, float, kept)
    return journal, journal.begin(records[0], BatchSource(batches(seed)))


def written(records, until, log, kept, out=None, seed=0):
    """As a leader writes them, with checkpoints among the first `until` records."""
    journal, ledger = resumed(log, kept, records, seed)
    output = out and caught_up(out, journal, partial(Output, out, 0.05, "replies", BLOCKS))
    for number, record in enumerate(records[1:], 2):
        ledger.apply(record)
        journal.append(record, sync=False)
        if output:
            output.keep(record)
        if number <= until and isinstance(record, r.Committed | r.Proved):
            journal.offer_checkpoint(ledger, lambda: output.bookmark().encoded() if out else b"")
    return log, kept


@pytest.mark.slow
@pytest.mark.parametrize("budgets", BUDGETS)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_checkpoint_and_the_tail_give_the_ledger_of_the_whole_log(budgets, seed):
    records, draw, used = market(budgets, seed), random.Random(seed), 0
    for end in (len(records), *draw.sample(range(2, len(records)), 3)):
        until = end if end == len(records) else draw.randint(end // 2, end)
        log, kept = written(records[:end], until, Memory(), new_cache(), seed=seed)
        _, expected = resumed(Memory(log.data), new_cache(), records, seed)
        journal, ledger = resumed(log, kept, records, seed)
        assert plain(ledger) == plain(expected)
        commits = [each for each in records[:end] if isinstance(each, r.Committed)]
        assert [journal.commit(each.number) for each in commits] == commits
        used += journal.checkpoint is not None
    assert used


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_snapshot_keeps_forecasts_plans_and_samples(seed):
    log = Reader(rechained(market("total", seed)), NEGOTIATION)
    forecasts = 0
    for logged, ledger in rebuild("log", log):
        if isinstance(logged.record, r.Opened):
            again = snapshot.restored(market("total", seed)[0], snapshot.encoded(ledger))
            assert plain(again) == plain(ledger)
            forecasts += len(again.pacing.forecasts)
    assert forecasts


def test_a_snapshot_names_every_attribute_of_the_ledger():
    settled = {"negotiation", "blocks", "batch", "closed"}
    assert set(vars(Ledger(market("none")[0]))) == {*snapshot.Snapshot.__struct_fields__, *settled}


def flip(storage, offset):
    storage.data[offset] ^= 1


def cut_log(log, kept):
    log.truncate(log.size() // 2)


def swap_log(log, kept):
    records = market("none")
    log.data[:] = rechained([replace(records[0], software="tess"), *records[1:]]).data


MISHAPS = {
    "lost": lambda log, kept: [slot.truncate(0) for slot in kept.slots],
    "torn": lambda log, kept: [slot.truncate(slot.size() - 1) for slot in kept.slots],
    "damaged": lambda log, kept: [flip(slot, -100) for slot in kept.slots],
    "newer": lambda log, kept: [flip(slot, len(CHECKPOINT.magic)) for slot in kept.slots],
    "short index": lambda log, kept: kept.commit_index.truncate(40),
    "cut log": cut_log,
    "swapped log": swap_log,
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_checkpoint_that_does_not_fit_gives_way_to_the_whole_log(mishap):
    records = market("none")
    log, kept = written(records, len(records), Memory(), new_cache())
    MISHAPS[mishap](log, kept)
    _, expected = resumed(Memory(log.data), new_cache(), records)
    journal, ledger = resumed(log, kept, records)
    assert journal.checkpoint is None
    assert plain(ledger) == plain(expected)


@pytest.mark.parametrize("torn", [0, 1])
def test_a_crash_in_writing_one_checkpoint_leaves_the_other(torn):
    records = market("none")
    log, kept = written(records, len(records), Memory(), new_cache())
    kept.slots[torn].truncate(50)
    assert resumed(log, kept, records)[0].checkpoint is not None


def test_a_checkpoint_of_another_release_is_not_used(monkeypatch):
    records = market("none")
    log, kept = written(records, len(records), Memory(), new_cache())
    monkeypatch.setattr(checkpoints, "VERSION", "another")
    assert resumed(log, kept, records)[0].checkpoint is None


def test_an_old_commit_is_recalled_past_a_wrong_index_but_not_from_a_damaged_log():
    records = market("none")
    log, kept = written(records, len(records), Memory(), new_cache())
    first = next(x for x in Reader(log, NEGOTIATION) if isinstance(x.record, r.Committed))
    kept.commit_index.data[18:34] = kept.commit_index.data[34:50]
    journal, _ = resumed(log, kept, records)
    assert journal.commit(1) == first.record
    flip(log, first.offset + 12)  # in its time, so that it still decodes
    with pytest.raises(Damaged, match=f"record {first.number} "):
        journal.commit(1)


def test_the_sample_of_format_1_is_read():
    log = Reader(Bytes((SAMPLE / LOG).read_bytes()), NEGOTIATION)
    logged = list(log)
    *_, (_, expected) = rebuild(LOG, logged)
    (stored,) = Reader(Bytes((SAMPLE / "checkpoint-a").read_bytes()), CHECKPOINT)
    assert stored.record.place == log.place
    assert plain(snapshot.restored(logged[0].record, stored.record.ledger)) == plain(expected)


def reopened(out, records):
    """Whether the files went on from a bookmark, and what they hold then."""
    bookmarks = []

    def output(bookmark):
        bookmarks.append(bookmark)
        return Output(out, 0.05, "replies", BLOCKS, bookmark)

    with File(out / LOG, write=True) as log, open_cache(out) as kept:
        caught_up(out, resumed(log, kept, records)[0], output)
    return bookmarks[-1] is not None, [(out / name).read_bytes() for name in FILES]


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


ACCIDENTS = {
    "none": (True, lambda out: None),
    "a torn end": (True, lambda out: [edit(out / name, lambda x: x[:-9]) for name in FILES]),
    "a lost file": (False, lambda out: (out / ALLOCATIONS).unlink()),
    "a cut file": (False, lambda out: edit(out / RESULT, lambda x: x[: len(x) // 2])),
    "an edit": (False, lambda out: edit(out / CITY, lambda x: b" " + x)),
    "a new key": (False, lambda out: edit(out / RESULT, lambda x: b'{"a": 1,' + x[1:])),
    "a log that lost a commit": (False, lambda out: cut_last_commit(out / LOG)),
}


def cut_last_commit(path):
    log = Reader(Bytes(path.read_bytes()), NEGOTIATION)
    *_, last = (each for each in log if isinstance(each.record, r.Committed))
    edit(path, lambda data: data[: last.offset])


@pytest.mark.slow
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_the_output_folder_goes_on_from_the_checkpoint_only_if_it_matches(tmp_path, accident):
    records, out, copy = market("daily"), tmp_path / "out", tmp_path / "copy"
    # Two days follow it, for which `result.json` has to make room.
    second_day = [k for k, each in enumerate(records, 1) if isinstance(each, r.Proved)][1]
    with open_cache(out) as kept, File(out / LOG, write=True) as log:
        written(records, second_day, log, kept._replace(spacing=0), out)
    goes_on, happen = ACCIDENTS[accident]
    happen(out)
    copy.mkdir()
    shutil.copy(out / LOG, copy)
    assert reopened(out, records) == (goes_on, reopened(copy, records)[1])
