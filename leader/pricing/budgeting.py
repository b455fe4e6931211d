"""Selling under budgets: following the plan, mending it, and proving the period that it ends in.

The open batch is sold as planned if its replies are those that were forecast. Otherwise it and all
the forecasts are planned anew. Where that would be done too often, the batch is solved alone, with
the money that the plan does not need for the others.

A batch's own bound ignores the budgets, so that it is valid for the batch taken alone. The proof
that counts is the period's.
"""

import time
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec import structs

from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import Cap, Caps, caps_of
from curbcast.leader.proof.certificates import as_bound, as_certificate
from curbcast.leader.proof.period import Unproven
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.arrays import Floats, Ints, sums
from curbcast.leader.solvers.budgets import planning
from curbcast.leader.solvers.budgets.horizon import Earlier, EarlierSale, Horizon, Plan
from curbcast.leader.solvers.offers import Offers, by_formula
from curbcast.leader.solvers.problem import Bound, Problem, Solution
from curbcast.leader.solvers.sampled.effort import NO_ROUNDS, Effort
from curbcast.leader.solvers.sampled.refinement import Prices, affordable, paced_refinement
from curbcast.leader.state.pacing import Pacing
from curbcast.leader.state.reserves import Reserves
from curbcast.protocol import records as r

# Shares of the requested gap, where curves are sampled.
_INNER_SHARE = 0.5  # for a plan, which knows only the inner hulls
_SAMPLING_SHARE = 0.4  # for what lies between a batch's samples
_OUTER_SHARE = 0.2  # for the solve that shows where that is


class PacedSale(NamedTuple):
    """`planned` is a new plan, if one was made. `wanted` are quotes that would improve the sale."""

    planned: r.Planned | None
    solution: Solution
    cap_duals: list[r.CapDual]
    wanted: list[Prices]


class _Solved(NamedTuple):
    record: r.Planned
    horizon: Horizon
    plan: Plan


def sell(
    pacing: Pacing,
    demand: BatchDemand,
    task: dispatch.Task,
    effort: Effort = NO_ROUNDS,
    draft: Solution | None = None,
) -> PacedSale:
    """`draft` is the batch's last solution, if it has only gained samples since."""
    began, iterations = time.monotonic(), 0
    foreseen = pacing.foresaw(demand) and not (pacing.drifted and pacing.may_replan)
    unplanned = not pacing.covers_all_but(demand.label)
    planned = None
    if not (foreseen or draft) and (unplanned or pacing.may_replan):
        planned, _, found = _plan_ahead(pacing, demand, task)
        foreseen, iterations = True, found.iterations
    plan = planned or pacing.plan
    assert plan is not None
    reserves = Reserves(planned, pacing.forecasts) if planned else pacing.reserves
    cap_duals = reserves.duals(caps_of(demand.label, demand.pairs.budgets))
    sale = planned.batches[0] if planned else pacing.planned.get(demand.label)
    alone = None
    if sale is None or not foreseen or demand.samples or not _affordable(pacing, demand, sale):
        earlier = Earlier([_renumbered(demand, draft or sale)], near=draft is not None)
        alone = _plan_alone(pacing, demand, reserves, earlier, task)
        plan, sale, cap_duals = alone.record, alone.record.batches[0], alone.record.cap_duals
        iterations += alone.plan.iterations
    offers = _offers(demand, np.array(sale.pairs, np.intp), np.array(sale.times, np.float64))
    wanted = _further_samples(demand, alone, offers.revenue, task, effort) if alone else []
    unweighted = not cap_duals and demand.samples is None
    solution = Solution(
        method=plan.method,
        pairs=offers.pairs,
        prices=offers.prices,
        times=offers.times,
        revenue=offers.revenue,
        bound=as_bound(sale.certificate) if unweighted else _bound_alone(demand, task),
        iterations=iterations,
        seconds=time.monotonic() - began,
    )
    return PacedSale(planned, solution, cap_duals, wanted)


