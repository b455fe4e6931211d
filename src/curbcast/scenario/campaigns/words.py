"""The words in a typed cell, and the names of days and months in many languages."""

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from functools import cache

_LANGUAGES = "en de fr es it pt nl ca sv da nb fi pl cs sk hu ro tr el ru uk ja zh ko"
_DASH = re.compile(
    r"\s*(?:[-~\u2010-\u2015\u2212\u301c\u2192]+|\.\.+"
    r"|\b(?:to|through|thru|till|until|bis|au|al|tot|t/m)\b|\sa\s)\s*"
)
_FILLER = re.compile(r"\b(?:from|von|de|du|dal|van|and|und|et|y|e|en|every|only)\b|[,;|&+]")
_ALWAYS = frozenset(
    ("all", "any", "always", "all day", "all days", "all week", "daily", "every day", "everyday")
) | {"24/7", "24h", "24 hours", "7 days", "alle", "taglich", "ganztags", "todos", "tous les jours"}


class Unreadable(ValueError):
    """Its text ends a sentence that begins "days is 'mon-fry', "."""


def plain(cell: str) -> str:
    """In lower case, without accents, and with single spaces."""
    letters = unicodedata.normalize("NFKD", cell).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def span_list(cell: str, names: Container[str] = ()) -> str:
    """`From A to B, C` as `a-b c`. Empty where the cell says `all`.

    A word among `names` is no dash: `to` is Thursday in Finnish.
    """
    text = plain(cell)
    if text in _ALWAYS:
        return ""
    dashed = _DASH.sub(lambda dash: dash[0] if dash[0].strip() in names else "-", text)
    if not (spans := " ".join(_FILLER.sub(" ", dashed).split())) and text:
        raise Unreadable("which names nothing; leave it empty for no limit")
    return spans


@cache
def day_names() -> dict[str, dict[str, int]]:
    """By language, the day that each name stands for, from Monday as 0."""
    from babel import Locale  # slow to load, and most files are in English

    found = {}
    for language in _LANGUAGES.split():
        widths = Locale(language).days["format"]
        # Few languages write a day as one letter, and the rest would make those ambiguous.
        wanted = (w for w in widths if w != "narrow" or language in ("en", "es"))
        found[language] = _unique(widths[width] for width in wanted)
    return found


@cache
def month_names() -> dict[str, int]:
    """The month that each name stands for, from January as 1."""
    from babel import Locale

    contexts = (c for each in _LANGUAGES.split() for c in Locale(each).months.values())
    names = _unique(c[width] for c in contexts for width in ("wide", "abbreviated"))
    return names | {"mrz": 3}  # as German spreadsheets write it


def _unique(tables: Iterable[Mapping[int, str]]) -> dict[str, int]:
    """Without the names that stand for several numbers."""
    meanings: dict[str, set[int]] = {}
    for table in tables:
        for number, name in table.items():
            word = plain(name).rstrip(".").removesuffix("-feira").removeprefix("de ")
            meanings.setdefault(word, set()).add(number)
    return {word: min(numbers) for word, numbers in meanings.items() if len(numbers) == 1}
