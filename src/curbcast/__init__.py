"""Verified Stackelberg equilibria for roadside advertising.

The names in `__all__` are the public API. Modules below this one may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from curbcast.base.errors import BadInput, CheckFailed, CurbcastError, RunFailed
from curbcast.base.version import VERSION as __version__

if TYPE_CHECKING:
    from curbcast import env as env
    from curbcast.api import negotiate, solve
    from curbcast.follower.strategy.interface import Profile, Strategy
    from curbcast.model.market import Market
    from curbcast.model.results import BatchResult, Booking, Result
    from curbcast.outcomes import load_result, write_report
    from curbcast.replay.timeline import read_log
    from curbcast.scenario.generating import add_companies, generate
    from curbcast.scenario.market import load

__all__ = [
    "BadInput",
    "BatchResult",
    "Booking",
    "CheckFailed",
    "CurbcastError",
    "Market",
    "Profile",
    "Result",
    "RunFailed",
    "Strategy",
    "__version__",
    "add_companies",
    "generate",
    "load",
    "load_result",
    "negotiate",
    "read_log",
    "solve",
    "write_report",
]

# Imported at first use, since every follower's process runs this file and needs few of them.
_LAZY = {
    "api": ("negotiate", "solve"),
    "follower.strategy.interface": ("Profile", "Strategy"),
    "model.results": ("BatchResult", "Booking", "Result"),
    "model.market": ("Market",),
    "outcomes": ("load_result", "write_report"),
    "scenario.generating": ("add_companies", "generate"),
    "scenario.market": ("load",),
    "replay.timeline": ("read_log",),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "env":
            return import_module(f"{__name__}.env")
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "env"})
