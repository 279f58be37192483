// Repeating work for days: every wait ends with its signal, and leaves no listener behind.

const RETRY_MS = 2000;
const MAX_REST_MS = 15_000;

/**
 * Runs work with a signal that ends with the parent, after a time, or with the work.
 * @template T
 * @param {AbortSignal} parent
 * @param {number} ms
 * @param {(signal: AbortSignal) => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function within(parent, ms, work) {
  const child = new AbortController();
  const stop = () => child.abort();
  const timer = setTimeout(stop, parent.aborted ? 0 : ms);
  parent.addEventListener('abort', stop);
  try {
    return await work(child.signal);
  } finally {
    clearTimeout(timer);
    parent.removeEventListener('abort', stop);
    stop();
  }
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<void>} once it has ended
 */
const ended = signal => new Promise(resolve => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())));

/**
 * @typedef {Object} Schedule
 * @property {number} everyMs the pause between runs; slow work gets a longer one
 * @property {(signal: AbortSignal) => Promise<void>} [wake] ends a pause early; its failure does too
 * @property {boolean} [whileHidden] also run while the tab is hidden
 */

/**
 * Runs a task until the signal ends, whatever it throws.
 * @param {AbortSignal} signal
 * @param {Schedule} schedule
 * @param {(signal: AbortSignal) => Promise<void>} task
 * @param {(error: Error) => void} onError
 * @returns {() => void} drops the current run, and starts another at once
 */
export function poll(signal, { everyMs, wake, whileHidden }, task, onError) {
  let round;
  const restart = () => {
    round?.abort();
    round = new AbortController();
    if (!signal.aborted) loop(round.signal);
  };
  const loop = async mine => {
    do {
      const began = performance.now();
      try {
        await task(mine);
        // Work that is slow for the fog is asked of it less often.
        const restMs = Math.min(Math.max(4 * (performance.now() - began), 500), MAX_REST_MS);
        await within(mine, restMs, ended);
        await within(mine, everyMs - restMs, wake ? s => wake(s).catch(() => {}) : ended);
      } catch (error) {
        if (!mine.aborted) onError(error);
        await within(mine, RETRY_MS, ended);
      }
      // A browser has six connections to a host, and hidden tabs must not hold them.
      while (document.hidden && !whileHidden && !mine.aborted) await within(mine, 500, ended);
    } while (!mine.aborted);
  };
  signal.addEventListener('abort', () => round.abort());
  restart();
  return restart;
}
