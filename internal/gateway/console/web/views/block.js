// One block: as a row of a table, and in full with its replicas.

import { download, get } from '../lib/api.js';
import { h, patch } from '../lib/dom.js';
import { bytes, integer, reliability } from '../lib/format.js';
import { period } from '../lib/time.js';
import { badge, button, dialog, facts, labels, live, notice, table } from '../lib/ui.js';

/**
 * @param {Object} block
 * @param {boolean} own true for the writer's labels, false for those that ingest adds
 * @returns {Object<string, string>}
 */
function labelsOf(block, own) {
  return Object.fromEntries(Object.entries(block.labels).filter(([name]) => /^(min|max|table|ingest)\./.test(name) !== own));
}

/**
 * @param {{reliability: number, degraded: boolean}} stat
 * @returns {HTMLElement}
 */
export const achieved = stat => badge(stat.degraded ? 'warn' : 'good', reliability(stat.reliability) + (stat.degraded ? ', below target' : ''));

/**
 * @param {AbortSignal} signal
 * @returns {Array} for a table of blocks
 */
export function blockColumns(signal) {
  return [
    ['Block', b => button(b.id, () => showBlock(signal, b.stream, b.id), { class: 'link' }), 'name'],
    ['Time (UTC)', b => period(b.time, b.end), 'time'],
    ['Size', b => bytes(b.size), 'number'],
    ['Labels', b => labels(labelsOf(b, true), 'blocks')],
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
 * @param {AbortSignal} signal
 * @param {string} stream
 * @param {string} id
 */
export function showBlock(signal, stream, id) {
  dialog(signal, id, shown => [
    live(shown, { everyMs: 3000 }, mine => get('streams/-/blocks/-/stat', { stream, id }, mine), details).element,
    h('footer', saveButton('Download', () => download('streams/-/blocks/-', { stream, id }, id, shown))),
  ]);
}

/**
 * @param {Object} b a block with its replicas
 * @returns {import('../lib/dom.js').Child}
 */
function details(b) {
  const copies = [...b.replicas.map(r => ({ ...r, kind: 'replica' })), ...(b.cached ?? []).map(r => ({ ...r, kind: 'cache' }))];
  return [
    facts([
      ['Stream', b.stream], ['Time (UTC)', period(b.time, b.end)], ['Size', `${bytes(b.size)}${b.size < 1024 ? '' : ` (${integer(b.size)} bytes)`}`],
      ['Sequence', `${b.seq}, version ${b.version}`], ['SHA-256', b.sha256 && h('code', b.sha256)], ['Labels', labels(labelsOf(b, true), 'blocks')],
      ['Attributes', labels(b.attributes ?? {})], ['From ingest', labels(labelsOf(b, false))], ['Reliability', achieved(b)],
    ]),
    copies.length > 0 && table([['Edge', r => r.edge], ['Fog', r => r.fog], ['Copy', r => r.kind], ['Edge’s reliability', r => reliability(r.reliability), 'number']], copies),
  ];
}
