// The frame around the views: the session, the navigation, and the verdict that is always in sight.

import { auth, get, token } from './lib/api.js';
import { h, patch } from './lib/dom.js';
import { Federation } from './lib/federation.js';
import { poll } from './lib/poll.js';
import { currentRoute, link } from './lib/route.js';
import { themeButton } from './lib/theme.js';
import { moment } from './lib/time.js';
import { badge, button, card, empty, failure, loading, sentence } from './lib/ui.js';
import { blocksView } from './views/blocks.js';
import { jobsView } from './views/jobs.js';
import { leasesView } from './views/leases.js';
import { overviewView } from './views/overview.js';
import { policiesView } from './views/policies.js';
import { signInView } from './views/signin.js';
import { streamView } from './views/stream.js';
import { streamsView } from './views/streams.js';

const VIEWS = new Map([
  ['', ['Overview', overviewView]],
  ['streams', ['Streams', page => (page.name ? streamView(page) : streamsView(page))]],
  ['blocks', ['Blocks', blocksView]],
  ['policies', ['Policies', policiesView]],
  ['jobs', ['Jobs', jobsView]],
  ['leases', ['Leases', leasesView]],
]);
const NOT_FOUND = ['No such page', () => card('missing', '', empty('There is no such page', h('a', { href: link('') }, 'Go to the overview')))];

const [main, nav, corner, offline] = ['main', 'nav', 'session', 'offline'].map(id => document.getElementById(id));
let session = new AbortController();

/**
 * Aborts the requests and polling in progress, and clears the page.
 * @param {HTMLElement} content
 * @returns {AbortSignal}
 */
function reset(content) {
  session.abort();
  session = new AbortController();
  document.title = 'ElfStore';
  document.body.classList.remove('stale');
  patch(nav);
  patch(offline);
  patch(corner, themeButton());
  main.replaceChildren(content);
  return session.signal;
}

/** Learns what the caller may do. If that takes a token, the API says so through auth. */
function connect() {
  poll(reset(loading()), { everyMs: 0 }, async signal => run(await get('whoami', {}, signal)), error => patch(main, failure(error)));
}

/** @param {boolean} refused whether a token was tried */
function askForToken(refused) {
  token.set('');
  reset(signInView(refused, text => {
    token.set(text);
    connect();
  }));
  main.querySelector('input').focus();
}

/** @param {{secured: boolean, role: string, prefix: string}} identity */
function run(identity) {
  const signal = reset(loading());
  const federation = new Federation(signal);
  let leave, title;

  const drawFrame = () => {
    const { verdict: { tone, word }, error, status, heardAt } = federation;
    document.title = [['warn', 'bad'].includes(tone) && word, title, 'ElfStore'].filter(Boolean).join(' · ');
    document.body.classList.toggle('stale', Boolean(error));
    patch(offline, error && [sentence(error.message), status && ` This is how things stood at ${moment(heardAt)} UTC.`, ' The console keeps trying.']);
    patch(corner,
      h('a', { id: 'pulse', href: link(''), 'aria-live': 'polite' }, badge(tone, word)),
      identity.secured && [
        h('span.who', `${identity.role} token`, identity.prefix && [' for ', h('bdi', identity.prefix)]),
        button('Sign out', () => askForToken(false), { class: 'quiet' }),
      ],
      themeButton());
  };
  const show = () => {
    leave?.abort();
    leave = new AbortController();
    const route = currentRoute();
    const [name, view] = VIEWS.get(route.view) ?? NOT_FOUND;
    title = route.name || name;
    patch(nav, [...VIEWS].map(([key, [text]]) => h('a', { href: link(key), 'aria-current': key === route.view && 'page' }, text)));
    main.replaceChildren(h('div.view', view({ ...route, identity, federation, signal: leave.signal })));
    drawFrame();
  };
  signal.addEventListener('abort', () => leave.abort());
  addEventListener('hashchange', () => {
    show();
    scrollTo(0, 0);
    if (document.activeElement === document.body) main.focus({ preventScroll: true });
  }, { signal });
  show();
  federation.watch(signal, drawFrame);
}

auth.addEventListener('refused', () => askForToken(Boolean(token.get())));
document.getElementById('skip').onclick = () => main.focus();
connect();
