// The plot of one stream: its column, its range, and keeping up with its tail.

import { get } from '../lib/api.js';
import { h, patch } from '../lib/dom.js';
import { count, reading } from '../lib/format.js';
import { Plot } from '../lib/plot.js';
import { streamLink } from '../lib/route.js';
import { DAY, HOUR, MINUTE, SECOND, iso, parseTime, period } from '../lib/time.js';
import { badge, button, notice } from '../lib/ui.js';
import { showBlock } from './block.js';

/** Each counts back from the stream's newest data. */
const RANGES = new Map([['5m', 5 * MINUTE], ['1h', HOUR], ['24h', DAY], ['7d', 7 * DAY], ['30d', 30 * DAY]]);
const LEAST_RANGE_MS = 20;
/** The years that blocks can have, roughly. */
const [EARLIEST, LATEST] = [Date.UTC(1678, 0), Date.UTC(2262, 0)];

/**
 * Between whole fetches only new blocks are asked for, so an update can take this long to show.
 * @param {number} tookMs
 * @returns {number} longer for a plot that was costly
 */
const lifeOf = tookMs => Math.max(MINUTE, Math.min(200 * tookMs, 10 * MINUTE));

export class SeriesPanel {
  #name;
  #onChange;
  /** @type {{column?: string, last?: string, from?: string, to?: string}} as in the address */
  #choice;
  /** The series as last drawn, and what it was fetched for. */
  #held;
  #plot;
  #toolbar = h('div.toolbar');
  #caption = h('div');

