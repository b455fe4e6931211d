"""`secret.key` and `public.key`. No message repeats what it refuses, which may be a secret."""

import os
import shlex
import stat
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.deploy.site.writing import replace_file
from curbcast.protocol.keys import KEY_LENGTH, KeyPair, is_key, keys_of, new_keys

SECRET = "secret.key"
PUBLIC = "public.key"
A_KEY = f"{KEY_LENGTH} characters of Z85 text"


def ensure_keys(folder: Path) -> KeyPair:
    """The folder's keys, made only if it has none."""
    secret, public = folder / SECRET, folder / PUBLIC
    if not secret.exists():
        if public.exists():
            raise BadInput(
                f"{printable(secret)} is missing; restore it, or remove {PUBLIC} to get a new pair"
            )
        replace_file(secret, f"{new_keys().secret}\n".encode(), 0o600)
    keys = read_keys(folder)
    if not public.exists():
        replace_file(public, f"{keys.public}\n".encode())
    return keys


def read_keys(folder: Path) -> KeyPair:
    secret, public = folder / SECRET, folder / PUBLIC
    keys = keys_of(read_key(secret))
    refuse_open_secret(secret)
    if public.exists() and read_key(public) != keys.public:
        raise BadInput(
            f"{printable(public)} is not the public key of {SECRET} beside it; restore the pair, "
            f"or remove {PUBLIC} if {SECRET} is the right one"
        )
    return keys


def refuse_open_secret(secret: Path) -> None:
    if (mode := stat.S_IMODE(secret.stat().st_mode)) & 0o077:
        raise BadInput(
            f"{printable(secret)} has mode {mode:04o}, so others can get at it; run: "
            f"chmod 600 {shlex.quote(printable(secret))}"
        )


def read_key(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(1024).strip()
    except OSError as error:
        raise BadInput(f"cannot read the key {printable(path)}: {error.strerror}") from None
    if not is_key(text):
        raise BadInput(f"{printable(path)} does not hold a key, which is {A_KEY}")
    return text


def given_key(key_or_file: str, option: str) -> str:
    """A public key from the command line."""
    if os.path.isfile(key_or_file):
        if Path(key_or_file).name == SECRET:
            raise BadInput(f"{option} names a secret key, which stays with its owner; use {PUBLIC}")
        return read_key(Path(key_or_file))
    if not is_key(key_or_file.strip()):
        raise BadInput(
            f"{option} is neither a file nor a key ({A_KEY}); give the path of a {PUBLIC}, "
            "or put the key in single quotes"
        )
    return key_or_file.strip()
