// Checks a commit's receipt, as docs/protocol.md describes it.
import { createHash, createPublicKey, verify } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The leader's public keys, or none if the folder has no signing.pub. */
export function readSigningKeys(folder) {
  const path = join(folder, "signing.pub");
  if (!existsSync(path)) return [];
  const lines = [...readFileSync(path, "utf8").matchAll(/^\s*ed25519\s+([0-9a-f]{64})\s*$/gim)];
  if (lines.length === 0) throw new Error(`${path} holds no signing key`);
  return lines.map(([, hex]) => {
    const x = Buffer.from(hex, "hex").toString("base64url");
    return createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
  });
}

/** "signed", "unsigned", "unchecked" or "bad". The signed bytes are built from the commit itself. */
export function standing({ negotiation, number, batch, bookings, receipt }, company, keys) {
  if (!receipt) return "unsigned";
  if (keys.length === 0) return "unchecked";
  const hash = createHash("sha256");
  for (const { block, price, time, start } of bookings) {
    hash.update(Buffer.concat([text(block), float(price), float(time), float(start)]));
  }
  const signed = Buffer.concat([
    Buffer.from("curbcast receipt 1\n"),
    text(negotiation),
    integer(number),
    text(batch),
    text(company),
    hash.digest(),
    receipt.log_hash,
  ]);
  return keys.some((key) => verify(null, signed, key, receipt.signature)) ? "signed" : "bad";
}

function text(value) {
  const bytes = Buffer.from(value, "utf8");
  return Buffer.concat([integer(bytes.length).subarray(4), bytes]);
}

function integer(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

function float(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return bytes;
}
