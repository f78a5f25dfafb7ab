// The ward's rows. A click hands the patient's id to Python, so that it never enters a URL.

import { valueRange } from "../../plots/web/axes.js";
import { el, flagClass, scoreChip, setChildren, svg } from "../../plots/web/dom.js";
import { noteLeaving } from "./navigation.js";

const SPARK = { width: 100, height: 30 };

// Time runs up to the row's moment, so a line that stops short shows the age of its last value.
function sparkline({ shares, values, reference, flag }) {
  // A normal value is drawn within its whole range.
  const [low, high] = valueRange(flag ? values : values.concat(reference ?? []), reference);
  const x = (share) => 3 + (SPARK.width - 7) * share;
  const y = (value) => SPARK.height * Math.max(0, Math.min(1, (high - value) / (high - low)));
  const parts = [];
  if (reference) {
    const [top, bottom] = [y(reference[1] ?? high), y(reference[0] ?? low)];
    parts.push(svg("rect", { x: 0, width: SPARK.width, y: top, height: bottom - top }));
  }
  parts.push(svg("polyline", { points: values.map((value, i) => `${x(shares[i])},${y(value)}`).join(" ") }));
  parts.push(svg("circle", { cx: x(shares.at(-1)), cy: y(values.at(-1)), r: 2.6, class: flagClass(flag) }));
  return svg("svg", { viewBox: `0 0 ${SPARK.width} ${SPARK.height}`, "aria-hidden": true }, ...parts);
}

function spark(series) {
  const node = el(
    "span",
    "spark",
    el("span", "top", el("span", "name", series.name), el("b", flagClass(series.flag), series.text)),
    sparkline(series),
    el("span", "top quiet", el("span", "name", series.unit), el("span", "", series.age)),
  );
  node.title = series.fullName;
  return node;
}

export function stayRow(stay) {
  const [reason, ...others] = stay.reasons;
  const level = stay.level.toLowerCase();
  const about = el("span", "about quiet", stay.about);
  about.title = stay.about;
  const acknowledged = stay.acknowledged === "" ? el("button", "acknowledge", "Acknowledge") : el("span", "quiet", stay.acknowledged ?? "");
  const row = el(
    "div",
    `stay level-${level}${stay.acknowledged ? " acknowledged" : ""}`,
    el("span", "who", el("button", "patient", stay.patient), el("span", `level chip ${level}`, stay.level), about, el("span", "moment quiet", stay.moment)),
    el(
      "span",
      "why",
      el("span", "reason", reason),
      ...others.map((other) => el("span", "quiet", other)),
      el("span", "chips", ...stay.chips.map(scoreChip), acknowledged),
    ),
    el("span", "sparks", ...stay.sparks.map(spark)),
  );
  row.patient = stay.patient;
  return row;
}

export default function ward({ data, parentElement, setTriggerValue }) {
  const list = parentElement.querySelector(".medgp-ward");
  // While a button is held down the rows stay put, so that a refresh cannot move a click to another.
  const redraw = () => list.pressed || setChildren(list, list.stays, stayRow);
  if (!list.stays) {
    list.addEventListener("pointerdown", () => (list.pressed = true));
    for (const type of ["click", "pointerleave", "pointercancel"]) {
      list.addEventListener(type, ({ target, pointerType }) => {
        if (type === "pointerleave" && pointerType === "touch") return; // It comes before the click.
        const row = type === "click" && target.closest(".stay");
        const action = target.closest(".acknowledge") ? "acknowledge" : "open";
        if (row && action === "open") noteLeaving();
        if (row) list.send(action, row.patient);
        list.pressed = false;
        redraw();
      });
    }
  }
  Object.assign(list, { stays: data.stays, send: setTriggerValue });
  redraw();
}
