"""CURVE keys, as 40 characters of Z85 text."""

import zmq
from msgspec import Struct


class KeyPair(Struct, frozen=True):
    public: str
    secret: str

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def new_keys() -> KeyPair:
    public, secret = zmq.curve_keypair()
    return KeyPair(public.decode(), secret.decode())
