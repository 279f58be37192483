// Leases, to read: those that are active, and one stream's audit log.

import { h } from '../lib/dom.js';
import { duration } from '../lib/format.js';
import { cursorTable, listStreams, listTable } from '../lib/paging.js';
import { link } from '../lib/route.js';
import { moment } from '../lib/time.js';
import { card, command, empty, heading, searchForm } from '../lib/ui.js';
import { STREAM_COLUMN } from './streams.js';

const ACTIVE_COLUMNS = [
  STREAM_COLUMN,
  ['Held by', s => s.lease.client],
  ['Other writers', s => (s.strict_leases ? 'refused' : 'allowed')],
  ['Time left', s => duration(s.lease.seconds), 'number'],
  ['History', s => h('a', { href: link('leases', { stream: s.name }) }, 'audit log')],
];

const AUDIT_COLUMNS = [
  ['Time (UTC)', e => moment(e.time), 'time'],
  ['Client', e => e.client],
  ['Did', e => e.op],
  ['Block', e => e.block],
  // A whole key on a wall would let a passer-by write under it.
  ['Lease', e => (e.lease ? h('code', `${e.lease.slice(0, 8)}…`) : 'none')],
];

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function leasesView({ params, signal }) {
  const stream = params.get('stream');
  const active = listTable(signal, {
    everyMs: 3000, noun: 'lease', columns: ACTIVE_COLUMNS,
    none: () => empty('No lease is active', 'A lease is a writer’s claim to a stream. Writing needs none.', command('elfctl lease open STREAM --for 10m')),
  }, mine => listStreams([], s => s.lease, mine));
  const log = stream && cursorTable(signal, {
    everyMs: 5000, noun: 'record', columns: AUDIT_COLUMNS, none: () => empty('This stream has never been leased'),
  }, 'streams/-/audit', () => ({ stream }));
  return [
    heading('Leases'),
    card('leases', 'Active', active),
    card('audit', 'Audit log, oldest first', searchForm('leases', params, [['stream', 'Stream', 'its whole name']]), log),
  ];
}
