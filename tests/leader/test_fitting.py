"""Negotiations with every built-in curve, with curves that resemble one, and with false hints."""

from dataclasses import dataclass, replace

import pytest
from msgspec import structs
from support.in_memory import audited, negotiated
from support.oracle import (
    Exponential,
    Flat,
    Log,
    Quadratic,
    block_revenue,
    random_case,
    with_floors,
)

from curbcast.leader.state.rounds import OpenRound, misshapen
from curbcast.model.city import Block
from curbcast.protocol import codec, limits
from curbcast.protocol import records as r
from curbcast.protocol.log import Damaged
from curbcast.protocol.messages import Quote, Reply

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BLOCK = [Block("b0", 10.0)]


@dataclass
class Bidder:
    quantity: float
    bid: float
    hints: tuple | None = None
    obeys: bool = True

    def __call__(self, price):
        return self.quantity * (price <= self.bid)

    @property
    def jumps(self):
        return [self.bid] if self.hints is None else self.hints

    def take(self, price, seconds):
        at_bid = self.obeys and price >= self.bid * (1 - 1e-6)
        return min(self(price), seconds) if at_bid else self(price)


def follower(buyer):
    return Bidder(buyer.width, buyer.choke) if isinstance(buyer, Flat) else buyer.reply


def talked(blocks, max_blocks, demand, **settings):
    talk = negotiated(blocks, max_blocks, demand, **settings)
    audited(talk.records)
    assert talk.result.excluded == []
    return talk


def sales(talk):
    return [(each.company, each.price, pytest.approx(each.time)) for each in talk.bookings]