def prove_period(pacing: Pacing, task: dispatch.Task) -> r.Proved:
    """From the plan's own certificates if all went as planned, and otherwise in hindsight."""
    period, plan = pacing.period(), pacing.plan
    sampled = any(each.demand.samples for each in period.batches)
    if plan is not None and pacing.went_as_planned and period.self_contained and not sampled:
        certificates = {each.batch: each.certificate for each in plan.batches}
        in_order = [certificates[each.demand.label] for each in period.batches]
        proof = (plan.cap_duals, in_order, plan.master_bound)
    else:
        start = period.caps.array(plan.cap_duals) if plan else None
        quiet = replace(task, control=task.control.muted())
        found = planning.plan(period.horizon(), quiet, start, period.revenue)
        certificates_found = list(map(as_certificate, found.bounds))
        proof = (period.caps.named(found.cap_duals), certificates_found, found.master_bound)
    try:
        return period.prove(*proof, task.gap)
    except Unproven as error:
        # The batches are sold and sound. A proof that fails must not stop the market.
        task.control.note(f"the solver's proof of a period failed, so it is not used: {error}")
        plain = [as_certificate(_bound_alone(each.demand, task)) for each in period.batches]
        return period.prove([], plain, None, task.gap)


def _plan_ahead(pacing: Pacing, demand: BatchDemand, task: dispatch.Task) -> _Solved:
    """Plan the open batch together with all that are forecast."""
    later = [each for label, each in pacing.forecasts.items() if label != demand.label]
    budgets = demand.pairs.budgets
    batches = [demand, *later]
    caps = Caps(batches, budgets)
    seen = Counter(caps_of(demand.label, budgets).keys())
    missed = Counter[Cap]()
    for each in later:
        for cap in caps_of(each.label, budgets):
            (seen if cap.company in each.present else missed)[cap] += 1
    shares = [_share(pacing, cap, seen[cap], missed[cap]) for cap in caps.budgets]
    start = caps.array(pacing.plan.cap_duals) if pacing.plan else None
    sales = [_renumbered(x, pacing.planned.get(x.label)) for x in batches if pacing.planned]
    solved = _plan(batches, caps, _left(pacing, caps) * shares, start, Earlier(sales), task)
    if min(shares, default=1) < 1:  # the master's bound is then for less money than there is
        return solved._replace(record=structs.replace(solved.record, master_bound=None))
    return solved


def _plan_alone(
    pacing: Pacing, demand: BatchDemand, reserves: Reserves, earlier: Earlier, task: dispatch.Task
) -> _Solved:
    """Plan the open batch, with the money that is not reserved for the others."""
    caps, label = Caps([demand], demand.pairs.budgets), demand.label
    free = _left(pacing, caps) - [reserves.money(cap, label) for cap in caps.budgets]
    shares = [_share(pacing, cap, 1, reserves.missed(cap, label)) for cap in caps.budgets]
    start = caps.array(reserves.duals(caps.budgets))
    return _plan([demand], caps, np.maximum(free, 0.0) * shares, start, earlier, task)


def _renumbered(demand: BatchDemand, sale: r.PlannedBatch | Solution | None) -> EarlierSale:
    """By the batch's active pairs. If its companies have changed, that makes a poor guess."""
    pairs = np.array(sale.pairs if sale else (), np.intp)
    times = np.array(sale.times if sale else (), np.float64)
    kept = np.isin(pairs, demand.active)
    return EarlierSale(np.searchsorted(demand.active, pairs[kept]), times[kept])


def _left(pacing: Pacing, caps: Caps) -> Floats:
    every = caps.budgets.items()
    return np.array([float(pacing.spending[c.company].left(c.period, x)) for c, x in every])


def _share(pacing: Pacing, cap: Cap, seen: int, missed: int) -> float:
    """How much of a cap's money goes to the `seen` batches, which are being planned.

    A company that `missed` some forecasts would seem to have nowhere else to spend, so those
    batches keep an equal share of its money. So do the batches that were too many to forecast.
    """
    return seen / (seen + missed + pacing.unforeseen(cap.period))


