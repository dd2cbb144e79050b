// On-screen keys for the pincode form, so that nothing need be typed on a computer that may log keystrokes.

import { find } from "./dom.js";

const LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789._-@+'";

/** Adds the keypad and the letter keyboard to the pincode form. */
export function addKeys() {
  const offline = find("#offline", HTMLDetailsElement);
  const keypad = find("#keypad", HTMLElement);
  // A new order each time, so that a record of clicks says nothing of the digits.
  const deal = () => fill(keypad, find("#code", HTMLInputElement), shuffled([..."0123456789"]));
  offline.addEventListener("toggle", () => offline.open || deal());
  deal();
  keypad.hidden = false;

  const letters = find("#letters", HTMLElement);
  const toggle = find("#show-letters", HTMLButtonElement);
  fill(letters, find("#username", HTMLInputElement), [...LETTERS, " "]);
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    letters.hidden = !letters.hidden;
    toggle.setAttribute("aria-expanded", String(!letters.hidden));
  });
}

/**
 * @param {HTMLElement} board
 * @param {HTMLInputElement} input
 * @param {string[]} characters
 */
function fill(board, input, characters) {
  const keys = characters.map((character) => {
    const type = () => {
      if (input.value.length < input.maxLength) input.value += character;
    };
    return character === " " ? wideKey("␣", board.dataset.space, type) : key(character, type);
  });
  const erase = () => {
    input.value = [...input.value].slice(0, -1).join("");
  };
  board.replaceChildren(...keys, wideKey("⌫", board.dataset.delete, erase));
}

/**
 * @param {string} face
 * @param {() => void} press
 */
function key(face, press) {
  const button = document.createElement("button");
  button.type = "button";
  button.textContent = face;
  button.addEventListener("click", press);
  return button;
}

/**
 * @param {string} face
 * @param {string | undefined} name what a screen reader calls it
 * @param {() => void} press
 */
function wideKey(face, name, press) {
  const button = key(face, press);
  button.className = "wide";
  button.setAttribute("aria-label", name ?? face);
  return button;
}

/** @param {string[]} items */
function shuffled(items) {
  const ranks = crypto.getRandomValues(new Uint32Array(items.length));
  return items
    .map((item, i) => ({ item, rank: ranks[i] ?? 0 }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);
}
