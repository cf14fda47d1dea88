// Building elements. A string always becomes a text node, so nothing from outside is ever read as markup.

export const byId = (id) => document.getElementById(id);

function dress(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return fill(node, children);
}

/** `kind` is a tag with its classes, like "span.tag.bad". */
export function element(kind, attributes = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return dress(node, attributes, children);
}

export const text = (kind, ...children) => element(kind, {}, ...children);

export const shape = (tag, attributes, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Children that are false, null or empty are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const shown = new WeakMap();

/** Refill only when `data` is new, so that focus and selected text outlast a poll. */
export function refill(node, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(node) !== key) fill(node, build(data));
  shown.set(node, key);
}
