"""The audit against every kind of change to the kept log, with and without a new chain."""

from itertools import pairwise

import pytest
from msgspec import Struct
from msgspec.structs import replace
from support.recording import LIAR
from support.rewriting import LOG, RECORDS, Bytes, rechained

from curbcast.leader.audit.agreement import disagreement
from curbcast.leader.audit.auditor import Incomplete, audit
from curbcast.leader.pricing.planner import conclude
from curbcast.output.reader import read_result
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader
from curbcast.replay.replaying import Replay

PLAIN = [each.record for each in RECORDS]


def places(kind):
    return [k for k, record in enumerate(PLAIN) if isinstance(record, kind)]


def audited(storage):
    return list(audit("log", Reader(storage, NEGOTIATION)))


def changed(k, **fields):
    return rechained([*PLAIN[:k], replace(PLAIN[k], **fields), *PLAIN[k + 1 :]])


def first_bad(storage):
    with pytest.raises(Damaged) as caught:
        audited(storage)
    return caught.value


def each_changed(table, change):
    for i, row in enumerate(table):
        for j in range(len(row)):
            yield [*table[:i], [*row[:j], change(i, j), *row[j + 1 :]], *table[i + 1 :]]


def exchanges():
    """Each request and reply, but for the lie and the round that the crash cut short."""
    turn = {k: (PLAIN[k].company, PLAIN[k].message.request) for k in places(r.Asked)}
    asked = {value: k for k, value in turn.items()}
    (excluded,), (resumed,) = places(r.Excluded), places(r.Resumed)
    lied, cut = (
        PLAIN[max(k for k in places(r.Round) if k < end)].request for end in (excluded, resumed)
    )
    for k in places(r.Answered):
        company, request = PLAIN[k].company, PLAIN[k].request
        if request != cut and (company, request) != (LIAR, lied):
            yield asked[company, request], k


def test_the_log_passes_whole_and_with_a_new_chain():
    assert len(audited(rechained(PLAIN))) == len(audited(Bytes(LOG.read_bytes()))) == len(PLAIN)
    assert len(list(exchanges())) > 30


@pytest.mark.slow
def test_any_one_altered_reply_is_named():
    for _, k in exchanges():
        times = PLAIN[k].times
        for altered in each_changed(times, lambda i, j, times=times: times[i][j] * 1.001 or 1e-3):
            assert first_bad(changed(k, times=altered)).number == k + 1


@pytest.mark.slow
def test_any_one_altered_price_is_named():
    for k, answer in exchanges():
        message, times = PLAIN[k].message, PLAIN[answer].times

        def lower(i, j, prices=message.prices, times=times):
            # A price at which nothing was bought disagrees only once something would be.
            return prices[i][j] * (0.999 if times[i][j] else 1e-6)

        for altered in each_changed(message.prices, lower):
            error = first_bad(changed(k, message=replace(message, prices=altered)))
            assert error.number in (k + 1, answer + 1)
            assert f"record {k + 1}" in str(error)


def test_dropped_and_swapped_records_are_named():
    data = LOG.read_bytes()
    ends = [each.offset for each in RECORDS] + [len(data)]
    frames = [data[a:b] for a, b in pairwise(ends)]
    for k in range(0, len(frames) - 1, 5):
        for middle in ([frames[k + 1]], [frames[k + 1], frames[k]]):
            log = b"".join([data[: ends[0]], *frames[:k], *middle, *frames[k + 2 :]])
            assert first_bad(Bytes(log)).number == k + 1


def test_the_end_must_be_the_closing_record():
    for kept in (0, 1, len(PLAIN) - 1):
        with pytest.raises(Incomplete, match=f"after record {kept},"):
            audited(rechained(PLAIN[:kept]))
    assert first_bad(Bytes(LOG.read_bytes() + b"\0")).number == len(PLAIN) + 1
    assert first_bad(rechained([*PLAIN, r.Left(LIAR)])).number == len(PLAIN) + 1


def test_a_liar_who_is_not_excluded_fails_the_replay():
    (k,) = places(r.Excluded)
    error = first_bad(rechained(PLAIN[:k] + PLAIN[k + 1 :]))
    assert f"'{LIAR}' was believed" in str(error)
    assert PLAIN[error.number - 1].company == LIAR


def test_a_finished_round_is_studied_with_the_company_that_it_excludes():
    step = audited(rechained(PLAIN))[places(r.Excluded)[0]]
    assert list(step.batch.learner.suspicions.misfits) == [LIAR]


def test_a_bound_that_its_certificate_does_not_prove_fails():
    k = places(r.Solved)[-1]
    error = first_bad(changed(k, block_duals=[1e6] * len(PLAIN[k].block_duals)))
    assert error.number == places(r.Committed)[-1] + 1
    assert "the certificate proves" in str(error)


@pytest.mark.parametrize(
    "fields",
    [
        {"block_duals": []},
        {"block_duals": [1.7e308] * 3},
        {"revenue": 1e308},
        {"pairs": [10**6] * 3},
    ],
)
def test_an_absurd_solution_fails_cleanly(fields):
    first_bad(changed(places(r.Solved)[-1], **fields))


@pytest.mark.parametrize("field", ["revenue", "upper_bound", "company_utility"])
def test_figures_are_compared_to_1e_9(field):
    k = places(r.Committed)[0]
    result = PLAIN[k].result
    near, far = (
        replace(result, **{field: getattr(result, field) * (1 + e)}) for e in (1e-11, 1e-7)
    )
    audited(changed(k, result=near))
    assert f"record {k + 1} " in str(error := first_bad(changed(k, result=far)))
    assert f"result.{field} is" in str(error)


def test_an_altered_verdict_check_or_booking_fails():
    k = places(r.Committed)[-1]
    result, (booking, *rest) = PLAIN[k].result, PLAIN[k].bookings
    for fields in (
        {"result": replace(result, verdict="equilibrium")},
        {"result": replace(result, checks=[replace(c, passed=True) for c in result.checks])},
        {"bookings": rest},
        {"bookings": [replace(booking, company="other"), *rest]},
    ):
        assert first_bad(changed(k, **fields)).number == k + 1


def test_another_versions_wording_checks_and_fields_still_pass():
    k = places(r.Committed)[0]
    checks = [replace(check, detail="reworded") for check in PLAIN[k].result.checks[1:]]
    audited(changed(k, result=replace(PLAIN[k].result, checks=checks)))

    class Later(Struct):
        revenue: float
        added: int = 0

    old, new, wrong = (replace(PLAIN[k], result=Later(1.0, added)) for added in (0, 3, 4))
    assert disagreement(old, new) is None
    assert disagreement(wrong, new) == "result.added is 4, but the records before it give 3"


def test_a_run_that_ended_refuted_says_so_and_books_nothing_of_that_batch(tmp_path):
    solved, end = places(r.Solved)[-1], places(r.Committed)[-1]
    records = [*PLAIN[:solved], replace(PLAIN[solved], revenue=1e6), *PLAIN[solved + 1 : end]]
    *_, last = (s for _, s in zip(records, Replay(rechained(records)), strict=False))
    with pytest.raises(Incomplete, match="'hour-2' is refuted"):
        list(Replay(rechained([*records, conclude(last.ledger)]), tmp_path))
    result = read_result(tmp_path)
    assert result.batches[-1].verdict == "refuted"
    assert {booking.batch for booking in result.bookings} == {"hour-0", "hour-1"}
