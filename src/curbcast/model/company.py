"""One company's rows. Apart from their reader, which a local run's followers have no use for."""

from msgspec import Struct

from curbcast.base.text import quoted
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE

CURVES = ("exponential", "log", "quadratic")


class Company(Struct, frozen=True):
    """`values` and `scales` belong to `blocks`, the blocks that the company cares about."""

    name: str
    max_blocks: int
    blocks: list[str]
    values: list[float]
    scales: list[float]
    host: str = ""  # where a deployment runs it; empty for the operator's own machine
    curve: str = CURVES[0]
    budgets: Budgets = NO_BUDGETS


def choke_problem(block: str) -> str:
    return (
        f"value x density / scale in block {quoted(block)} is outside {LOWEST_CHOKE:g} to "
        f"{HIGHEST_CHOKE:g}, the prices that the leader searches; use other units"
    )
