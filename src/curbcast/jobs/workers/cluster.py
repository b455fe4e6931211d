"""Solving points on an existing Dask cluster."""

import logging
import pickle
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from types import ModuleType
from typing import Any

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.progress import Note
from curbcast.base.text import quoted
from curbcast.base.version import VERSION
from curbcast.model.market import Market
from curbcast.study.plan import Key, StudyPlan
from curbcast.study.points import Point, solve_point

_AT_ONCE = 1000  # points handed over in one go; twice as many may be outstanding


def _dask() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise BadInput(
            "--scheduler needs Dask; install it with: pip install 'curbcast[dask]'"
        ) from None
    module: ModuleType = distributed
    return module


def _client(dask: ModuleType, address: str, timeout: float) -> Any:
    try:
        _check_address(dask, address)
        return dask.Client(address, timeout=timeout, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise BadInput(
            f"--scheduler {quoted(address)} cannot be used ({error}); "
            "give an address such as tcp://HOST:8786"
        ) from None
    except (OSError, RuntimeError):
        raise RunFailed(
            f"no Dask scheduler answered at {quoted(address)} within {timeout:g} s; check the "
            "address and that `dask scheduler` runs there, or leave out --scheduler"
        ) from None


@contextmanager
def connected(address: str, timeout: float, tell: Callable[[Note], None]) -> Iterator[Any]:
    """A client of a cluster that runs this version of curbcast."""
    dask = _dask()
    client = _client(dask, address, timeout)
    logging.disable()  # Dask logs tracebacks, under many names, for the failures worded below.
    try:
        count = _count_workers(client)
        tell(Note(f"{count} Dask workers" if count else "waiting for a Dask worker to join"))
        yield client
    except dask.KilledWorker:
        raise RunFailed(
            "Dask workers keep dying on one point; give them more memory, "
            "then run the command again to resume"
        ) from None
    except (OSError, CancelledError, dask.client.ClosedClientError):
        raise RunFailed(
            f"lost the Dask scheduler at {quoted(address)}; run the command again to resume"
        ) from None
    finally:
        with suppress(OSError):
            client.close(timeout=timeout)
        logging.disable(logging.NOTSET)


def _check_address(dask: ModuleType, address: str) -> None:
    """Given an empty address, Dask would start a cluster of its own."""
    host, port = dask.comm.get_address_host_port(address, strict=False)
    if not host or not 0 < port < 65536:
        raise ValueError("its host or its port is not valid")


def _count_workers(client: Any) -> int:
    """The question uses the standard library alone, as curbcast may be missing there."""
    question = (pkgutil.resolve_name, "curbcast:__version__")
    versions = client.run(*question, on_error="return")
    try:
        scheduler = client.run_on_scheduler(*question)
    except ImportError as error:
        scheduler = error
    for where, version in {**versions, "the scheduler": scheduler}.items():
        if version != VERSION:
            has = f"curbcast {quoted(version)}" if isinstance(version, str) else "no curbcast"
            raise RunFailed(
                f"{where} has {has}; install curbcast {VERSION} on the scheduler and every worker"
            )
    return len(versions)


def solve_on(
    client: Any,
    plan: StudyPlan,
    scenario: Market | None,
    keys: Sequence[Key],
    keep: Callable[[Point], None],
) -> None:
    # A task, not scattered data, so that it travels once and survives the loss of a worker.
    shared = client.submit(pickle.loads, pickle.dumps((plan, scenario)), pure=False)
    waiting = iter(keys)
    running = _dask().as_completed(loop=client.loop)

    def top_up() -> None:
        if running.count() <= _AT_ONCE and (more := list(islice(waiting, _AT_ONCE))):
            running.update(client.map(_solve, more, shared=shared, pure=False))

    top_up()
    for done in running.batches():
        for point in client.gather(done):
            keep(point)
        top_up()


def _solve(key: Key, shared: tuple[StudyPlan, Market | None]) -> Point:
    return solve_point(*shared, key)
