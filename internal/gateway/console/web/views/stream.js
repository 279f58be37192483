// One stream: its plot, its blocks and its settings.

import { download, get, nextBlock } from '../lib/api.js';
import { h, patch } from '../lib/dom.js';
import { bytes, count, duration, reliability } from '../lib/format.js';
import { newestBlocks } from '../lib/paging.js';
import { poll } from '../lib/poll.js';
import { link } from '../lib/route.js';
import { period } from '../lib/time.js';
import { card, command, empty, facts, failure, heading, labels, live, loading, notice, pager, table } from '../lib/ui.js';
import { achieved, blockColumns, replicaChip, saveButton } from './block.js';
import { policyTerms } from './policies.js';
import { SeriesPanel } from './series.js';
import { uploadButton } from './upload.js';

const PAGE_BLOCKS = 10;

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function streamView(page) {
  const { name, signal } = page;
  let stream, list;
  const series = new SeriesPanel(page, () => {
    reload();
    list.restart();
  });
  const [summary, state, about, blocks] = [h('p.summary'), h('div', card('waiting', '', loading())), h('div'), card('blocks', 'Blocks')];
  const exporter = saveButton('Export CSV', async () => download('streams/-/rows', { stream: name, ...series.range(stream).query }, `${name}.csv`, signal));
  const settings = card('about', 'Settings', about);
  const reveal = (...parts) => [series.element, exporter, blocks, settings].forEach(part => { part.hidden = !parts.includes(part); });
  reveal();

  const refresh = async mine => {
    const before = stream;
    stream = await get('streams/-', { stream: name, latest: true }, mine);
    patch(summary, `${count(stream.blocks, 'block')} · ${bytes(stream.bytes)} · target ${reliability(stream.reliability)}`, labels(stream.labels, 'streams'));
    patch(about, settingsOf(stream));
    if (!stream.blocks) {
      patch(state, card('waiting', '', empty('This stream has no blocks yet', 'They appear here as they arrive.', ingestCommand(name))));
      return reveal(settings);
    }
    if (!list) blocks.append((list = blockList(page, () => stream, series)).element);
    else if (before?.last_seq !== stream.last_seq) list.refresh();
    await series.update(stream, mine);
    patch(state);
    reveal(series.element, blocks, settings, series.hasRows && exporter);
  };
  const reload = poll(signal, { everyMs: 10_000, wake: mine => nextBlock(stream, mine) }, refresh, error => {
    if (error.reason === 'no_stream') {
      patch(summary);
      patch(state, card('waiting', '', empty('There is no such stream yet', 'This page shows it as soon as it exists. To make it from a CSV file:', ingestCommand(name))));
      reveal();
    } else if (series.element.hidden) {
      patch(state, card('waiting', '', failure(error)));
    } else {
      patch(state, error.kind !== 'offline' && notice('warn', `This may be out of date: ${error.message}`));
    }
  });
  return [heading([h('a.crumb', { href: link('streams') }, 'Streams'), h('bdi', name)], exporter, uploadButton(page)), summary, state, series.element, blocks, settings];
}

/**
 * @param {string} name
 * @returns {HTMLElement} with the name quoted for a shell
 */
function ingestCommand(name) {
  const word = /^\w[\w./-]*$/.test(name) ? name : `-- '${name.replaceAll("'", "'\\''")}'`;
  return command(`elfctl ingest ${word} FILE.csv`);
}

/**
 * The blocks in the plot's range, newest first, each with its replicas.
 * @param {import('../lib/route.js').Page} page
 * @param {() => Object} current gives the stream
 * @param {SeriesPanel} series
 * @returns {{element: HTMLElement, refresh: () => void, restart: () => void}}
 */
function blockList(page, current, series) {
  let trail = [], busy = false;
  const move = to => () => {
    trail = to;
    view.reload();
  };
  const load = async mine => {
    const [stream, at] = [current(), trail];
    busy = true;
    try {
      const found = stream.blocks ? await newestBlocks(stream, series.range(stream).query, at.at(-1) ?? stream.last_seq, PAGE_BLOCKS + 1, mine) : [];
      // A block may be deleted between the two requests.
      const stats = found.slice(0, PAGE_BLOCKS).map(b => get('streams/-/blocks/-/stat', { stream: b.stream, id: b.id }, mine).catch(() => b));
      return { at, items: await Promise.all(stats), next: found[PAGE_BLOCKS]?.seq };
    } finally {
      busy = false;
    }
  };
  const columns = [
    ...blockColumns(page),
    ['Replicas', b => b.replicas && h('span.chips', b.replicas.map(r => replicaChip(page, r)))],
    ['Reliability', b => b.replicas && achieved(b), 'number'],
  ];
  const view = live(page.signal, { everyMs: 5000 }, load, ({ at, items, next }) => (items.length || at.length ? [
    table(columns, items),
    pager(at.length ? `Page ${at.length + 1}` : 'Newest first', ['Newer', at.length > 0 && move(at.slice(0, -1))], ['Older', Boolean(next) && move([...at, next])]),
  ] : h('p.note', 'None in this range.')));
  // On a fast stream, dropping a load in progress would mean that none ever ended.
  return { element: view.element, refresh: () => busy || trail.length || view.reload(), restart: move([]) };
}

/**
 * @param {Object} s a stream
 * @returns {HTMLElement}
 */
function settingsOf(s) {
  const retention = [s.max_age_seconds && duration(s.max_age_seconds), s.max_bytes && bytes(s.max_bytes)].filter(Boolean).join(' or ');
  return facts([
    ['Target', `${reliability(s.reliability)}, with ${s.min_replicas} to ${count(s.max_replicas, 'replica')}${s.allow_degraded ? '; less is accepted' : ''}`],
    ['Data (UTC)', s.time && period(s.time, s.end)],
    ['Retention', retention ? `at most ${retention}` : 'for ever'],
    ['Owner', s.owner],
    ['Policy', policyTerms(s.policy) || 'any edge'],
    ['Lease', [s.lease ? `held by ${s.lease.client}` : 'none', s.strict_leases && ', strict', ' · ', h('a', { href: link('leases', { stream: s.name }) }, 'audit log')]],
    ['Metadata', labels(s.meta)],
  ]);
}
