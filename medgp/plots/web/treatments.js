// Treatments along the time axis: a lane for each kind, from when it was first given.

import { el, setAttribute, svg } from "./dom.js";

const LEAST_PIXELS = 4;

export class TreatmentLane {
  // `given` holds [start, end] in hours. An end of null is still running, or not recorded.
  constructor({ kind, given }) {
    this.given = given;
    [this.bars, this.open] = [svg("path", { class: "mark-treatment" }), svg("path", { class: "mark-unended" })];
    const plot = el("div", "plot", svg("svg", { role: "img", "aria-label": `When ${kind} was given` }, this.bars, this.open));
    this.node = el("div", "row lane", el("div", "label", `${kind} given`), el("div"), plot);
  }

  draw({ now, reveal, range: [left, right] }, { x, fontSize }) {
    const until = reveal ? right : now;
    const shown = this.given.filter(([start, end]) => start <= until && start < right && (end ?? until) >= left);
    const [top, height] = [0.25 * fontSize, 0.6 * fontSize];
    const bars = shown.map(([start, end]) => {
      const width = Math.max(LEAST_PIXELS, x(Math.min(end ?? start, until)) - x(start));
      return `M${x(start)} ${top}h${width}v${height}h${-width}z`;
    });
    const unended = shown.filter(([, end]) => end === null).map(([start]) => `M${Math.max(0, x(start))} ${top + height / 2}H${x(until)}`);
    setAttribute(this.bars, "d", bars.join(""));
    setAttribute(this.open, "d", unended.join(""));
    this.node.hidden = !shown.length;
  }
}
