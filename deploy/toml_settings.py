"""Commented TOML files, read strictly so that a mistyped key is not silently a default."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import msgspec

from curbcast.deploy.site_files import shown
from curbcast.errors import BadInput
from curbcast.text import printable, quoted

FORMAT = 1
_MAX_BYTES = 2**24
_KINDS = {str: "text in double quotes", float: "a number", int: "a whole number"}

S = TypeVar("S", bound=msgspec.Struct)


def read_toml(path: Path, schema: type[S]) -> S:
    table = _parse(path)
    found = table.pop("format", None)
    if type(found) is not int or found < 1:
        raise BadInput(f"{shown(path)}: it must begin with the line format = {FORMAT}")
    if found > FORMAT:
        raise BadInput(
            f"{shown(path)} has the newer format {found}, and this curbcast reads up to "
            f"{FORMAT}; upgrade curbcast"
        )
    return convert(table, schema, shown(path))


def convert(table: Mapping[str, object], schema: type[S], where: str) -> S:
    fields = {field.name: field for field in msgspec.structs.fields(schema)}
    for key, value in table.items():
        if key not in fields:
            close = difflib.get_close_matches(key.lower(), fields, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(fields)}"
            raise BadInput(f"{where}: the key {quoted(key)} is unknown; {hint}")
        try:
            msgspec.convert(value, fields[key].type)
        except msgspec.ValidationError:
            kind = _KINDS.get(fields[key].type, f"tables that begin with [[{key}]]")
            raise BadInput(f"{where}: {key} has the wrong type; give {kind}") from None
    for key, field in fields.items():
        if field.required and key not in table:
            raise BadInput(f"{where}: the key {key} is missing; add it")
    return msgspec.convert(table, schema)


def _parse(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise BadInput(f"{shown(path)} is larger than {_MAX_BYTES:,} bytes")
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise BadInput(f"cannot read {shown(path)}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{shown(path)} is not valid TOML: {printable(str(error))}") from None


def toml_line(key: str, value: object) -> str:
    if isinstance(value, str):
        escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value)
        return f'{key} = "{escaped}"\n'
    return f"{key} = {value!r}\n"


def commented(title: str, values: msgspec.Struct, comments: Mapping[str, str]) -> str:
    """The keys in the order of `comments`, and then any that have no comment."""
    rest = msgspec.structs.asdict(values)
    text = f"# {title}\nformat = {FORMAT}\n"
    for key, comment in comments.items():
        text += f"\n# {comment}\n{toml_line(key, rest.pop(key))}"
    return text + "".join(f"\n{toml_line(*item)}" for item in rest.items())
