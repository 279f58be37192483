// Remembering a little. A browser may be set to refuse storage, and then it lasts until a reload.

/**
 * @param {'localStorage'|'sessionStorage'} area
 * @param {string} key
 * @returns {{get: () => string, set: (text: string) => void}} the empty string is no value
 */
export function stored(area, key) {
  let value = '';
  try {
    value = window[area].getItem(key) ?? '';
  } catch { /* refused */ }
  const set = text => {
    value = text;
    try {
      if (text) window[area].setItem(key, text);
      else window[area].removeItem(key);
    } catch { /* refused */ }
  };
  return { get: () => value, set };
}
