// The ranges and ticks of every chart of a stay: on the Patient page, in the Ward's sparklines and
// in the report. A value axis uses only what its frame draws, so its scale gives nothing away.

import { countUpTo, indices } from "./sorted.js";

const TICK_EMS = 4.4;
const FIRST_HOURS = 18;
// A band may widen the axis by this many times the spread of the rest. Beyond that it is cut.
const BAND_ROOM = 1;

// The last `span` hours, or the whole stay, and the forecast. Early in a stay the chart fills from
// the left instead, and doubles its hours whenever it is full.
export function timeRange({ start, end, horizon }, now, span) {
  const filled = FIRST_HOURS * 2 ** Math.max(0, Math.ceil(Math.log2((now - start) / FIRST_HOURS)));
  const width = Math.max(Math.min(span ? Math.min(span, filled) : Infinity, end - start), horizon / 2);
  const right = Math.max(now, Math.min(start + width, end));
  return [right - width - (width + horizon) / 50, right + horizon];
}

// Of the ruler's hours, as many as fit in `ems`, chosen so that they fall on whole days.
export function timeTicks(ruler, [left, right], ems) {
  const least = Math.max(ruler.step, (right - left) / Math.max(2, ems / TICK_EMS));
  const days = Math.max(24, ruler.step);
  const step = [1, 3, 6, 12].find((hours) => hours >= least) ?? days * Math.ceil(least / days);
  return indices(countUpTo(ruler.time, left), countUpTo(ruler.time, right) - 1)
    .filter((index) => ruler.count[index] % step === 0)
    .map((index) => ({ time: ruler.time[index], text: ruler.text[index] }));
}

// Room for the values, the near side of the reference range, and as much of the band as leaves
// the values readable. It is rounded outward, so that it stays still from one frame to the next.
export function valueRange(values, reference, band = []) {
  let [low, high] = extent(values);
  if (low > high) [low, high] = extent(reference ?? []);
  if (low > high) return [0, 1];
  const [bottom, top] = reference ?? [null, null];
  // Half of a two-sided range shows at least, so that noise does not look like drama.
  const middle = bottom === null || top === null ? (bottom ?? top) : (bottom + top) / 2;
  if (middle !== null) [low, high] = extent([low, high, middle, Math.abs(low - bottom) < Math.abs(high - top) ? bottom : top]);
  const room = BAND_ROOM * Math.max(high - low, 0.1 * Math.abs(high));
  const [least, most] = extent(band);
  [low, high] = [Math.min(low, Math.max(least, low - room)), Math.max(high, Math.min(most, high + room))];
  const spread = high - low || Math.abs(high) || 1;
  const step = 2 ** Math.round(Math.log2(spread / 10));
  const margin = spread * 0.07;
  return [Math.floor((low - margin) / step) * step, Math.ceil((high + margin) / step) * step];
}

// Two or three round numbers, none so near an edge that it meets the next panel's.
export function valueTicks([low, high]) {
  const inset = (high - low) * 0.06;
  const decade = 10 ** Math.ceil(Math.log10(high - low));
  for (const share of [1, 0.5, 0.4, 0.2, 0.1, 0.05, 0.04, 0.02]) {
    const step = share * decade;
    const steps = indices(Math.ceil((low + inset) / step), Math.floor((high - inset) / step));
    if (steps.length >= 2) return steps.map((count) => Number((count * step).toPrecision(10)));
  }
  return [];
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value === null) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}
