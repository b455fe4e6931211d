"""Workers on an existing Dask cluster."""

import logging
import pickle
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from types import ModuleType
from typing import Any, Generic, TypeVar

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.progress import Note
from curbcast.base.text import quoted
from curbcast.base.version import VERSION

K = TypeVar("K")
R = TypeVar("R")

_AT_ONCE = 1000  # keys handed over in one go; twice as many may be outstanding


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
            "Dask workers keep dying on one market; give them more memory, "
            "then run the command again (a study resumes)"
        ) from None
    except (OSError, CancelledError, dask.client.ClosedClientError):
        raise RunFailed(
            f"lost the Dask scheduler at {quoted(address)}; run the command again (a study resumes)"
        ) from None
    finally:
        # Closing just as Dask reconnects trips over its own futures, with a RuntimeError.
        with suppress(OSError, RuntimeError):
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


class ClusterPool(Generic[K, R]):
    """`size` is the number of workers that had joined at the start, and at least 1."""

    def __init__(self, job: Callable[[K], R], client: Any) -> None:
        self.size = max(len(client.nthreads()), 1)
        self._client = client
        # A task, not scattered data, so that it travels once and survives the loss of a worker.
        self._job = client.submit(pickle.loads, pickle.dumps(job), pure=False)

    def solve(self, keys: Sequence[K], keep: Callable[[R], None]) -> None:
        client = self._client
        waiting = iter(keys)
        running = _dask().as_completed(loop=client.loop)

        def top_up() -> None:
            if running.count() <= _AT_ONCE and (more := list(islice(waiting, _AT_ONCE))):
                running.update(client.map(_solve, more, job=self._job, pure=False))

        top_up()
        for done in running.batches():
            for answer in client.gather(done):
                keep(answer)
            top_up()


def _solve(key: K, job: Callable[[K], R]) -> R:
    return job(key)
