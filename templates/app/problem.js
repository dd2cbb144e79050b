/** A failure that the app can explain: `key` names the text, and `values` fill its placeholders. */
export class Problem extends Error {
  /**
   * @param {string} key
   * @param {Record<string, string | number>} [values]
   * @param {unknown} [cause]
   */
  constructor(key, values = {}, cause = undefined) {
    super(key, { cause });
    this.key = key;
    this.values = values;
  }
}
