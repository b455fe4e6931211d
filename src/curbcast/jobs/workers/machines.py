"""Choosing where a job runs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from curbcast.base.progress import Note
from curbcast.jobs.workers import cluster, local

K = TypeVar("K")
R = TypeVar("R")
K_contra = TypeVar("K_contra", contravariant=True)
R_co = TypeVar("R_co", covariant=True)


@dataclass(frozen=True)
class Machines:
    """Where markets are solved. It changes no number, so a study may resume elsewhere."""

    workers: int | None = None
    scheduler: str | None = None
    connect_timeout: float = 10.0


class Pool(Protocol[K_contra, R_co]):
    size: int

    def solve(self, keys: Sequence[K_contra], keep: Callable[[R_co], None]) -> None:
        """Run the job on every key. `keep` gets the answers as they come, in any order."""


@contextmanager
def pool_on(
    machines: Machines, job: Callable[[K], R], tell: Callable[[Note], None]
) -> Iterator[Pool[K, R]]:
    """`job` is pickled once, with all that it holds, and each key on its own."""
    if machines.scheduler is None:
        with closing(local.LocalPool(job, machines.workers or local.cores())) as pool:
            yield pool
    else:
        with cluster.connected(machines.scheduler, machines.connect_timeout, tell) as client:
            yield cluster.ClusterPool(job, client)
