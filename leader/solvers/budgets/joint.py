"""The batches of a horizon side by side, as one problem with the caps as further rows."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from curbcast.leader.solvers.arrays import TINY, Floats, Ints, largest, sums
from curbcast.leader.solvers.budgets.horizon import Horizon
from curbcast.leader.solvers.curves import FIRST_HULL, Curves
from curbcast.leader.solvers.hulls import Hulls
from curbcast.leader.solvers.problem import Problem

# Sales leave this share of a cap, so that it still holds after every later rounding.
CAP_MARGIN = 1.1e-8
_HALVINGS = 42  # of the logarithm of a time, which leaves it right to about 1e-12


@dataclass(frozen=True)
class Joint:
    """Each company of each batch is a company of `problem`, and has a row of `caps`."""

    problem: Problem
    caps: Ints
    amounts: Floats

    def take(self, pairs: Ints) -> "Joint":
        return replace(self, problem=self.problem.take(pairs))

    @cached_property
    def counted(self) -> tuple[Ints, Ints]:
        """Each pair and cap where the one counts against the other."""
        caps = self.caps[self.problem.company]
        pair, level = np.nonzero(caps >= 0)
        return pair, caps[pair, level]

    def spend(self, paid: Floats) -> Floats:
        """By cap, from what each pair pays."""
        pair, cap = self.counted
        return sums(cap, paid[pair], len(self.amounts))

    def least(self, by_cap: Floats, otherwise: float) -> Floats:
        """For each pair, the least figure of its caps, and `otherwise` at the most."""
        by_company = np.append(by_cap, otherwise)[self.caps].min(axis=1, initial=otherwise)
        return np.asarray(by_company[self.problem.company])

    def affordable(self, times: Floats) -> Floats:
        """`times`, cut back until every cap holds."""
        paid = self.problem.revenue(times)
        allowed = self.amounts * (1 - CAP_MARGIN)
        spend = self.spend(paid)
        shares = np.minimum(allowed, spend) / np.maximum(spend, TINY)
        return times_paying(self.problem, paid * self.least(shares, 1.0), times)


@dataclass(frozen=True)
class JointSale:
    """`pairs` of a `Joint`, in order, and their seconds. It keeps every limit."""

    pairs: Ints
    times: Floats
    revenue: float


def times_paying(problem: Problem, paid: Floats, times: Floats) -> Floats:
    """`times`, with each pair that would pay more than `paid` cut back to pay just under it."""
    over = np.flatnonzero(problem.revenue(times) > paid)
    if not len(over):
        return times
    part, wanted = problem.take(over), paid[over]
    low, high = wanted / part.curves.choke, times[over]  # no price is above the choke price
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        fits = part.revenue(middle) <= wanted
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    times = times.copy()
    times[over] = low
    return times


def most_paid(problem: Problem) -> Floats:
    """What each company would pay with the blocks to itself."""
    best = largest(problem.company, problem.peak, problem.max_blocks)
    return sums(problem.company[best], problem.peak[best], len(problem.max_blocks))


def joined(horizon: Horizon) -> Joint:
    """It has each batch's `usable` pairs, in the order of the batches."""
    parts = [each.take(each.usable) for each in horizon.problems]
    companies = offsets([len(each.max_blocks) for each in parts])
    blocks = offsets([each.blocks for each in parts])
    problem = Problem(
        company=np.concatenate([each.company + companies[k] for k, each in enumerate(parts)]),
        block=np.concatenate([each.block + blocks[k] for k, each in enumerate(parts)]),
        curves=_joined_curves([each.curves for each in parts]),
        duration=np.concatenate([each.duration for each in parts]),
        max_blocks=np.concatenate([each.max_blocks for each in parts]),
        most_time=np.concatenate([each.cap[each.usable] for each in horizon.problems]),
    )
    return Joint(problem, np.concatenate(horizon.caps), horizon.amounts)


def offsets(sizes: list[int]) -> Ints:
    """Where each of several runs begins, and where the last one ends."""
    return np.cumsum([0, *sizes], dtype=np.intp)


def _joined_curves(parts: list[Curves]) -> Curves:
    kinds, every, count = [], [], 0
    for each in parts:
        kinds.append(np.where(each.kinds >= FIRST_HULL, each.kinds + count, each.kinds))
        if each.hulls is not None:
            every.append(replace(each.hulls, pair=each.hulls.pair + count))
            count += len(each.hulls.width)
    hulls = None
    if every:
        columns = ([getattr(each, field.name) for each in every] for field in fields(Hulls))
        hulls = Hulls(*map(np.concatenate, columns))
    width = np.concatenate([each.width for each in parts])
    choke = np.concatenate([each.choke for each in parts])
    return Curves(width, choke, np.concatenate(kinds), hulls)
