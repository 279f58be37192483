// Getting data in: the upload dialog, and what an empty console says.

import { request, upload } from '../lib/api.js';
import { splitConditions } from '../lib/conditions.js';
import { h, patch } from '../lib/dom.js';
import { bytes, count } from '../lib/format.js';
import { go, streamLink } from '../lib/route.js';
import { button, command, dialog, empty, field, input, notice } from '../lib/ui.js';

const TABLE_NAME = /\.(csv|tsv|jsonl|ndjson)(\.gz)?$/i;
/** The API's limits. A browser that is refused in mid-upload only sees the connection close. */
const MAX_BYTES = { rows: 256 * 2 ** 20, block: 2 ** 30 };

/** @typedef {import('../lib/route.js').Page} Page */

/**
 * @param {Page} page
 * @returns {HTMLElement|false} nothing for a token that only reads
 */
export function uploadButton(page) {
  const { secured, role } = page.identity;
  const open = () => dialog(page.signal, 'Upload a file', (signal, close) => uploadForm(page, signal, close));
  return (!secured || role !== 'read') && button('Upload a file', open, { class: 'primary' });
}

/**
 * @param {Page} page
 * @returns {HTMLElement}
 */
export function firstSteps(page) {
  const { prefix } = page.identity;
  const uploader = uploadButton(page);
  const title = prefix ? `No stream starts with ${prefix} yet` : 'No streams yet';
  if (!uploader) return empty(title, 'They appear here as soon as someone stores data. This token can only read.');
  return empty(title, 'Upload a CSV file that has a column of times, and see it plotted.', uploader,
    !prefix && [h('p', 'Or store the sample, from a terminal in the source directory:'), command('bin/elfctl ingest greenhouse examples/greenhouse.csv')]);
}

/**
 * @param {string} name
 * @param {...[string, string]} options each a value and its text
 * @returns {HTMLSelectElement}
 */
const select = (name, ...options) => h('select', { name }, options.map(([value, text]) => h('option', { value }, text)));

/**
 * @param {Page} page
 * @param {AbortSignal} signal
 * @param {() => void} close
 * @returns {HTMLElement}
 */
function uploadForm(page, signal, close) {
  const file = input('file', { type: 'file', required: true, autofocus: true });
  const stream = input('stream', { required: true, value: page.name || page.identity.prefix });
  const kind = select('kind', ['rows', 'Rows, to plot and search'], ['block', 'One block, byte for byte']);
  const own = input('labels', { placeholder: 'site=north kind=log' });
  const settings = [
    field('Time in each block', select('window', ['1d', 'A day'], ['1h', 'An hour'], ['1m', 'A minute'], ['30d', '30 days'])),
    field('Time column', input('time_column', { placeholder: 'automatic' })),
    field('Zone', input('zone', { placeholder: 'UTC' })),
    field('Date order', select('date_order', ['', 'Automatic'], ['dmy', 'Day, month, year'], ['mdy', 'Month, day, year'], ['ymd', 'Year, month, day'])),
    field('Decimal mark', select('decimal', ['', 'Automatic'], ['point', 'Point'], ['comma', 'Comma'])),
    field('Unit of numeric times', select('epoch', ['', 'Automatic'], ...['s', 'ms', 'us', 'ns', 'excel'].map(unit => [unit, unit]))),
    field('Encoding', input('encoding', { placeholder: 'automatic' })),
    field('Bad rows', select('skip_bad', ['', 'Stop'], ['true', 'Skip'])),
  ];
  const reading = h('details', h('summary', 'How to read the rows'), h('div.fields', settings));
  const outcome = h('div.outcome');
  const submit = h('button.primary', 'Upload');

  let suggested = page.name ? undefined : stream.value;
  kind.onchange = () => { reading.hidden = kind.value !== 'rows'; };
  file.onchange = () => {
    const name = file.files[0]?.name ?? '';
    if (stream.value === suggested) suggested = stream.value = page.identity.prefix + name.replace(/(.)\.[^.]*(\.gz)?$/, '$1');
    kind.value = TABLE_NAME.test(name) ? 'rows' : 'block';
    kind.onchange();
  };
  const progress = fraction => patch(outcome, h('progress', { value: fraction < 1 && fraction, 'aria-label': 'Upload' }), h('p.note', fraction < 1 ? 'Sending…' : 'Storing…'));
  const send = async (chosen, query) => {
    if (chosen.size > MAX_BYTES[kind.value]) throw new Error(`the file is over the limit of ${bytes(MAX_BYTES[kind.value])}; use elfctl`);
    if (kind.value === 'rows') {
      const options = Object.fromEntries(settings.map(({ control }) => [control.name, control.value]));
      return upload('POST', 'streams/-/rows', { ...query, ...options }, chosen, signal, progress);
    }
    await request('streams/-', { stream: query.stream }, { method: 'PUT', signal }, response => response.json()).catch(error => {
      if (error.reason !== 'exists') throw error;
    });
    return upload('PUT', 'streams/-/blocks/-', { ...query, id: chosen.name }, chosen, signal, progress);
  };
  const onsubmit = async event => {
    event.preventDefault();
    if (submit.ariaDisabled === 'true') return;
    submit.ariaDisabled = 'true';
    const name = stream.value;
    const show = () => {
      close();
      go(streamLink(name));
    };
    try {
      progress(0);
      const { rows, rejected, known, notes } = await send(file.files[0], { stream: name, label: splitConditions(own.value) });
      if (!(rejected || known || notes?.length || rows === 0)) return show();
      const tally = [`${count(rows, 'row')} added`, known && `${count(known, 'row')} stored already`, rejected && `${count(rejected, 'bad row')} skipped`];
      patch(outcome, notice(rejected ? 'warn' : 'good', tally.filter(Boolean).join(', ')), notes.map(note => h('p.note', note)), button('Show the stream', show));
    } catch (error) {
      patch(outcome, notice('bad', error.message));
      // Such a message names elfctl's flag for one of these settings.
      reading.open ||= error.message.includes(' --');
    }
    submit.ariaDisabled = 'false';
  };
  return h('form.upload', { onsubmit },
    field('File', file), field('Stream, which is created if need be', stream), field('Store it as', kind), field('Labels for its blocks', own),
    reading, outcome, h('footer', submit));
}
