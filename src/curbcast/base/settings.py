"""The options that decide how a batch is solved and how long the leader waits."""

import math
from typing import Literal, Self, cast, get_args

from msgspec import Struct

from curbcast.base.errors import BadInput

Method = Literal["auto", "gbd", "gbd-paper", "fast", "heuristic", "random"]
MechanismName = Literal["posted", "auction"]
# Honesty is best only where each sale is proven optimal, which these methods do not do.
_UNPROVEN = ("gbd-paper", "heuristic", "random")
# What becomes of a live batch whose air time has passed.
Expired = Literal["sell", "skip"]
MAX_EFFORT = 1000  # more than the rounds of a batch can carry


def checked_expired(word: str | None, *, live: bool) -> Expired | None:
    if word is None:
        return None
    if word not in get_args(Expired):
        raise BadInput(f"--expired is {word!r}; give sell or skip")
    if not live:
        raise BadInput("--expired is for a live batch whose air time has passed; give --live too")
    return cast(Expired, word)


class SaleSettings(Struct, frozen=True, kw_only=True):
    """Those that `leader.toml` holds."""

    method: str = "auto"
    gap: float = 1e-4
    time_limit: float = 60.0
    seed: int = 0
    reply_timeout: float = 30.0
    join_timeout: float = 60.0
    trust_fits: bool = True
    effort: float = 1.0
    mechanism: str = "posted"

    @property
    def budget_problem(self) -> str | None:
        """Why no company may have a budget, if none may."""
        if self.mechanism == "posted":
            return None
        return "an auction takes no budgets, since honesty would not be the best strategy"

    def checked(self) -> Self:
        if self.method not in get_args(Method):
            raise BadInput(f"method {self.method!r} is not one of {', '.join(get_args(Method))}")
        if self.mechanism not in get_args(MechanismName):
            known = ", ".join(get_args(MechanismName))
            raise BadInput(f"mechanism {self.mechanism!r} is not one of {known}")
        if self.mechanism == "auction" and self.method in _UNPROVEN:
            raise BadInput(
                f"method {self.method!r} proves no optimum, so in an auction honesty would not be "
                "the best strategy; use auto, gbd or fast"
            )
        if not 0 <= self.gap < 1:
            raise BadInput(f"gap is {self.gap}; give a fraction from 0 to below 1, such as 1e-4")
        if not 0 <= self.seed < 2**63:
            raise BadInput(f"seed is {self.seed}; give a whole number from 0 to 2^63 - 1")
        if not 0 < self.effort <= MAX_EFFORT:
            raise BadInput(f"effort is {self.effort}; give a factor above 0, up to {MAX_EFFORT}")
        for name in ("time_limit", "reply_timeout", "join_timeout"):
            if not 0 < getattr(self, name) < math.inf:
                raise BadInput(f"{name} is {getattr(self, name)}; give seconds above 0")
        return self


class Settings(SaleSettings, frozen=True, kw_only=True):
    """With how the market was started, for the log and `result.json`.

    None is what does not apply or is not known: the first release logged none of these, and a
    site's leader is not told its companies' strategies.
    """

    live: bool | None = None
    lead: float | None = None
    expired: Expired | None = None
    strategies: dict[str, str] | None = None
