// Helpers for every component. Text enters the page as text nodes only, never as HTML.

function el(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function flagClass(flag) {
  return ["normal", "abnormal", "critical"][Math.abs(flag)];
}

// These two follow bedside/wording.py.
function age(hours) {
  if (hours < 1 / 60) return "just now";
  if (hours < 0.99) return `${Math.round(hours * 60)} min ago`;
  return hours < 72 ? `${Math.round(hours)} h ago` : `${Math.round(hours / 24)} days ago`;
}

function moment(hours) {
  const text = Number(Math.abs(hours).toFixed(1));
  return hours >= 0 ? `Hour ${text}` : `${text} h before admission`;
}

// What to add to an axis so that the near side of the reference range shows, but not all of it.
function nearestReference(values, reference) {
  const [low, high] = reference;
  if (low == null || high == null || !values.length) return reference.filter((end) => end !== null);
  const quarter = (high - low) / 4;
  const near = [];
  if (values.every((value) => value < low + quarter)) near.push(low + quarter);
  if (values.every((value) => value > high - quarter)) near.push(high - quarter);
  return near;
}

function indices(from, to) {
  return Array.from({ length: Math.max(0, to - from + 1) }, (_, offset) => from + offset);
}

// How many of the sorted `times` are at or before `time`.
function countUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}
