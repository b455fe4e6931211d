"""`signing.key`, the leader's secret, and `signing.pub`, which lists its public keys.

The first key of `signing.pub` signs today. Those below it signed earlier commits.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.deploy.site.key_files import refuse_open_secret
from curbcast.deploy.site.writing import replace_file
from curbcast.protocol.receipts import KEY_BYTES, Signer, new_signer

SIGNING_KEY = "signing.key"
SIGNING_PUB = "signing.pub"

_PUBLIC, _SECRET = "ed25519", "ed25519-secret"
_MOST_BYTES = 2**16  # 800 keys


def ensure_signer(leader: Path) -> Signer:
    """The folder's signing key, made only if it has none."""
    signer = read_signer(leader)
    if signer is None:
        signer = new_signer()
        _write_secret(leader, signer)
    write_signing_keys(leader, signer.public_keys)
    return signer


def renew_signer(leader: Path) -> Signer:
    """A new key, also in place of a lost one. The old public keys stay on the list."""
    former = signing_keys_in(leader)
    if not former and not (leader / SIGNING_KEY).exists():
        return ensure_signer(leader)
    former = former or ensure_signer(leader).public_keys
    signer = Signer(new_signer().secret, former)
    # The list comes first, so that a crash between the two leaves the old secret usable.
    write_signing_keys(leader, signer.public_keys)
    _write_secret(leader, signer)
    return signer


def read_signer(leader: Path) -> Signer | None:
    """None for a site from before there were receipts."""
    secret, listed = leader / SIGNING_KEY, signing_keys_in(leader)
    if not secret.exists():
        if listed:
            raise BadInput(
                f"{printable(secret)} is missing; restore it, or get a new one with "
                "curbcast deploy rekey --signing"
            )
        return None
    signer = Signer(_read_keys(secret, _SECRET)[0])
    refuse_open_secret(secret)
    if listed and signer.public not in listed:
        raise BadInput(
            f"{printable(leader / SIGNING_PUB)} does not list the public key of {SIGNING_KEY} "
            "beside it; restore the pair"
        )
    return Signer(signer.secret, tuple(key for key in listed if key != signer.public))


def signing_keys_in(folder: Path) -> tuple[bytes, ...]:
    """Empty if the folder has no `signing.pub`."""
    return read_signing_keys(folder / SIGNING_PUB) if (folder / SIGNING_PUB).exists() else ()


def read_signing_keys(path: Path) -> tuple[bytes, ...]:
    return _read_keys(path, _PUBLIC)


def write_signing_keys(folder: Path, keys: Iterable[bytes]) -> None:
    data = "".join(f"{_PUBLIC} {key.hex()}\n" for key in keys).encode()
    path = folder / SIGNING_PUB
    if not path.is_file() or path.read_bytes() != data:
        replace_file(path, data)


def _write_secret(leader: Path, signer: Signer) -> None:
    replace_file(leader / SIGNING_KEY, f"{_SECRET} {signer.secret.hex()}\n".encode(), 0o600)


def _read_keys(path: Path, kind: str) -> tuple[bytes, ...]:
    """No message repeats what it refuses, which may be a secret."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise BadInput(f"cannot read the key {printable(path)}: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise BadInput(f"{printable(path)} is too long for a file of keys")
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    lines = data.decode(encoding, errors="replace").lower().splitlines()
    keys = []
    for number, line in enumerate(lines, start=1):
        if found := re.fullmatch(rf"{kind}\s+([0-9a-f]{{{2 * KEY_BYTES}}})", line.strip()):
            keys.append(bytes.fromhex(found[1]))
        elif kind == _PUBLIC and line.startswith(_SECRET):
            raise BadInput(f"{printable(path)} holds the leader's secret; use its {SIGNING_PUB}")
        elif line.strip() and not line.startswith("#"):
            raise BadInput(
                f"{printable(path)}, line {number}: it is not a signing key, which is "
                f"'{kind}' and {2 * KEY_BYTES} hexadecimal digits"
            )
    if not keys:
        raise BadInput(f"{printable(path)} holds no signing key")
    return tuple(keys)
