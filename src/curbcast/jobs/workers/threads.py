"""Solving so that the answer is the same on every worker."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from curbcast.leader.solvers import dispatch

# A Dask worker may have many threads, and cvxpy keeps global state.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def single_threaded(method: str) -> Iterator[None]:
    """A sum's last digits depend on how many BLAS threads share it, so every worker uses one."""
    with _ONE_AT_A_TIME, _thread_pools(method).limit(limits=1):
        yield


@cache
def _thread_pools(method: str) -> ThreadpoolController:
    for pairs in (0, dispatch.MAX_GBD_PAIRS):  # `auto` depends on the size
        dispatch.load(dispatch.chosen(method, pairs))
    return ThreadpoolController()
