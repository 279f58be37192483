// Light or dark: the system's choice, until the user makes one.

import { h } from './dom.js';
import { stored } from './storage.js';
import { button } from './ui.js';

const choice = stored('localStorage', 'elfstore.theme');
const root = document.documentElement;
root.dataset.theme = choice.get();

/** Switches, and follows the system again once the two agree. */
function toggle() {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const next = (root.dataset.theme || system) === 'dark' ? 'light' : 'dark';
  root.dataset.theme = next === system ? '' : next;
  choice.set(root.dataset.theme);
}

/** @returns {HTMLElement} */
export function themeButton() {
  const icon = h('svg', { viewBox: '0 0 16 16', width: 16, height: 16, 'aria-hidden': 'true' },
    h('circle', { cx: 8, cy: 8, r: 6.5 }), h('path', { d: 'M8 1.5a6.5 6.5 0 0 1 0 13z' }));
  return button(icon, toggle, { id: 'theme', class: 'quiet', 'aria-label': 'Switch between light and dark', title: 'Light or dark' });
}
