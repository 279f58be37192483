// Making and updating elements. A string only ever becomes a text node or the
// value of an attribute that the calling code named.

/** @typedef {Node|string|number|false|null|undefined|Child[]} Child */

const SVG_TAGS = new Set(['svg', 'g', 'path', 'rect', 'circle', 'line', 'text', 'title']);

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
function nodes(children) {
  return children.flat(Infinity).filter(c => c || c === 0).map(c => (c instanceof Node ? c : document.createTextNode(c)));
}

/**
 * Makes an element.
 * @param {string} name a tag and its classes, as in "p.note"
 * @param {...(Child|Object<string, *>)} children led by the attributes and handlers, if there are any
 * @returns {HTMLElement}
 */
export function h(name, ...children) {
  const [tag, ...classes] = name.split('.');
  const element = SVG_TAGS.has(tag) ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  const { class: more, ...attributes } = children[0]?.constructor === Object ? children.shift() : {};
  if (classes.length || more) element.setAttribute('class', [...classes, more].filter(Boolean).join(' '));
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith('on')) element[key] = value;
    else if (value !== false && value != null) element.setAttribute(key, value === true ? '' : value);
  }
  for (const child of nodes(children)) element.append(child);
  return element;
}

/**
 * Makes a parent hold the children, reusing the nodes that it has, so that a
 * refresh takes away no focus, selection or scroll position. Of the handlers,
 * only onclick is carried over: forms are made once, and not patched.
 * @param {Element} parent
 * @param {...Child} children
 */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  alignFocus(parent, wanted);
  const present = [...parent.childNodes];
  wanted.forEach((next, i) => {
    const old = present[i];
    if (!old) parent.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (old instanceof Element) patchElement(old, next);
    else if (old.data !== next.data) old.data = next.data;
  });
  for (const extra of present.slice(wanted.length)) extra.remove();
}

/**
 * Adds or removes nodes ahead of the child that has the focus, until that is in
 * the place of the one wanted with the same control. Moving it would blur it.
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function alignFocus(parent, wanted) {
  const focused = document.activeElement;
  const present = [...parent.childNodes];
  const from = present.findIndex(node => node.contains(focused));
  if (from < 0) return;
  const same = e => e.localName === focused.localName && e.textContent === focused.textContent &&
    ['id', 'href', 'data-edge'].every(name => e.getAttribute(name) === focused.getAttribute(name));
  const holds = node => node instanceof Element && [node, ...node.querySelectorAll(focused.localName)].some(same);
  const to = holds(wanted[from]) ? from : wanted.findIndex(holds);
  if (to < 0) return;
  for (const extra of present.slice(to, from)) extra.remove();
  for (let i = from; i < to; i++) present[from].before('');
}

/**
 * @param {Element} old
 * @param {Element} next
 */
function patchElement(old, next) {
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.onclick = next.onclick;
  patch(old, [...next.childNodes]);
}
