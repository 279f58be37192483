// Placement policies, to read: the streams that have one, the profiles, and whether they hold.

import { get } from '../lib/api.js';
import { h, patch } from '../lib/dom.js';
import { bytes, count, integer } from '../lib/format.js';
import { listStreams, listTable } from '../lib/paging.js';
import { clock } from '../lib/time.js';
import { badge, button, card, command, empty, heading, loading, notice, table } from '../lib/ui.js';
import { STREAM_COLUMN } from './streams.js';

const MAX_BREACHES = 100;

/**
 * @param {Object} p a policy
 * @returns {HTMLElement|false} its terms, if it has any
 */
export function policyTerms(p) {
  const terms = [
    ['profile', p.profile], ['tenant', p.tenant], ...p.require.map(c => ['require', c]), ...p.avoid_tenants.map(t => ['avoid tenant', t]),
    ['edges', p.isolated && 'isolated'], ['reserve', p.reserve && bytes(p.reserve)], ...p.prefer.map(c => ['prefer', c]),
    ['near', p.near], ['site', p.site], ['strategy', p.strategy !== 'balanced' && p.strategy],
  ].filter(([, value]) => value);
  return terms.length > 0 && h('span.chips', terms.map(([name, value]) => h('span.chip', h('span.key', `${name} `), h('bdi', value))));
}

/**
 * @param {import('../lib/route.js').Page} page
 * @returns {import('../lib/dom.js').Child}
 */
export function policiesView({ signal, identity: { secured, role, prefix } }) {
  const streams = listTable(signal, {
    everyMs: 10_000, noun: 'stream', columns: [STREAM_COLUMN, ['Policy', s => policyTerms(s.policy)], ['Size', s => bytes(s.bytes), 'number']],
    none: () => empty('No stream has a policy', 'Replicas may go to any edge. A policy keeps them to some, by the edges’ tags:', command('elfctl stream update NAME --require region=eu')),
  }, mine => listStreams([], s => policyTerms(s.policy), mine));
  const profiles = prefix ? h('p.note', 'Profiles span all streams, so a token with a prefix does not see them.') : listTable(signal, {
    everyMs: 10_000, noun: 'profile', columns: [['Profile', p => p.name, 'name'], ['Policy', p => policyTerms({ ...p, profile: '' })], ['Default for', p => p.prefixes.map(text => `${text}…`).join(', ')]],
    none: () => empty('No profiles', 'A profile is a named policy that new streams can take:', command('elfctl profile set gdpr --require region=eu --prefix patients/')),
  }, mine => get('profiles', {}, mine));
  const mayCheck = !secured || (role === 'admin' && !prefix);
  return [
    heading('Policies'),
    card('governed', 'Streams with a policy', streams),
    card('profiles', 'Profiles', profiles),
    card('check', 'Compliance', mayCheck ? checker(signal) : h('p.note', 'Looking for misplaced copies takes an admin token with no prefix.')),
  ];
}

/**
 * The check asks every edge, so it runs only when asked.
 * @param {AbortSignal} signal
 * @returns {import('../lib/dom.js').Child}
 */
function checker(signal) {
  const result = h('div', { 'aria-live': 'polite' }, h('p.note', 'Ask every edge whether it holds a copy that a policy forbids.'));
  const columns = [['Stream', b => b.stream, 'name'], ['Edge', b => b.edge], ['Breaks', b => b.constraint], ['Copies', b => integer(b.replicas), 'number']];
  const check = async () => {
    patch(result, loading());
    patch(result, await get('policy/check', {}, signal).then(({ violations, streams, breaches, unreached }) => [
      h('p.lead', badge(violations || unreached.length ? 'warn' : 'good', count(violations, 'violation')), ` in ${count(streams, 'stream')} with a policy, at ${clock(Date.now())} UTC`),
      unreached.length > 0 && notice('warn', `The check is partial: ${unreached.join(', ')} did not answer`),
      breaches.length > 0 && table(columns, breaches.slice(0, MAX_BREACHES)),
      breaches.length > MAX_BREACHES && h('p.note', 'There are more, which elfctl policy check lists.'),
    ], error => notice('bad', error.message)));
  };
  return [result, h('footer', button('Check now', check))];
}
