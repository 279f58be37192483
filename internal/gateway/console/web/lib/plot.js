// A plot of values over time, with a timeline of blocks under it.

import { timeTicks, valueTicks } from './axis.js';
import { h, patch } from './dom.js';
import { bytes, count } from './format.js';
import { period } from './time.js';

/**
 * @typedef {{time: number, end: number, min: number, max: number}} Point
 * @typedef {{time: number, end: number, blocks: number, bytes: number, id?: string}} Span
 * @typedef {Object} Picture
 * @property {string} title for those who cannot see it
 * @property {number} from
 * @property {number} to
 * @property {Point[][]} lines
 * @property {Span[]} [spans]
 * @typedef {Object} Options
 * @property {(value: number) => string} format
 * @property {boolean} [binary] the values are bytes, from zero up
 * @property {(from?: number, to?: number) => void} [onRange] asks for a range, or with none for all
 * @property {(span: Span) => void} [onSpan]
 */

const MARGIN = { top: 26, right: 12, bottom: 24 };
const STRIP = { height: 28, gap: 12 };

/**
 * @param {Point|Span} p
 * @returns {number}
 */
const middle = p => (p.time + p.end) / 2;

/**
 * @template {Point|Span} T
 * @param {T[]} items
 * @param {number} time
 * @returns {T|undefined}
 */
function nearest(items, time) {
  const distance = p => Math.max(p.time - time, time - p.end, 0);
  return items.reduce((best, p) => (distance(p) < distance(best) ? p : best), items[0]);
}

/**
 * Splits a line at its silences, so that no data is drawn where there was none.
 * @param {Point[]} points
 * @param {number} leastGap
 * @returns {Point[][]}
 */
function runsOf(points, leastGap) {
  const gaps = points.map((p, i) => (i ? p.time - points[i - 1].end : 0));
  const usual = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  const runs = [];
  points.forEach((p, i) => (i === 0 || gaps[i] > Math.max(10 * usual, leastGap) ? runs.push([p]) : runs.at(-1).push(p)));
  return runs;
}

export class Plot {
  #options;
  /** @type {Picture|undefined} */
  #picture;
  /** Maps between the picture and pixels, as last drawn. */
  #frame;
  /** @type {{time: number, onStrip?: boolean}|undefined} */
  #cursor;
  /** @type {number|undefined} the time at which a drag began */
  #anchor;
  #body = h('g');
  #overlay = h('g.overlay');
  #readout = h('output.readout');

