"""Choosing among sales by HiGHS, where revenue is not concave and its hull promises too much.

Over the rungs, this multiple-choice knapsack finds offers. With the spans too, it proves a bound.
"""

from dataclasses import dataclass

import numpy as np

from curbcast.leader.solvers import highs
from curbcast.leader.solvers.arrays import Floats, Ints, Mask, firsts, maxima, sums
from curbcast.leader.solvers.problem import Problem
from curbcast.leader.solvers.sampled.samples import Sales
from curbcast.leader.solvers.search import Search

_SCALE = 1000.0
_MAX_NODES = 3000
_TANGENTS = 48
_RUNS = 2000
_LEAST_RUNS = 8  # of a pair


@dataclass(frozen=True)
class Choice:
    """`sales` are those that the bound leans on, if HiGHS finished. `pairs` has all booked."""

    sales: Ints
    pairs: Ints
    times: Floats
    bound: float


class _Runs:
    """Sales in groups that one line covers: at most `base + slope x time`, from `least` to `most`.

    A pair with few sales keeps each by itself. Those of a finely quoted curve would swamp HiGHS,
    and a line over a run of them errs only by the square of its length.
    """

    def __init__(self, sales: Sales) -> None:
        order = np.lexsort((sales.least, sales.most, sales.pair))
        sales = sales.take(order)
        run = np.cumsum(begins := self._begins(sales)) - 1
        first, last = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
        self.pair, self.most, self.least = sales.pair[first], sales.most[last], sales.least[first]
        np.minimum.at(self.least, run, sales.least)
        rise, length = (x[last] - x[first] for x in (sales.revenue, sales.most))
        self.slope = np.divide(np.maximum(rise, 0), length, out=sales.high[first], where=length > 0)
        self.base = np.full(len(first), -np.inf)
        np.maximum.at(self.base, run, sales.surplus_at(self.slope[run]))
        self.of = run[np.argsort(order)]

    @staticmethod
    def _begins(sales: Sales) -> Mask:
        begins = firsts(sales.pair)
        own, counts = np.cumsum(begins) - 1, np.bincount(sales.pair)[sales.pair]
        each = max(_LEAST_RUNS, _RUNS // max(int(begins.sum()), 1) // 2)
        rank = np.arange(len(own)) - np.flatnonzero(begins)[own]
        step = maxima(own, sales.most, len(own))[own] / each
        wide = sales.most - sales.least > step
        for level in (rank * each // counts, sales.most // step):
            begins |= np.diff(level, prepend=-1) != 0
        return np.asarray(begins | wide | np.roll(wide, 1) | (counts <= 2 * each))


def choose(search: Search, problem: Problem, sales: Sales, formulas: Ints) -> Choice | None:
    """The best of `sales` and of any time for the pairs `formulas`, in seconds and money.

    An *option* is a run of sales, or the booking of a formula. Its columns are a binary, a further
    share of the block if it has a range of times, and that share's revenue if it is a formula's.
    """
    runs = _Runs(sales)
    count, duration = len(runs.pair), problem.duration[problem.block[runs.pair]]
    scaled, nothing = search.problem.take(formulas), np.zeros(len(formulas))
    pair = np.append(runs.pair, formulas)
    least = np.append(runs.least / duration, nothing)
    extra = np.append((runs.most - runs.least) / duration, scaled.cap)
    ranged, options = np.flatnonzero(extra > 0), len(pair)
    share = options + np.arange(len(ranged))
    earned = options + len(ranged) + np.arange(len(formulas))
    fixed = np.append(runs.base + runs.slope * runs.least, nothing) / search.unit
    further = np.append(runs.slope * (runs.most - runs.least), nothing) / search.unit
    gains = np.concatenate((fixed, further[ranged], scaled.peak))
    model, every = (
        highs.Model(search, _SCALE * gains, np.ones(len(gains)), options),
        np.arange(options),
    )
    limits = problem.max_blocks.astype(np.float64)
    model.add_rows(problem.company[pair], every, np.ones(options), limits)
    model.add_rows(pair, every, np.ones(options), np.ones(problem.pairs))
    # A share too small for HiGHS is free, which keeps the bound valid.
    weight, column = np.append(least, extra[ranged]), np.append(every, share)
    block, felt = problem.block[np.append(pair, pair[ranged])], weight >= highs.SMALLEST
    model.add_rows(block[felt], column[felt], weight[felt], np.ones(problem.blocks))
    _at_most(model, share, [(ranged, np.ones(len(ranged)))])
    booked, own = every[count:], share[len(share) - len(formulas) :]
    for slope, intercept in scaled.tangents(_TANGENTS):
        terms = [(own, slope * scaled.cap / scaled.peak), (booked, intercept / scaled.peak)]
        _at_most(model, earned, terms)
    model.restrict()
    model.set(mip_rel_gap=search.gap, mip_max_nodes=_MAX_NODES, presolve="off")
    outcome = model.solve()
    if outcome.values is None:
        return None
    shares = least + extra * sums(ranged, outcome.values[share], options)
    chosen = np.flatnonzero(outcome.values[:options] > 0.5)
    chosen = chosen[np.argsort(pair[chosen])]
    times = shares[chosen] * problem.duration[problem.block[pair[chosen]]]
    finished = _SCALE * (gains @ outcome.values) >= (1 - 2 * search.gap) * outcome.bound
    return Choice(
        np.flatnonzero(np.isin(runs.of, chosen) & finished),
        pair[chosen],
        times,
        outcome.bound * search.unit / _SCALE,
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
