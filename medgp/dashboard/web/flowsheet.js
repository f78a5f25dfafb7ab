// The same data as one table, newest result first. Every group shares its columns of times.

import { el, flagClass } from "../../plots/web/dom.js";
import { latestIndex } from "../../plots/web/panel.js";
import { countUpTo, worded } from "../../plots/web/sorted.js";

const COLUMNS = 48;
const KINDS = { error: "Marked as an error", trial: "A what-if value", surprise: "A surprise: far outside its forecast" };

export class Flowsheet {
  constructor(root) {
    Object.assign(this, { root, columns: COLUMNS, inputs: [] });
  }

  // Rebuilt only when it differs, so that a table scrolled sideways stays there.
  show(...inputs) {
    if (inputs.every((input, i) => input === this.inputs[i])) return;
    this.inputs = inputs;
    this.build();
  }

  build() {
    const [stay, now, panels] = this.inputs;
    const rows = panels.map((panel) => ({ ...panel, series: stay.series[panel.series] }));
    const drawn = rows.flatMap(({ series }) => {
      const known = countUpTo(series.time, now);
      return series.time.slice(Math.max(0, known - this.columns - 1), known);
    });
    const all = [...new Set(drawn)].toSorted((a, b) => b - a);
    const times = all.slice(0, this.columns);
    const head = el(
      "tr",
      "",
      el("th"),
      el("th", "", "Latest"),
      el("th", "quiet wide", "Reference"),
      el("th", "ahead wide", `In ${stay.horizon} h (95% band)`),
      ...times.map((time) => el("th", "time", worded(stay.moments, time), el("div", "quiet", worded(stay.ages, now - time)))),
    );
    if (all.length > times.length) head.append(el("th", "", this.earlierButton()));
    const body = rows.flatMap((row, position) => {
      const opens = row.series.group !== rows[position - 1]?.series.group;
      return [...(opens ? [el("tr", "", el("th", "group", row.series.group))] : []), resultsRow(stay, now, row, times)];
    });
    this.root.replaceChildren(el("table", "", el("thead", "", head), el("tbody", "", ...body)));
  }

  earlierButton() {
    const button = el("button", "", "Earlier results");
    button.addEventListener("click", () => {
      this.columns += COLUMNS;
      this.build();
    });
    return button;
  }
}

function resultsRow(stay, now, { series, text, withheld }, times) {
  const name = el("th", "", series.name, " ", el("span", "quiet", series.unit));
  Object.assign(name, { scope: "row", title: series.fullName });
  const last = latestIndex(series, now);
  const latest = last < 0 ? [] : [result(series, last), " ", el("span", "quiet", worded(stay.ages, now - series.time[last]))];
  const ahead = el("td", "ahead wide", withheld ? el("div", "withheld quiet", withheld) : (text ?? "…"));
  const cells = times.map((time) => {
    const cell = el("td", "drawn");
    for (let index = countUpTo(series.time, time) - 1; series.time[index] === time; index--) cell.append(" ", result(series, index));
    return cell;
  });
  const row = el("tr", "", name, el("td", "latest", ...latest), el("td", "quiet wide", series.referenceText), ahead, ...cells);
  row.dataset.name = series.name;
  return row;
}

function result(series, index) {
  const kind = series.kinds[index] ?? (series.surprises?.includes(series.time[index]) ? "surprise" : "");
  const node = el("span", `${kind === "error" ? "quiet" : flagClass(series.flag[index])} ${kind}`, series.text[index]);
  if (kind) node.title = KINDS[kind];
  return node;
}