@pytest.mark.parametrize(
    ("curves", "rounds"),
    [
        (("flat", "flat", "flat"), 5),
        (("flat", "exponential", "flat"), 5),
        (("log", "quadratic", "exponential"), 6),
        (("log", "flat", "quadratic"), 6),
    ],
)
@pytest.mark.parametrize(("seed", "money"), [(0, 1), (1, 1e-25), (2, 1e25), (3, 1)])
def test_built_in_curves_are_proven_in_few_rounds(curves, rounds, seed, money):
    case = replace(random_case(seed, 0.4 + seed // 2, companies=3), curves=curves)
    case = with_floors(case.in_units(money=money), seed)
    blocks = [Block(f"b{j}", t, floor=case.floor(j)) for j, t in enumerate(case.durations)]
    demand = {pair: follower(case.buyer(pair)) for pair in case.demand}
    talk = talked(blocks, case.max_blocks, demand, gap=1e-6)
    assert (talk.result.verdict, talk.result.rounds) == ("equilibrium", rounds)
    assert talk.bases == ["fit"] * 3
    assert talk.result.revenue == pytest.approx(case.optimum(), rel=1e-6, abs=0)
    for account, curve in zip(talk.result.companies, curves, strict=True):
        assert account.utility == 0 or curve != "flat"


def test_one_company_may_have_another_shape_in_each_block():
    buyers = [Exponential(2, 3), Log(2, 3), Quadratic(2, 3), Flat(12, 3)]
    demand = {(0, j): follower(buyer) for j, buyer in enumerate(buyers)} | {(0, 4): lambda p: 0}
    talk = talked([Block(f"b{j}", 10.0) for j in range(5)], [5], demand)
    assert talk.bases == ["fit"]
    assert talk.result.revenue == pytest.approx(sum(block_revenue((b,), 10.0) for b in buyers))


LOG, QUADRATIC = Log(0.01, 300).reply, Quadratic(8, 3).reply


@pytest.mark.parametrize(
    "curve",
    [
        lambda p: min(LOG(p), 6),
        lambda p: round(LOG(p), 6),
        lambda p: LOG(1 if 1 < p < 20 else p),
        lambda p: LOG(p) * (p < 280),
        lambda p: min(QUADRATIC(p), 3),
        lambda p: round(QUADRATIC(p), 6),
        lambda p: max(QUADRATIC(p), 0.5 * (p < 4)),
    ],
)
def test_a_curve_that_only_resembles_a_formula_is_sampled_before_any_solve(curve):
    talk = talked(BLOCK, [1], {(0, 0): curve}, gap=1e-2)
    kinds = [type(record) for record in talk.records]
    prices = [1.001**k for k in range(-2000, 6000)]
    assert talk.result.upper_bound >= max(p * curve(p) for p in prices if curve(p) <= 10)
    assert kinds.index(r.Unfitted) < kinds.index(r.Solved)


@pytest.mark.parametrize("trust_fits", [True, False])
def test_the_lower_bid_is_offered_what_is_left(trust_fits):
    demand = {(0, 0): Bidder(7, 3.0), (1, 0): Bidder(7, 2.0)}
    talk = talked(BLOCK, [1, 1], demand, trust_fits=trust_fits)
    assert sales(talk) == [("c0", 3, 7), ("c1", 2, 3)]


@pytest.mark.parametrize(
    "hints", [(), (1.0,), (1.999999999,), (2.000001,), (5.0,), (1e300,), (5e-324,), (1.0, 2.0)]
)
def test_a_false_hint_has_only_its_sender_sampled(hints):
    demand = {(0, 0): Bidder(7, 3.0), (1, 0): Bidder(2, 2.0, hints)}
    talk = talked(BLOCK, [1, 1], demand)
    assert (talk.result.verdict, talk.bases) == ("equilibrium", ["fit", "monotonicity"])
    assert talk.result.revenue == pytest.approx(25, rel=1e-4)
    assert talk.result.upper_bound >= 25


def test_a_company_that_ignores_the_named_seconds_is_sampled():
    demand = {(0, 0): Bidder(7, 3.0), (1, 0): Bidder(7, 2.0, obeys=False)}
    talk = talked(BLOCK, [1, 1], demand)
    assert "the time that the offer named" in talk.of(r.Unfitted)[0].reason
    assert sales(talk) == [("c0", 3, 3), ("c1", 2, 7)]


def test_a_part_taken_at_the_bid_is_not_held_against_a_company_that_is_sampled_later():
    demand = {(0, 0): Bidder(12, 3.0), (0, 1): Bidder(12, 2.0, obeys=False), (1, 0): Bidder(1, 1.0)}
    talk = talked([*BLOCK, Block("b1", 10.0)], [2, 1], demand)
    assert sales(talk) == [("c1", 1, 1)]


def test_a_log_cannot_skip_the_test_or_name_other_seconds():
    records = talked(BLOCK, [1], {(0, 0): Bidder(12, 3.0)}).records
    rounds = {x.purpose: k for k, x in enumerate(records) if isinstance(x, r.Round)}
    with pytest.raises(Damaged, match="has not been tested"):
        audited(records[: rounds["test"]] + records[rounds["test"] + 3 :])
    asked = records[k := rounds["offer"] + 1]
    records[k] = structs.replace(asked, message=structs.replace(asked.message, seconds=[9.0]))
    with pytest.raises(Damaged, match="not the solver's decision"):
        audited(records)


def test_hints_are_held_to_their_shape_and_size():
    def reply(*jumps):
        return Reply("n", 1, [[1.0], [1.0]], list(jumps))

    quote = Quote("n", 1, "1", ["a", "b"], [1.0, 1.0], [[1.0], [1.0]])
    assert "jumps" in misshapen(reply([1.0]), quote)
    long = reply([1.0] * (limits.MAX_JUMPS + 1), [2.0])
    assert misshapen(long, quote) is None
    assert OpenRound("learn", 1, True).record_of("c", long).jumps == [[], [2.0]]
    with pytest.raises(codec.Malformed, match="jumps is over the limit"):
        codec.decode_from_follower(codec.encode(reply([1] * limits.MAX_PRICES, [1])))
