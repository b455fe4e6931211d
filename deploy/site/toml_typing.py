"""Mending what people type into a TOML file, where it can mean one thing only."""

import json
import re
import tomllib

_SETTING = re.compile(r"\s*(?P<key>\w[\w -]*?)\s*=\s*(?P<value>.*)")
_CURLY = re.compile('["“”„\u2018\u2019](?P<text>[^"“”]*?)["“”\u2018\u2019]\\s*(?:#.*)?')
_LONGEST = 1000


def loads(text: str) -> dict[str, object]:
    """Valid TOML is read as it stands. Mending keeps every line's number."""
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads("\n".join(map(_mended, text.split("\n"))))


def _mended(line: str) -> str:
    """A value that is not TOML, such as `0,5`, `fast` or one in curly quotes, becomes text."""
    line = line.strip()
    found = _SETTING.fullmatch(line) if len(line) < _LONGEST else None
    if found is None:
        return line
    key, value = json.dumps(found["key"], ensure_ascii=False), found["value"]
    if _is_value(value) or value.startswith(("[", "{")):
        return f"{key} = {value}"
    if curly := _CURLY.fullmatch(value):
        return f"{key} = {json.dumps(curly['text'], ensure_ascii=False)}"
    bare = re.split(r"(?:^|\s)#", value)[0].strip()
    if not bare or bare.startswith(('"', "'")):
        return line
    return f"{key} = {json.dumps(bare, ensure_ascii=False)}"


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"key = {text}")
    except tomllib.TOMLDecodeError:
        return False
    return True
