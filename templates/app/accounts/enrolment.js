// Enrols this phone. The keys are stored first, so that no answer, lost or not, leaves the server with keys we lack.

import { isRefusal, Refusal, send, Unreachable } from "../protocol/api.js";
import { toBase64url } from "../protocol/bytes.js";
import { makeKeys } from "../protocol/keys.js";
import { deriveUnlockKey } from "../protocol/proof.js";
import { addAccount, allRecords, deleteAccount, loadAccount, requireWorking, updateAccount } from "./store.js";

/** @import { Account, Way } from "./store.js" */
/** @typedef {{ account: Account, unlockKey: import("../protocol/bytes.js").Bytes }} Unlocked */

/** After this long, no request that a draft sent can still be on its way. */
const draftLifetime = 24 * 60 * 60 * 1000;

/**
 * Makes and stores keys for one secret. `enrol` may then be repeated with them until it succeeds.
 * @param {string} secret
 * @param {Way} way
 * @returns {Promise<Unlocked>}
 */
export async function makeDraft(secret, way) {
  const keys = await makeKeys();
  await addAccount({ id: keys.phoneId, username: "", status: "draft", createdAt: Date.now(), keys, way });
  const account = await loadAccount(keys.phoneId);
  await requireWorking(account.keys);
  return { account, unlockKey: await deriveUnlockKey(secret, account.keys.salt) };
}

/**
 * @param {Unlocked} draft
 * @param {"enroll" | "register" | "recover"} act
 * @param {object} fields
 * @returns {Promise<Unlocked>}
 */
export async function enrol({ account, unlockKey }, act, fields) {
  const { keys } = account;
  const keyFields = { agreement_key: keys.agreementPoint, unlock_key: toBase64url(unlockKey) };
  const answer = await send(keys, act, { ...fields, ...keyFields }).catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    // The refusal may be of a repeat, changed meanwhile, of a request that had worked.
    return send(keys, "status").catch(() => Promise.reject(error));
  });
  return { account: await confirm(account, answer), unlockKey };
}

/**
 * New keys for a user supersede older ones in this browser, which would be a second entry with the same name.
 * @param {Account} draft
 * @param {{ username: string, status?: "active" | "pending" }} answer
 */
async function confirm(draft, { username, status = "active" }) {
  const account = await updateAccount(draft.id, () => ({ username, status }));
  for (const other of await allRecords()) {
    if (other.username === username && other.createdAt < account.createdAt) await deleteAccount(other.id);
  }
  return account;
}

/**
 * Asks the server about enrolments whose answer was lost and registrations that awaited an admin.
 * @returns {Promise<boolean>} Whether any account changed.
 */
export async function catchUp() {
  let changed = false;
  for (const account of await allRecords()) {
    if (account.status === "active") continue;
    try {
      const answer = await send(account.keys, "status");
      if (answer.status === account.status) continue;
      await confirm(account, answer);
      changed = true;
    } catch (error) {
      if (error instanceof Unreachable) break;
      const abandoned = account.status === "draft" && Date.now() - account.createdAt > draftLifetime;
      if (abandoned && isRefusal(error, "unknown_phone")) await deleteAccount(account.id);
    }
  }
  return changed;
}
