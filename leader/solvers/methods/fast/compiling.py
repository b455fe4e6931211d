"""Compiling the kernels with Numba, and keeping them on disk for later runs."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from curbcast.base.errors import BadInput

try:
    import numba
    from numba.core import caching, event, serialize
    from numba.core.runtime import rtsys
except ImportError as error:
    raise BadInput(
        f"the method fast and the check of its bounds need Numba, which does not load ({error}); "
        "install it, or solve with --method gbd"
    ) from None

F = TypeVar("F", bound=Callable[..., Any])

# Kernels release the GIL, so plain threads spread them over the cores.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


# Numba's cache notices a change only in the kernel's own file, and not in those that it calls.
_HERE = Path(__file__).parent
_CALLED = (_HERE / "curve_kernel.py", _HERE.parents[1] / "shapes.py")
_EDITION = sha256(b"".join(path.read_bytes() for path in _CALLED)).hexdigest()[:12]


class _SealedCode(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Cached machine code with a digest, since Numba would run it however damaged."""

    def reduce(self, compiled: object) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return sha256(code).digest(), code

    def rebuild(self, context: object, sealed: tuple[bytes, bytes]) -> object:
        digest, code = sealed
        if sha256(code).digest() != digest:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(code))


class _OptionalCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's own raises on a damaged file or a full disk. This one then costs a compilation."""

    _impl_class = _SealedCode

    def load_overload(self, signature: object, context: object) -> object:
        """Numba's own first imports all of its compiler, and SciPy. Cached code needs neither."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # so that what is compiled now replaces it
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(signature, compiled)


def kernel(function: F) -> F:
    """A compiled function that Python calls."""
    function.__qualname__ += f"_{_EDITION}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder for the cache is writable
        compiled._cache = _OptionalCache(function)  # where `cache=True` puts Numba's own
    return cast(F, compiled)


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
