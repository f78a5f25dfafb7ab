// Building the page. Text enters it as text nodes only, never as HTML.

export function el(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// These three touch only what differs, which keeps playback cheap and a selection or focus alive.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}

export function setChildren(parent, items, build) {
  items.forEach((item, position) => {
    const content = JSON.stringify(item);
    const old = parent.children[position];
    if (old?.builtFrom === content) return;
    const node = Object.assign(build(item), { builtFrom: content });
    if (old) old.replaceWith(node);
    else parent.append(node);
  });
  while (parent.children.length > items.length) parent.lastChild.remove();
}

// Labels along an axis: `side` is "left" or "top", and each tick is { at, text } in pixels.
export function setTicks(parent, side, ticks) {
  while (parent.children.length > ticks.length) parent.lastChild.remove();
  ticks.forEach(({ at, text }, index) => {
    const node = parent.children[index] ?? parent.appendChild(el("span"));
    setText(node, text);
    node.style[side] = `${at.toFixed(1)}px`;
  });
}

export function flagClass(flag) {
  return ["normal", "abnormal", "critical"][Math.abs(flag)];
}

export function scoreChip({ text, tone, note = "" }) {
  const words = Object.assign(el("span", "quiet", note), { title: note });
  return el("span", "scored", el("span", `chip ${tone}`, text), " ", words);
}
