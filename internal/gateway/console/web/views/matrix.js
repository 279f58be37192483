// The capacity-by-reliability matrix that placement walks, with each edge that is up on it.

import { h } from '../lib/dom.js';
import { bytes, count, reliability } from '../lib/format.js';

const BOX = { left: 62, top: 4, width: 294, height: 180 };
const INSET = 16;
/** Edges that would be drawn within this of each other share a dot. */
const CELL = 14;

/**
 * Puts the median in the middle, so that the quadrants are of one size.
 * @param {number[]} values
 * @param {number} median
 * @param {number} length
 * @returns {(value: number) => number}
 */
function scale(values, median, length) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  // Differences of under a tenth, as between disks of one model, are not stretched.
  const reach = side => Math.max(side, median / 10) || 1;
  const half = length / 2;
  return value => (value >= median
    ? half + INSET + (half - 2 * INSET) * (value - median) / reach(most - median)
    : half - INSET - (half - 2 * INSET) * (median - value) / reach(median - least));
}

/**
 * @param {Object} status
 * @returns {HTMLElement}
 */
export function matrix(status) {
  const edges = status.edges.filter(edge => edge.state === 'up');
  if (!edges.length) return h('p.note', 'No edge is up.');
  const { left, top, width, height } = BOX;
  const [medianFree, medianReliability] = [status.matrix.free[1], status.matrix.reliability[1]];
  const x = scale(edges.map(edge => edge.reliability), medianReliability, width);
  const y = scale(edges.map(edge => edge.free), medianFree, height);
  const placed = edges.map(edge => ({
    edge, cx: left + x(edge.reliability), cy: top + height - y(edge.free),
    quadrant: (edge.free >= medianFree ? 'H' : 'L') + (edge.reliability >= medianReliability ? 'H' : 'L'),
  }));
  const quadrants = ['HL', 'HH', 'LL', 'LH'].map((name, i) => ({
    name, column: i % 2, row: i >> 1, text: count(placed.filter(p => p.quadrant === name).length, 'edge'),
  }));
  const dots = Map.groupBy(placed, ({ cx, cy }) => `${Math.round(cx / CELL)},${Math.round(cy / CELL)}`);
  const label = (lx, ly, anchor, text) => h('text', { x: lx, y: ly, 'text-anchor': anchor }, text);
  const base = top + height + 15;
  return h('svg.matrix', { viewBox: `0 0 ${left + width} ${base + 4}`, role: 'img', 'aria-label': quadrants.map(q => `${q.name}: ${q.text}`).join(', ') },
    quadrants.map(({ name, column, row, text }) => h('g', { class: name },
      h('rect', { x: left + column * width / 2 + 1, y: top + row * height / 2 + 1, width: width / 2 - 2, height: height / 2 - 2, rx: 5 }),
      label(left + width / 2 + (column ? 8 : -8), row ? top + height - 7 : top + 15, column ? 'start' : 'end', `${name} · ${text}`))),
    label(left - 5, top + 15, 'end', 'more free'), label(left - 5, top + height / 2 + 4, 'end', bytes(medianFree)), label(left - 5, top + height - 7, 'end', 'less free'),
    label(left, base, 'start', 'less reliable'), label(left + width / 2, base, 'middle', reliability(medianReliability)), label(left + width, base, 'end', 'more reliable'),
    [...dots.values()].map(group => h('g.dot',
      h('title', group.slice(0, 12).map(({ edge }) => `${edge.id}: ${reliability(edge.reliability)}, ${bytes(edge.free)} free`).join('\n')),
      h('circle', { cx: group[0].cx, cy: group[0].cy, r: group.length > 1 ? 8 : 5 }),
      group.length > 1 && label(group[0].cx, group[0].cy + 3, 'middle', group.length))));
}
