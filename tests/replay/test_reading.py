"""A bare log gives what the ledger accepts of it."""

import math

import pytest
from msgspec.structs import replace
from support.rewriting import LOG, RECORDS, SAMPLE, rechained

from curbcast.output.reader import read_result
from curbcast.protocol import records as r
from curbcast.replay.reading import read_run

WHOLE = [logged.record for logged in RECORDS]
SECOND = [k for k, record in enumerate(WHOLE) if isinstance(record, r.Committed)][1]
COMMIT = WHOLE[SECOND]
REFUTED = r.Refuted(replace(COMMIT.result, verdict="refuted"))


def run_of(records, folder):
    log = rechained(records)
    (folder / "kept.log").write_bytes(log.read(0, log.size()))
    return read_run(folder / "kept.log")


def test_a_log_gives_the_result_that_its_leader_wrote():
    # The log has the run's settings, which a result.json of that release lacks.
    assert replace(read_run(LOG).result, settings=None, earlier_settings=[]) == read_result(SAMPLE)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (replace(COMMIT, number=5), "out of order"),
        (r.Closed(1), "a batch is still open"),
        (replace(COMMIT, result=replace(COMMIT.result, revenue=math.inf)), "out of range"),
    ],
)
def test_an_illegal_record_is_damage_and_is_left_out(tmp_path, record, cause):
    run = run_of([*WHOLE[:SECOND], record], tmp_path)
    assert run.damage.number == RECORDS[SECOND].number
    assert cause in str(run.damage)
    assert len(run.result.batches) == 1
    assert not run.city.finished


def test_a_refutation_stands_until_a_resume_withdraws_it(tmp_path):
    records = [*WHOLE[:SECOND], REFUTED]
    assert run_of(records, tmp_path).result.batches[1:] == [REFUTED.result]
    resumed = next(record for record in WHOLE if isinstance(record, r.Resumed))
    assert run_of([*records, resumed], tmp_path).result.batches[1:] == []
