"""`roster.csv`: the companies that may join, and the public key of each."""

import unicodedata
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, quoted
from curbcast.deploy.site.key_files import A_KEY, PUBLIC, read_key
from curbcast.deploy.site.writing import locked, replace_file
from curbcast.model.fields import MAX_NAME
from curbcast.protocol.keys import is_key
from curbcast.tables.locating import find_table, set_aside
from curbcast.tables.spelling import closest
from curbcast.tables.table import read_table
from curbcast.tables.writing import csv_line

ROSTER = "roster.csv"
_HEADER = ("company", "public_key")


def read_roster(folder: Path) -> dict[str, str]:
    table = read_table(find_table(folder / ROSTER), _HEADER)
    names, keys = table.keys("company"), table.texts("public_key")
    first: dict[str, int] = {}
    for index, key in enumerate(keys):
        if not is_key(key):
            raise table.error(index, f"public_key is not a key, which is {A_KEY}; copy {PUBLIC}")
        if first.setdefault(key, index) != index:
            raise table.error(index, _shared(names[first[key]]))
    return dict(zip(names, keys, strict=True))


def write_roster(folder: Path, roster: dict[str, str]) -> None:
    replace_file(folder / ROSTER, "".join(map(csv_line, [_HEADER, *roster.items()])).encode())
    set_aside(folder / ROSTER)


def company_name(text: str) -> str:
    """A name from the command line, spelled as it would be read from a table."""
    name = unicodedata.normalize("NFC", text.strip())
    if not 0 < len(name) <= MAX_NAME or any(unicodedata.category(c) == "Cs" for c in name):
        raise BadInput(f"{quoted(text)} is not a name; give 1 to {MAX_NAME} characters of UTF-8")
    return name


def add(folder: Path, name: str, key: str) -> bool:
    """False if the company already stood there with this key."""
    with locked(folder):
        roster = read_roster(folder)
        if roster.get(name) == key:
            return False
        if name in roster:
            raise BadInput(
                f"{quoted(name)} is on the roster with another key; revoke it first to replace it"
            )
        if (folder / PUBLIC).exists() and key == read_key(folder / PUBLIC):
            raise BadInput(f"that is the leader's key; give the company's own {PUBLIC}")
        for other, held in roster.items():
            if held == key:
                raise BadInput(_shared(other))
        write_roster(folder, roster | {name: key})
        return True


def revoke(folder: Path, name: str) -> None:
    with locked(folder):
        roster = read_roster(folder)
        # A mistyped name must not look like a revocation.
        if roster.pop(name, None) is None:
            held = listed(list(roster)) or "nobody"
            hint = f"; did you mean {quoted(close)}?" if (close := closest(name, roster)) else ""
            raise BadInput(f"{quoted(name)} is not on the roster, which holds {held}{hint}")
        write_roster(folder, roster)


def _shared(holder: str) -> str:
    return f"that key already belongs to {quoted(holder)}; each company needs its own"
