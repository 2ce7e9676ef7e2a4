// Describes elements with `h`, and brings the document in line with them by `patch`.
// Elements that stay are kept, and with them the focus, the scroll and what is unfolded.
// Text is only ever set as text, so no name can become markup.

const SVG = "http://www.w3.org/2000/svg";
// The user changes these too, so they are compared with the element and not with the last drawing.
const LIVE_PROPERTIES = ["value", "checked"];
const drawings = new WeakMap();

class Description {
  constructor(selector, attributes, children) {
    this.selector = selector;
    this.attributes = attributes;
    this.children = children;
  }
}

/**
 * Describe an element: `h("a.button", { href }, "Text")`.
 * The attributes may be left out. Children may be nested in lists, and false ones are skipped.
 * An attribute that starts with "on" is a listener, and `key` tells siblings apart.
 */
export function h(selector, ...children) {
  const hasAttributes = children[0]?.constructor === Object;
  const attributes = hasAttributes ? { ...children.shift() } : {};
  const classes = [...selector.split(".").slice(1), attributes.class].filter(Boolean);
  attributes.class = classes.join(" ") || null;
  return new Description(selector, attributes, children);
}

/** Make the children of an element match some descriptions and texts. */
export function patch(parent, children) {
  const wanted = byKey([children].flat(Infinity).filter(Boolean));
  const existing = drawings.get(parent)?.nodes ?? new Map();
  for (const [key, node] of existing) {
    if (!wanted.has(key)) node.remove();
  }
  const nodes = new Map();
  let next = parent.firstChild;
  for (const [key, child] of wanted) {
    const node = existing.get(key) ?? create(child, parent);
    update(node, child);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    nodes.set(key, node);
  }
  drawings.set(parent, { ...drawings.get(parent), nodes });
}

function byKey(children) {
  const counts = new Map();
  const keyed = new Map();
  for (const child of children) {
    let kind = "text";
    if (child instanceof Description) {
      kind = `${child.selector} ${child.attributes.key ?? child.attributes.id}`;
    }
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    keyed.set(`${kind} ${counts.get(kind)}`, child);
  }
  return keyed;
}

function create(child, parent) {
  if (!(child instanceof Description)) return document.createTextNode("");
  const [tag] = child.selector.split(".");
  if (tag === "svg" || parent.namespaceURI === SVG) return document.createElementNS(SVG, tag);
  return document.createElement(tag);
}

function update(node, child) {
  if (!(child instanceof Description)) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  const before = drawings.get(node)?.attributes ?? {};
  const { attributes } = child;
  for (const name of Object.keys({ ...before, ...attributes })) {
    if (before[name] !== attributes[name]) setAttribute(node, name, attributes[name]);
  }
  patch(node, child.children);
  // A list takes its value only once it has its options.
  for (const name of LIVE_PROPERTIES) {
    if (name in attributes && node[name] !== attributes[name]) node[name] = attributes[name];
  }
  drawings.get(node).attributes = attributes;
}

function setAttribute(node, name, value) {
  if (name === "key" || LIVE_PROPERTIES.includes(name)) return;
  if (name.startsWith("on")) node[name] = value;
  else if (value === null || value === undefined) node.removeAttribute(name);
  else if (name.startsWith("aria-") || typeof value !== "boolean") node.setAttribute(name, value);
  else node.toggleAttribute(name, value);
}
