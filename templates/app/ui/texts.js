// The app's texts, in the language of `ui_locales` or else of the browser.

/** @type {Record<string, string>} */
let texts = {};
let language = "en";

/** @param {string} path */
async function fetchJson(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path}: HTTP ${response.status}`);
  return response.json();
}

/** @param {string} uiLocales Language tags, separated by spaces, the most wanted first. */
export async function loadTexts(uiLocales) {
  /** @type {string[]} */
  const available = await fetchJson("languages.json");
  const wanted = [...uiLocales.split(" "), ...navigator.languages].map((tag) => tag.toLowerCase().split("-")[0]);
  language = wanted.find((tag) => available.includes(tag)) ?? "en";
  texts = await fetchJson(`texts/${language}.json`);
  document.documentElement.lang = language;
}

/** @param {string} key */
export const hasText = (key) => Object.hasOwn(texts, key);

/**
 * @param {string} key
 * @param {Record<string, string | number>} [values]
 */
export function t(key, values = {}) {
  return (hasText(key) ? texts[key] : key).replace(
    /\{(\w+)\}/g,
    (placeholder, name) => `${values[name] ?? placeholder}`,
  );
}

/** @param {number} seconds Unix time. */
export function formatTime(seconds) {
  // The browser's own tag also knows the region's way of writing a date.
  const locale = navigator.languages.find((tag) => tag.startsWith(language)) ?? language;
  return new Date(seconds * 1000).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
}
