// The shape of each kind of mark, in drawing order, and its words in the legend. The colours are in
// charts.css. A measurement is always a marker and an estimate always a line, and each kind has its
// own shape or dash, so that colour is never the only cue.

const circle = (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const triangle = (r) => `m0 ${-r}l${r} ${1.6 * r}h${-2 * r}z`;
const square = (r) => `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`;
const diamond = (r) => `m0 ${-r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`;
const cross = (r) => `m${-r} ${-r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;

export const LOOKS = {
  reference: { area: true, words: "Reference range" },
  grid: {},
  limit: { words: "Critical limit" },
  now: {},
  band: { area: true, words: "95% band" },
  "forecast-band": { area: true },
  estimate: { words: "Estimate" },
  forecast: { words: "Forecast" },
  without: { words: "Forecast without the what-if" },
  hindsight: { words: "Hindsight" },
  cut: { words: "Band runs off the chart" },
  measured: { shape: circle, radius: 2.4, words: "Measured" },
  low: { shape: triangle, radius: -4.2 },
  high: { shape: triangle, radius: 4.2, words: "Abnormal" },
  "critical-low": { shape: triangle, radius: -6.5 },
  "critical-high": { shape: triangle, radius: 6.5, words: "Critical" },
  later: { shape: circle, radius: 2.8, words: "Measured later" },
  error: { shape: cross, radius: 4, words: "Marked as an error" },
  surprise: { shape: circle, radius: 8, words: "Surprise" },
  cause: { shape: square, radius: 7.5, words: "Moved the estimate" },
  trial: { shape: diamond, radius: 6.5, words: "What-if value" },
};

// A mark as SVG path data. `xs` and `ys` are in pixels, and `scale` enlarges a marker.
export function outline(role, xs, ys, scale = 1) {
  const { shape, radius, area } = LOOKS[role];
  const marker = shape?.(Number((radius * scale).toFixed(2)));
  let path = "";
  xs.forEach((x, i) => {
    if (ys[i] === null) return;
    const move = marker || i === 0 || ys[i - 1] === null;
    path += `${move ? "M" : "L"}${Math.round(x * 10) / 10} ${Math.round(ys[i] * 10) / 10}${marker ?? ""}`;
  });
  return area ? `${path}z` : path;
}
