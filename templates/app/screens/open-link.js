// Decides what a link leads to, however it came. No link approves anything by itself.

import { catchUp } from "../accounts/enrolment.js";
import { listAccounts } from "../accounts/store.js";
import { inIosBrowser } from "../device/platform.js";
import { fetchInfo, signInPatience } from "../protocol/api.js";
import { h, paragraph } from "../ui/dom.js";
import { copyButton, menu } from "../ui/parts.js";
import { goHome, show } from "../ui/screen.js";
import { t } from "../ui/texts.js";
import { signIn } from "./approve.js";
import { installFirst } from "./install.js";
import { showInvitation, showRecovery, showRegistration } from "./join.js";
import { messageBox, requestTitle } from "./request.js";
import { showScanner } from "./scanner.js";

/** @import { Account } from "../accounts/store.js" */
/** @import { ChallengeLink, Link } from "../protocol/link.js" */

export const scanForLink = () => showScanner(openLink);

/**
 * @param {Link} link
 * @returns {Promise<unknown>}
 */
export async function openLink(link) {
  if (link.kind === "invitation") return installFirst(() => showInvitation(link), link.text);

  /** @param {Account} account */
  const resume = (account) => signIn(account, link, scanForLink);

  // With no account, there may still be an enrolment whose answer was lost.
  if ((await listAccounts()).length === 0) await catchUp();
  const accounts = await listAccounts();
  if (accounts.length === 0) return showNoAccount(link, { site: link.site, resume });
  if (accounts.length === 1) return resume(accounts[0]);

  // The first scan binds the challenge to one account, so the choice comes before it.
  const choices = menu(
    accounts.map((account) => ({ icon: "person", label: account.username, action: () => resume(account) })),
  );
  const body = [messageBox(link), paragraph(t("request.choose_account")), choices];
  return show({ name: "choose-account", title: requestTitle(link), back: goHome, body });
}

/**
 * @param {ChallengeLink} link
 * @param {import("./join.js").Interrupted} interrupted
 */
async function showNoAccount(link, interrupted) {
  const info = await fetchInfo(signInPatience).catch(() => undefined);
  const elsewhere = h(
    "div",
    { class: "panel stack" },
    h("p", {}, t(inIosBrowser() ? "no_account.ios" : "no_account.elsewhere")),
    copyButton(t("copy.link"), link.text, inIosBrowser() ? "button primary" : "button"),
  );
  const ways = joiningMenu(info, interrupted, link.text);
  const body = [
    paragraph(t("no_account.text", { site: link.site })),
    ...(inIosBrowser() ? [elsewhere, ways] : [ways, elsewhere]),
  ];
  show({ name: "no-account", title: t("no_account.title"), back: goHome, body });
}

/**
 * The ways to get an account onto this phone.
 * @param {import("../protocol/api.js").Info | undefined} info
 * @param {import("./join.js").Interrupted} [interrupted]
 * @param {string} [link]
 */
export function joiningMenu(info, interrupted, link) {
  const register = () => installFirst(() => showRegistration(interrupted), link);
  const recover = () => installFirst(() => showRecovery(interrupted));
  return menu([
    info !== undefined &&
      info.registration !== "invite" && { icon: "plus", label: t("register.title"), action: register },
    { icon: "scan", label: t("welcome.invitation"), detail: t("welcome.invitation_hint"), action: scanForLink },
    { icon: "key", label: t("recover.title"), detail: t("welcome.recover_hint"), action: recover },
  ]);
}
