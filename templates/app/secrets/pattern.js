// A pattern on nine dots, numbered like a phone's keys. Its secret is those numbers in order. It can be drawn in one
// stroke, tapped dot by dot, or entered from a keyboard, all with the same result.

import { h, svg } from "../ui/dom.js";
import { t } from "../ui/texts.js";

/** @param {number} dot */
const place = (dot) => ({ column: (dot - 1) % 3, row: Math.floor((dot - 1) / 3) });

/**
 * A line across a free dot takes that dot in, since a quick finger may or may not be seen on it.
 * @param {number[]} path
 * @param {number} dot
 * @returns {number[]}
 */
function extended(path, dot) {
  if (path.includes(dot)) return path;
  const last = path.at(-1) ?? dot;
  const [from, to] = [place(last), place(dot)];
  const middle = (last + dot) / 2;
  const crosses = last !== dot && (from.column + to.column) % 2 === 0 && (from.row + to.row) % 2 === 0;
  return crosses && !path.includes(middle) ? [...path, middle, dot] : [...path, dot];
}

/** @returns {import("./inputs.js").SecretInput} */
export function patternInput() {
  /** @type {number[]} */
  let path = [];
  const line = svg("polyline");
  const count = h("span", { class: "muted small", role: "status" });
  const dots = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((dot) => {
    const element = h("button", { type: "button", "aria-label": t("secret.dot", { number: dot }) });
    element.onclick = () => draw(extended(path, dot));
    return element;
  });

  /** @param {number[]} next */
  function draw(next) {
    path = next;
    for (const [index, dot] of dots.entries()) dot.setAttribute("aria-pressed", String(path.includes(index + 1)));
    const points = path.map(place).map(({ column, row }) => `${column + 0.5},${row + 0.5}`);
    line.setAttribute("points", points.join(" "));
    count.textContent = t("secret.dots", { count: path.length });
  }
  draw([]);

  const lines = svg("svg", { viewBox: "0 0 3 3", "aria-hidden": "true" }, line);
  const grid = h("div", { class: "pattern", role: "group", "aria-label": t("way.pattern") }, lines, ...dots);
  /** @param {PointerEvent} event */
  const follow = ({ buttons, clientX, clientY }) => {
    const touched = document.elementFromPoint(clientX, clientY);
    const dot = /** @type {(Element | null)[]} */ (dots).indexOf(touched) + 1;
    if (buttons && dot && !path.includes(dot)) draw(extended(path, dot));
  };
  grid.onpointerdown = follow;
  grid.onpointermove = follow;
  grid.onkeydown = ({ key }) => {
    if (/^[1-9]$/.test(key)) draw(extended(path, Number(key)));
  };

  const clear = h("button", { type: "button", class: "link small" }, t("secret.clear"));
  clear.onclick = () => draw([]);
  return {
    element: h("div", { class: "stack tight" }, grid, h("div", { class: "between" }, count, clear)),
    take() {
      const secret = path.join("");
      draw([]);
      return secret;
    },
  };
}
