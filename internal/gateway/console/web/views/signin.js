// The token prompt of a secured fog.

import { h } from '../lib/dom.js';
import { card, command, field, input, notice } from '../lib/ui.js';

/**
 * @param {boolean} refused
 * @param {(token: string) => void} onToken
 * @returns {HTMLElement}
 */
export function signInView(refused, onToken) {
  // The pattern is what a header can carry.
  const secret = input('token', { type: 'password', required: true, pattern: '\\s*[!-~]+\\s*', title: 'A token is one word of plain characters' });
  const onsubmit = event => {
    event.preventDefault();
    onToken(secret.value.trim());
  };
  return card('signin', '',
    h('h1', 'This fog is secured'),
    refused && notice('bad', 'The fog refused that token. It may be mistyped, revoked or from another federation'),
    h('form', { onsubmit }, field('Token', secret), h('button.primary', 'Sign in')),
    h('p.note', 'It is kept only in this tab. The first one is in ', h('code', 'admin.token'), ' in the founding fog’s directory. For a screen that others can see, make one that only reads:'),
    command('elfctl token create --role read'));
}
