// One block: as a row of a table, and in full with its replicas.

import { download, get } from '../lib/api.js';
import { h, patch } from '../lib/dom.js';
import { STATE_TONES } from '../lib/federation.js';
import { bytes, integer, reading, reliability } from '../lib/format.js';
import { period } from '../lib/time.js';
import { badge, button, dialog, facts, labels, live, notice, table } from '../lib/ui.js';

/** @typedef {import('../lib/route.js').Page} Page */

/**
 * @param {Object} block
 * @returns {HTMLElement|false} its writer's labels, without those that ingest adds
 */
function ownLabels(block) {
  const ingested = name => 'table.format' in block.labels && /^(min|max|table|ingest)\./.test(name);
  return labels(Object.fromEntries(Object.entries(block.labels).filter(([name]) => !ingested(name))), 'blocks');
}

/**
 * @param {Object} block
 * @returns {HTMLElement|false} each numeric column's extremes
 */
function extremes({ labels: all }) {
  const columns = Object.keys(all).filter(name => name.startsWith('min.')).map(name => name.slice(4));
  return 'table.format' in all && columns.length > 0 && h('span.chips', columns.map(name =>
    h('span.chip', h('bdi.key', name), ` ${reading(Number(all[`min.${name}`]))} to ${reading(Number(all[`max.${name}`]))}`)));
}

/**
 * @param {Page} page
 * @param {{edge: string}} replica
 * @returns {HTMLElement} its edge, marked if that is not up
 */
export function replicaChip({ federation }, { edge }) {
  const state = federation.edgeState(edge);
  return state === 'up' ? h('span.chip', edge) : badge(STATE_TONES[state], `${edge} ${state}`);
}

/**
 * @param {{reliability: number, degraded: boolean}} stat
 * @returns {HTMLElement}
 */
export const achieved = stat => badge(stat.degraded ? 'warn' : 'good', reliability(stat.reliability) + (stat.degraded ? ', below target' : ''));

/**
 * @param {Page} page
 * @returns {Array} for a table of blocks
 */
export function blockColumns(page) {
  return [
    ['Block', b => button(b.id, () => showBlock(page, b.stream, b.id), { class: 'link' }), 'name'],
    ['Time (UTC)', b => period(b.time, b.end), 'time'],
    ['Size', b => bytes(b.size), 'number'],
    ['Labels', b => ownLabels(b)],
  ];
}

/**
 * A button that saves something, and says how that goes.
 * @param {string} text
 * @param {() => Promise<void>} save
 * @returns {HTMLElement}
 */
export function saveButton(text, save) {
  const outcome = h('div');
  const control = button(text, async () => {
    if (control.ariaDisabled === 'true') return;
    control.ariaDisabled = 'true';
    patch(control, 'Fetching…');
    patch(outcome);
    await save().catch(error => patch(outcome, notice('bad', error.message)));
    control.ariaDisabled = 'false';
    patch(control, text);
  });
  return h('div.save', control, outcome);
}

/**
 * @param {Page} page
 * @param {string} stream
 * @param {string} id
 */
export function showBlock(page, stream, id) {
  dialog(page.signal, id, shown => [
    live(shown, { everyMs: 3000 }, mine => get('streams/-/blocks/-/stat', { stream, id }, mine), b => details(page, b)).element,
    h('footer', saveButton('Download', () => download('streams/-/blocks/-', { stream, id }, id, shown))),
  ]);
}

/**
 * @param {Page} page
 * @param {Object} b a block with its replicas
 * @returns {import('../lib/dom.js').Child}
 */
function details(page, b) {
  const columns = [['Replica on', r => replicaChip(page, r)], ['Fog', r => r.fog], ['Reliability', r => reliability(r.reliability), 'number']];
  return [
    facts([
      ['Stream', b.stream], ['Time (UTC)', period(b.time, b.end)], ['Size', `${bytes(b.size)}${b.size < 1024 ? '' : ` (${integer(b.size)} bytes)`}`],
      ['Rows', b.labels['table.rows']], ['Values', extremes(b)], ['Labels', ownLabels(b)], ['Attributes', labels(b.attributes ?? {})],
      ['Sequence', `${b.seq}, version ${b.version}`], ['SHA-256', b.sha256 && h('code', b.sha256)],
      ['Cached on', b.cached?.map(r => r.edge).join(', ')], ['Reliability', achieved(b)],
    ]),
    b.replicas.length > 0 && table(columns, b.replicas),
  ];
}
