// Watches the federation for as long as the console is open, and works out what one
// status cannot say: rates, the progress of a repair, and what has changed.

import { get } from './api.js';
import { count, nodeName } from './format.js';
import { poll } from './poll.js';
import { MINUTE } from './time.js';

export const HISTORY_MS = 15 * MINUTE;
const MAX_EVENTS = 50;
const TIMEOUT_MS = 20_000;
const COUNTERS = ['received_bytes', 'sent_bytes', 'repaired_bytes'];

/** @type {Object<string, import('./ui.js').Tone>} */
export const STATE_TONES = { up: 'good', down: 'warn', lost: 'bad' };

/** Fires "change" after each attempt to get the status. */
export class Federation extends EventTarget {
  /** The latest status, which came at heardAt. */
  status;
  heardAt = 0;
  /** Why the latest attempt failed, if it did. */
  error;
  /** @type {{time: number, rates: number[]}[]} bytes a second, in the order of COUNTERS */
  traffic = [];
  /** @type {{time: number, tone: string, text: string}[]} newest first */
  events = [];
  /** @type {{most: number, left: number, began: number, ended?: number}|undefined} the latest repair */
  repair;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    super();
    poll(signal, { everyMs: 2000, whileHidden: true }, async mine => this.#take(await get('status', {}, mine, TIMEOUT_MS)), error => {
      if (!this.error) this.#note('bad', 'Lost contact with the fog');
      this.error = error;
      this.dispatchEvent(new Event('change'));
    });
  }

  /** @returns {{tone: import('./ui.js').Tone, word: string}} never "safe" on old news */
  get verdict() {
    const s = this.status;
    if (this.error) return { tone: 'bad', word: 'No contact' };
    if (!s) return { tone: 'plain', word: 'Checking' };
    if (s.safe) return { tone: 'good', word: 'Safe' };
    if (s.unreached.length) return { tone: 'bad', word: 'Unknown' };
    return s.unreadable ? { tone: 'bad', word: 'Not safe' } : { tone: 'warn', word: 'At risk' };
  }

  /**
   * @param {string} id
   * @returns {string} its state, as far as is known
   */
  edgeState(id) {
    return this.status?.edges.find(edge => edge.id === id)?.state ?? 'up';
  }

  /**
   * Calls draw now, and at each change until the signal ends.
   * @param {AbortSignal} signal
   * @param {() => void} draw
   */
  watch(signal, draw) {
    this.addEventListener('change', draw, { signal });
    draw();
  }

  /** @param {Object} status */
  #take(status) {
    const now = Date.now();
    if (this.error) this.#note('good', 'In contact with the fog again');
    if (this.status?.federation === status.federation) {
      this.#measure(status, now);
      this.#compare('Fog', this.status.fogs, status.fogs);
      this.#compare('Edge', this.status.edges, status.edges);
    }
    this.#followRepair(status, now);
    [this.status, this.heardAt, this.error] = [status, now, undefined];
    this.dispatchEvent(new Event('change'));
  }

  /**
   * A fog that was down at either end is left out, and one that restarted counts nothing.
   * @param {Object} status
   * @param {number} now
   */
  #measure(status, now) {
    const seconds = (now - this.heardAt) / 1000;
    const before = new Map(this.status.fogs.filter(fog => fog.state === 'up').map(fog => [fog.id, fog]));
    const moved = counter => status.fogs.reduce((sum, fog) => sum + Math.max(0, fog[counter] - (before.get(fog.id) ?? fog)[counter]), 0);
    this.traffic = this.traffic.filter(({ time }) => time > now - HISTORY_MS && time < now);
    if (seconds > 0) this.traffic.push({ time: now, rates: COUNTERS.map(counter => moved(counter) / seconds) });
  }

  /**
   * @param {string} kind
   * @param {{id: string, state: string}[]} before
   * @param {{id: string, state: string}[]} after
   */
  #compare(kind, before, after) {
    // A wiped edge is listed twice, its live store first.
    const states = list => new Map(list.map(node => [node.id, node.state]).reverse());
    const [was, is] = [states(before), states(after)];
    for (const [id, state] of is) {
      if (was.get(id) !== state) this.#note(STATE_TONES[state], `${nodeName(kind, id)} ${!was.has(id) && state === 'up' ? 'joined' : `is ${state}`}`);
    }
    for (const id of was.keys()) {
      if (!is.has(id)) this.#note('plain', `${nodeName(kind, id)} is no longer listed`);
    }
  }

  /**
   * @param {Object} status
   * @param {number} now
   */
  #followRepair(status, now) {
    const left = Math.max(status.under_protected, status.repair_backlog);
    const current = this.repair?.ended ? undefined : this.repair;
    if (left > 0) {
      if (!current) this.#note('warn', `${count(left, 'block')} to repair`);
      this.repair = { began: current?.began ?? now, most: Math.max(current?.most ?? 0, left), left };
    } else if (current && !status.unreached.length) {
      this.repair = { ...current, left, ended: now };
      this.#note('good', 'Every block is back at its target');
    }
  }

  /**
   * @param {import('./ui.js').Tone} tone
   * @param {string} text
   */
  #note(tone, text) {
    this.events = [{ time: Date.now(), tone, text }, ...this.events].slice(0, MAX_EVENTS);
  }
}
