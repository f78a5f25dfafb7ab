// The key to the charts. It names the rarer marks only while they are drawn.

import { el, setChildren, svg } from "./dom.js";
import { LOOKS, outline } from "./looks.js";

const ALWAYS = ["measured", "high", "critical-high", "estimate", "band", "forecast", "reference", "limit"];

export function showLegend(node, drawn) {
  const others = Object.keys(LOOKS).filter((role) => LOOKS[role].words && drawn.has(role));
  setChildren(node, [...new Set([...ALWAYS, ...others])], key);
}

function key(role) {
  const { shape, area, words } = LOOKS[role];
  const [xs, ys] = shape ? [[10], [9]] : area ? [[0, 20, 20, 0], [3, 3, 15, 15]] : [[0, 20], [9, 9]];
  const sample = svg("path", { class: `mark-${role}`, d: outline(role, xs, ys, 0.9) });
  return el("span", `key-${role}`, svg("svg", { viewBox: "0 0 20 18", "aria-hidden": true }, sample), words);
}
