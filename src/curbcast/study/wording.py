"""A study's outcome in words."""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import groupby, product

from curbcast.base.text import counted
from curbcast.study.claims import ClaimOutcome, Span, Untested
from curbcast.study.plan import Size, StudyPlan
from curbcast.study.points import Point
from curbcast.study.sweep import CONFIDENCE


def market_words(size: Size) -> str:
    return (
        f"{counted(size.companies, 'company')}, {counted(size.blocks, 'block')}, "
        f"at most {size.max_blocks:,} a company"
    )


def preamble(plan: StudyPlan) -> Iterator[str]:
    yield (
        f"Each rule is paired over {counted(plan.seeds, 'seed')}, and undecided where its "
        f"{CONFIDENCE:.0%} interval spans the threshold."
    )
    if plan.seeds < 2:
        yield "One seed gives no interval, so nothing is decided; pass --seeds 2 or more."
    if plan.optimum not in ("gbd", None):
        yield f"The method {plan.optimum} stands for GBD."


def claim_lines(examined: ClaimOutcome | Untested) -> Iterator[str]:
    claim = examined.claim
    if isinstance(examined, Untested):
        yield f"{claim.statement}: not tested; it needs {examined.needs}"
        return
    places = list(product(range(len(examined.densities)), range(len(examined.durations))))
    tally = Counter(examined.outcome(*place) for place in places)
    rest = "".join(f", {word} in {tally[word]}" for word in ("fails", "undecided") if tally[word])
    yield f"{claim.statement}: holds in {tally['holds']} of {counted(len(places), 'place')}{rest}"
    means = examined.percent.mean.round(1) + 0.0  # no negative zero
    yield f"  rule: {claim.rule} is {claim.side} {claim.threshold:g}%"
    yield f"  measured: {means.min():.1f}% to {means.max():.1f}%"
    for words, rows in groupby(range(len(examined.densities)), lambda row: _row(examined, row)):
        yield f"  density {_range([examined.densities[row] for row in rows])}: {words}"


def _row(examined: ClaimOutcome, row: int) -> str:
    runs = groupby(range(len(examined.durations)), lambda column: examined.outcome(row, column))
    return "; ".join(
        f"{outcome} at {_range([examined.durations[column] for column in columns])} s"
        for outcome, columns in runs
    )


def _range(spans: list[Span]) -> str:
    first, last = spans[0][0], spans[-1][-1]
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"


def verdict_lines(plan: StudyPlan, points: Collection[Point]) -> Iterator[str]:
    for method in plan.methods:
        own = [point for point in points if point.method == method]
        proven = sum(point.verdict == "equilibrium" for point in own)
        yield (
            f"{method}: {counted(len(own), 'point')} verified, {proven:,} of them at equilibrium; "
            f"largest gap {max(point.gap for point in own):.2g}"
        )
    if late := sum(point.seconds >= plan.time_limit for point in points):
        yield (
            f"warning: {counted(late, 'point')} met the time limit, so the numbers depend on the "
            "machine's speed; raise --time-limit"
        )
    if any(p.method == plan.optimum and p.verdict != "equilibrium" for p in points):
        yield f"warning: {plan.optimum} is not proven everywhere, so it may understate the optimum"
