"""One company's rows. Apart from their reader, which a local run's followers have no use for."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from curbcast.base.text import quoted
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.campaigns import Campaign
from curbcast.model.city import Block
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE, MAX_COUNT

FLAT = "flat"
CURVES = ("exponential", "log", "quadratic", FLAT)
ANY_NUMBER = MAX_COUNT  # the max_blocks of a company that states none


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


def with_campaigns(company: Company, campaigns: list[Campaign], blocks: list[Block]) -> Company:
    """The company, with these campaigns as its demand. `blocks` are the city's."""
    wanted = frozenset[str]().union(*(campaign.blocks for campaign in campaigns))
    durations = {block.block: block.duration for block in blocks if block.block in wanted}
    return replace(
        company,
        blocks=list(durations),
        values=[],
        scales=[],
        curve=FLAT,
        campaigns=campaigns,
        durations=durations,
    )


def choke_problem(block: str, *, of_campaign: bool = False) -> str:
    price = "the bid a second" if of_campaign else "value x density / scale"
    return (
        f"{price} in block {quoted(block)} is outside {LOWEST_CHOKE:g} to "
        f"{HIGHEST_CHOKE:g}, the prices that the leader searches; use other units"
    )
