"""One company's rows. Apart from their reader, which a local run's followers have no use for."""

from collections.abc import Iterable

from msgspec import Struct

from curbcast.base.text import quoted
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.campaigns import Campaign
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE

FLAT = "flat"
CURVES = ("exponential", "log", "quadratic", FLAT)


class Company(Struct, frozen=True):
    """`blocks` are those that the company cares about.

    It has either a value and a scale for each of them, or campaigns and each one's duration.
    """

    name: str
    max_blocks: int
    blocks: list[str]
    values: list[float]
    scales: list[float]
    host: str = ""  # where a deployment runs it; empty for the operator's own machine
    curve: str = CURVES[0]
    budgets: Budgets = NO_BUDGETS
    campaigns: list[Campaign] = []
    durations: dict[str, float] = {}

    def demand_rows(self) -> Iterable[tuple[str, float, float]]:
        """Block, value and scale. A company with campaigns has none."""
        return () if self.campaigns else zip(self.blocks, self.values, self.scales, strict=True)


def choke_problem(block: str, *, of_campaign: bool = False) -> str:
    price = "the bid a second" if of_campaign else "value x density / scale"
    return (
        f"{price} in block {quoted(block)} is outside {LOWEST_CHOKE:g} to "
        f"{HIGHEST_CHOKE:g}, the prices that the leader searches; use other units"
    )
