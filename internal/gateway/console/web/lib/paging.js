// Long lists, a page at a time.

import { get } from './api.js';
import { count, integer } from './format.js';
import { live, notice, pager, table } from './ui.js';

const PAGE_ROWS = 25;
const MAX_STREAMS = 20_000;

/** @typedef {import('./dom.js').Child} Child */

/**
 * A live table of a list that is held whole.
 * @template T
 * @param {AbortSignal} signal
 * @param {{everyMs: number, noun: string, columns: Array, none: () => Child}} options
 * @param {(signal: AbortSignal) => Promise<{items: T[], partial?: string}>} load
 * @returns {HTMLElement}
 */
export function listTable(signal, { everyMs, noun, columns, none }, load) {
  let first = 0;
  const move = by => () => {
    first += by;
    view.redraw();
  };
  const view = live(signal, { everyMs }, load, ({ items, partial }) => {
    if (first >= items.length) first = 0;
    const rows = items.slice(first, first + PAGE_ROWS);
    const which = rows.length < items.length ? `${integer(first + 1)}–${integer(first + rows.length)} of ` : '';
    return [partial && notice('warn', partial), rows.length ? [
      table(columns, rows),
      pager(which + count(items.length, noun), ['Previous', first > 0 && move(-PAGE_ROWS)], ['Next', first + PAGE_ROWS < items.length && move(PAGE_ROWS)]),
    ] : none()];
  });
  return view.element;
}

/**
 * A live table of a listing that the API pages by cursor.
 * @param {AbortSignal} signal
 * @param {{everyMs: number, noun: string, columns: Array, none: () => Child}} options
 * @param {string} path
 * @param {() => import('./api.js').Query} query
 * @returns {HTMLElement}
 */
export function cursorTable(signal, { everyMs, noun, columns, none }, path, query) {
  let trail = [];
  const move = to => () => {
    trail = to;
    view.reload();
  };
  const load = async mine => ({ at: trail, ...await get(path, { ...query(), limit: PAGE_ROWS, cursor: trail.at(-1) }, mine) });
  const view = live(signal, { everyMs }, load, ({ at, items, cursor, partial }) => [
    partial && notice('warn', partial),
    items.length || at.length ? [
      table(columns, items),
      pager(at.length || cursor ? `Page ${at.length + 1}` : count(items.length, noun),
        ['Previous', at.length > 0 && move(at.slice(0, -1))], ['Next', Boolean(cursor) && move([...at, cursor])]),
    ] : none(),
  ]);
  return view.element;
}

/**
 * Lists streams by name. The API gives them catalog by catalog, so all are fetched.
 * @param {string[]} where conditions on their labels
 * @param {(stream: Object) => boolean} keep
 * @param {AbortSignal} signal
 * @returns {Promise<{items: Object[], partial?: string}>}
 */
export async function listStreams(where, keep, signal) {
  const items = [];
  let cursor, partial, seen = 0;
  do {
    const page = await get('streams', { where, cursor, fresh: true, limit: 1000 }, signal);
    items.push(...page.items.filter(keep));
    [cursor, partial, seen] = [page.cursor, page.partial ?? partial, seen + page.items.length];
  } while (cursor && seen < MAX_STREAMS);
  if (cursor) partial = `only the first ${integer(seen)} streams were looked at; search by label to reach the others`;
  const { compare } = new Intl.Collator('en', { numeric: true });
  return { items: items.sort((a, b) => compare(a.name, b.name)), partial };
}

/**
 * Finds a stream's newest blocks up to a sequence number. The API lists oldest
 * first, so this looks back through a window that grows over gaps, and shrinks
 * where it holds more than one answer can.
 * @param {{name: string, first_seq: number}} stream
 * @param {import('./api.js').Query} query
 * @param {number} last
 * @param {number} wanted
 * @param {AbortSignal} signal
 * @returns {Promise<Object[]>} newest first
 */
export async function newestBlocks(stream, query, last, wanted, signal) {
  const found = [];
  for (let width = wanted; found.length < wanted && last >= Math.max(stream.first_seq, 1);) {
    const after = Math.max(last - width, 0);
    const { items, cursor } = await get('streams/-/blocks', { ...query, stream: stream.name, after, limit: Math.min(width, 250) }, signal);
    if (cursor && items.at(-1).seq < last) {
      width = Math.ceil(width / 2);
      continue;
    }
    found.push(...items.filter(block => block.seq <= last).reverse());
    [last, width] = [after, width * 4];
  }
  return found.slice(0, wanted);
}
