// The search for blocks, in every stream.

import { splitConditions } from '../lib/conditions.js';
import { h } from '../lib/dom.js';
import { cursorTable } from '../lib/paging.js';
import { streamLink } from '../lib/route.js';
import { iso, parseTime } from '../lib/time.js';
import { card, empty, heading, searchForm } from '../lib/ui.js';
import { blockColumns } from './block.js';

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function blocksView(page) {
  const { params, signal } = page;
  const bound = name => [parseTime(params.get(name))].filter(t => t !== undefined).map(iso);
  const query = () => ({ stream: params.get('stream'), where: splitConditions(params.get('where')), from: bound('from'), to: bound('to') });
  const columns = [
    ['Stream', b => h('a', { href: streamLink(b.stream, { from: iso(b.time), to: iso(Date.parse(b.end) + 1) }), title: 'Plot this block’s time' }, b.stream), 'name'],
    ...blockColumns(page),
  ];
  const none = () => (params.size === 0
    ? empty('No blocks yet', 'They are listed here as soon as a stream has some.')
    : empty('No block matches', 'Different labels must all match, and a repeated label matches any of its values. Ingested blocks also have min.COLUMN and max.COLUMN, to compare with < and >.'));
  return [
    heading('Blocks'),
    searchForm('blocks', params, [['stream', 'Stream', 'any'], ['where', 'Labels', 'site=north max.value>105'], ['from', 'From (UTC)', '2025-06-02 or 2h'], ['to', 'To (UTC)', '2025-06-09 12:00']]),
    card('blocks', '', cursorTable(signal, { everyMs: 15_000, noun: 'block', columns, none }, 'blocks', query)),
  ];
}
