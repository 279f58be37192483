// Addresses. All of a view's state is after the #, so any view can be linked to.

import { queryString } from './api.js';

/**
 * @typedef {Object} Page what a view is given
 * @property {string} name of the stream, if the address has one
 * @property {URLSearchParams} params
 * @property {AbortSignal} signal ends when the view is left
 * @property {{secured: boolean, role: string, prefix: string}} identity
 * @property {import('./federation.js').Federation} federation
 */

/**
 * @param {string} view
 * @param {import('./api.js').Query} [query]
 * @returns {string}
 */
export const link = (view, query = {}) => `#/${view}${queryString(query)}`;

/**
 * @param {string} name
 * @param {import('./api.js').Query} [query]
 * @returns {string}
 */
export const streamLink = (name, query) => link(`streams/${encodeURIComponent(name).replaceAll('%2F', '/')}`, query);

/** @returns {{view: string, name: string, params: URLSearchParams}} */
export function currentRoute() {
  const [, view, name, query] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(location.hash);
  const params = new URLSearchParams(query);
  try {
    return { view, name: decodeURIComponent(name), params };
  } catch {
    return { view, name, params }; // typed by hand, with a bare %
  }
}

/**
 * Goes to an address, and loads it afresh if it is the current one.
 * @param {string} hash
 */
export function go(hash) {
  history.pushState(null, '', hash);
  dispatchEvent(new Event('hashchange'));
}
