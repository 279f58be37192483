// The overview's panels on change: repair, throughput and activity.

import { h, patch } from '../lib/dom.js';
import { HISTORY_MS } from '../lib/federation.js';
import { count, duration, integer, rate } from '../lib/format.js';
import { Plot } from '../lib/plot.js';
import { MINUTE, SECOND, clock, moment } from '../lib/time.js';
import { badge } from '../lib/ui.js';

const FLOWS = ['Written', 'Read', 'Repaired'];

/**
 * @param {import('../lib/federation.js').Federation} federation
 * @returns {import('../lib/dom.js').Child}
 */
export function repairProgress({ status, repair }) {
  const say = (tone, word, note) => [h('p.lead', badge(tone, word)), h('p.note', note)];
  if (status.unreached.length && !repair?.left) return say('plain', 'Not known', `The catalog of ${status.unreached.join(', ')} does not answer.`);
  if (!repair) return say('good', 'Nothing to repair', 'No block is short of its reliability target.');
  const { most, left, began, ended } = repair;
  if (ended) return say('good', 'Repaired', `${count(most, 'block')} back at target after ${duration((ended - began) / SECOND)}, at ${moment(ended)} UTC.`);
  let state = say('warn', 'Copying', `${count(status.repair_backlog, 'block')} to copy, the most endangered first.`);
  if (status.unreadable >= left) state = say('bad', 'No copy to repair from', 'Bring back an edge that holds these blocks.');
  else if (status.verdict.includes('repair is stuck')) state = say('bad', 'Stuck', 'The top of the page says why.');
  else if (!status.repair_backlog) state = say('warn', 'Waiting', 'An edge that is down may only be restarting. Copying starts once it counts as lost.');
  return [state, h('progress', { max: most, value: most - left, 'aria-label': 'Blocks repaired' }), h('p.note', `${integer(most - left)} of ${count(most, 'block')} done`)];
}

/**
 * @param {AbortSignal} signal
 * @returns {{element: HTMLElement, show: (traffic: {time: number, rates: number[]}[]) => void}}
 */
export function throughput(signal) {
  const plot = new Plot(signal, { format: rate, binary: true });
  const legend = h('dl.legend');
  const show = traffic => {
    const to = Date.now();
    const recent = traffic.filter(({ time }) => time > to - 10 * SECOND);
    const mean = i => (recent.length ? rate(recent.reduce((sum, { rates }) => sum + rates[i], 0) / recent.length) : '–');
    patch(legend, FLOWS.map((name, i) => h('div', { class: `hue-${i}` }, h('dt', name), h('dd', mean(i)))));
    plot.show({
      title: 'Bytes a second over all fogs', to, from: Math.max(to - HISTORY_MS, Math.min(to - MINUTE, traffic[0]?.time ?? to)),
      lines: FLOWS.map((_, i) => traffic.map(({ time, rates }) => ({ time, end: time, min: rates[i], max: rates[i] }))),
    });
  };
  return { element: h('div.grow', legend, plot.element), show };
}

/**
 * @param {{time: number, tone: string, text: string}[]} events
 * @returns {HTMLElement}
 */
export function activity(events) {
  if (!events.length) return h('p.note', 'Nothing has changed since this page was opened.');
  const today = moment(Date.now()).slice(0, 10);
  return h('ol.events', { tabindex: 0, 'aria-label': 'Changes, newest first' }, events.map(({ time, tone, text }) =>
    h('li', { class: tone }, h('time', moment(time).startsWith(today) ? clock(time) : moment(time).slice(5, 16)), h('span', text))));
}