  /**
   * @param {AbortSignal} signal
   * @param {Options} options
   */
  constructor(signal, options) {
    this.#options = options;
    const leave = () => this.#point(undefined, undefined);
    this.element = h('div.plot', {
      tabindex: 0, role: 'group', onkeydown: event => this.#key(event), onblur: leave, onpointerleave: leave, onpointercancel: leave,
      onpointermove: event => this.#point(this.#under(event), this.#anchor),
      onpointerdown: event => this.#press(event), onpointerup: event => this.#release(event), ondblclick: () => options.onRange?.(),
    }, h('svg', { 'aria-hidden': 'true' }, this.#body, this.#overlay), this.#readout);
    const sizes = new ResizeObserver(() => this.#draw());
    sizes.observe(this.element);
    signal.addEventListener('abort', () => sizes.disconnect());
  }

  /** @param {Picture} picture */
  show(picture) {
    this.#picture = picture;
    this.element.setAttribute('aria-label', picture.title);
    this.#draw();
  }

  #draw() {
    // The drawing grows with the page's type, which is larger on a large screen.
    const zoom = parseFloat(getComputedStyle(this.element).fontSize) / 14;
    const [width, height] = [this.element.clientWidth / zoom, this.element.clientHeight / zoom];
    if (!this.#picture || !width) return;
    const { from, to, lines, spans } = this.#picture;
    const { format, binary } = this.#options;
    const floor = height - MARGIN.bottom;
    const bottom = spans ? floor - STRIP.height - STRIP.gap : floor;
    const points = lines.flat();
    const least = binary ? 0 : Math.min(...points.map(p => p.min));
    const most = Math.max(binary ? 1024 : -Infinity, ...points.map(p => p.max));
    const unit = binary ? 1024 ** Math.floor(Math.log2(most) / 10) : 1;
    const ticks = points.length || binary ? valueTicks(least, most, Math.max(2, (bottom - MARGIN.top) / 42), unit) : [];
    const left = 12 + 7 * Math.max(6, ...ticks.map(v => format(v).length));
    const right = width - MARGIN.right;
    const x = time => left + (right - left) * Math.max(0, Math.min(1, (time - from) / (to - from)));
    // Halves keep the difference of the largest numbers finite.
    const y = value => bottom - (bottom - MARGIN.top) * ((value / 2 - ticks[0] / 2) / (ticks.at(-1) / 2 - ticks[0] / 2));
    this.#frame = { x, y, left, right, bottom, floor, zoom };
    this.element.firstChild.setAttribute('viewBox', `0 0 ${width} ${height}`);

    patch(this.#body,
      h('g.axis', ticks.map(v => [
        h('line', { x1: left, x2: right, y1: y(v), y2: y(v) }), h('text', { x: left - 8, y: y(v) + 4, 'text-anchor': 'end' }, format(v)),
      ])),
      h('g.axis', timeTicks(from, to, Math.max(3.5, (right - left) / 84)).map(({ time, text }) => [
        h('line', { x1: x(time), x2: x(time), y1: floor, y2: floor + 5 }),
        h('text', { x: Math.min(x(time), width - 3.6 * text.length), y: floor + 19, 'text-anchor': 'middle' }, text),
      ])),
      lines.map((line, i) => this.#line(line, i)).reverse(),
      spans && this.#strip(spans));
    this.#point(this.#cursor, this.#anchor);
  }

  /**
   * Draws a band from each point's least value to its greatest, which is a line where they agree.
   * @param {Point[]} points
   * @param {number} index
   * @returns {SVGElement}
   */
  #line(points, index) {
    const { x, y, left, right } = this.#frame;
    const at = (p, value) => `${x(middle(p)).toFixed(1)},${y(value).toFixed(1)}`;
    const runs = runsOf(points, 8 * (this.#picture.to - this.#picture.from) / (right - left));
    const outline = runs.map(run => `M${[...run.map(p => at(p, p.max)), ...run.map(p => at(p, p.min)).reverse()].join('L')}Z`).join('');
    const dotted = points.length < (right - left) / 16 && !this.#options.binary ? points : runs.filter(run => run.length === 1).flat();
    return h('g.line', { class: `hue-${index}` }, h('path', { d: outline }), dotted.map(p => h('circle', { cx: x(middle(p)), cy: y(p.max), r: 2 })));
  }

  /**
   * @param {Span[]} spans
   * @returns {SVGElement} a bar for each, as tall as its blocks are large
   */
  #strip(spans) {
    const { x, left, right, floor } = this.#frame;
    const largest = Math.max(1, ...spans.map(s => s.bytes / s.blocks));
    const bars = spans.map(s => {
      const [width, height] = [Math.max(x(s.end) - x(s.time) - 1, spans.length < 100 ? 3 : 1.5), 4 + (STRIP.height - 8) * s.bytes / s.blocks / largest];
      return `M${Math.min(x(s.time), right - width).toFixed(1)},${floor}v${-height.toFixed(1)}h${width.toFixed(1)}V${floor}Z`;
    });
    return h('g.strip',
      h('rect', { x: left, y: floor - STRIP.height, width: right - left, height: STRIP.height }), h('path', { d: bars.join('') }),
      h('text', { x: left - 8, y: floor - 10, 'text-anchor': 'end' }, 'blocks'));
  }

  /**
   * Moves the cursor, and says what is under it.
   * @param {{time: number, onStrip?: boolean}|undefined} cursor
   * @param {number|undefined} anchor
   */
  #point(cursor, anchor) {
    [this.#cursor, this.#anchor] = [cursor, anchor];
    const [marks, text] = cursor && this.#frame ? this.#describe(cursor, anchor) : [];
    patch(this.#overlay, marks);
    patch(this.#readout, text);
  }

  /**
   * @param {{time: number, onStrip?: boolean}} cursor
   * @param {number|undefined} anchor
   * @returns {import('./dom.js').Child[]} marks and words
   */
  #describe({ time, onStrip }, anchor) {
    const { x, y, floor } = this.#frame;
    const { format } = this.#options;
    const shade = (a, b, top) => h('rect', { x: x(a), y: top, width: Math.max(x(b) - x(a), 3), height: floor - top });
    if (anchor !== undefined && Math.abs(x(time) - x(anchor)) > 4) {
      const [a, b] = [Math.min(anchor, time), Math.max(anchor, time)];
      return [shade(a, b, MARGIN.top), period(a, b)];
    }
    const span = onStrip && nearest(this.#picture.spans, time);
    if (span) return [shade(span.time, span.end, floor - STRIP.height), [period(span.time, span.end), h('b', `${count(span.blocks, 'block')}, ${bytes(span.bytes)}`)]];
    const found = this.#picture.lines.map(line => nearest(line, time));
    if (!found[0]) return [];
    const cx = x(middle(found[0]));
    return [
      [h('line', { x1: cx, x2: cx, y1: MARGIN.top, y2: floor }), found.map((p, i) => h('circle', { class: `hue-${i}`, cx, cy: y(p.max), r: 4 }))],
      [period(found[0].time, found[0].end), found.map((p, i) => h('b', { class: `hue-${i}` }, p.min === p.max ? format(p.min) : `${format(p.min)} to ${format(p.max)}`))],
    ];
  }

  /**
   * @param {PointerEvent} event
   * @returns {{time: number, onStrip: boolean}|undefined}
   */
  #under(event) {
    if (!this.#frame) return undefined;
    const { left, right, bottom, zoom } = this.#frame;
    const { from, to, spans } = this.#picture;
    const box = this.element.getBoundingClientRect();
    const fraction = Math.max(0, Math.min(1, ((event.clientX - box.left) / zoom - left) / (right - left)));
    return { time: from + fraction * (to - from), onStrip: Boolean(spans) && (event.clientY - box.top) / zoom > bottom + STRIP.gap / 2 };
  }

  /** @param {PointerEvent} event */
  #press(event) {
    const cursor = this.#under(event);
    if (event.button !== 0 || !cursor || !this.#options.onRange) return;
    this.element.setPointerCapture(event.pointerId);
    this.#point(cursor, cursor.time);
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const [anchor, cursor] = [this.#anchor, this.#under(event)];
    if (anchor === undefined) return;
    this.#point(cursor, undefined);
    const span = cursor.onStrip && nearest(this.#picture.spans, cursor.time);
    if (Math.abs(this.#frame.x(cursor.time) - this.#frame.x(anchor)) > 4) this.#options.onRange(Math.min(anchor, cursor.time), Math.max(anchor, cursor.time));
    else if (span) this.#options.onSpan(span);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (!this.#picture || event.ctrlKey || event.metaKey || event.altKey) return;
    const { from, to, lines } = this.#picture;
    const { onRange } = this.#options;
    const points = lines[0];
    const here = this.#cursor ? points.indexOf(nearest(points, this.#cursor.time)) : points.length;
    const centre = this.#cursor?.time ?? (from + to) / 2;
    const visit = i => points.length && this.#point({ time: middle(points[Math.max(0, Math.min(points.length - 1, i))]) }, undefined);
    const step = by => (event.shiftKey ? onRange?.(from + by * (to - from) / 2, to + by * (to - from) / 2) : visit(here + by));
    const zoom = by => onRange?.(centre - (centre - from) * by, centre + (to - centre) * by);
    const action = {
      ArrowLeft: () => step(-1), ArrowRight: () => step(1), Home: () => visit(0), End: () => visit(Infinity),
      '+': () => zoom(0.5), '=': () => zoom(0.5), '-': () => zoom(2), 0: () => onRange?.(),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}
