"""Telling a strategy's author what went wrong, and where in their code."""

import inspect
import traceback
from pathlib import Path

_LONGEST = 400
_NOT_THEIRS = ("curbcast", "importlib")


class StrategyFault(Exception):
    """Its text is for the author, and names the place."""


def described(error: BaseException) -> str:
    """The exception, and the last line of the author's own code on the way to it."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    what = traceback.format_exception_only(error)[0].strip()[:_LONGEST]
    places = [
        (Path(frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THEIRS
    ]
    if not places:
        return what
    # Deeper frames in other folders belong to the libraries that the strategy calls.
    file, line = [place for place in places if place[0].parent == places[0][0].parent][-1]
    return f"{what} ({file}, line {line})"


def defined_at(method: object) -> str:
    code = getattr(inspect.unwrap(method), "__code__", None) if callable(method) else None
    return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
