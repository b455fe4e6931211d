"""A multiple-choice knapsack, for revenue that is not concave, whose hull promises too much.

Each pair makes at most one of its sales, within its block's time and its company's `max_blocks`.
Over samples alone this finds offers. With the intervals too it proves a bound, since every sale
that the true curve allows is then matched by one that earns no less and takes no more time.

Invariant: each simplification only relaxes the model, so HiGHS's dual bound stays valid. A group of
sales is covered by a line above them all, a formula by its tangents, and a coefficient too small
for HiGHS is rounded in the seller's favour. So the times chosen are only a proposal, which `offers`
rounds to samples. The search ends at its gap, its time limit or its limit on nodes.
"""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, firsts, maxima, sums
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Sales
from curbcast.leader.solvers.search import Search

_SCALE = 1000.0  # lifts the objective clear of HiGHS's absolute tolerances
_TANGENTS = 48  # over each formula; their error falls with the square of this
_GROUPS = 2000  # about as many binaries as HiGHS handles in the time
_LEAST_LEVELS = 8  # keeps a pair's shape, however many pairs share the groups
_FINISHED_GAPS = 2  # a solution within this many requested gaps of the bound shows what it rests on


@dataclass(frozen=True)
class Choice:
    """The booked `pairs`, in order, their `times` in seconds, and a `bound` in money.

    `sales` indexes those on which the bound rests. It is empty if HiGHS did not finish.
    """

    sales: Ints
    pairs: Ints
    times: Floats
    bound: float


class _SaleGroups:
    """Sales in groups that one line covers: at most `base + slope x time`, from `least` to `most`.

    A pair with few sales keeps each by itself. Those of a finely quoted curve would swamp HiGHS,
    and a line over a group errs only by the square of its length. `of` is each sale's group.
    """

    def __init__(self, sales: Sales) -> None:
        order = np.lexsort((sales.least, sales.most, sales.pair))
        sales = sales.take(order)
        begins = self._begins(sales)
        group = np.cumsum(begins) - 1
        first, last = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
        self.pair = sales.pair[first]
        self.least, self.most = sales.least[first], sales.most[last]
        np.minimum.at(self.least, group, sales.least)
        rise, length = (x[last] - x[first] for x in (sales.revenue, sales.most))
        self.slope = np.divide(np.maximum(rise, 0), length, out=sales.high[first], where=length > 0)
        self.base = np.full(len(first), -np.inf)
        np.maximum.at(self.base, group, sales.surplus_at(self.slope[group]))
        self.of = group[np.argsort(order)]

    @staticmethod
    def _begins(sales: Sales) -> Mask:
        """Where groups begin: at even levels of a pair's count of sales, and of its time."""
        begins = firsts(sales.pair)
        own = np.cumsum(begins) - 1
        counts = np.bincount(sales.pair)[sales.pair]
        levels = max(_LEAST_LEVELS, _GROUPS // max(int(begins.sum()), 1) // 2)  # of either kind
        rank = np.arange(len(own)) - np.flatnonzero(begins)[own]
        step = maxima(own, sales.most, len(own))[own] / levels
        wide = sales.most - sales.least > step  # it would loosen its whole group's line
        for level in (rank * levels // counts, sales.most // step):
            begins |= np.diff(level, prepend=-1) != 0
        return np.asarray(begins | wide | np.roll(wide, 1) | (counts <= 2 * levels))


def choose(
    search: Search, problem: Problem, sales: Sales, formulas: Ints, nodes: int
) -> Choice | None:
    """The best of `sales` and of any time for the pairs `formulas`, or None if HiGHS finds none.

    An *option* is a group of sales, or the booking of a formula. Its columns, each from 0 to 1,
    are a binary; the `share` used of its range of times, if it has one; and for a formula, the
    share `earned` of its peak revenue.
    """
    groups = _SaleGroups(sales)
    duration = problem.duration[problem.block[groups.pair]]
    scaled = search.problem.take(formulas)
    nothing = np.zeros(len(formulas))
    pair = np.append(groups.pair, formulas)
    least = np.append(groups.least / duration, nothing)
    extra = np.append((groups.most - groups.least) / duration, scaled.cap)
    ranged = np.flatnonzero(extra > 0)
    options = len(pair)
    binary = np.arange(options)
    share = options + np.arange(len(ranged))
    earned = options + len(ranged) + np.arange(len(formulas))
    fixed = np.append(groups.base + groups.slope * groups.least, nothing) / search.unit
    further = np.append(groups.slope * (groups.most - groups.least), nothing) / search.unit
    gains = np.concatenate((fixed, further[ranged], scaled.peak))

    model = highs.Model(search, _SCALE * gains, np.ones(len(gains)), options)
    limits = problem.max_blocks.astype(np.float64)
    model.add_rows(problem.company[pair], binary, np.ones(options), limits)
    model.add_rows(pair, binary, np.ones(options), np.ones(problem.pairs))
    # A share too small for HiGHS is free, which keeps the bound valid.
    weight = np.append(least, extra[ranged])
    column = np.append(binary, share)
    block = problem.block[np.append(pair, pair[ranged])]
    counted = weight >= highs.SMALLEST
    model.add_rows(block[counted], column[counted], weight[counted], np.ones(problem.blocks))
    _at_most(model, share, [(ranged, np.ones(len(ranged)))])
    booked, own = binary[len(groups.pair) :], share[len(share) - len(formulas) :]
    for slope, intercept in scaled.tangents(_TANGENTS):
        terms = [(own, slope * scaled.cap / scaled.peak), (booked, intercept / scaled.peak)]
        _at_most(model, earned, terms)

    model.restrict()
    model.set(mip_rel_gap=search.gap, mip_max_nodes=nodes, presolve="off")
    outcome = model.solve()
    if outcome.values is None:
        return None
    shares = least + extra * sums(ranged, outcome.values[share], options)
    chosen = np.flatnonzero(outcome.values[:options] > 0.5)
    chosen = chosen[np.argsort(pair[chosen])]
    times = shares[chosen] * problem.duration[problem.block[pair[chosen]]]
    reached = _SCALE * (gains @ outcome.values)
    finished = reached >= (1 - _FINISHED_GAPS * search.gap) * outcome.bound
    return Choice(
        sales=np.flatnonzero(np.isin(groups.of, chosen) & finished),
        pairs=pair[chosen],
        times=times,
        bound=outcome.bound * search.unit / _SCALE,
    )


def _at_most(model: highs.Model, columns: Ints, terms: list[tuple[Ints, Floats]]) -> None:
    """Each of `columns` is at most its sum of the terms, whose factors are rounded up."""
    factors = [-np.maximum(factor, highs.SMALLEST) for _, factor in terms]
    model.add_rows(
        np.tile(np.arange(len(columns)), 1 + len(terms)),
        np.concatenate([columns, *(column for column, _ in terms)]),
        np.concatenate([np.ones(len(columns)), *factors]),
        np.zeros(len(columns)),
    )
