// Times, which are milliseconds since 1970 here and always shown in UTC, as elfctl shows them.

export const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

/**
 * @param {number|string} t
 * @returns {string} in RFC 3339
 */
export const iso = t => new Date(t).toISOString();

/**
 * @param {number|string} t
 * @returns {string} such as "2014-01-07 02:00:00"
 */
export const moment = t => iso(t).slice(0, 19).replace('T', ' ');

/**
 * @param {number|string} t
 * @returns {string} such as "02:00:00"
 */
export const clock = t => iso(t).slice(11, 19);

/**
 * @param {number|string} from
 * @param {number|string} to
 * @returns {string} both, without saying anything twice
 */
export function period(from, to) {
  const [a, b] = [moment(from), moment(to)];
  return a === b ? a : `${a} – ${a.slice(0, 10) === b.slice(0, 10) ? clock(to) : b}`;
}

/**
 * Reads a date, a date and time, or an age such as "2h".
 * @param {?string} text
 * @returns {number|undefined} undefined for no text
 * @throws {Error} for any other text
 */
export function parseTime(text) {
  const clean = text?.trim().toUpperCase();
  if (!clean) return undefined;
  const age = /^(\d{1,5}(?:\.\d+)?) ?([SMHD])$/.exec(clean);
  if (age) return Date.now() - age[1] * { S: SECOND, M: MINUTE, H: HOUR, D: DAY }[age[2]];
  const [, day, time = '00:00', zone = 'Z'] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/.exec(clean) ?? [];
  const t = Date.parse(`${day}T${time}${zone}`);
  // Date.parse takes 30 February for a day in March.
  if (!day || Number.isNaN(t) || !iso(day).startsWith(day)) {
    throw new Error(`"${text}" is not a time; use one such as 2014-01-07, 2014-01-07 02:00 or the age 2h`);
  }
  return t;
}
