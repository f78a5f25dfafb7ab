// The report's charts: one still moment, a few panels under each ruler.

import { timeRange } from "./axes.js";
import { showLegend } from "./legend.js";
import { StayCharts } from "./stay_charts.js";

export default function drawReport({ stay, now, span, tracks, charts }) {
  const nothing = { time: [], estimate: [], low: [], high: [] };
  const view = { now, range: timeRange(stay, now, span), track: (series) => tracks[series] ?? nothing, pointed: [], dated: true };
  document.querySelectorAll("section.charted").forEach((section, index) => {
    const stack = new StayCharts(section.querySelector(".charts"), section.querySelector(".ruler"));
    stack.setStay(stay);
    showLegend(section.querySelector(".legend"), stack.draw({ ...view, panels: charts[index] }));
  });
}
