// Running and recent jobs, to read.

import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { bytes, duration } from '../lib/format.js';
import { listTable } from '../lib/paging.js';
import { streamLink } from '../lib/route.js';
import { moment } from '../lib/time.js';
import { badge, card, command, empty, heading } from '../lib/ui.js';

const TONES = { running: 'good live', watching: 'good live', done: 'good', failed: 'bad', cancelled: 'plain' };

const COLUMNS = [
  ['Job', job => [job.function, ' ', h('code.note', job.id)], 'name'],
  ['Stream', job => h('a', { href: streamLink(job.stream) }, job.stream)],
  ['State', job => [badge(TONES[job.state] ?? 'plain', job.state), job.error && h('p.note', job.error)]],
  ['Done', job => [
    job.state === 'running' && h('progress', { max: job.total_bytes || 1, value: job.done_bytes, 'aria-label': 'Progress' }),
    job.done_bytes < job.total_bytes ? `${bytes(job.done_bytes)} of ${bytes(job.total_bytes)}` : bytes(job.done_bytes),
  ], 'number'],
  ['Started (UTC)', job => moment(job.started), 'time'],
  ['Time taken', job => duration(job.elapsed_seconds), 'number'],
];

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function jobsView({ signal }) {
  const none = () => empty('No jobs have run here', 'A job computes on the edges that hold a stream’s blocks:', command('elfctl run aggregate STREAM --column COLUMN'));
  return [
    heading('Jobs'),
    h('p.summary', 'Those that were started at this fog: all that are running, and the last hundred.'),
    card('jobs', '', listTable(signal, { everyMs: 2000, noun: 'job', columns: COLUMNS, none }, mine => get('jobs', {}, mine))),
  ];
}
