// How a site's request is put into words, the same online and offline.

import { h } from "../ui/dom.js";
import { t } from "../ui/texts.js";

/** @import { Challenge } from "../protocol/proof.js" */

/** @param {Challenge} challenge */
export function requestTitle({ site, message }) {
  return t(message ? "request.confirm_title" : "request.title", { site });
}

/** @param {Challenge} challenge */
export function messageBox({ message }) {
  const label = h("p", { class: "small" }, t("request.message"));
  return message && h("div", { class: "message" }, label, h("p", { class: "text", dir: "auto" }, message));
}
