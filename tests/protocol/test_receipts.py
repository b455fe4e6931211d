"""Receipts and the files of their keys."""

import hashlib
import struct

import pytest
from msgspec.structs import replace
from nacl.signing import VerifyKey

from curbcast.base.errors import BadInput
from curbcast.deploy.site import signing_files as files
from curbcast.protocol import messages as m
from curbcast.protocol.receipts import new_signer, receipt_fault, sign, verify

SIGNER = new_signer()
KEYS = SIGNER.public_keys
PLAIN = m.Commit("n", 3, "08:00", [m.Slot("北", 1.5, 2.0, 0.25)])
RECEIPT = sign(SIGNER, "acme", PLAIN, bytes(range(32)))
COMMIT = replace(PLAIN, receipt=RECEIPT)


def test_the_signed_bytes_are_those_of_the_protocol_page():
    bookings = hashlib.sha256(b"\0\0\0\3" + "北".encode() + struct.pack(">3d", 1.5, 2, 0.25))
    head = b"curbcast receipt 1\n\0\0\0\1n\0\0\0\0\0\0\0\3\0\0\0\x0508:00\0\0\0\4acme"
    data = head + bookings.digest() + bytes(range(32))
    assert VerifyKey(SIGNER.public).verify(data, RECEIPT.signature) == data


@pytest.mark.parametrize("field", m.Receipt.__struct_fields__)
def test_every_field_is_signed(field):
    value = getattr(RECEIPT, field)
    other = value + 1 if field == "number" else value[::-1]
    assert verify(RECEIPT, KEYS)
    assert not verify(replace(RECEIPT, **{field: other if other != value else "m"}), KEYS)


def test_a_receipt_is_good_only_for_its_commit_company_and_key():
    assert receipt_fault(COMMIT, "acme", (new_signer().public, *KEYS)) is None
    assert "other bookings" in receipt_fault(replace(COMMIT, bookings=[]), "acme", KEYS)
    assert "another company" in receipt_fault(COMMIT, "rival", KEYS)
    assert "no key" in receipt_fault(COMMIT, "acme", new_signer().public_keys)
    assert "no receipt" in receipt_fault(PLAIN, "acme", KEYS)
    assert not verify(replace(RECEIPT, signature=b"short"), KEYS)


def test_a_secret_is_private_and_never_taken_for_a_public_key(tmp_path):
    signer = files.ensure_signer(tmp_path)
    secret = tmp_path / "signing.key"
    assert files.ensure_signer(tmp_path) == signer
    assert secret.stat().st_mode & 0o777 == 0o600
    with pytest.raises(BadInput, match="holds the leader's secret"):
        files.read_signing_keys(secret)
    secret.chmod(0o644)
    with pytest.raises(BadInput, match="chmod 600"):
        files.read_signer(tmp_path)


def test_a_lost_secret_is_replaced_only_on_purpose(tmp_path):
    lost = files.ensure_signer(tmp_path)
    (tmp_path / "signing.key").unlink()
    with pytest.raises(BadInput, match="is missing"):
        files.ensure_signer(tmp_path)
    assert files.renew_signer(tmp_path).former == (lost.public,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_survives_an_editor(tmp_path, encoding):
    path = tmp_path / "signing.pub"
    path.write_bytes(f"# ours\r\n\r\n ED25519\t{KEYS[0].hex().upper()} ".encode(encoding))
    assert files.read_signing_keys(path) == KEYS
    path.write_bytes(f"\ned25519 {KEYS[0].hex()[1:]}".encode(encoding))
    with pytest.raises(BadInput, match="line 2"):
        files.read_signing_keys(path)
