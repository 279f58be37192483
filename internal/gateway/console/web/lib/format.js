// Numbers as text.

/**
 * @param {number} n
 * @returns {string} such as "22,695"
 */
export const integer = n => n.toLocaleString('en');

/**
 * @param {number} n
 * @param {string} noun one that takes an s
 * @returns {string} such as "2 blocks"
 */
export const count = (n, noun) => `${integer(n)} ${noun}${n === 1 ? '' : 's'}`;

/**
 * @param {number} n
 * @returns {string} such as "1.5 MiB"
 */
export function bytes(n) {
  const power = Math.max(0, Math.min(6, Math.floor(Math.log2(n) / 10)));
  const scaled = n / 1024 ** power;
  return `${Number(scaled.toFixed(scaled < 100 && power ? 1 : 0))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'][power]}`;
}

/**
 * @param {number} n bytes a second
 * @returns {string}
 */
export const rate = n => `${bytes(n)}/s`;

/**
 * Shows every nine and one digit more, and never rounds up.
 * @param {number} r from 0 to 1
 * @returns {string} such as "99.95%"
 */
export function reliability(r) {
  const scale = 10 ** Math.min(9, Math.max(1, Math.floor(-Math.log10(1 - r) + 1e-6) - 1));
  return `${Math.min(Math.floor(r * 100 * scale + 1e-4), 100 * scale - 1) / scale}%`;
}

/**
 * @param {number} v a reading
 * @returns {string}
 */
export function reading(v) {
  const short = Number(v.toPrecision(10));
  return Math.abs(v) >= 1e12 ? short.toExponential() : String(short);
}

/**
 * @param {number} seconds
 * @returns {string} such as "3 min 20 s"
 */
export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  const s = Math.round(seconds);
  const parts = [[Math.floor(s / 86400), 'd'], [Math.floor(s / 3600) % 24, 'h'], [Math.floor(s / 60) % 60, 'min'], [s % 60, 's']];
  const first = parts.findIndex(([n]) => n);
  return parts.slice(first, first + 2).filter(([n]) => n).map(part => part.join(' ')).join(' ');
}

/**
 * @param {string} kind such as "Edge"
 * @param {string} id
 * @returns {string} "Edge pi-4", but not "Edge edge-4"
 */
export const nodeName = (kind, id) => (id.toLowerCase().startsWith(kind.toLowerCase()) ? id : `${kind} ${id}`);
