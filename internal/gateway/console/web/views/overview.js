// The overview: is my data safe?

import { h, patch } from '../lib/dom.js';
import { bytes, count, integer } from '../lib/format.js';
import { listStreams } from '../lib/paging.js';
import { streamLink } from '../lib/route.js';
import { card, failure, loading, notice, sentence } from '../lib/ui.js';
import { activity, repairProgress, throughput } from './health.js';
import { federationMap } from './map.js';
import { matrix } from './matrix.js';
import { firstSteps } from './upload.js';

const MAX_SHORTCUTS = 6;
const HEADLINES = {
  Safe: 'Your data is safe', 'At risk': 'Some data is at risk', 'Not safe': 'Some data cannot be read',
  Unknown: 'Some data is unaccounted for', 'No contact': 'No contact with the fog',
};

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function overviewView(page) {
  const { federation } = page;
  const [top, map, quadrants, repair, events] = Array.from({ length: 5 }, () => h('div'));
  const traffic = throughput(page.signal);
  const board = h('div.board',
    h('div.column', card('map', 'Pools, fogs and edges', map), card('throughput', 'Throughput', traffic.element)),
    h('div.column', card('repair', 'Repair', repair), card('matrix', 'Edges by free space and reliability', quadrants), card('activity', 'Activity', events)));
  federation.watch(page.signal, () => {
    const { status, error } = federation;
    board.hidden = !status;
    if (!status) return patch(top, error ? failure(error) : loading());
    patch(top, verdict(federation), status.warnings.map(text => notice('warn', text)),
      status.streams === 0 && !status.unreached.length && card('welcome', '', firstSteps(page)));
    patch(map, federationMap(federation, page.signal));
    patch(quadrants, matrix(status));
    patch(repair, repairProgress(federation));
    patch(events, activity(federation.events));
    traffic.show(federation.traffic);
  });
  return [top, streamShortcuts(page), board];
}

/**
 * While there are only a few streams, the overview leads straight to their plots.
 * @param {import('../lib/route.js').Page} page
 * @returns {HTMLElement}
 */
function streamShortcuts({ federation, signal }) {
  const element = h('div');
  let listed = 0;
  federation.watch(signal, async () => {
    const total = federation.status?.streams ?? 0;
    if (total === listed) return;
    listed = total;
    const { items } = total > MAX_SHORTCUTS ? { items: [] } : await listStreams([], () => true, signal).catch(() => {
      listed = undefined; // to try again
      return { items: [] };
    });
    patch(element, items.length > 0 && card('shortcuts', '', h('b', 'Plot a stream'), items.map(({ name }) => h('a', { href: streamLink(name) }, name))));
  });
  return element;
}

/**
 * @param {import('../lib/federation.js').Federation} federation
 * @returns {HTMLElement}
 */
function verdict({ status, error, verdict: { tone, word } }) {
  const up = nodes => nodes.filter(node => node.state === 'up');
  const total = field => up(status.edges).reduce((sum, edge) => sum + edge[field], 0);
  const figure = (name, value, alarm) => h('div', { class: alarm && 'warn' }, h('dt', name), h('dd', value));
  const share = (name, nodes) => figure(name, [integer(up(nodes).length), h('small', ` / ${integer(nodes.length)}`)], up(nodes).length < nodes.length);
  const headline = word === 'Safe' && !status.blocks ? 'No data yet' : HEADLINES[word];
  const detail = error ? `It last said: ${status.verdict}` : status.verdict.replace(/^[A-Z ]+: /, '');
  return h('section.card', { id: 'verdict', class: tone },
    h('div.answer', h('span.emblem', { 'aria-hidden': 'true' }, tone === 'good' ? '✓' : '!'), h('div', h('h1', headline), h('p', sentence(detail)))),
    h('dl.figures',
      share('Fogs up', status.fogs), share('Edges up', status.edges), figure('Streams', integer(status.streams)),
      figure(`In ${count(status.blocks, 'block')}`, bytes(status.bytes)), figure('Free on edges', bytes(total('free')))));
}
