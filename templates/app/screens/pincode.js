// Signing in offline: the phone computes a code, and the user enters it on the sign-in page.

import { Problem } from "../problem.js";
import { issuer } from "../protocol/api.js";
import { deriveUnlockKey, offlineCodes } from "../protocol/proof.js";
import { facts, h, notice, paragraph } from "../ui/dom.js";
import { showProblem } from "../ui/parts.js";
import { button, goHome, show } from "../ui/screen.js";
import { t } from "../ui/texts.js";
import { messageBox, requestTitle } from "./request.js";
import { askSecret } from "./unlock.js";

/** @import { Account } from "../accounts/store.js" */

/**
 * `shared` is the user's wish not to stay signed in, which a pincode can't carry.
 * @typedef {import("../protocol/link.js").ChallengeLink & { shared?: boolean }} Asked
 */

/**
 * @param {Account} account
 * @param {Asked} link
 * @param {import("../ui/screen.js").Action} goOnline
 * @param {"offline" | "asked"} why
 */
export function askForPincode(account, link, goOnline, why = "offline") {
  if (link.refusesPincodes) {
    const problem = new Problem("pincode.refused", { site: link.site });
    return showProblem(t("pincode.refused_title"), problem, button(t("retry"), goOnline, "button primary"));
  }
  const offline = why === "offline";
  const advice = paragraph(t("pincode.check_address", { host: new URL(issuer).host }));
  askSecret({
    account,
    title: requestTitle(link),
    intro: [messageBox(link), offline && notice(t("pincode.offline")), advice],
    label: t("pincode.show"),
    back: offline ? goHome : goOnline,
    footer: offline && button(t("pincode.try_online"), goOnline, "link"),
    onSecret: (secret) => showPincode(account, link, secret),
  });
}

/**
 * The two halves are apart for the eye only, so that copying gives plain digits.
 * @param {string} label
 * @param {string} code
 * @param {string} classes
 */
function codeBox(label, code, classes) {
  const digits = h("p", { class: "digits" }, h("span", {}, code.slice(0, 3)), h("span", {}, code.slice(3)));
  return h(
    "div",
    { class: classes, role: "group", "aria-label": label },
    h("p", { class: "muted small" }, label),
    digits,
  );
}

/**
 * @param {Account} account
 * @param {Asked} link
 * @param {string} secret
 * @param {string} [remark]
 */
export async function showPincode(account, link, secret, remark) {
  // While a replacement of the keys is unsettled, either set may be the one that the server knows.
  const keySets = account.pendingKeys ? [account.pendingKeys.keys, account.keys] : [account.keys];
  const codes = await Promise.all(
    keySets.map(async (keys) => offlineCodes(issuer, link, keys, await deriveUnlockKey(secret, keys.salt))),
  );
  showCodes(account, link, codes, remark);
}

/**
 * @param {Account} account
 * @param {Asked} link
 * @param {{ pincode: string, extension: string }[]} codes
 * @param {string} [remark]
 */
function showCodes(account, link, [shown, spare], remark) {
  const unlockAgain = () => askForPincode(account, link, goHome, "asked");
  const body = [
    remark && notice(remark, "warn"),
    messageBox(link),
    paragraph(t("pincode.instructions")),
    link.shared && notice(t("pincode.shared"), "warn"),
    h(
      "div",
      { class: "codes" },
      codeBox(t("pincode.pincode"), shown.pincode, "pincode"),
      codeBox(t("pincode.extension"), shown.extension, "extension"),
      h("p", { class: "muted small" }, t("pincode.extension_hint")),
    ),
    facts([[t("register.username"), account.username]]),
    button(t("done"), goHome, "button primary"),
    button(t("pincode.again"), unlockAgain, "link"),
    spare && button(t("pincode.other_keys"), () => showCodes(account, link, [spare, shown]), "link"),
  ];
  show({ name: "pincode", title: t("pincode.title", { site: link.site }), back: goHome, unlocked: true, body });
}
