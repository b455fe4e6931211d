"""Waiting for another thread's job, in short spells.

One long wait would miss a Ctrl-C that comes just before it, or that goes to another thread.
"""

import math
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")

_SPELL_SECONDS = 0.05  # the longest that Ctrl-C can go unseen


def ends_within(job: Future[Any], seconds: float = math.inf) -> bool:
    while seconds > 0 and not job.done():
        wait([job], min(seconds, _SPELL_SECONDS))
        seconds -= _SPELL_SECONDS
    return job.done()


def awaited(job: Future[T]) -> T:
    """Like `job.result()`, but sure to let Ctrl-C through."""
    ends_within(job)
    return job.result()
