"""Compiling the kernels with Numba, and keeping them on disk for later runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Kernels release the GIL, so plain threads spread them over the cores.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


# Numba's cache notices a change only in the kernel's own file, and not in those that it calls.
_HERE = Path(__file__).parent
_CALLED = (_HERE / "curve_kernel.py", _HERE.parents[1] / "shapes.py")
_EDITION = sha256(b"".join(path.read_bytes() for path in _CALLED)).hexdigest()[:12]


def kernel(function: F) -> F:
    """A compiled function that Python calls."""
    function.__qualname__ += f"_{_EDITION}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(F, numba.njit(**_OPTIONS)(function))


def routine(function: F, inline: bool = True) -> F:
    """One that only kernels call. It is cached as part of them.

    It cannot allocate or return an array: `_nrt` turns off reference counts, which are atomic and
    would otherwise be updated for every array of a tuple at every call.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(forceinline=inline, **options, **_OPTIONS)(function))


@contextmanager
def announced(note: Callable[[str], None]) -> Iterator[None]:
    """Say so, once, if anything inside has to be compiled."""
    news = ["compiling the fast method for this machine; later runs skip this"]

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if news:
                note(news.pop())

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
