"""Finding a strategy's `on_batch` and `on_commit`, and any that would never run."""

import inspect
from collections.abc import Callable
from difflib import SequenceMatcher
from typing import Any

from curbcast.follower.strategy.faults import StrategyFault, defined_at, described

_PARAMETERS = {"on_batch": ("batch",), "on_commit": ("batch", "bookings")}
# One wrong letter, or two that are swapped, leave a hook's name at least this alike.
_ALIKE = 0.85


def hooks_of(strategy: object) -> dict[str, Callable[..., object]]:
    """Those that it has, by name. Raises `StrategyFault`."""
    hooks = {}
    for name, parameters in _PARAMETERS.items():
        try:
            hook: Any = getattr(strategy, name, None)
        except BaseException as error:
            raise StrategyFault(f"its {name} raised {described(error)}") from None
        if is_plain(hook, *parameters):
            hooks[name] = hook
        elif hook is not None:
            form = f"{name}(self, {', '.join(parameters)})"
            raise StrategyFault(f"its {name}{defined_at(hook)} must be a plain def {form}")
    return hooks


def is_plain(method: object, *arguments: object) -> bool:
    """Whether a call with these arguments runs its body, as that of a coroutine does not."""
    lazy = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)
    if not callable(method) or any(test(method) for test in lazy):
        return False
    return accepts(method, *arguments)


def accepts(function: Callable[..., object], *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # native code may have no signature
        pass
    return True


def misspellings(strategy: object) -> list[str]:
    """Warnings of methods named nearly as a missing hook. They may be the author's own helpers."""
    kind = type(strategy)
    return [
        f"the strategy's method {name}{defined_at(getattr(kind, name))} is no hook, "
        f"so curbcast never calls it; did you mean {hook}?"
        for hook in _PARAMETERS
        if not hasattr(strategy, hook)
        for name in dir(kind)
        if _resembles(name, hook) and callable(getattr(kind, name))
    ]


def _resembles(name: str, hook: str) -> bool:
    letters = name.lower().replace("_", "")
    wanted = hook.replace("_", "")
    alike = letters.startswith(wanted) or SequenceMatcher(a=letters, b=wanted).ratio() >= _ALIKE
    return alike and name.lower().startswith("on")
