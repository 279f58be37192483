// The public HTTP API. The token travels only in a header, and lives only in this tab.

import { within } from './poll.js';
import { stored } from './storage.js';

const TIMEOUT_MS = 60_000;

/** @typedef {Object<string, string|number|boolean|string[]|undefined>} Query */

/** Fires "refused" when the fog wants another token. */
export const auth = new EventTarget();

export const token = stored('sessionStorage', 'elfstore.token');

/** A failure, with the API's kind and reason. The kind "offline" is the console's own. */
class ApiError extends Error {
  /** @param {{error: string, kind: string, reason?: string}} body */
  constructor({ error, kind, reason }) {
    super(error);
    Object.assign(this, { kind, reason });
  }
}

/** @returns {ApiError} */
const offline = () => new ApiError({ kind: 'offline', error: 'the fog does not answer; check that it is running, and the network to it' });

/**
 * @param {number} status
 * @param {string} text the body
 * @returns {ApiError}
 */
function refusal(status, text) {
  if (status === 401) auth.dispatchEvent(new Event('refused'));
  try {
    const body = JSON.parse(text);
    if (body.error) return new ApiError(body);
  } catch { /* a proxy's page */ }
  return status >= 502 ? offline() : new ApiError({ kind: 'internal', error: `the fog answered with status ${status}` });
}

/**
 * @param {Query} query
 * @returns {string} its values that are set, after a question mark
 */
export function queryString(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().filter(v => v || v === 0).map(v => [name, v]));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : '';
}

/** @returns {Object<string, string>} */
const headers = () => (token.get() ? { Authorization: `Bearer ${token.get()}` } : {});

/**
 * Makes a request. Names go in the query, with "-" in the path, since a browser
 * would rewrite a segment "..".
 * @template T
 * @param {string} path under /v1, such as "streams/-/blocks"
 * @param {Query} query
 * @param {RequestInit} init
 * @param {(response: Response) => Promise<T>} read
 * @returns {Promise<T>}
 */
export async function request(path, query, init, read) {
  try {
    const response = await fetch(`v1/${path}${queryString(query)}`, { ...init, headers: headers(), cache: 'no-store' });
    if (response.ok) return await read(response);
    const text = await response.text();
    init.signal?.throwIfAborted(); // a late refusal may be of a token that is already gone
    throw refusal(response.status, text);
  } catch (error) {
    throw error instanceof ApiError ? error : offline();
  }
}

/**
 * @param {string} path
 * @param {Query} query
 * @param {AbortSignal} signal
 * @param {number} [timeoutMs]
 * @returns {Promise<*>} the JSON answer
 */
export function get(path, query, signal, timeoutMs = TIMEOUT_MS) {
  return within(signal, timeoutMs, bounded => request(path, query, { signal: bounded }, response => response.json()));
}

/**
 * Follows a stream's tail until it has a block past a place, or fails. An
 * EventSource could not send the token. Hanging up at the first block keeps the
 * cost the same however fast the stream is.
 * @param {{name: string, stream_id: string, last_seq: number}} stream
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function nextBlock({ name, stream_id, last_seq }, signal) {
  return request('streams/-/tail', { stream: name, stream_id, after: last_seq }, { signal }, async response => {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let text = ''; !/^event: /m.test(text);) {
      const { value, done } = await reader.read();
      if (done) return;
      text = text.slice(-16) + value;
    }
  });
}

/**
 * Saves a body as a file. It is given a type that no browser renders, because a
 * blob's URL has the console's origin.
 * @param {string} path
 * @param {Query} query
 * @param {string} filename
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export async function download(path, query, filename, signal) {
  const blob = await request(path, query, { signal }, response => response.blob());
  const link = document.createElement('a');
  link.href = URL.createObjectURL(blob.slice(0, blob.size, 'application/octet-stream'));
  link.download = filename.split('/').pop();
  link.click();
  setTimeout(URL.revokeObjectURL, TIMEOUT_MS, link.href);
}

/**
 * Sends a file. Unlike fetch, XMLHttpRequest reports the progress.
 * @param {string} method
 * @param {string} path
 * @param {Query} query
 * @param {File} file
 * @param {AbortSignal} signal
 * @param {(fraction: number) => void} onProgress
 * @returns {Promise<*>} the JSON answer
 */
export function upload(method, path, query, file, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(method, `v1/${path}${queryString(query)}`);
    for (const [name, value] of Object.entries(headers())) xhr.setRequestHeader(name, value);
    xhr.upload.onprogress = event => onProgress(event.loaded / event.total);
    xhr.onload = () => (xhr.status === 200 ? resolve(xhr.responseText) : reject(refusal(xhr.status, xhr.responseText)));
    xhr.onerror = xhr.onabort = () => reject(offline());
    signal.addEventListener('abort', () => xhr.abort());
    xhr.send(file);
  }).then(JSON.parse);
}
