"""What a running market tells whoever is watching."""

from collections.abc import Callable
from typing import Self

from msgspec import Struct


class Listening(Struct, frozen=True, tag="listening"):
    address: str


class Note(Struct, frozen=True, tag="note"):
    text: str
    warning: bool = False


class Bounds(Struct, frozen=True, tag="bounds", omit_defaults=True):
    """A search's best so far. An auction's bound is on `welfare`, and it has no revenue yet."""

    batch: str
    revenue: float | None
    upper_bound: float
    welfare: float | None = None

    @classmethod
    def of(cls, mechanism: str, batch: str, best: float, upper_bound: float) -> Self:
        if mechanism == "posted":
            return cls(batch, best, upper_bound)
        return cls(batch, None, upper_bound, welfare=best)


class Settled(Struct, frozen=True, tag="settled", omit_defaults=True):
    batch: str
    revenue: float
    upper_bound: float
    verdict: str
    welfare: float | None = None


Progress = Listening | Note | Bounds | Settled
Watcher = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The watcher of a run that nobody watches."""
