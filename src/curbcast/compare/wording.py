"""A comparison's answer, in words."""

from collections.abc import Iterator, Sequence

from curbcast.base.text import counted, listed
from curbcast.compare.plan import AUCTION, POSTED, ComparisonPlan
from curbcast.compare.tables import yes_or_no
from curbcast.compare.turns import HONEST, STRATEGIC, Ending

MECHANISMS = {POSTED: "posted prices", AUCTION: "the auction"}
_HEADER = ("mechanism", "floor", "companies", "revenue", "welfare", "settled", "one could gain")


def no_auction(plan: ComparisonPlan) -> str:
    return (
        "the auction is left out, since honesty is not its best strategy under budgets "
        f"({listed(plan.budgeted, 3)}); remove them to compare it too"
    )


def answer(plan: ComparisonPlan, endings: Sequence[Ending], unproven: int) -> Iterator[str]:
    """`endings` begin with honest posted prices. `unproven` counts sales that missed the gap."""
    yield from _aligned([_HEADER, *map(_cells, endings)])
    yield ""
    for behaviour in (HONEST, STRATEGIC):
        rivals = [each for each in endings if each.behaviour == behaviour]
        yield _winner(rivals, endings[0])
    if not all(each.settled for each in endings if each.behaviour == STRATEGIC):
        yield "Where the turns did not settle, the figures are those after the last pass."
    if unproven:
        yield (
            f"{counted(unproven, 'sale')} did not prove the gap, so gains may be the solver's; "
            "raise --time-limit or --gap."
        )
    if plan.budgeted:
        yield f"Only posted prices are compared: {no_auction(plan)}."
    yield "Strategic figures cover scaled lies only, and the auction does not resist collusion."


def _winner(rivals: Sequence[Ending], baseline: Ending) -> str:
    """Of those that tie, the first has the lowest floor. A lead within the tolerance is none."""
    most = max(each.sale.revenue for each in rivals)
    best, *tied = (each for each in rivals if each.sale.revenue >= most - each.sale.tolerance)
    if most <= 0:
        return f"With {best.behaviour} companies, no way to sell earns anything."
    floor = f"a floor of {best.way.floor:g}" if best.way.floor else "the scenario's floors"
    text = (
        f"With {best.behaviour} companies, the most revenue comes from "
        f"{MECHANISMS[best.way.mechanism]} with {floor}: {best.sale.revenue:,.6g}"
    )
    if best is not baseline and baseline.sale.revenue > 0:
        text += f", {best.sale.revenue / baseline.sale.revenue:.0%} of honest posted prices"
    if tied:
        text += f"; {counted(len(tied), 'other way')} came within the solver's tolerance of that"
    return text + "."


def _cells(ending: Ending) -> tuple[str, ...]:
    return (
        ending.way.mechanism,
        f"{ending.way.floor:g}" if ending.way.floor else "scenario",
        ending.behaviour,
        f"{ending.sale.revenue:,.6g}",
        f"{ending.sale.welfare:,.6g}",
        yes_or_no(ending.settled) if ending.behaviour == STRATEGIC else "",
        f"{ending.largest_gain:,.4g}",
    )


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
