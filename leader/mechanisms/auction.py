"""The Vickrey-Clarke-Groves auction: time goes where welfare is greatest, and honesty is best.

`solvers/vcg.py` finds the sales, `proof/payments.py` prices them and `proof/awards.py` checks them.
"""

from dataclasses import replace

import numpy as np

from curbcast.leader.demand import trials
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Hints, Quotes
from curbcast.leader.demand.welfare import welfare_splits
from curbcast.leader.proof.awards import verify_awards
from curbcast.leader.proof.certificates import as_certificate
from curbcast.leader.proof.evidence import AwardedSale
from curbcast.leader.proof.payments import Valuation
from curbcast.leader.solvers import dispatch, vcg
from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.problem import Problem, Solution
from curbcast.leader.solvers.sampled.effort import NO_ROUNDS, Effort
from curbcast.leader.solvers.sampled.refinement import Prices
from curbcast.protocol.records import Counterfactual, Rivalry

# A batch's quotes of sampled curves are shared equally among all its companies.
_BATCH_PRICES = 300_000
_LEAST_PAIR_PRICES = 200  # enough to find a curve, and its welfare to a few per cent
_SAME_TIME = 1e-13  # of a block's duration; a counterfactual does not store a smaller change
_SAMPLED_AIM = 0.5  # of the gap, for the solves; the samples leave some open too

AWARDS = True

verify = verify_awards


def buyers(known: Knowledge, present: Ints) -> Ints:
    """One that wants more than the block at any price it pays can still be awarded the block."""
    buys = known.formulas.width > 0
    if (samples := known.samples) is not None:
        buys = np.where(samples.has, sums(samples.pair, samples.time, len(buys)) > 0, buys)
    return present[buys[present]]


def testing_prices(pairs: Pairs, known: Knowledge, active: Ints, hints: Hints) -> list[Prices]:
    """Without some rival, any pair may get any time up to its whole block."""
    curved = active[~known.sampled(active) & ~known.formulas.flat[active]]
    whole_range = trials.welfare_prices(pairs, known, curved)
    return [whole_range, *trials.testing_prices(pairs, known, active, hints)]


def sampling_prices(
    pairs: Pairs, known: Knowledge, active: Ints, gap: float, effort: Effort
) -> Prices:
    samples, company = known.samples_of(active), pairs.company[active]
    assert samples is not None
    own = _BATCH_PRICES / len(pairs.companies) / np.bincount(company)[company]
    most = effort.factor * np.maximum(own, _LEAST_PAIR_PRICES)
    pair, price = welfare_splits(samples, gap, most).quotes(company)
    return active[pair], price


def sell(
    pairs: Pairs,
    known: Knowledge,
    active: Ints,
    task: dispatch.Task,
    previous: Solution | None = None,
    *,
    effort: Effort = NO_ROUNDS,
) -> tuple[Solution, list[Prices]]:
    """Curves were sampled beforehand, so one sale is final."""
    valuation = Valuation(pairs, known, active)
    sampled = valuation.upper is not valuation.lower
    if sampled:
        task = replace(task, gap=_SAMPLED_AIM * task.gap)
    award = vcg.auction(valuation.lower, task)
    main, bound, seconds = _fitted(valuation.lower, award.main), award.main.bound, award.seconds
    if sampled:
        left = max(task.time_limit - seconds, 0.0)
        quiet = replace(task, time_limit=left, control=task.control.muted(), start=bound)
        above = dispatch.plan(valuation.upper, quiet)
        bound = replace(above.bound, value=max(above.bound.value, award.main.welfare))
        seconds += above.seconds
    without = [_logged(valuation, main, *each) for each in sorted(award.without.items())]
    prices = valuation.prices(main, valuation.utilities(main, without))
    sale = AwardedSale(
        method=award.method,
        pairs=active[main > 0],
        prices=prices,
        times=main[main > 0],
        revenue=float(prices @ main[main > 0]),
        bound=bound,
        iterations=award.iterations,
        seconds=seconds,
        trace=() if sampled else award.trace,  # its bounds hold only for the lower side
        rivalry=Rivalry(without, award.timed_out),
    )
    return sale, []


def probe_prices(
    pairs: Pairs, known: Knowledge, active: Ints, block_duals: Floats, offer: Quotes
) -> Prices:
    """Each formula where its part of the bound lies, and at the last second that it won."""
    fitted = active[~known.sampled(active)]
    block, blocks = pairs.block[fitted], pairs.blocks
    bounding = blocks.floor[block] + block_duals[block] / blocks.duration[block]
    won = offer.take(~known.sampled(offer.pair))
    pair = np.append(fitted, won.pair)
    price = np.append(bounding, known.formulas.take(won.pair).price(won.time))
    order = np.argsort(pair, kind="stable")
    return pair[order], np.maximum(price[order], trials.LOWEST_PRICE)


def _fitted(problem: Problem, found: vcg.WelfareSale) -> Floats:
    """Each pair's seconds, less any rounding by which they overfill a block."""
    sale = np.zeros(problem.pairs)
    sale[found.pairs] = found.times
    used = sums(problem.block, sale, problem.blocks)[problem.block]
    duration = problem.duration[problem.block]
    return np.asarray(sale * (duration / np.maximum(used, duration)))


def _logged(
    valuation: Valuation, main: Floats, company: int, found: vcg.WelfareSale
) -> Counterfactual:
    problem = valuation.lower
    sale, rest = _fitted(problem, found), main * (problem.company != company)
    moved = np.abs(sale - rest) > _SAME_TIME * problem.duration[problem.block]
    moved |= (sale > 0) != (rest > 0)
    changed = np.isin(problem.block, problem.block[moved]) & (sale != rest)
    bound = found.bound
    if len(bound.company_duals):  # they are the whole certificate
        bound = replace(bound, block_duals=np.zeros(0))
    changes = valuation.active[changed].tolist(), sale[changed].tolist()
    return Counterfactual(valuation.pairs.companies[company], *changes, as_certificate(bound))
