"""Commented TOML files, read strictly so that a mistyped key is not silently a default."""

import io
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import msgspec

from curbcast.base.errors import BadInput
from curbcast.base.files import reading
from curbcast.base.text import printable, quoted
from curbcast.deploy.site import toml_typing
from curbcast.tables.encoding import encoding_of, undecodable
from curbcast.tables.numbers import NotANumber, Style
from curbcast.tables.spelling import closest, heading

FORMAT = 1
_MAX_BYTES = 2**24
_KINDS = {
    str: "text in double quotes",
    float: "a number",
    int: "a whole number",
    bool: "true or false",
}

S = TypeVar("S", bound=msgspec.Struct)


def read_toml(path: Path, schema: type[S]) -> S:
    text = _text(path)
    try:
        table = toml_typing.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(
            f"{printable(path)} is not valid TOML: {printable(error)}; write each setting once, "
            'as key = 1.5 or key = "text"'
        ) from None
    found = table.pop(next((key for key in table if heading(key) == "format"), ""), None)
    found = int(found) if isinstance(found, str) and re.fullmatch("[0-9]{1,9}", found) else found
    if type(found) is not int or found < 1:
        raise BadInput(f"{printable(path)}: it must begin with the line format = {FORMAT}")
    if found > FORMAT:
        raise BadInput(
            f"{printable(path)} has the newer format {found}, and this curbcast reads up to "
            f"{FORMAT}; upgrade curbcast"
        )
    return convert(table, schema, printable(path), text)


def convert(table: Mapping[str, object], schema: type[S], where: str, text: str = "") -> S:
    """Keys may have any case and spacing. `text` is searched for the line of a bad one."""
    fields = {heading(field.name): field for field in msgspec.structs.fields(schema)}
    values: dict[str, object] = {}
    for key, value in table.items():
        try:
            if (field := fields.get(heading(key))) is None:
                raise _unknown(key, [field.name for field in fields.values()])
            if field.name in values:
                raise BadInput(f"the key {field.name} stands twice; keep one")
            values[field.name] = _value(value, field)
        except BadInput as error:
            raise BadInput(f"{where}{_line_of(key, text)}: {error}") from None
    for field in fields.values():
        if field.required and field.name not in values:
            raise BadInput(f"{where}: the key {field.name} is missing; add it")
    return msgspec.convert(values, schema)


def _unknown(key: str, keys: list[str]) -> BadInput:
    close = closest(key, keys, 0.6)
    hint = f"did you mean {close}?" if close else f"the keys are {', '.join(keys)}"
    return BadInput(f"the key {quoted(key)} is unknown; {hint}")


def _value(value: object, field: msgspec.structs.FieldInfo) -> object:
    if isinstance(value, str):
        value = unicodedata.normalize("NFC", value.strip())
    if isinstance(value, str) and field.type in (int, float):
        try:
            value = Style(lone_dot_is_decimal=True).parse(value)
        except NotANumber as error:
            raise BadInput(f"{field.name} is {quoted(str(value))}, {error}") from None
    if field.type is bool and str(value).lower() in ("true", "false"):
        value = str(value).lower() == "true"
    if field.type is int and isinstance(value, float) and value.is_integer() and value < 2**53:
        value = int(value)
    try:
        return msgspec.convert(value, field.type)
    except msgspec.ValidationError:
        kind = _KINDS.get(field.type, f"tables that begin with [[{field.name}]]")
        raise BadInput(f"{field.name} has the wrong type; give {kind}") from None


def _line_of(key: str, text: str) -> str:
    lines = enumerate(re.split(r"\r*\n|\r", text), start=1)
    return next((f", line {n}" for n, line in lines if line.split("=")[0].strip() == key), "")


def _text(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise BadInput(f"{printable(path)} is larger than {_MAX_BYTES:,} bytes")
    codec = encoding_of(io.BytesIO(data), printable(path))
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        raise undecodable(io.BytesIO(data), printable(path), codec) from None


def toml_line(key: str, value: object) -> str:
    if isinstance(value, str):
        escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value)
        return f'{key} = "{escaped}"\n'
    return f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}\n"


def commented(title: str, values: msgspec.Struct, comments: Mapping[str, str]) -> str:
    """The keys in the order of `comments`, and then any that have no comment."""
    rest = msgspec.structs.asdict(values)
    text = f"# {title}\nformat = {FORMAT}\n"
    for key, comment in comments.items():
        text += f"\n# {comment}\n{toml_line(key, rest.pop(key))}"
    return text + "".join(f"\n{toml_line(*item)}" for item in rest.items())
