"""The kept log with a floor, ladders and fees: as it is, and altered under a new chain.

It is `curbcast run scenario --method fast --gap 1e-2`, on the scenario beside it.
"""

import math
from contextlib import suppress
from random import Random

import pytest
from fuzz import seeds, targets
from msgspec.structs import replace
from support.commands import curbcast, result
from support.rewriting import SAMPLE, Bytes, rechained

from curbcast.base.errors import CheckFailed
from curbcast.model.results import Moment
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader
from curbcast.replay.replaying import Replay

FOLDER = SAMPLE.with_name("log-1-ladders")
LOG = FOLDER / "negotiation.log"
PLAIN = [each.record for each in Reader(Bytes(LOG.read_bytes()), NEGOTIATION)]


def places(kind):
    return [k for k, record in enumerate(PLAIN) if isinstance(record, kind)]


SOLVED, COMMITTED = places(r.Solved)[-1], places(r.Committed)[-1]
LADDERS = [PLAIN[k].request for k in places(r.Round) if PLAIN[k].purpose == "ladder"]


def changed(k, **fields):
    return [*PLAIN[:k], replace(PLAIN[k], **fields), *PLAIN[k + 1 :]]


def failure(records):
    with pytest.raises(Damaged) as caught:
        list(Replay(rechained(records)))
    return str(caught.value)


def test_the_sample_has_a_binding_floor_ladders_and_fees():
    assert PLAIN[0].blocks[1].floor in [booking.price for booking in PLAIN[COMMITTED].bookings]
    assert [PLAIN[k].company for k in places(r.Unfitted)] == ["company-1", "company-3"]
    assert len(LADDERS) == 3
    solved = PLAIN[SOLVED]
    assert (solved.method, solved.bound_source, len(solved.company_duals)) == (
        "fast",
        "certificate",
        3,
    )


@pytest.mark.processes
def test_it_replays_and_writes_its_allocations_byte_for_byte(tmp_path):
    assert "recomputed from its certificate" in curbcast("replay", LOG, "--out", tmp_path).stdout
    assert (tmp_path / "allocations.csv").read_bytes() == (FOLDER / "allocations.csv").read_bytes()
    assert result(tmp_path)["revenue"] == result(FOLDER)["revenue"]


@pytest.mark.parametrize(
    ("company_duals", "cause"),
    [
        *(
            ([company_dual] * 3, "the certificate proves")
            for company_dual in (0.0, 5e-324, 1e300, 1.7e308)
        ),
        *(([1.0] * count, "not one fee") for count in (2, 4)),
        *(([company_dual] * 3, "no valid record") for company_dual in (-1.0, math.nan, math.inf)),
        ([], "the certificate proves"),
    ],
)
def test_altered_fees_fail(company_duals, cause):
    assert cause in failure(changed(SOLVED, company_duals=company_duals))


@pytest.mark.parametrize("figure", [-1.0, 1e300, math.nan, math.inf])
def test_an_altered_trace_fails(figure):
    for k in places(r.Solved):
        trace = [Moment(x.seconds, x.revenue, figure) for x in PLAIN[k].trace]
        assert "result.trace" in failure(changed(k, trace=trace))
    assert "result.trace" in failure(changed(SOLVED, trace=[]))


def test_a_raised_floor_fails():
    first, second = PLAIN[0].blocks
    assert "record" in failure(changed(0, blocks=[first, replace(second, floor=2.2)]))


def test_an_unfitted_record_cannot_be_dropped_moved_or_given_to_another():
    for k in places(r.Unfitted):
        assert "was believed" in failure(PLAIN[:k] + PLAIN[k + 1 :])
        assert "was believed" in failure(changed(k, company="company-2"))
        assert "has not joined" in failure(changed(k, company="stranger"))
        assert "no batch is open" in failure([PLAIN[0], PLAIN[k], *PLAIN[1:]])
        failure([*PLAIN[:COMMITTED], r.Unfitted("company-2", "late"), *PLAIN[COMMITTED:]])


@pytest.mark.parametrize("figure", [5e-324, 1.0, 1.7e308])
def test_altered_ladder_prices_or_replies_fail(figure):
    def filled(table):
        return [[figure] * len(row) for row in table]

    asked = [k for k in places(r.Asked) if PLAIN[k].message.request in LADDERS]
    answered = [k for k in places(r.Answered) if PLAIN[k].request in LADDERS]
    assert len(asked) == len(answered) == 6
    for k in asked:
        message = PLAIN[k].message
        failure(changed(k, message=replace(message, prices=filled(message.prices))))
    for k in answered:
        failure(changed(k, times=filled(PLAIN[k].times)))


def test_a_price_that_is_no_rung_fails():
    prices = [price * 1.0001 for price in PLAIN[SOLVED].prices]
    assert "never quoted" in failure(changed(SOLVED, prices=prices))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_reshaped_log_is_refused_or_passes_with_the_same_bookings():
    random, whole = Random(1), targets.SEPARATOR.join(targets.payloads(LOG.read_bytes()))
    booked, passed = [(b.company, b.block, b.price) for b in PLAIN[COMMITTED].bookings], 0
    for _ in range(200):
        data = seeds.reshaped(whole, random)
        targets.negotiation_log(data)
        with suppress(CheckFailed):
            steps = list(Replay(Bytes(targets.framed(*data.split(targets.SEPARATOR)))))
            (commit,) = (s.logged.record for s in steps if isinstance(s.logged.record, r.Committed))
            assert [(b.company, b.block, b.price) for b in commit.bookings] == booked
            passed += 1
    assert 0 < passed < 100
