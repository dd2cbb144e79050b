// The proofs and pincodes of docs/protocol.md. No storage, no network, no clock.

import { concat, fromBase64url, toBase64url, utf8 } from "./bytes.js";
import { sharedSecret } from "./keys.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Keys } from "./keys.js" */
/** @typedef {{ key: string, site: string, message: string }} Challenge */

/**
 * @param {string} secret
 * @param {Bytes} salt
 */
export async function deriveUnlockKey(secret, salt) {
  const material = await crypto.subtle.importKey("raw", utf8(secret.normalize("NFKC")), "PBKDF2", false, [
    "deriveBits",
  ]);
  const stretching = { name: "PBKDF2", hash: "SHA-256", salt, iterations: 600_000 };
  return new Uint8Array(await crypto.subtle.deriveBits(stretching, material, 256));
}

/** @param {(string | Bytes)[]} values */
function fields(...values) {
  const parts = values.map((value) => (typeof value === "string" ? utf8(value) : value));
  return concat(...parts.flatMap((part) => [Uint8Array.of(part.length >> 8, part.length & 0xff), part]));
}

/**
 * @param {string} issuer
 * @param {Challenge} challenge
 * @param {string} phoneId
 */
export function transcript(issuer, { key, site, message }, phoneId) {
  return fields("qrp-1", issuer, fromBase64url(key), site, message, phoneId);
}

/**
 * @param {string} issuer
 * @param {string} act
 * @param {string} nonce
 * @param {string} phoneId
 */
export const accountTranscript = (issuer, act, nonce, phoneId) => fields("qrp-1 account", issuer, act, nonce, phoneId);

/**
 * @param {Bytes} unlockKey
 * @param {Bytes} transcribed
 */
export async function prove(unlockKey, transcribed) {
  const key = await crypto.subtle.importKey("raw", unlockKey, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  return toBase64url(await crypto.subtle.sign("HMAC", key, transcribed));
}

/**
 * @param {Bytes} material
 * @param {string} label
 * @param {Bytes} info
 */
async function digits(material, label, info) {
  const key = await crypto.subtle.importKey("raw", material, "HKDF", false, ["deriveBits"]);
  const bits = await crypto.subtle.deriveBits({ name: "HKDF", hash: "SHA-256", salt: utf8(label), info }, key, 64);
  return String(new DataView(bits).getBigUint64(0) % 1_000_000n).padStart(6, "0");
}

/**
 * @param {string} issuer
 * @param {Challenge} challenge
 * @param {Keys} keys
 * @param {Bytes} unlockKey
 */
export async function offlineCodes(issuer, challenge, keys, unlockKey) {
  const shared = await sharedSecret(keys.agreement, challenge.key);
  const info = transcript(issuer, challenge, keys.phoneId);
  return {
    pincode: await digits(concat(shared, unlockKey), "qrp pincode", info),
    extension: await digits(shared, "qrp extension", info),
  };
}
