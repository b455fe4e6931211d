"""Ed25519 signatures: a company's receipt for a commit, and the seal of a record in the log.

`docs/protocol.md` states the bytes that a receipt signs, and `docs/log.md` those of a seal. Each
begins with a tag of its own, so that neither can pass for the other.
"""

import hashlib
import secrets
import struct
from collections.abc import Iterable, Sequence
from functools import cached_property

from msgspec import Struct
from msgspec.structs import replace
from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from curbcast.protocol.messages import Commit, Receipt, Slot

KEY_BYTES = 32
SIGNATURE_BYTES = 64
# A seal is the signer's public key and then its signature. It ends its record's payload.
BLANK_SEAL = bytes(KEY_BYTES + SIGNATURE_BYTES)

_RECEIPT_TAG = b"curbcast receipt 1\n"
_SEAL_TAG = b"curbcast seal 1\n"


class Signer(Struct, frozen=True, dict=True):
    """The leader's secret key, and the public halves of those that it had before."""

    secret: bytes
    former: tuple[bytes, ...] = ()

    @cached_property
    def _key(self) -> SigningKey:
        return SigningKey(self.secret)

    @property
    def public(self) -> bytes:
        return bytes(self._key.verify_key)

    @property
    def public_keys(self) -> tuple[bytes, ...]:
        """All that the leader's signatures may be checked against, the current one first."""
        return (self.public, *self.former)

    def signature(self, data: bytes) -> bytes:
        return self._key.sign(data).signature

    def __repr__(self) -> str:
        return f"Signer(public={self.public.hex()!r})"


def new_signer() -> Signer:
    return Signer(secrets.token_bytes(KEY_BYTES))


def sign(signer: Signer, company: str, commit: Commit, log_hash: bytes) -> Receipt:
    blank = Receipt(
        negotiation=commit.negotiation,
        number=commit.number,
        batch=commit.batch,
        company=company,
        bookings_hash=bookings_hash(commit.bookings),
        log_hash=log_hash,
        signature=b"",
    )
    return replace(blank, signature=signer.signature(_signed_bytes(blank)))


def verify(receipt: Receipt, keys: Iterable[bytes]) -> bool:
    """Whether one of the public `keys` signed it."""
    data = _signed_bytes(receipt)
    return any(_is_signed(data, receipt.signature, key) for key in keys)


def receipt_fault(commit: Commit, company: str, keys: Sequence[bytes]) -> str | None:
    """Why the commit's receipt proves nothing to `company`, if so."""
    receipt = commit.receipt
    if receipt is None:
        return "it has no receipt"
    stated = (receipt.negotiation, receipt.number, receipt.batch, receipt.bookings_hash)
    if stated != (commit.negotiation, commit.number, commit.batch, bookings_hash(commit.bookings)):
        return "its receipt is for other bookings"
    if receipt.company != company:
        return "its receipt is another company's"
    return None if verify(receipt, keys) else "no key in signing.pub signed its receipt"


def bookings_hash(bookings: Iterable[Slot]) -> bytes:
    digest = hashlib.sha256()
    for slot in bookings:
        digest.update(_text(slot.block) + struct.pack(">ddd", slot.price, slot.time, slot.start))
    return digest.digest()


def seal(signer: Signer, before: bytes, payload: bytes) -> bytes:
    """Fill in the blank seal that ends `payload`. `before` is the log's hash up to here."""
    assert payload.endswith(BLANK_SEAL)
    head = payload[: -len(BLANK_SEAL)] + signer.public
    return head + signer.signature(_sealed_bytes(before, head))


def sealed_by(before: bytes, payload: bytes) -> bytes | None:
    """The public key whose valid seal ends `payload`, if one does."""
    head, signature = payload[:-SIGNATURE_BYTES], payload[-SIGNATURE_BYTES:]
    key = head[-KEY_BYTES:]
    return key if _is_signed(_sealed_bytes(before, head), signature, key) else None


def _sealed_bytes(before: bytes, head: bytes) -> bytes:
    return _SEAL_TAG + before + hashlib.sha256(head).digest()


def _signed_bytes(receipt: Receipt) -> bytes:
    parts = (
        _RECEIPT_TAG,
        _text(receipt.negotiation),
        struct.pack(">Q", receipt.number),
        _text(receipt.batch),
        _text(receipt.company),
        receipt.bookings_hash,
        receipt.log_hash,
    )
    return b"".join(parts)


def _text(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">I", len(data)) + data


def _is_signed(data: bytes, signature: bytes, key: bytes) -> bool:
    if len(signature) != SIGNATURE_BYTES or len(key) != KEY_BYTES:
        return False
    try:
        VerifyKey(key).verify(data, signature)
    except BadSignatureError:
        return False
    return True
