"""Verified Stackelberg equilibria for roadside advertising.

The names in `__all__` are the public API. Modules below this one may change in any release.
"""

from curbcast.api import negotiate, solve
from curbcast.errors import BadInput, CheckFailed, CurbcastError, RunFailed
from curbcast.follower.strategy import Profile, Strategy
from curbcast.results import BatchResult, Booking, Result
from curbcast.scenario.market import Market, add_companies, generate, load
from curbcast.timeline import read_log
from curbcast.version import VERSION as __version__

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
