// On iOS the camera app opens links in Safari, whose storage is apart from the installed app's and doesn't last.

import { inIosBrowser } from "../device/platform.js";
import { h, paragraph } from "../ui/dom.js";
import { copyButton } from "../ui/parts.js";
import { button, goHome, show } from "../ui/screen.js";
import { t } from "../ui/texts.js";

/**
 * Runs an enrolment, but in a browser on iOS first advises to do it in the installed app.
 * @param {import("../ui/screen.js").Action} enrol
 * @param {string} [link] What to carry over to the installed app.
 */
export function installFirst(enrol, link) {
  if (!inIosBrowser()) return enrol();
  const steps = [link && "install.step_copy", "install.step_add", link ? "install.step_paste" : "install.step_open"];
  const body = [
    paragraph(t("install.why")),
    h("ol", { class: "steps" }, ...steps.map((step) => step && h("li", {}, t(step)))),
    link && copyButton(t("copy.link"), link, "button primary"),
    button(t("install.skip"), enrol, "link"),
  ];
  show({ name: "install", title: t("install.title"), back: goHome, body });
}
