"""CURVE keys, as 40 characters of Z85 text."""

import struct

import zmq
from msgspec import Struct
from zmq.utils import z85

KEY_LENGTH = 40


class KeyPair(Struct, frozen=True):
    public: str
    secret: str

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def new_keys() -> KeyPair:
    public, secret = zmq.curve_keypair()
    return KeyPair(public.decode(), secret.decode())


def is_key(text: str) -> bool:
    try:
        return len(text) == KEY_LENGTH and bool(z85.decode(text))
    except (KeyError, ValueError, struct.error):
        return False


def keys_of(secret: str) -> KeyPair:
    return KeyPair(zmq.curve_public(secret.encode()).decode(), secret)
