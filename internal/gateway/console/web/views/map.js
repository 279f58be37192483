// The map of pools, fogs and edges, and the details of each.

import { h, patch } from '../lib/dom.js';
import { STATE_TONES } from '../lib/federation.js';
import { bytes, count, integer, nodeName, reliability } from '../lib/format.js';
import { badge, button, dialog, facts, labels, table } from '../lib/ui.js';

/** With more edges than this, each is a small square. */
const MAX_TILES = 36;
const NEARLY_FULL = 0.9;

/**
 * @param {Object} edge
 * @returns {number} the part of what it could hold that it does; its disk may have less room than its capacity
 */
const fill = edge => edge.used / (edge.used + edge.free) || 0;

/**
 * @param {Object} edge
 * @returns {string}
 */
const fillText = edge => `${edge.used && fill(edge) < 0.01 ? '<1' : Math.round(100 * fill(edge))}% full`;

/**
 * @param {{state: string, draining: boolean}} node
 * @returns {string}
 */
const stateText = node => (node.draining && node.state === 'up' ? 'draining' : node.state);

/**
 * @param {{state: string, draining: boolean}} node
 * @returns {HTMLElement}
 */
const stateBadge = node => badge(STATE_TONES[node.state], stateText(node));

const EDGE_FACTS = [
  ['State', stateBadge],
  ['Reliability', e => reliability(e.reliability) + (e.declared_reliability > e.reliability ? ` (declared ${reliability(e.declared_reliability)})` : '')],
  ['Used', e => e.capacity > 0 && bytes(e.used), 'number'],
  ['Free', e => e.capacity > 0 && bytes(e.free), 'number'],
  ['Replicas', e => integer(e.replicas), 'number'],
  ['Tags', e => labels(e.tags)],
];

/**
 * @param {import('../lib/federation.js').Federation} federation
 * @param {AbortSignal} signal
 * @returns {import('../lib/dom.js').Child}
 */
export function federationMap(federation, signal) {
  const { fogs, edges } = federation.status;
  const dense = edges.length > MAX_TILES;
  const sites = Map.groupBy(edges, edge => edge.fog);
  const pools = Map.groupBy(fogs, fog => [fog.id, ...fog.buddies].sort()[0]);
  const strays = edges.filter(edge => !fogs.some(fog => fog.id === edge.fog));
  const open = (title, describe) => () => dialog(signal, title, shown => {
    const body = h('div');
    federation.watch(shown, () => patch(body, describe(federation.status) ?? h('p.note', 'It is no longer in the federation.')));
    return body;
  });
  const edgeGrid = members => h('div.edges', { class: dense && 'dense' },
    members.map(edge => (dense ? square : tile)(edge, open(nodeName('Edge', edge.id), status => edgeDetails(status, edge.id)))));
  const site = fog => h('div.site', { class: fog.state },
    h('div.fog', button(fog.id, open(nodeName('Fog', fog.id), status => fogDetails(status, fog.id)), { class: 'name' }), stateBadge(fog)),
    sites.has(fog.id) ? edgeGrid(sites.get(fog.id)) : h('p.note', 'No edges'));
  return [
    h('div.pools', { class: dense && 'dense' }, [...pools.values()].map((pool, i) => h('div.pool',
      h('h3', `Pool ${i + 1}`, h('span', `${count(pool.length, 'fog')}, ${count(pool.flatMap(fog => sites.get(fog.id) ?? []).length, 'edge')}`)),
      h('div.sites', pool.map(site))))),
    strays.length > 0 && h('div.pool', h('h3', 'Last seen at a fog that has left'), edgeGrid(strays)),
    dense && h('p.note', 'A square is an edge, filled as far as it is full, and purple from 90%. ! is down, and × lost. A fog’s name lists its edges.'),
  ];
}

/**
 * @param {Object} edge
 * @returns {string}
 */
const edgeClass = edge => `edge ${edge.state}${fill(edge) >= NEARLY_FULL ? ' full' : ''}`;

/**
 * @param {Object} edge
 * @param {() => void} onclick
 * @returns {HTMLElement}
 */
function tile(edge, onclick) {
  return button([
    h('span.name', edge.id), h('span.note', edge.capacity > 0 && bytes(edge.used)),
    h('progress', { value: fill(edge), 'aria-hidden': 'true' }),
    stateText(edge) === 'up' ? h('span.note', fillText(edge)) : stateBadge(edge), h('span.note', `${reliability(edge.reliability)} reliable`),
  ], onclick, { class: edgeClass(edge), 'data-edge': edge.id });
}

/**
 * Only those in trouble are tab stops, since there may be hundreds.
 * @param {Object} edge
 * @param {() => void} onclick
 * @returns {HTMLElement}
 */
function square(edge, onclick) {
  const up = edge.state === 'up';
  const title = `${edge.id}: ${stateText(edge)}${up ? `, ${fillText(edge)}` : ''}`;
  const level = h('svg', { viewBox: '0 0 1 1' }, h('rect', { y: 1 - fill(edge), width: 1, height: fill(edge) }));
  return button(up ? level : edge.state === 'down' ? '!' : '×', onclick,
    { class: edgeClass(edge), 'data-edge': edge.id, title, 'aria-label': title, tabindex: up && -1 });
}

/**
 * @param {Object} status
 * @param {string} id
 * @returns {HTMLElement|undefined}
 */
function edgeDetails(status, id) {
  const edge = status.edges.find(e => e.id === id);
  return edge && facts([['Fog', edge.fog], ...EDGE_FACTS.map(([name, value]) => [name, value(edge)])]);
}

/**
 * @param {Object} status
 * @param {string} id
 * @returns {import('../lib/dom.js').Child}
 */
function fogDetails(status, id) {
  const fog = status.fogs.find(f => f.id === id);
  const edges = status.edges.filter(edge => edge.fog === id);
  return fog && [
    facts([
      ['State', stateBadge(fog)], ['Address', fog.addr], ['Buddies', fog.buddies.join(', ')], ['Neighbors', fog.neighbors.join(', ')],
      ['Leads catalogs', fog.leads.join(', ')],
      ['Since it started', fog.state === 'up' && `${bytes(fog.received_bytes)} written, ${bytes(fog.sent_bytes)} read, ${bytes(fog.repaired_bytes)} repaired`],
    ]),
    edges.length > 0 && table([['Edge', edge => edge.id], ...EDGE_FACTS], edges),
  ];
}
