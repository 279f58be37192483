// Where an axis has its ticks.

import { DAY, HOUR, MINUTE, SECOND, iso } from './time.js';

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const TIME_STEPS = [[1, [1, 2, 5, 10, 20, 50, 100, 200, 500]], [SECOND, [1, 2, 5, 10, 15, 30]], [MINUTE, [1, 2, 5, 10, 15, 30]], [HOUR, [1, 2, 3, 6, 12]], [DAY, [1, 2, 4, 7, 14]]]
  .flatMap(([unit, multiples]) => multiples.map(n => n * unit));

/**
 * @param {number} least
 * @returns {number} the next 1, 2 or 5 times a power of ten
 */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find(n => n * power >= least);
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} most about how many
 * @param {number} [unit] what they are round multiples of
 * @returns {number[]} round values from at most low to at least high
 */
export function valueTicks(low, high, most, unit = 1) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= size * 1e-9) [low, high] = [low - (size / 20 || 1), high + (size / 20 || 1)];
  const step = unit * roundStep((high / most - low / most) / unit);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return ticks.length > 1 && ticks.every(Number.isFinite) ? ticks : [low, high];
}

/**
 * @param {number} from
 * @param {number} to
 * @param {number} most
 * @returns {{time: number, text: string}[]}
 */
export function timeTicks(from, to, most) {
  const least = (to - from) / most;
  const step = TIME_STEPS.find(s => s >= least);
  const ticks = [];
  if (step) {
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
      const date = new Date(time);
      const clock = step < SECOND ? iso(time).slice(14, 23) : iso(time).slice(11, step < MINUTE ? 19 : 16);
      ticks.push({ time, text: time % DAY ? clock : `${MONTHS[date.getUTCMonth()]} ${date.getUTCDate()}` });
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12].find(n => n * 31 * DAY >= least) ?? 12 * roundStep(least / (365 * DAY));
  for (let n = Math.floor(new Date(from).getUTCFullYear() * 12 / months) * months; ; n += months) {
    const year = Math.floor(n / 12);
    const time = new Date(0).setUTCFullYear(year, n % 12);
    if (!(time <= to)) return ticks;
    if (time >= from) ticks.push({ time, text: months < 12 ? `${MONTHS[n % 12]} ${year}` : String(year) });
  }
}
