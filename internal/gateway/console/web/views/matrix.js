// The capacity-by-reliability matrix that placement walks, with each edge that is up on it.

import { h } from '../lib/dom.js';
import { bytes, count, reliability } from '../lib/format.js';

const BOX = { left: 62, top: 16, width: 294, height: 160 };
const INSET = 12;
/** With more edges than this, a dot's size gives their number in place of a figure. */
const MAX_NUMBERED = 36;

/**
 * Puts the median in the middle, so that the quadrants are of one size. It is that of
 * the edges as listed: the status's own comes from rounded summaries, and lies below it.
 * @param {number[]} values
 * @param {number} length
 * @param {number} tolerance how far under the median still counts as high, as a part of it
 * @returns {{median: number, high: (value: number) => boolean, place: (value: number) => number}}
 */
function axis(values, length, tolerance) {
  const sorted = values.toSorted((a, b) => a - b);
  const [least, median, most] = [sorted[0], sorted[sorted.length >> 1], sorted.at(-1)];
  const high = value => value >= median * (1 - tolerance);
  // Differences of under a tenth, as between disks of one model, are not stretched.
  const reach = side => Math.max(side, median / 10) || 1;
  const half = length / 2;
  const place = value => (high(value)
    ? half + INSET + (half - 2 * INSET) * (value - median) / reach(most - median)
    : half - INSET - (half - 2 * INSET) * (median - value) / reach(median - least));
  return { median, high, place };
}

/**
 * @param {Object} status
 * @returns {HTMLElement}
 */
export function matrix(status) {
  const edges = status.edges.filter(edge => edge.state === 'up');
  if (!edges.length) return h('p.note', 'No edge is up.');
  const { left, top, width, height } = BOX;
  const x = axis(edges.map(edge => edge.reliability), width, 0);
  // Like disks would otherwise change sides with every write.
  const y = axis(edges.map(edge => edge.free), height, 0.01);
  const placed = edges.map(edge => ({
    edge, cx: left + x.place(edge.reliability), cy: top + height - y.place(edge.free),
    quadrant: (y.high(edge.free) ? 'H' : 'L') + (x.high(edge.reliability) ? 'H' : 'L'),
  }));
  const quadrants = ['HL', 'HH', 'LL', 'LH'].map((name, i) => ({
    name, column: i % 2, row: i >> 1, text: count(placed.filter(p => p.quadrant === name).length, 'edge'),
  }));
  const crowded = edges.length > MAX_NUMBERED;
  const cell = crowded ? 4 : 18; // edges this close share a dot
  const dots = Map.groupBy(placed, ({ cx, cy }) => `${Math.round(cx / cell)},${Math.round(cy / cell)}`);
  const radius = n => (crowded ? Math.min(2.2 * Math.sqrt(n), INSET) : n > 1 ? 8 : 5);
  const label = (lx, ly, anchor, text) => h('text', { x: lx, y: ly, 'text-anchor': anchor }, text);
  const base = top + height + 28;
  return h('svg.matrix', { class: crowded && 'crowded', viewBox: `0 0 ${left + width} ${base + 4}`, role: 'img', 'aria-label': quadrants.map(q => `${q.name}: ${q.text}`).join(', ') },
    quadrants.map(({ name, column, row, text }) => h('g', { class: name },
      h('rect', { x: left + column * width / 2 + 1, y: top + row * height / 2 + 1, width: width / 2 - 2, height: height / 2 - 2, rx: 5 }),
      label(left + (column + 0.5) * width / 2, row ? top + height + 12 : top - 4, 'middle', `${name} · ${text}`))),
    label(left - 5, top + 15, 'end', 'more free'), label(left - 5, top + height / 2 + 4, 'end', bytes(y.median)), label(left - 5, top + height - 7, 'end', 'less free'),
    label(left, base, 'start', 'less reliable'), label(left + width / 2, base, 'middle', reliability(x.median)), label(left + width, base, 'end', 'more reliable'),
    [...dots.values()].map(group => h('g.dot',
      h('title', group.slice(0, 12).map(({ edge }) => `${edge.id}: ${reliability(edge.reliability)}, ${bytes(edge.free)} free`).join('\n')),
      h('circle', { cx: group[0].cx, cy: group[0].cy, r: radius(group.length) }),
      !crowded && group.length > 1 && label(group[0].cx, group[0].cy + 3, 'middle', group.length))));
}
