// The list of streams, searched by name, label and time.

import { splitConditions } from '../lib/conditions.js';
import { h } from '../lib/dom.js';
import { bytes, integer, reliability } from '../lib/format.js';
import { listStreams, listTable } from '../lib/paging.js';
import { link, streamLink } from '../lib/route.js';
import { moment, parseTime } from '../lib/time.js';
import { card, empty, heading, labels, searchForm } from '../lib/ui.js';
import { firstSteps, uploadButton } from './upload.js';

/** The first column of any table of streams. */
export const STREAM_COLUMN = ['Stream', s => h('a', { href: streamLink(s.name) }, s.name), 'name'];

const COLUMNS = [
  STREAM_COLUMN,
  ['Labels', s => labels(s.labels, 'streams')],
  ['Blocks', s => integer(s.blocks), 'number'],
  ['Size', s => bytes(s.bytes), 'number'],
  ['Target', s => reliability(s.reliability), 'number'],
  ['From (UTC)', s => s.time && moment(s.time), 'time'],
  ['To (UTC)', s => s.end && moment(s.end), 'time'],
];

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function streamsView(page) {
  const { params, signal } = page;
  const where = splitConditions(params.get('where'));
  const name = (params.get('name') ?? '').trim().toLowerCase();
  const load = async mine => {
    const [from, to] = [parseTime(params.get('from')), parseTime(params.get('to'))];
    const inRange = s => (from === undefined || Date.parse(s.end) >= from) && (to === undefined || Date.parse(s.time) < to);
    // Only blocks have numbers to compare, and the advice below leads there.
    if (where.some(text => /^[^=]+[<>]/.test(text))) return { items: [] };
    return listStreams(where, s => s.name.toLowerCase().includes(name) && inRange(s), mine);
  };
  const none = () => (params.size === 0 ? firstSteps(page) : empty('No stream matches', where.length > 0 && h('p',
    'These are the labels of whole streams. ',
    h('a', { href: link('blocks', { where: params.get('where'), from: params.get('from'), to: params.get('to') }) }, 'Search the labels of blocks'), ' instead.')));
  return [
    heading('Streams', uploadButton(page)),
    searchForm('streams', params, [['name', 'Name contains', 'boiler'], ['where', 'Labels', 'site=north'], ['from', 'From (UTC)', '2025-06-02 or 2h'], ['to', 'To (UTC)', '2025-06-09 12:00']]),
    card('streams', '', listTable(signal, { everyMs: 5000, noun: 'stream', columns: COLUMNS, none }, load)),
  ];
}
