"""What a running market tells whoever is watching."""

from collections.abc import Callable

from msgspec import Struct


class Listening(Struct, frozen=True, tag="listening"):
    address: str


class Note(Struct, frozen=True, tag="note"):
    text: str
    warning: bool = False


class Bounds(Struct, frozen=True, tag="bounds"):
    batch: str
    revenue: float
    upper_bound: float


class Settled(Struct, frozen=True, tag="settled"):
    batch: str
    revenue: float
    upper_bound: float
    verdict: str


Progress = Listening | Note | Bounds | Settled
Watcher = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The watcher of a run that nobody watches."""
