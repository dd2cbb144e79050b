// Signing in online: scan, show who is asking, then approve with the secret or deny.

import { settle } from "../accounts/care.js";
import { Problem } from "../problem.js";
import { isRefusal, issuer, send, signInPatience, Unreachable } from "../protocol/api.js";
import { parseLink } from "../protocol/link.js";
import { deriveUnlockKey, prove, transcript } from "../protocol/proof.js";
import { facts, field, h, icon, notice, paragraph } from "../ui/dom.js";
import { describeScopes, showProblem } from "../ui/parts.js";
import { button, goHome, show } from "../ui/screen.js";
import { t } from "../ui/texts.js";
import { askForPincode, showPincode } from "./pincode.js";
import { messageBox, requestTitle } from "./request.js";
import { askSecret } from "./unlock.js";

/** @import { Account } from "../accounts/store.js" */
/** @import { ChallengeLink } from "../protocol/link.js" */

/**
 * @typedef {object} Scanned The server's answer to `scan`.
 * @property {string} site
 * @property {string} [message]
 * @property {string} host
 * @property {string[]} scopes
 * @property {string} browser
 * @property {string} address
 * @property {boolean | null} same_network
 * @property {string} [return_url]
 *
 * @typedef {{ account: Account, link: ChallengeLink, scanned: Scanned }} SignIn
 */

/**
 * @param {Account} account
 * @param {ChallengeLink} link
 * @param {import("../ui/screen.js").Action} scanAgain
 * @returns {Promise<void>}
 */
export async function signIn(account, link, scanAgain) {
  const spinner = h("div", { class: "spinner" });
  show({ name: "waiting", emblem: ["scan", ""], title: t("request.checking"), body: [spinner] });
  try {
    if (account.pendingKeys || account.pendingSecret) ({ account } = await settle(account.id, signInPatience));
    showRequest(await scan(account, link));
  } catch (error) {
    if (error instanceof Unreachable) return askForPincode(account, link, () => signIn(account, link, scanAgain));
    const worthRescanning = isRefusal(error, "stale_code", "challenge_gone");
    showProblem(t("request.refused"), error, worthRescanning && button(t("scan.again"), scanAgain, "button primary"));
  }
}

/**
 * @param {Account} account
 * @param {ChallengeLink} link
 * @returns {Promise<SignIn>}
 */
async function scan(account, link) {
  /** @type {(tick: string) => Promise<Scanned>} */
  const sendScan = (tick) => send(account.keys, "scan", { key: link.key, tick }, signInPatience);
  const scanned = await sendScan(link.tick).catch(async (error) => {
    // The browser that is signing in gets a new tick, since it can't scan its own screen.
    if (!isRefusal(error, "stale_code") || !error.freshLink) throw error;
    const fresh = await parseLink(error.freshLink, issuer);
    if (fresh.kind !== "challenge") throw error;
    return sendScan(fresh.tick);
  });
  if (scanned.site !== link.site || (scanned.message ?? "") !== link.message) throw new Problem("link.altered");
  return { account, link, scanned };
}

/** @param {Scanned} scanned */
function whereabouts({ return_url, same_network }) {
  if (return_url && same_network !== false) return notice(t("request.same_browser"));
  if (same_network) return paragraph(t("request.same_network"));
  if (same_network !== false) return notice(t("request.unknown_network"));
  const text = h("p", {}, h("strong", {}, t("request.other_network")), " ", t("request.other_network_advice"));
  return h("div", { class: "notice warn with-icon" }, icon("warning"), text);
}

