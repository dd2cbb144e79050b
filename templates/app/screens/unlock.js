// Asks for the secret. The phone can't tell a wrong one; only the server can.

import { Problem } from "../problem.js";
import { biometricSecret } from "../secrets/biometric.js";
import { secretInput } from "../secrets/inputs.js";
import { notice } from "../ui/dom.js";
import { button, form, show } from "../ui/screen.js";
import { t } from "../ui/texts.js";

/** @import { Account, Way } from "../accounts/store.js" */

/**
 * @typedef {object} Asking
 * @property {Account} account
 * @property {string} title
 * @property {import("../ui/dom.js").Child[]} intro Says what the secret is for.
 * @property {string} label
 * @property {(secret: string) => Promise<unknown>} onSecret
 * @property {import("../ui/screen.js").Action} back
 * @property {import("../ui/dom.js").Child} [footer]
 * @property {boolean} [unlocked]
 */

/**
 * While a change of the secret is unsettled, both the old and the new way are offered.
 * @param {Asking} asking
 * @param {Way} [way]
 */
export function askSecret(asking, way = asking.account.way) {
  const { account, title, intro, back, footer, unlocked } = asking;
  const newWay = account.pendingSecret?.way;
  const differs = newWay && (newWay.kind !== account.way.kind || newWay.kind === "biometric");
  const other = differs && (way === newWay ? account.way : newWay);
  const switchLabel =
    other && t(other === newWay ? "unlock.use_new" : "unlock.use_old", { way: t(`way.${other.kind}`) });
  const body = [
    ...intro,
    newWay && notice(t("unlock.unsettled"), "warn"),
    entry(asking, way),
    switchLabel && button(switchLabel, () => askSecret(asking, other), "link"),
    footer,
  ];
  show({ name: "unlock", title, back, unlocked, body });
}

/**
 * @param {Asking} asking
 * @param {Way} way
 */
function entry({ label, onSecret }, way) {
  if (way.kind === "biometric") {
    return form([notice(t("unlock.biometric"))], label, async () => onSecret(await biometricSecret(way)));
  }
  const input = secretInput(way.kind);
  return form([input.element], label, () => {
    const secret = input.take();
    // A slip of the thumb shouldn't cost one of the ten tries.
    if (!secret) throw new Problem(`unlock.empty_${way.kind}`);
    return onSecret(secret);
  });
}
