"""Telling which name was meant."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

_COMPARED = 5000  # difflib takes tens of microseconds for each


def heading(cell: str) -> str:
    """Letters and digits only, in lower case and without accents: `Max Blocks` is `maxblocks`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", cell).casefold()))


def closest(name: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known name that `name` nearly is, if there is one."""
    wanted, names = _loose(name[:300]), {_loose(each): each for each in known}
    if wanted in names:
        return names[wanted]
    if len(names) > _COMPARED:
        alike = (each for each in names if each[:3] == wanted[:3] or each[-3:] == wanted[-3:])
        names = {each: names[each] for each in islice(alike, _COMPARED)}
    close = difflib.get_close_matches(wanted, names, n=1, cutoff=cutoff)
    return names[close[0]] if close else None


def _loose(name: str) -> str:
    # Spreadsheets turn 007 into 7.
    return re.sub(r"(?<!\d)0+(?=\d)", "", heading(name)) or name
