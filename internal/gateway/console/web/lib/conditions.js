// Label conditions as people type them: parted by spaces, with quotes around what has spaces.

/**
 * @param {?string} text such as: site="north hall" max.value>105
 * @returns {string[]}
 */
export function splitConditions(text) {
  const words = text?.match(/(?:"(?:[^"\\]|\\.)*"|\S)+/g) ?? [];
  return words.map(word => word.replace(/"((?:[^"\\]|\\.)*)"/g, (_, inner) => inner.replace(/\\(.)/g, '$1')));
}

/**
 * @param {string} name
 * @param {string} value
 * @returns {string} what splitConditions reads back as name=value
 */
export function condition(name, value) {
  return [name, value].map(part => (/[\s"]/.test(part) ? `"${part.replace(/["\\]/g, '\\$&')}"` : part)).join('=');
}