def _plan(
    batches: list[BatchDemand],
    caps: Caps,
    amounts: Floats,
    start: Floats | None,
    earlier: Earlier,
    task: dispatch.Task,
) -> _Solved:
    problems = [attainable(each) for each in batches]
    horizon = Horizon(problems, caps.numbers, amounts)
    if any(each.samples for each in batches):
        task = replace(task, gap=_INNER_SHARE * task.gap)
    plan = planning.plan(horizon, task, start, earlier=earlier)
    planned = []
    for demand, problem, clearing, bound in zip(
        batches, problems, plan.clearings, plan.bounds, strict=True
    ):
        paid = clearing.times * problem.curves.take(clearing.pairs).price(clearing.times)
        index = demand.pairs.index
        totals = sums(problem.company[clearing.pairs], paid, len(index)).tolist()
        planned.append(
            r.PlannedBatch(
                batch=demand.label,
                pairs=demand.active[clearing.pairs].tolist(),
                times=clearing.times.tolist(),
                spend={name: totals[index[name]] for name in demand.pairs.budgets},
                certificate=as_certificate(bound),
            )
        )
    record = r.Planned(plan.method, planned, caps.named(plan.cap_duals), plan.master_bound)
    return _Solved(record, horizon, plan)


def attainable(demand: BatchDemand) -> Problem:
    """The batch with each sampled curve as its inner hull, which promises only what was quoted."""
    problem, samples = demand.problem(), demand.samples
    if samples is None:
        return problem
    return replace(problem, curves=problem.curves.with_hulls(samples.has, samples.inner))


def _affordable(pacing: Pacing, demand: BatchDemand, sale: r.PlannedBatch) -> bool:
    """An earlier batch that was solved alone may have left less than the plan counts on."""
    balances = pacing.balances(demand.pairs).items()
    return all(sale.spend.get(cap.company, 0.0) <= balance.left for cap, balance in balances)


def _offers(demand: BatchDemand, pairs: Ints, times: Floats) -> Offers:
    """Prices for planned times. A sampled pair is rounded down, and pays no more than planned."""
    known = demand.known
    sampled = known.sampled(pairs)
    own = pairs[~sampled]
    problem = demand.pairs.problem(own, known.formulas.take(own))
    offers = by_formula(problem, np.arange(len(own)), times[~sampled])
    if known.samples is None:
        return replace(offers, pairs=own[offers.pairs])
    prices, seconds = known.samples.offer_within(pairs[sampled], times[sampled])
    sold = np.append(own[offers.pairs], pairs[sampled][seconds > 0])
    order = np.argsort(sold)
    prices = np.append(offers.prices, prices[seconds > 0])
    return Offers(sold[order], prices[order], np.append(offers.times, seconds[seconds > 0])[order])


def _further_samples(
    demand: BatchDemand, alone: _Solved, revenue: float, task: dispatch.Task, effort: Effort
) -> list[Prices]:
    """`revenue` is what the sale earns once it is rounded to samples."""
    if (samples := demand.samples) is None or not effort.rounds:
        return []
    problem, clearing = alone.horizon.problems[0], alone.plan.clearings[0]
    weights = alone.horizon.weights(0, alone.plan.cap_duals)[problem.company]
    exact = replace(task, gap=_OUTER_SHARE * task.gap, control=task.control.muted())
    outer = dispatch.plan(demand.problem().weighted(weights), exact)
    allowed = _SAMPLING_SHARE * task.gap * clearing.revenue
    overstated = outer.bound.value - alone.plan.bounds[0].value
    if overstated + clearing.revenue - revenue <= allowed:
        return []
    tolerance = allowed / max(len(clearing.pairs), 1)
    splits = partial(paced_refinement, problem, samples, clearing, outer.best, weights)
    finer = affordable(splits, tolerance, effort.round_prices(samples))
    pair, price = finer.quotes(problem.company)
    return [(demand.active[pair], price)] if len(pair) else []


def _bound_alone(demand: BatchDemand, task: dispatch.Task) -> Bound:
    """A quick one, since budgets that bind keep the revenue well under any such bound."""
    quick = replace(task, method="heuristic", control=task.control.muted())
    return dispatch.plan(demand.problem(), quick).bound
