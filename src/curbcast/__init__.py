"""Verified Stackelberg equilibria for roadside advertising.

The names in `__all__` are the public API. Modules below this one may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from curbcast.errors import BadInput, CheckFailed, CurbcastError, RunFailed
from curbcast.version import VERSION as __version__

if TYPE_CHECKING:
    from curbcast.api import negotiate, solve
    from curbcast.follower.strategy import Profile, Strategy
    from curbcast.results import BatchResult, Booking, Result
    from curbcast.scenario.market import Market, add_companies, generate, load
    from curbcast.timeline import read_log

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
    "negotiate",
    "read_log",
    "solve",
]

# Imported at first use, since every follower's process runs this file and needs few of them.
_LAZY = {
    "api": ("negotiate", "solve"),
    "follower.strategy": ("Profile", "Strategy"),
    "results": ("BatchResult", "Booking", "Result"),
    "scenario.market": ("Market", "add_companies", "generate", "load"),
    "timeline": ("read_log",),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
