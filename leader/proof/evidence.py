"""What a batch's verdict rests on."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from curbcast.leader.demand.caps import Balance, Cap, payments
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.problem import Problem, Solution
from curbcast.protocol.records import Rivalry


@dataclass(frozen=True, kw_only=True)
class AwardedSale(Solution):
    """Its `times` are awarded, to take or leave. Its `prices` only spread the payments."""

    rivalry: Rivalry


@dataclass(frozen=True)
class Evidence:
    """`known` is what the solver knew of `pairs`, of which it was given `active`."""

    pairs: Pairs
    known: Knowledge
    active: Ints
    solution: Solution
    offer: Quotes
    probes: Quotes
    balances: dict[Cap, Balance] = field(default_factory=dict)
    cap_duals: dict[Cap, float] = field(default_factory=dict)

    @cached_property
    def problem(self) -> Problem:
        return self.pairs.problem(self.active, self.known.curves.take(self.active))

    @cached_property
    def revenue(self) -> float:
        return math.fsum((self.offer.price * self.offer.time).tolist())

    @cached_property
    def paid(self) -> dict[str, Fraction]:
        return payments(self.pairs, self.offer)