  /**
   * @param {import('../lib/route.js').Page} page
   * @param {() => void} onChange called when the user has chosen another column or range
   */
  constructor(page, onChange) {
    const { name, params, signal } = page;
    [this.#name, this.#onChange, this.#choice] = [name, onChange, Object.fromEntries(params)];
    this.#plot = new Plot(signal, {
      format: reading, onRange: (from, to) => this.#zoom(from, to),
      onSpan: span => (span.id ? showBlock(page, name, span.id) : this.#zoom(span.time, span.end + 1)),
    });
    this.element = h('section.card', { id: 'series' }, this.#toolbar, this.#plot.element, this.#caption);
  }

  /** @returns {boolean} whether any numbers are drawn */
  get hasRows() {
    return this.#held?.points.length > 0;
  }

  /** @returns {boolean} whether the range is fixed, and so does not follow the tail */
  get #pinned() {
    return Boolean(this.#choice.from || this.#choice.to);
  }

  /**
   * @param {Object} stream
   * @returns {{from: number, to: number, query: import('../lib/api.js').Query}} what is to be shown; the query is empty for all
   */
  range(stream) {
    const { from: fromText, to: toText, last } = this.#choice;
    const [first, end] = [Date.parse(stream.time), Date.parse(stream.end) + 1];
    let from = parseTime(fromText) ?? (RANGES.has(last) ? end - RANGES.get(last) : first);
    let to = parseTime(toText) ?? end;
    if (to < from) throw new Error('the time range ends before it starts; open the stream again from the list');
    if (to - from < LEAST_RANGE_MS) [from, to] = [from - SECOND, to + SECOND];
    return { from, to, query: this.#pinned || RANGES.has(last) ? { from: iso(from), to: iso(to) } : {} };
  }

  /**
   * Brings the plot up to date with a stream that has blocks.
   * @param {Object} stream
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async update(stream, signal) {
    const { from, to } = this.range(stream);
    const steps = Math.max(100, Math.min(1000, Math.round(document.body.clientWidth / 2)));
    const choice = this.#choice;
    const old = this.#held?.id === stream.stream_id ? this.#held : undefined;
    const began = performance.now();
    const kept = old?.choice === choice && began < old.expires && old.spans.length + old.points.length < 4 * steps ? old : undefined;
    if (!kept || kept.last_seq < stream.last_seq) {
      // The range was worked out from these blocks. A later one could lie beyond it, and be skipped for good.
      const blocks = { after: kept?.last_seq, through: stream.last_seq };
      const query = { stream: this.#name, column: choice.column || old?.column, from: iso(from), to: iso(to), steps, ...blocks };
      const fresh = await get('streams/-/series', query, signal);
      signal.throwIfAborted();
      const join = field => [...(kept?.[field] ?? []), ...fresh[field].map(p => ({ ...p, time: Date.parse(p.time), end: Date.parse(p.end) }))]
        .filter(p => p.end >= from).sort((a, b) => a.time - b.time);
      this.#held = {
        ...fresh, id: stream.stream_id, choice, expires: kept?.expires ?? began + lifeOf(performance.now() - began),
        points: join('points'), spans: join('spans'), sampled: fresh.sampled || kept?.sampled, unread: fresh.unread + (kept?.unread ?? 0),
        // A range with no rows must not take away the way to choose a column.
        columns: [...new Set([...(old?.columns ?? []), ...fresh.columns])],
      };
    }
    this.#draw(from, to);
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  #draw(from, to) {
    const { column, columns, points, spans, sampled, unread } = this.#held;
    const [least, most] = [Math.min(...points.map(p => p.min)), Math.max(...points.map(p => p.max))];
    const extremes = points.length ? `${column} from ${reading(least)} to ${reading(most)}` : '';
    const option = (text, chosen, choice) => button(text, () => this.#choose(choice), { 'aria-pressed': String(chosen) });
    const ranged = last => ({ column: this.#choice.column, last });
    const { last } = this.#choice;
    patch(this.#toolbar,
      h('div.options', { role: 'group', 'aria-label': 'Column' }, columns.map(name => option(name, name === column, { ...this.#choice, column: name }))),
      h('div.options', { role: 'group', 'aria-label': 'Range, back from the newest data' },
        [...RANGES.keys()].map(name => option(name, !this.#pinned && name === last, ranged(name))), option('All', !this.#pinned && !RANGES.has(last), ranged())));
    this.element.classList.toggle('bare', !this.hasRows);
    this.element.ariaBusy = 'false';
    this.#plot.show({
      title: `${extremes || 'Blocks'} over time. Arrows read values, plus and minus zoom, and 0 shows all.`, from, to, spans, lines: [points],
    });
    patch(this.#caption,
      h('p.caption',
        this.#pinned ? badge('plain', 'Zoomed') : badge('good live', 'Following the tail'), h('span', `${period(from, to - 1)} UTC`), extremes && h('span.extremes', extremes),
        h('span.hint', 'Drag or press + to zoom; double-click or 0 for all')),
      !points.length && notice('plain', !spans.length ? 'No block has data in this range'
        : column ? `The blocks in this range have no numbers in a column "${column}"` : 'These blocks have no numeric columns. To plot a CSV file, upload it as rows, or use elfctl ingest'),
      sampled && notice('warn', 'This range has over 10,000 blocks, so the plot shows a sample and may miss a spike. Zoom in to see everything'),
      unread > 0 && notice('warn', `Only the extremes are drawn for ${count(unread, 'block')}: the range is too large to read whole, or edges are out of reach. Zoom in for the rows`));
  }

  /**
   * @param {number} [from] none shows all
   * @param {number} [to]
   */
  #zoom(from, to) {
    const range = from === undefined ? {} : { from: iso(Math.max(Math.floor(from), EARLIEST)), to: iso(Math.min(Math.max(Math.ceil(to), from + LEAST_RANGE_MS + 1), LATEST)) };
    this.#choose({ column: this.#choice.column, ...range });
  }

  /** @param {{column?: string, last?: string, from?: string, to?: string}} choice */
  #choose(choice) {
    this.#choice = choice;
    this.element.ariaBusy = 'true';
    history.replaceState(null, '', streamLink(this.#name, choice));
    this.#onChange();
  }
}
