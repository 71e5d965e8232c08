// Building the page. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Leaves the node alone if it is right, so that a screen reader does not say it again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Leaves a field alone while the user is in it.
export function setValue(field, value) {
  if (document.activeElement !== field) field.value = value;
}

export function setPill(node, [text, tone]) {
  setText(node, text);
  node.className = `pill ${tone}`;
}

// One child for each item. Children are kept between calls, and with them the keyboard's focus.
export function reconcile(parent, items, keyOf, create, update) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const nodes = items.map((item) => {
    const key = String(keyOf(item));
    const node = old.get(key) ?? create(item);
    old.delete(key);
    node.dataset.key = key;
    update(node, item);
    return node;
  });
  const [wanted, focused] = [new Set(nodes), document.activeElement];
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, k) => {
    if (parent.children[k] !== node) parent.insertBefore(node, parent.children[k] ?? null);
  });
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

export function setOptions(select, names, chosen) {
  select.replaceChildren(...names.map((name, k) => new Option(name, k, false, k === chosen)));
}
