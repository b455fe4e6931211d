"""A market as a PettingZoo environment. It needs the extra `env`; `docs/api.md` has more."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from curbcast.base.settings import Settings
from curbcast.model.market import Market

if TYPE_CHECKING:
    from curbcast.env.environment import MarketEnv

__all__ = ["parallel_env"]


def parallel_env(
    market: Market, *, repeat: int = 1, max_factor: float = 2.0, **settings: Any
) -> "MarketEnv":
    """An environment in which each company is an agent, and each batch a step.

    An episode is the market's batches, `repeat` times over. An action is the factor by which a
    company states its values, from 0 to `max_factor`. `settings` are those of `negotiate`, such as
    `mechanism`, `method` and `gap`. Raises `ImportError` if PettingZoo is not installed.
    """
    if find_spec("pettingzoo") is None:
        raise ImportError(
            "curbcast.env needs PettingZoo; install it with: pip install 'curbcast[env]'"
        )
    from curbcast.env.environment import MarketEnv
    from curbcast.env.repeating import repeated

    return MarketEnv(repeated(market, repeat), Settings(**settings).checked(), max_factor)
