// The parts that views are made of.

import { condition } from './conditions.js';
import { h, patch } from './dom.js';
import { poll } from './poll.js';
import { go, link } from './route.js';

/** @typedef {import('./dom.js').Child} Child */
/** @typedef {'good'|'warn'|'bad'|'plain'} Tone */

/**
 * @param {string} text one of the API's messages
 * @returns {string} it as a sentence
 */
export const sentence = text => text.replace(/^[a-z]+ /, word => word[0].toUpperCase() + word.slice(1)).replace(/[^.]$/, '$&.');

/**
 * @param {Child} title
 * @param {...Child} actions
 * @returns {HTMLElement}
 */
export const heading = (title, ...actions) => h('div.heading', h('h1', title), h('div.actions', actions));

/**
 * @param {string} id
 * @param {Child} title
 * @param {...Child} body
 * @returns {HTMLElement}
 */
export const card = (id, title, ...body) => h('section.card', { id }, title && h('h2', title), body);

/**
 * @param {Tone} tone which has a shape as well as a colour
 * @param {Child} text
 * @returns {HTMLElement}
 */
export const badge = (tone, text) => h('span.badge', { class: tone }, text);

/**
 * @param {Tone} tone
 * @param {string} text
 * @returns {HTMLElement}
 */
export const notice = (tone, text) => h('p.notice', { class: tone, role: tone === 'bad' && 'alert' }, sentence(text));

/**
 * @param {Child} text
 * @param {() => void} onclick
 * @param {Object<string, *>} [attributes]
 * @returns {HTMLElement}
 */
export const button = (text, onclick, attributes) => h('button', { type: 'button', onclick, ...attributes }, text);

/**
 * @param {string} text a command line
 * @returns {HTMLElement}
 */
export const command = text => h('pre.command', h('code', text));

/**
 * @param {string} title
 * @param {...Child} advice
 * @returns {HTMLElement}
 */
export const empty = (title, ...advice) => h('div.state.empty', h('h3', title), advice.map(a => (typeof a === 'string' ? h('p', a) : a)));

/** @returns {HTMLElement} */
export const loading = () => h('div.state.loading', { role: 'status' }, h('span.spinner'), 'Loading…');

/**
 * @param {Error & {kind?: string}} error
 * @returns {HTMLElement}
 */
export function failure(error) {
  const passing = ['offline', 'unavailable'].includes(error.kind);
  const title = passing ? 'Out of reach for now' : error.kind === 'denied' ? 'Not allowed' : 'This cannot be shown';
  return h('div.state.failure', { role: 'alert' }, h('h3', title), h('p', sentence(error.message)), passing && h('p', 'The console keeps trying.'));
}

/**
 * @param {[string, Child][]} pairs those with no value are left out
 * @returns {HTMLElement}
 */
export const facts = pairs => h('dl.facts', pairs.filter(([, value]) => value).map(([name, value]) => h('div', h('dt', name), h('dd', value))));

/**
 * @param {Object<string, string>} pairs
 * @param {string} [view] the search that each leads to
 * @returns {HTMLElement|false}
 */
export function labels(pairs, view) {
  const chips = Object.entries(pairs).map(([name, value]) =>
    h(view ? 'a.chip' : 'span.chip', { href: view && link(view, { where: condition(name, value) }) }, h('bdi.key', name), '=', h('bdi', value)));
  return chips.length > 0 && h('span.chips', chips);
}

/**
 * @template T
 * @param {[string, (item: T) => Child, string?][]} columns each a title, a cell and a class; one with no content is left out
 * @param {T[]} items
 * @returns {HTMLElement}
 */
export function table(columns, items) {
  const filled = columns.map(([title, cell, kind]) => ({ title, kind, cells: items.map(item => cell(item)) })).filter(({ cells }) => cells.some(Boolean));
  return h('div.scroll', h('table',
    h('thead', h('tr', filled.map(({ title, kind }) => h('th', { scope: 'col', class: kind }, title)))),
    h('tbody', items.map((_, row) => h('tr', filled.map(({ title, kind, cells }) => h('td', { class: kind, 'data-title': title }, cells[row])))))));
}

/**
 * The buttons are never disabled outright, which would drop the focus.
 * @param {Child} summary
 * @param {...[string, (() => void)|false]} moves
 * @returns {HTMLElement}
 */
export function pager(summary, ...moves) {
  return h('div.pager', h('span', summary),
    moves.some(([, move]) => move) && moves.map(([text, move]) => button(text, move || null, { 'aria-disabled': String(!move) })));
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export const field = (label, control) => h('label.field', h('span', label), control);

/**
 * @param {string} name
 * @param {Object<string, *>} [attributes]
 * @returns {HTMLInputElement}
 */
export const input = (name, attributes) => h('input', { name, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });

/**
 * A form whose fields are parameters of the view's address.
 * @param {string} view
 * @param {URLSearchParams} params
 * @param {[string, string, string][]} fields each a parameter, a label and an example
 * @returns {HTMLElement}
 */
export function searchForm(view, params, fields) {
  const onsubmit = event => {
    event.preventDefault();
    const focused = document.activeElement.name;
    go(link(view, Object.fromEntries(new FormData(event.target))));
    const again = document.querySelector('form.search').elements[focused];
    again?.focus();
    again?.setSelectionRange?.(again.value.length, again.value.length);
  };
  return h('form.search', { role: 'search', onsubmit },
    fields.map(([name, label, placeholder]) => field(label, input(name, { value: params.get(name), placeholder }))),
    h('button.primary', { name: 'search' }, 'Search'));
}

/**
 * Opens a modal dialog, which closes with the view.
 * @param {AbortSignal} signal
 * @param {string} title
 * @param {(signal: AbortSignal, close: () => void) => Child} body its signal ends with the dialog
 */
export function dialog(signal, title, body) {
  const open = new AbortController();
  const close = () => element.close();
  const onclose = () => {
    open.abort();
    element.remove();
  };
  const element = h('dialog', { 'aria-label': title, onclose },
    h('header', h('h2', title), button('×', close, { class: 'quiet', 'aria-label': 'Close' })), body(open.signal, close));
  signal.addEventListener('abort', close, { signal: open.signal });
  document.body.append(element);
  element.showModal();
}

/**
 * An element that keeps itself up to date. It shows that it is loading, and then
 * the data or the failure. Data outlives a failure, under a notice.
 * @template T
 * @param {AbortSignal} signal
 * @param {import('./poll.js').Schedule} schedule
 * @param {(signal: AbortSignal) => Promise<T>} load
 * @param {(data: T) => Child} render
 * @returns {{element: HTMLElement, reload: () => void, redraw: () => void}}
 */
export function live(signal, schedule, load, render) {
  const element = h('div', loading());
  let data, error;
  const redraw = () => {
    if (data === undefined) return patch(element, error ? failure(error) : loading());
    // The page's own banner speaks for a fog that is gone.
    patch(element, h('div', error && error.kind !== 'offline' && notice('warn', `This may be out of date: ${error.message}`)), render(data));
  };
  const reload = poll(signal, schedule, async mine => {
    const next = await load(mine);
    mine.throwIfAborted();
    [data, error] = [next, undefined];
    redraw();
  }, thrown => {
    error = thrown;
    if (error.kind === 'not_found') data = undefined;
    redraw();
  });
  return { element, reload, redraw };
}