/** @param {SignIn} request */
function showRequest(request, session = "browser") {
  const { account, link, scanned } = request;
  const lengths = ["browser", "remember", "none"].map((value) =>
    h("option", { value, selected: value === session }, t(`request.session_${value}`)),
  );
  const length = h("select", {}, ...lengths);
  const details = facts([
    [t("request.site"), scanned.host],
    [t("request.account"), account.username],
    [t("request.browser"), scanned.browser],
    [t("request.address"), scanned.address],
    [t("request.shares"), describeScopes(scanned.scopes)],
  ]);
  const decisions = h(
    "div",
    { class: "pair decisions" },
    button([icon("cross"), t("request.deny")], () => deny(request), "button deny"),
    button([icon("check"), t("request.approve")], () => askToApprove(request, length.value), "button primary"),
  );
  const byPincode = () =>
    askForPincode(
      account,
      { ...link, shared: length.value === "none" },
      () => showRequest(request, length.value),
      "asked",
    );
  const body = [
    messageBox(link),
    whereabouts(scanned),
    details,
    field(t("request.session"), length),
    decisions,
    !link.refusesPincodes && !scanned.return_url && button(t("request.use_pincode"), byPincode, "link"),
  ];
  show({ name: "request", title: requestTitle(link), body });
}

/**
 * @param {SignIn} request
 * @param {string} session
 */
function askToApprove(request, session) {
  const { account, link } = request;
  askSecret({
    account,
    title: requestTitle(link),
    intro: [messageBox(link), paragraph(t("request.unlock", { username: account.username }))],
    label: t("request.approve"),
    back: () => showRequest(request, session),
    onSecret: (secret) => approve(request, session, secret),
  });
}

/**
 * @param {SignIn} request
 * @param {string} session
 * @param {string} secret
 */
async function approve(request, session, secret) {
  const { account, link } = request;
  const unlockKey = await deriveUnlockKey(secret, account.keys.salt);
  const proof = await prove(unlockKey, transcript(issuer, link, account.keys.phoneId));
  const otherTabWaits = await signInPageIsOpen(request.scanned);
  try {
    await send(account.keys, "approve", { key: link.key, proof, session }, signInPatience);
  } catch (error) {
    const unreachable = error instanceof Unreachable;
    if (unreachable && !link.refusesPincodes) {
      return showPincode(account, { ...link, shared: session === "none" }, secret, t("pincode.answer_lost"));
    }
    if (unreachable || isRefusal(error, "wrong_secret", "slow_down")) throw error;
    return showProblem(t("request.refused"), error);
  }
  finish(request, "approved", otherTabWaits);
}

/** @param {SignIn} request */
async function deny(request) {
  const otherTabWaits = await signInPageIsOpen(request.scanned);
  try {
    await send(request.account.keys, "deny", { key: request.link.key });
  } catch (error) {
    const unsent = error instanceof Unreachable ? new Problem("request.deny_unsent") : error;
    return showProblem(t("request.not_approved"), unsent);
  }
  finish(request, "denied", otherTabWaits);
}

/**
 * @param {SignIn} request
 * @param {"approved" | "denied"} outcome
 * @param {boolean} otherTabWaits
 */
function finish({ link, scanned }, outcome, otherTabWaits) {
  const returnUrl = scanned.return_url?.startsWith(`${issuer}/`) ? scanned.return_url : undefined;
  const body = [
    paragraph(t(`request.${outcome}_text`, { site: link.site })),
    // A page in the background can't collect the approval, and has only a minute for it.
    !returnUrl && outcome === "approved" && h("p", { class: "muted small" }, t("request.switch_back")),
    otherTabWaits && notice(t("request.other_tab")),
    button(t("done"), goHome),
  ];
  const title = t(`request.${outcome}`);
  show({
    name: outcome,
    emblem: outcome === "approved" ? ["check", "good"] : ["cross", "bad"],
    title,
    back: goHome,
    body,
  });
  if (returnUrl && !otherTabWaits) location.replace(returnUrl);
}

/**
 * An open sign-in page holds a lock, and collects the answer itself, which can be done only once. Ask this before
 * answering: a moment later that page has gone on to the site.
 * @param {Scanned} scanned
 */
async function signInPageIsOpen({ return_url }) {
  if (!return_url) return false;
  const locks = await navigator.locks?.query().catch(() => undefined);
  return locks?.held?.some(({ name }) => name === `qrp-page ${new URL(return_url).pathname}`) ?? false;
}
